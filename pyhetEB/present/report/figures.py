"""The report's plots, with captions in plain words."""

import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ...diagnostics.normality import NormalityTest
from ...errors import require, warn
from ...methods import METHODS
from ..plots import style

if TYPE_CHECKING:
    from ...fit import Fit

# The browser sets the text, so any script shows. The salt makes the file the same each time.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "pyhetEB"}


@dataclass(frozen=True)
class Picture:
    """A plot and what to say of it."""

    title: str
    caption: str
    svg: bytes


def draw(fit: "Fit", test: NormalityTest | str) -> list[Picture]:
    """Draw each plot that suits the fit. Without matplotlib, warn and draw none."""
    try:
        require("matplotlib.figure", "plot", "Drawing plots")
    except ImportError as error:
        warn(f"The report has no plots. {error}")
        return []
    return [Picture(title, caption, _svg(plot)) for title, caption, plot in _plots(fit, test)]


def _plots(fit: "Fit", test: NormalityTest | str) -> Iterator[tuple[str, str, Callable[..., Any]]]:
    outcome = fit._units.outcome
    yield (
        "Raw and estimated averages",
        "On the dashed line, a unit keeps its raw average. The flatter the cloud, the more of the "
        "raw differences between units are put down to chance.",
        partial(fit.plot, "shrinkage"),
    )
    if fit.method != "hom":  # which gives every unit the same spread
        yield (
            "Spread against average",
            f"If the line slopes up, rows differ more in units with a higher average {outcome}. "
            "If it slopes down, they differ less.",
            partial(fit.plot, "sigma"),
        )
    yield (
        "Units at the top and at the bottom",
        f"The {outcome} to expect in a typical unit at each end of the list. The more the curves "
        "overlap, the less the unit matters for a single row. One row in ten falls below the dot.",
        partial(fit.plot, "profiles"),
    )
    if 0 < len(fit.priors) <= len(style.PALETTE):
        what = "averages and spreads" if METHODS[fit.method].joint else "averages"
        yield (
            "The pattern across units",
            f"The mix of true {what} that each unit's own rows are weighed against. Read only its "
            "broad shape: separate clumps do not show that there are separate kinds of unit.",
            partial(fit.plot, "prior"),
        )
    if isinstance(test, NormalityTest):
        yield (
            "The bell curve",
            "How far each row lies from the others in its unit. If rows follow a bell curve, the "
            "bars match the line.",
            partial(test.plot, "density"),
        )
        yield (
            "The ends of the bell curve",
            "The same comparison, stretched to show extreme rows. Ends that are steeper than the "
            "line mean more extreme rows than the method expects.",
            partial(test.plot, "qq"),
        )


def _svg(plot: Callable[..., Any]) -> bytes:
    """Draw without pyplot, so that no window opens and the user's figures are left alone."""
    import matplotlib.style
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=style.SIZE, layout="constrained")
        plot(ax=figure.subplots())
        figure.savefig(stream, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return stream.getvalue()
