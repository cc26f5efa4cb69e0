"""Private: one self-contained HTML file for a reader who does not code."""

import base64
import hashlib
import os
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from ... import __version__
from ...errors import InputError
from ..files import destination, write_whole
from ..text import printable
from . import figures, table, wording

if TYPE_CHECKING:
    from ...fit import Fit

_SUFFIXES = (".html", ".htm")
_VERDICTS = {True: ("good", "Passed"), False: ("bad", "Take care"), None: ("", "Not done")}


def write_report(fit: "Fit", path: str | os.PathLike[str]) -> None:
    """Write the report, whole or not at all."""
    file = report_destination(path)
    write_whole({file: render_report(fit).encode()})


def report_destination(path: str | os.PathLike[str]) -> Path:
    """The file to write. Its extension must be HTML's, so a slip cannot replace a data file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The report needs a file's path, not {type(path).__name__}.")
    file = destination(path)
    if file.suffix.lower() not in _SUFFIXES:
        raise InputError(f"The report would be written to {file}. Name a file that ends in .html.")
    return file


def render_report(fit: "Fit") -> str:
    """The page. All text passes through ``_text`` here, and no other module writes HTML."""
    test = wording.normality(fit)
    columns = table.columns(fit)
    script = _asset("table.js")
    return Template(_asset("page.html")).substitute(
        title=_text(wording.title(fit)),
        alerts="".join(f'<p class="alert">{_text(line)}</p>' for line in wording.alerts(fit)),
        overview="".join(f"<p>{_text(line)}</p>" for line in wording.overview(fit)),
        fitted=_definitions(wording.fitted(fit)),
        cautions=_definitions(wording.cautions(fit)),
        checks="".join(map(_check, wording.checks(fit, test))),
        figures="".join(map(_figure, figures.draw(fit, test))) or "<p>None could be drawn.</p>",
        meanings=_definitions((each.name, each.meaning) for each in columns if each.meaning),
        summary=fit.summary()._repr_html_(),
        data=table.as_json(columns),
        style=_asset("page.css"),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
        version=__version__,
    )


def _asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


def _text(words: str) -> str:
    return escape(printable(words))


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _definitions(pairs: Iterable[tuple[str, str]]) -> str:
    items = "".join(f"<dt>{_text(term)}</dt><dd>{_text(words)}</dd>\n" for term, words in pairs)
    return f"<dl>{items}</dl>"


def _check(check: wording.Check) -> str:
    kind, verdict = _VERDICTS[check.passed]
    return (
        f'<div class="check"><span class="verdict {kind}">{verdict}</span>'
        f"<div><h3>{_text(check.question)}</h3><p>{_text(check.answer)}</p></div></div>\n"
    )


def _figure(figure: figures.Picture) -> str:
    # As an image, an SVG can run no script and load nothing.
    return (
        f'<figure><img alt="{_text(figure.title)}" '
        f'src="data:image/svg+xml;base64,{_base64(figure.svg)}">'
        f"<figcaption><b>{_text(figure.title)}.</b> {_text(figure.caption)}</figcaption></figure>\n"
    )
