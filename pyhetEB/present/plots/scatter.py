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


def shrinkage(record: Record, *, of: str = "mu", ax: "Axes | None" = None) -> "Axes":
    """Each unit's estimate of "mu" or of "sigma", against its raw counterpart."""
    stats, estimates = record.units.observed, record.estimates
    kept, raw_sd = np.isfinite(stats.ss), np.sqrt(stats.var)
    if checks.choice("of", of, ("mu", "sigma")) == "mu":
        raw, estimate, name = stats.mean, estimates.mu, names.mean(record)
        raw_name = f"mean of {names.outcome(record)}"
    else:
        kept &= stats.size > 1
        if not kept.any():
            raise InputError("Every unit has one row, so none has a raw SD. Plot the mean instead.")
        raw, estimate, name = raw_sd, estimates.sigma, names.spread(record)
        raw_name = f"SD of {names.outcome(record)}"
    shade, key, lack = stats.size, f"Rows per {names.unit(record)}", "one row"
    if record.from_errors:
        shade, key, lack = raw_sd, "Standard error", "an infinite standard error"
        raw_name = names.outcome(record) if of == "mu" else "standard error"
    raw, estimate, shade = raw[kept], estimate[kept], shade[kept]
    ax = style.axes(ax)
    if len(raw) > _MOST_POINTS:
        _counts(ax, record, raw, estimate)
    elif shade.min() == shade.max():
        ax.scatter(raw, estimate, color=style.BLUE, **_dots(len(raw)))
    else:
        _shaded(ax, raw, estimate, shade, key, darker=not record.from_errors)
    style.keep_scale(ax, x=0, y=np.ptp(raw))
    middle = float(np.median(estimate))
    line = ax.axline((middle, middle), slope=1, color=style.GREY, linewidth=1, linestyle="--")
    style.legend(ax, [line], ["No shrinkage"], loc="upper left")
    single = len(stats) - len(raw)
    left_out = f"\n(not shown: {single:,} with {lack})" if single else ""
    style.label(ax, x=f"Raw {raw_name}{left_out}", y=f"Estimated {name}")
    return ax


def sigma(record: Record, *, ax: "Axes | None" = None) -> "Axes":
    """The estimates of sigma against those of mu, with their least-squares line."""
    mu, sd = record.estimates.mu, record.estimates.sigma
    shown = np.isfinite(sd)
    place, mu, sd = np.cumsum(shown) - 1, mu[shown], sd[shown]
    groups = {key: place[which[shown[which]]] for key, which in names.groups(record).items()}
    ax = style.axes(ax)
    dots = _dots(len(mu))
    keyed: list[Any] = []
    if len(mu) > _MOST_POINTS:
        _counts(ax, record, mu, sd)
    elif 0 < len(groups) <= len(style.PALETTE):
        by = style.shorten(names.column(record, str(record.options.by)), 16)
        looks = zip(groups.items(), style.PALETTE, style.MARKERS, strict=False)
        for (key, which), colour, marker in looks:
            name = f"{by}: {style.shorten(key, 20)}"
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
    }


def _shaded(
    ax: "Axes", x: FloatArray, y: FloatArray, shade: FloatArray, key: str, darker: bool
) -> None:
    """Colour the points by ``shade``, which makes them ``darker`` or paler as it rises."""
    from matplotlib.lines import Line2D

    # A few extreme units must not leave all the others one colour.
    low, middle, top = np.quantile(shade, [0.02, 0.5, 0.98], method="nearest")
    low, top = (low, top) if low < top else (shade.min(), shade.max())
    norm = "log" if top > 20 * low > 0 else "linear"
    shades = _shades().reversed() if darker else _shades()
    points = ax.scatter(x, y, c=shade, cmap=shades, norm=norm, vmin=low, vmax=top, **_dots(len(x)))
    values = np.unique([low, middle, top])
    marks = [Line2D([], [], ls="", marker="o", ms=5, color=c) for c in points.to_rgba(values)]
    texts = [f"{value:,.0f}" if value >= 100 else f"{value:.2g}" for value in values]
    # A key within the axes keeps panels the same size, which a colour bar would not.
    ax.add_artist(style.legend(ax, marks, texts, title=key, loc="lower right", handletextpad=0.2))


def _counts(ax: "Axes", record: Record, x: FloatArray, y: FloatArray) -> None:
    """Count the units in small cells. A cell of one unit still shows."""
    cells = ax.hexbin(x, y, gridsize=70, mincnt=1, bins="log", cmap=_shades(), linewidths=0.1)
    bar: Any = ax.figure.colorbar(cells, ax=ax, aspect=30, pad=0.02)
    bar.set_label(f"Count of {names.unit(record)}", **style.LITERAL)
    bar.outline.set_visible(False)


def _shades() -> Any:
    """Viridis, short of the yellow that is lost on white paper."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 128)))
