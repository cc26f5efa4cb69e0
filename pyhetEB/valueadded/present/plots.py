"""The plots of a value-added fit."""

from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ... import checks
from ...arrays import IntArray
from ...data.columns.values import show
from ...errors import InputError
from ...present.plots import style
from ...present.text import words
from ..bias import Slope
from ..record import ValueAddedRecord
from .summary import time_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 8
_TICK_CHARACTERS = 48  # what fits along one panel
_SHOWN = (0.1, 0.5, 0.9)  # the quantiles of the units whose paths are drawn by default
_MOST_MARKED = 40  # with more points than this on a line, markers hide it


def autocovariance(record: ValueAddedRecord, *, ax: "Axes | None" = None) -> "Axes":
    """The autocovariances in use (a line) and as measured (dots), for each group."""
    groups = record.panel.group_names
    _check_count(len(record.models), "groups", "Plot the columns of the autocovariance table")
    ax = style.axes(ax)
    for number, model in enumerate(record.models):
        drift, colour = model.drift, style.PALETTE[number]
        lags, size = np.arange(len(drift.covariance)), 5 if len(drift.pairs) < _MOST_MARKED else 2
        look: dict[str, Any] = {"color": colour, "marker": style.MARKERS[number], "ms": size}
        name = "Measured" if groups is None else style.shorten(groups[number])
        ax.plot(lags, drift.measured, linestyle="", label=name, **look)
        ax.plot(lags, drift.covariance, color=colour, label="In use" if groups is None else None)
        if np.isnan(drift.measured[0]):
            name = "Extrapolated" if groups is None else ""
            ax.plot(0, drift.covariance[0], linestyle="", mfc="white", label=name, **look)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.locator_params(axis="x", integer=True)
    style.legend(ax, title=None if groups is None else _name(record, str(groups.name)))
    time, unit = _name(record, record.specification.time), _name(record, record.panel.unit)
    style.label(ax, x=f"Lag, in steps of {time}", y=f"Autocovariance of {unit} effects")
    return ax


