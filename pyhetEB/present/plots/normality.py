"""The residuals of the normality test beside the t mixture that they should follow."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ... import checks
from ...diagnostics.normality import Normality
from ...errors import InputError
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_EXPECTED = "If rows are normal"
_TAIL = 0.001


def plot_normality(test: Normality, kind: str | None, ax: Any) -> Any:
    """Draw one kind and return its axes, or both and return an array of the two."""
    kinds = {"density": _density, "qq": _quantiles}
    if kind is not None:
        return kinds[checks.choice("kind", kind, kinds)](test, style.axes(ax))
    pair = style.panels(2) if ax is None else list(np.ravel(ax))
    if len(pair) != 2:
        raise InputError("Both plots need two axes. Pass ax=(left, right), or name one kind.")
    return np.array([_density(test, style.axes(pair[0])), _quantiles(test, style.axes(pair[1]))])


def _density(test: Normality, ax: "Axes") -> "Axes":
    reach = min(float(test._mixture.quantile(np.array(1 - _TAIL))), 6.0)
    bins = int(np.clip(2 * test.nobs ** (1 / 3), 7, 80))
    counts, edges = np.histogram(test.residuals, bins, (-reach, reach))
    # Residuals beyond the plot still count towards the total, as they do under the curve.
    heights = counts / (test.nobs * np.diff(edges))
    ax.stairs(heights, edges, fill=True, color=style.BLUE, alpha=0.45, label="Observed")
    r, density = test._mixture.density()
    shown = np.abs(r) <= reach
    ax.plot(r[shown], density[shown], color=style.VERMILION, label=_EXPECTED)
    style.label(ax, x=f"Studentised residual of {style.shorten(test._outcome)}", y="Density")
    style.legend(ax, loc="upper left", handlelength=1.2)
    return ax


def _quantiles(test: Normality, ax: "Axes") -> "Axes":
    tail = max(_TAIL, 0.5 / test.nobs)
    edge = np.log(tail / (1 - tail))
    levels = 1 / (1 + np.exp(np.linspace(-edge, edge, 121)))  # denser in the tails
    ranks = np.unique((levels * test.nobs).astype(np.intp))
    expected = test._mixture.quantile((ranks + 0.5) / test.nobs)
    observed = test.residuals[ranks]
    ends = expected[[0, -1]]
    ax.plot(ends, ends, color=style.VERMILION, label=_EXPECTED)
    finite = np.isfinite(observed)
    name = "Observed" if finite.all() else "Observed (the infinite are not shown)"
    ax.plot(expected[finite], observed[finite], "o", color=style.BLUE, markersize=2.5, label=name)
    style.label(ax, x="Quantile of the t mixture", y="Quantile of the residuals")
    style.legend(ax, loc="upper left", handlelength=1.2)
    return ax
