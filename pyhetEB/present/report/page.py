"""A report's content, and the one self-contained HTML file that shows it.

All text passes through ``_text`` here, and no other module writes HTML.
"""

import base64
import hashlib
import io
import json
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import FloatArray
from ...errors import InputError, require, warn
from ...version import __version__
from ..files import destination
from ..plots import style
from ..summary import Summary
from ..text import printable

Drawing = tuple[str, str, Callable[..., Any]]
"""A plot's title and caption, and a function that draws it on ``ax=``."""

_SUFFIXES = (".html", ".htm")
_MOST_VECTOR_POINTS = 3_000  # more would bloat the page, and are drawn at print resolution instead
_VERDICTS = {True: ("good", "Passed"), False: ("bad", "Take care"), None: ("", "Not done")}
# The browser sets the text, so any script shows. The salt makes the file the same each time.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "pyhetEB"}


@dataclass(frozen=True)
class Check:
    """A question, its answer, and whether the fit passed. None means that it could not be put."""

    question: str
    answer: str
    passed: bool | None


@dataclass(frozen=True)
class Column:
    """Numbers to show with ``digits`` decimals, or else places in a sorted list of ``labels``.

    A ``minor`` column is left out on a narrow screen, so that the others fit.
    """

    name: str
    meaning: str
    values: list[Any]
    digits: int = 0
    labels: list[str] | None = None
    minor: bool = False

    @classmethod
    def of_labels(cls, name: str, values: pd.Series, minor: bool = False) -> "Column":
        """Ids travel as text, since JavaScript would round a long number."""
        codes, distinct = pd.factorize(values, sort=True)
        return cls(printable(name), "", codes.tolist(), 0, list(map(printable, distinct)), minor)

    @classmethod
    def of_numbers(
        cls, name: str, meaning: str, values: FloatArray, digits: int, minor: bool = False
    ) -> "Column":
        """Two more digits than are shown keep the order in a sort. A missing value is blank."""
        rounded = np.round(values, digits + 2).astype(object)
        rounded[~np.isfinite(values)] = None
        return cls(name, meaning, rounded.tolist(), digits, None, minor)


@dataclass(frozen=True, kw_only=True)
class Page:
    """What a report says, as plain text.

    The ``finding`` and the first drawing open it. ``noun`` names the rows of its table.
    """

    title: str
    alerts: Sequence[str]
    finding: str = ""
    overview: Sequence[str]
    fitted: Sequence[tuple[str, str]]
    cautions: Sequence[tuple[str, str]]
    checks: Sequence[Check]
    drawings: Sequence[Drawing]
    columns: Sequence[Column]
    summary: Summary
    noun: str = "units"


def report_destination(path: str | os.PathLike[str]) -> Path:
    """The file to write. Its extension must be HTML's, so a slip cannot replace a data file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The report needs a file's path, not {type(path).__name__}.")
    file = destination(path)
    if file.suffix.lower() not in _SUFFIXES:
        raise InputError(f"The report would be written to {file}. Name a file that ends in .html.")
    return file


def render(page: Page) -> str:
    """The HTML file."""
    script, figures = _asset("table.js"), _figures(page.drawings)
    return Template(_asset("page.html")).substitute(
        title=_text(page.title),
        alerts="".join(f'<p class="alert">{_text(line)}</p>' for line in page.alerts),
        finding=f'<p class="finding">{_text(page.finding)}</p>' * bool(page.finding),
        opening="".join(figures[:1]),
        overview="".join(f"<p>{_text(line)}</p>" for line in page.overview),
        fitted=_definitions(page.fitted),
        cautions=_definitions(page.cautions),
        checks="".join(map(_check, page.checks)),
        figures="".join(figures[1:]) or "<p>None could be drawn.</p>",
        meanings=_definitions((each.name, each.meaning) for each in page.columns if each.meaning),
        noun=_text(page.noun),
        summary=page.summary._repr_html_(),
        data=_as_json(page.columns),
        style=_asset("page.css"),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
        version=__version__,
    )


def _as_json(columns: Sequence[Column]) -> str:
    """JSON that cannot end the script element around it."""
    data = [vars(each) for each in columns]
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _text(words: str) -> str:
    return escape(printable(words))


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _definitions(pairs: Iterable[tuple[str, str]]) -> str:
    items = "".join(f"<dt>{_text(term)}</dt><dd>{_text(words)}</dd>\n" for term, words in pairs)
    return f"<dl>{items}</dl>"


def _check(check: Check) -> str:
    kind, verdict = _VERDICTS[check.passed]
    return (
        f'<div class="check"><span class="verdict {kind}">{verdict}</span>'
        f"<div><h3>{_text(check.question)}</h3><p>{_text(check.answer)}</p></div></div>\n"
    )


def _figures(drawings: Sequence[Drawing]) -> list[str]:
    """Draw each plot. Without matplotlib, warn and draw none."""
    try:
        require("matplotlib.figure", "plot", "Drawing plots")
    except ImportError as error:
        warn(f"The report has no plots. {error}")
        return []
    # As an image, an SVG can run no script and load nothing.
    return [
        f'<figure><img alt="{_text(title)}" src="data:image/svg+xml;base64,{_base64(svg(draw))}">'
        f"<figcaption><b>{_text(title)}.</b> {_text(caption)}</figcaption></figure>\n"
        for title, caption, draw in drawings
    ]


def svg(drawing: Callable[..., Any]) -> bytes:
    """Draw without pyplot, so that no window opens and the user's figures are left alone."""
    import matplotlib.style
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=style.SIZE, layout="constrained")
        drawing(ax=figure.subplots())
        for drawn in figure.axes[0].collections:
            drawn.set_rasterized(len(np.asarray(drawn.get_offsets())) > _MOST_VECTOR_POINTS)
        figure.savefig(stream, format="svg", dpi=300, metadata={"Date": None, "Creator": None})
    return stream.getvalue()
