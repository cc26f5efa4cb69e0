"""Private: one self-contained HTML file for a reader who does not code."""

import os

from ...record import Record
from ..files import write_whole
from ..summary import summarise
from . import figures, table, wording
from .page import Page, render, report_destination


def write_report(record: Record, path: str | os.PathLike[str]) -> None:
    """Write the report, whole or not at all."""
    file = report_destination(path)
    write_whole({file: render_report(record).encode()})


def render_report(record: Record) -> str:
    """The report on a fit."""
    test = wording.normality(record)
    page = Page(
        title=wording.title(record),
        alerts=wording.alerts(record),
        overview=wording.overview(record),
        fitted=wording.fitted(record),
        cautions=wording.cautions(record),
        checks=wording.checks(record, test),
        drawings=list(figures.drawings(record, test)),
        columns=table.columns(record),
        summary=summarise(record),
    )
    return render(page)
