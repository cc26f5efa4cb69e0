"""How the outcome is distributed under a typical top unit and a typical bottom one."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from ... import checks
from ...errors import InputError
from ...record import Record
from . import names, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def profiles(
    record: Record, *, share: float = 0.05, alpha: float | None = 0.1, ax: "Axes | None" = None
) -> "Axes":
    """Normal densities at the average (mu, sigma) of the ``share`` of units at each end.

    Units are ordered by the quantile ``alpha``, or by mu if it is None. Dots mark that target.
    """
    if checks.fraction("share", share) > 0.5:
        raise InputError(f"share must be at most 0.5, or the two ends overlap; it is {share}.")
    target = record.target(alpha)
    z = 0.0 if alpha is None else float(ndtri(alpha))
    count = max(1, int(share * len(target)))
    order = np.argsort(target, kind="stable")
    ends = [
        ("Bottom", order[:count], style.VERMILION, "--"),
        ("Top", order[-count:], style.BLUE, "-"),
    ]
    ax = style.axes(ax)
    steps = np.linspace(-3.5, 3.5, 281)
    for end, which, colour, dashes in ends:
        mu, sd = record.estimates.mu[which].mean(), record.estimates.sigma[which].mean()
        peak = 1 / (sd * np.sqrt(2 * np.pi))
        values = f"{style.MU} = {_rounded(mu, sd)}, {style.SIGMA} = {_rounded(sd, sd)}"
        name = f"{end} {count:,}: {values}".replace("-", "\N{MINUS SIGN}")
        x, density = mu + sd * steps, peak * np.exp(-(steps**2) / 2)
        ax.plot(x, density, color=colour, linestyle=dashes, label=name)
        ax.fill_between(x, density, color=colour, alpha=0.08, linewidth=0)
        height = peak * np.exp(-(z**2) / 2)
        ax.vlines(mu + z * sd, 0, height, color=colour, linewidth=1, linestyle=":")
        ax.plot(mu + z * sd, height, "o", color=colour, markersize=4)
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])  # room for the legend
    title = f"{names.unit(record)}, by {names.target(record, alpha)} (dots)"
    style.legend(ax, title=title, loc="upper left", alignment="left")
    style.label(ax, x=names.outcome(record), y="Density")
    return ax


def _rounded(value: float, sd: float) -> str:
    """Show ``value`` down to the second digit of ``sd``, unless that would fill the plot."""
    text = f"{value:z,.{max(0, 1 - int(np.floor(np.log10(sd))))}f}"
    return text if len(text) <= 12 else f"{value:.3g}"
