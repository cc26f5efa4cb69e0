"""Private: one self-contained HTML file for a reader who does not code."""

from ...diagnostics.comparison import Comparison
from ...record import Record
from ..summary import summarise
from . import checks, figures, table, wording
from .page import Page, render


def render_report(record: Record, title: str | None, comparison: Comparison | str | None) -> str:
    """The report on a fit, and on its ``comparison`` with linear shrinkage if one was sought."""
    test = checks.normality(record)
    ranges = record.interval(table.LEVEL) if table.has_ranges(record) else None
    page = Page(
        title=title or wording.title(record),
        alerts=wording.alerts(record),
        finding=wording.finding(record, ranges),
        overview=wording.overview(record),
        fitted=wording.fitted(record),
        cautions=wording.cautions(record),
        checks=checks.checks(record, test, comparison),
        drawings=list(figures.drawings(record, test)),
        columns=table.columns(record, ranges),
        summary=summarise(record),
    )
    return render(page)
