"""How many units each method flags, as the threshold moves."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import checks
from ...arrays import FloatArray
from ...errors import InputError
from ...record import Record
from . import names, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def flagged(
    record: Record,
    *,
    alpha: float | None = None,
    against: Mapping[str, Record],
    thresholds: Sequence[float] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The number of units whose estimate is at or below each threshold.

    ``against`` labels other fits of the same units. ``thresholds`` is the range to show.
    """
    own = np.sort(record.target(alpha))
    span = _span(thresholds)
    if not all(each.units.ids.equals(record.units.ids) for each in against.values()):
        raise InputError("A fit in against has other units, so its counts cannot be compared.")
    curves = [(record.options.method, record.options.method, own)]
    curves += [
        (name, one.options.method, np.sort(one.target(alpha))) for name, one in against.items()
    ]
    grid = np.linspace(*(span or _lower_tail([values for _, _, values in curves])), 400)
    ax = style.axes(ax)
    lines = []
    for position, (_, method, values) in enumerate(curves):
        # The fit itself is the heaviest line. A few markers tell its rivals apart in print.
        look: dict[str, Any] = {"color": style.BLACK, "linewidth": 2.4, "zorder": 3}
        if position:
            every = (20 + 17 * position % 70, 80)
            look = style.method_style(method) | {"linewidth": 1.1, "markevery": every, "ms": 4.5}
        counts = np.searchsorted(values, grid, side="right")
        lines += ax.plot(grid, counts, **look)
    ax.locator_params(axis="x", nbins=6)
    ax.locator_params(axis="y", integer=True)
    ax.set_ylim(bottom=0)
    style.legend(ax, lines, [style.shorten(name) for name, _, _ in curves], loc="upper left")
    style.label(
        ax,
        x=f"Threshold for the {names.target(record, alpha)}",
        y=f"Number at or below it, of {len(own):,}",
    )
    return ax


def _span(thresholds: Any) -> tuple[float, float] | None:
    if thresholds is None:
        return None
    values = checks.vector("thresholds", thresholds)
    if values.min() == values.max():
        raise InputError("thresholds must span a range, such as (-0.5, 0).")
    return float(values.min()), float(values.max())


def _lower_tail(curves: list[FloatArray]) -> tuple[float, float]:
    """From where any method flags 1% of units to where the fit flags 20%, or all of a few."""
    low = min(float(np.quantile(values, 0.01, method="lower")) for values in curves)
    few = len(curves[0]) < 50
    high = max(float(v[-1]) for v in curves) if few else float(np.quantile(curves[0], 0.2))
    margin = 0.04 * (high - low) or 0.04 * abs(high) or 1.0
    return low - margin, high + margin
