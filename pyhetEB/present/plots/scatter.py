"""Plots with a point for each unit: shrinkage, and sigma against mu."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ... import checks
from ...arrays import FloatArray
from ...errors import InputError
from ...record import Record
from . import names, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_POINTS = 20_000  # more would be one blot, and slow to draw
_MOST_VECTOR_POINTS = 3_000  # more would bloat a PDF


def shrinkage(record: Record, *, of: str = "mu", ax: "Axes | None" = None) -> "Axes":
    """Each unit's estimate of "mu" or of "sigma", against its raw counterpart."""
    stats, estimates = record.units.stats, record.estimates
    if checks.choice("of", of, ("mu", "sigma")) == "mu":
        raw, estimate, sizes = stats.mean, estimates.mu, stats.size
        raw_name, name = "mean", names.mean(record)
    else:
        kept = stats.size > 1
        if not kept.any():
            raise InputError("Every unit has one row, so none has a raw SD. Plot of='mu' instead.")
        raw, estimate, sizes = np.sqrt(stats.var[kept]), estimates.sigma[kept], stats.size[kept]
        raw_name, name = "SD", names.spread(record)
    ax = style.axes(ax)
    if len(raw) > _MOST_POINTS:
        _counts(ax, record, raw, estimate)
    elif sizes.min() == sizes.max():
        ax.scatter(raw, estimate, color=style.BLUE, **_dots(len(raw)))
    else:
        _by_size(ax, record, raw, estimate, sizes)
    style.keep_scale(ax, x=0, y=np.ptp(raw))
    middle = float(np.median(estimate))
    line = ax.axline((middle, middle), slope=1, color=style.GREY, linewidth=1, linestyle="--")
    style.legend(ax, [line], ["No shrinkage"], loc="upper left")
    single = len(stats) - len(raw)
    left_out = f"\n(not shown: {single:,} with one row)" if single else ""
    style.label(ax, x=f"Raw {raw_name} of {names.outcome(record)}{left_out}", y=f"Estimated {name}")
    return ax


def sigma(record: Record, *, ax: "Axes | None" = None) -> "Axes":
    """The estimates of sigma against those of mu, with their least-squares line."""
    mu, sd = record.estimates.mu, record.estimates.sigma
    groups = names.groups(record)
    ax = style.axes(ax)
    dots = _dots(len(mu))
    keyed: list[Any] = []
    if len(mu) > _MOST_POINTS:
        _counts(ax, record, mu, sd)
    elif 0 < len(groups) <= len(style.PALETTE):
        looks = zip(groups.items(), style.PALETTE, style.MARKERS, strict=False)
        for (key, which), colour, marker in looks:
            name = f"{style.shorten(record.options.by, 16)}: {style.shorten(key, 20)}"
            keyed.append(ax.scatter(mu[which], sd[which], color=colour, marker=marker, **dots))
            keyed[-1].set_label(name)
    else:
        ax.scatter(mu, sd, color=style.BLUE, **dots)
    if np.ptp(mu) > 1e-6 * sd.mean():
        # Rounding must not give a slope to a sigma that all units share.
        flat = np.ptp(sd) <= 1e-9 * sd.mean()
        slope = 0.0 if flat else np.mean((mu - mu.mean()) * (sd - sd.mean())) / mu.var()
        ends = np.array([mu.min(), mu.max()])
        name = f"Best fit, slope {slope:.2g}".replace("-", "\N{MINUS SIGN}")
        line = sd.mean() + slope * (ends - mu.mean())
        keyed += ax.plot(ends, line, color=style.BLACK, linewidth=1.2, label=name)
    if keyed:
        style.legend(ax, keyed, loc="best", markerscale=1.5)
    style.keep_scale(ax, x=sd.mean(), y=sd.mean())
    style.label(ax, x=f"Estimated {names.mean(record)}", y=f"Estimated {names.spread(record)}")
    return ax


def _dots(count: int) -> dict[str, Any]:
    """Points get smaller and fainter as there are more of them."""
    return {
        "s": float(np.clip(350 / np.sqrt(count), 3, 36)),
        "alpha": float(np.clip(25 / np.sqrt(count), 0.35, 0.9)),
        "linewidths": 0,
        "rasterized": count > _MOST_VECTOR_POINTS,
    }


def _by_size(ax: "Axes", record: Record, x: FloatArray, y: FloatArray, sizes: FloatArray) -> None:
    from matplotlib.ticker import MaxNLocator

    # A few huge units must not leave all the others one colour.
    top = max(np.quantile(sizes, 0.99, method="higher"), sizes.min() + 1)
    wide = top > 100 * sizes.min()
    scale = {"cmap": _shades().reversed(), "norm": "log" if wide else "linear", "vmax": top}
    _colour_bar(
        ax,
        ax.scatter(x, y, c=sizes, **scale, **_dots(len(x))),
        f"Rows per {names.unit(record)}",
        ticks=None if wide else MaxNLocator(6, integer=True),
        extend="max" if top < sizes.max() else "neither",
    )


def _counts(ax: "Axes", record: Record, x: FloatArray, y: FloatArray) -> None:
    """Count the units in small cells. A cell of one unit still shows."""
    cells = ax.hexbin(
        x, y, gridsize=70, mincnt=1, bins="log", cmap=_shades(), linewidths=0.1, rasterized=True
    )
    _colour_bar(ax, cells, f"Count of {names.unit(record)}")


def _shades() -> Any:
    """Viridis, short of the yellow that is lost on white paper."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 128)))


def _colour_bar(ax: "Axes", drawn: Any, name: str, **options: Any) -> None:
    bar: Any = ax.figure.colorbar(drawn, ax=ax, aspect=30, pad=0.02, **options)
    bar.set_label(name, **style.LITERAL)
    bar.outline.set_visible(False)
    bar.solids.set_alpha(1)