def paths(
    record: ValueAddedRecord,
    *,
    units: Iterable[Hashable] | Hashable | None = None,
    level: float = 0.9,
    ax: "Axes | None" = None,
) -> "Axes":
    """The ``units``' effects (lines), with intervals (bands) and raw means (hollow marks).

    By default, a low, a middling and a high unit, from those with the most periods.
    """
    panel, classes = record.panel, record.panel.classes
    z = float(ndtri((1 + checks.fraction("level", level)) / 2))
    chosen = _typical(record) if units is None else _places(panel.ids, units)
    _check_count(len(chosen), "units", "Choose fewer")
    ax = style.axes(ax)
    for unit, colour, marker in zip(chosen, style.PALETTE, style.MARKERS, strict=False):
        own = slice(*np.searchsorted(classes.unit, [unit, unit + 1]))
        steps, mean, margin = classes.step[own], record.effect.mean[own], z * record.effect.sd[own]
        look: dict[str, Any] = {"color": colour, "marker": marker}
        look["ms"] = 4 if len(steps) < _MOST_MARKED else 1.5
        ax.plot(steps, mean, label=style.shorten(_id_text(panel.ids[unit]), 24), **look)
        ax.plot(steps, classes.row_mean[own], linestyle="", mfc="none", alpha=0.7, **look)
        if len(steps) == 1:  # a band would have no width
            ax.vlines(steps, mean - margin, mean + margin, color=colour, alpha=0.2, linewidth=8)
        ax.fill_between(steps, mean - margin, mean + margin, color=colour, alpha=0.13, linewidth=0)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    times = [style.shorten(each, 20) for each in time_labels(record)]
    most = min(_MOST_TICKS, _TICK_CHARACTERS // (max(map(len, times)) + 1))
    slot = panel.steps // -(-(int(panel.steps[-1]) + 1) // most)
    ticks = np.flatnonzero(np.diff(slot, prepend=-1))
    ax.set_xticks(panel.steps[ticks], [times[each] for each in ticks], **style.LITERAL)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + (0.14 + 0.08 * -(-len(chosen) // 3)) * (high - low))  # for the legend
    heading = f"{_name(record, panel.unit)} (bands: {level:.0%}; hollow: raw means)"
    style.legend(ax, title=heading, ncols=3, loc="upper center")
    style.label(ax, x=_name(record, record.specification.time), y=_effect(record))
    return ax


def effects(record: ValueAddedRecord, *, ax: "Axes | None" = None) -> "Axes":
    """Histograms of the unit-periods' raw means and of their effects."""
    raw, effect = record.panel.classes.row_mean, record.effect.mean
    ends = np.quantile(np.column_stack([raw, effect]), [0.002, 0.998], axis=0)
    edges = np.linspace(ends.min(), ends.max(), int(np.clip(np.sqrt(len(raw)), 10, 60)))
    ax = style.axes(ax)
    ax.hist(effect, edges.tolist(), color=style.BLUE, alpha=0.55, label="Estimated effects")
    ax.hist(raw, edges.tolist(), histtype="step", color=style.VERMILION, lw=1.3, label="Raw means")
    style.legend(ax)
    pair = f"{_name(record, record.panel.unit)} and {_name(record, record.specification.time)}"
    style.label(ax, x=_effect(record), y=f"Count, by {pair}")
    return ax


def binned(subject: tuple[ValueAddedRecord, Slope], *, ax: "Axes | None" = None) -> "Axes":
    """A bias test's binned scatter, with its fitted line and the line of no bias."""
    record, test = subject
    x, y, weight = (test.bins[name].to_numpy() for name in ("forecast", "residual", "weight"))
    ends = np.array([x.min(), x.max()])
    along, height = ends - np.average(x, weights=weight), np.average(y, weights=weight)
    ax = style.axes(ax)
    fitted = f"Slope {test.slope:.2f} (s.e. {test.se:.2g})".replace("-", "\N{MINUS SIGN}")
    ax.plot(ends, height + test.slope * along, color=style.BLUE, label=fitted)
    ax.plot(ends, height + along, color=style.VERMILION, linestyle="--", label="No bias: slope 1")
    ax.plot(x, y, "o", color=style.BLACK, markersize=4, label=f"Means of {len(x)} bins")
    style.legend(ax)
    outcome = _name(record, record.panel.outcome)
    if test.cell is None:
        style.label(ax, x="Forecast from the other periods", y=f"Residual {outcome}")
    else:
        cell = _name(record, test.cell)
        style.label(ax, x=f"Change in mean forecast, by {cell}", y=f"Change in residual {outcome}")
    return ax


KINDS: dict[str, Callable[..., "Axes"]] = {
    "autocovariance": autocovariance,
    "paths": paths,
    "effects": effects,
}


def _name(record: ValueAddedRecord, column: str) -> str:
    return style.shorten(words(record.panel.labels, column), 28)


def _effect(record: ValueAddedRecord) -> str:
    return f"Effect on {_name(record, record.panel.outcome)}"


def _id_text(unit: Hashable) -> str:
    return ":".join(map(str, unit)) if isinstance(unit, tuple) else str(unit)


def _check_count(count: int, what: str, remedy: str) -> None:
    if count > len(style.PALETTE):
        raise InputError(
            f"The plot can tell {len(style.PALETTE)} {what} apart, not {count}. {remedy}."
        )


def _typical(record: ValueAddedRecord) -> IntArray:
    classes = record.panel.classes
    periods = np.bincount(classes.unit)
    long = np.flatnonzero(periods >= np.quantile(periods, 0.9, method="lower"))
    ordered = long[
        np.argsort((classes.per_unit(record.effect.mean) / periods)[long], kind="stable")
    ]
    return ordered.take(np.unique(np.round(np.array(_SHOWN) * (len(long) - 1)).astype(np.intp)))


def _places(ids: pd.Index, units: Any) -> IntArray:
    """Find units by their ids. A tuple is one unit if units are named by several columns."""
    pair = isinstance(units, tuple) and ids.nlevels > 1 and not any(map(np.ndim, units))
    wanted = list(units) if pd.api.types.is_list_like(units) and not pair else [units]
    if not wanted:
        raise InputError("units is empty. Name at least one unit.")
    places = ids.to_flat_index().get_indexer(pd.Index(wanted, tupleize_cols=False))
    if (places < 0).any():
        absent = wanted[int(places.argmin())]
        raise InputError(f"There is no unit {show(absent)}. The ids are such as {show(ids[0])}.")
    return places
