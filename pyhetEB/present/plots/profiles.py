"""How the outcome is distributed under a typical top unit and a typical bottom one."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from ... import checks
from ...arrays import IntArray
from ...errors import InputError
from ...record import Record, covariates
from . import names, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_AVERAGED = 500  # units at each end; more would not move the curve


def profiles(
    record: Record, *, share: float = 0.05, alpha: float | None = 0.1, ax: "Axes | None" = None
) -> "Axes":
    """Normal densities at the average (mu, sigma) of the ``share`` of units at each end.

    Units are ordered by the quantile ``alpha``, or by mu if it is None. Dots mark that target.
    A method that learns the rows' shape shows their quantiles in place of a density.
    """
    if checks.fraction("share", share) > 0.5:
        raise InputError(f"share must be at most 0.5, or the two ends overlap; it is {share}.")
    target = record.target(alpha)
    record.target(0.5)  # refuses a fit that knows nothing of rows
    count = max(1, int(share * len(target)))
    order = np.argsort(target, kind="stable")
    ends = [
        ("Bottom", order[:count], style.VERMILION, "--"),
        ("Top", order[-count:], style.BLUE, "-"),
    ]
    ax = style.axes(ax)
    draw = _normal if record.method.normal_rows else _learnt
    for end, which, colour, dashes in ends:
        mu, sd = record.estimates.mu[which].mean(), record.estimates.sigma[which].mean()
        values = f"{style.MU} = {_rounded(mu, sd)}, {style.SIGMA} = {_rounded(sd, sd)}"
        name = f"{end} {count:,}: {values}".replace("-", "\N{MINUS SIGN}")
        draw(ax, record, which, alpha, {"color": colour, "linestyle": dashes, "label": name})
    low, high = ax.get_ylim()
    if record.method.normal_rows:
        style.label(ax, x=names.capital(names.outcome(record)), y="Density")
        low = 0
    else:
        style.label(
            ax, x="Percentile among the unit's rows", y=names.capital(names.outcome(record))
        )
    ax.set_ylim(low, high + 0.3 * (high - low))  # room for the legend
    title = f"{names.capital(names.unit(record))}, by {names.target(record, alpha)} (dots)"
    style.legend(ax, title=title, loc="upper left", alignment="left")
    return ax


def _normal(
    ax: "Axes", record: Record, which: IntArray, alpha: float | None, look: dict[str, Any]
) -> None:
    mu, sd = record.estimates.mu[which].mean(), record.estimates.sigma[which].mean()
    z = 0.0 if alpha is None else float(ndtri(alpha))
    steps = np.append(np.linspace(-3.5, 3.5, 281), z)
    x, density = mu + sd * steps, np.exp(-(steps**2) / 2) / (sd * np.sqrt(2 * np.pi))
    ax.plot(x[:-1], density[:-1], **look)
    ax.fill_between(x[:-1], density[:-1], color=look["color"], alpha=0.08, linewidth=0)
    ax.vlines(x[-1], 0, density[-1], color=look["color"], linewidth=1, linestyle=":")
    ax.plot(x[-1], density[-1], "o", color=look["color"], markersize=4)


def _learnt(
    ax: "Axes", record: Record, which: IntArray, alpha: float | None, look: dict[str, Any]
) -> None:
    """The units' mean quantiles, which unlike a density suit rows that take few values."""
    which = which[:: 1 + len(which) // _MOST_AVERAGED]
    stats, columns = record.stats[which], covariates(record.units).iloc[which]
    levels = np.linspace(0.02, 0.98, 25)
    found = [
        record.rule.quantile(stats, columns, record.estimates[which], level).mean()
        for level in (*levels, alpha or 0.5)
    ]
    ax.plot(100 * levels, found[:-1], **look)
    mu = record.estimates.mu[which].mean()
    at = 100 * (alpha or np.interp(mu, found[:-1], levels))
    ax.plot(at, found[-1] if alpha else mu, "o", color=look["color"], markersize=4)


def _rounded(value: float, sd: float) -> str:
    """Show ``value`` down to the second digit of ``sd``, unless that would fill the plot."""
    text = f"{value:z,.{max(0, 1 - int(np.floor(np.log10(sd))))}f}"
    return text if len(text) <= 12 else f"{value:.3g}"
