"""The units in order of their estimates, each with its posterior interval."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...arrays import BoolArray, IntArray
from ...errors import InputError
from ...record import Record
from . import names, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 2000
_MOST_NAMED = 30


def caterpillar(
    record: Record,
    *,
    level: float = 0.95,
    alpha: float | None = None,
    highlight: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Estimates and ``level`` intervals, from the lowest estimate to the highest.

    ``highlight`` is a boolean Series, such as ``select`` returns, or a list of ids. Of very many
    units only an evenly spaced sample is drawn, and the axis says so.
    """
    marked = _marked(record, highlight)
    lower, upper = record.interval(level, alpha)
    estimate = record.target(alpha)
    order = np.argsort(estimate, kind="stable")
    ax = style.axes(ax)
    drawn = 0
    for chosen, colour, label in (
        (~marked, style.BLUE, f"{100 * level:g}% interval"),
        (marked, style.VERMILION, f"Highlighted ({marked.sum():,})"),
    ):
        places = _thinned(np.flatnonzero(chosen[order]))
        units, drawn = order[places], drawn + len(places)
        if len(units):
            look = {"linewidth": np.clip(200 / len(order), 0.4, 1.5), "alpha": 0.55}
            ax.vlines(places + 1, lower[units], upper[units], color=colour, label=label, **look)
            size = np.clip(150 / len(order), 1.2, 4)
            ax.plot(places + 1, estimate[units], "o", color=style.BLACK, ms=size, mew=0)
    ax.axhline(estimate.mean(), color=style.GREY, linewidth=0.8, ls="--", label="Mean estimate")
    for handle in style.legend(ax, loc="upper left").legend_handles[:-1]:
        handle.set(linewidth=2, alpha=1)  # type: ignore[union-attr]
    ax.grid(False, axis="x")
    if len(order) <= _MOST_NAMED:
        ids = [style.shorten(name, 16) for name in record.units.ids[order]]
        ax.set_xticks(np.arange(len(order)) + 1, ids, rotation=90, **style.LITERAL)
    sampled = f" ({drawn:,} of {len(order):,} drawn)" * (drawn < len(order))
    style.label(
        ax,
        x=f"Rank of {names.unit(record)} by estimate{sampled}",
        y=names.capital(names.target(record, alpha)),
        title=f"Intervals from {record.options.method} can be too narrow"
        if record.discrete
        else None,
    )
    return ax


def _thinned(places: IntArray) -> IntArray:
    count = min(len(places), _MOST_DRAWN)
    return places[np.linspace(0, len(places) - 1, count).round().astype(np.intp)]


def _marked(record: Record, highlight: Any) -> BoolArray:
    """Which units to highlight, in the fit's order."""
    ids = record.units.ids
    if highlight is None:
        return np.zeros(len(ids), bool)
    listed = pd.api.types.is_list_like(highlight) and not isinstance(highlight, tuple)
    given = highlight if isinstance(highlight, pd.Series) else None
    if given is None:
        given = pd.Series(list(highlight) if listed else [highlight])
    if not pd.api.types.is_bool_dtype(given):
        wanted = given.tolist()
    elif given is highlight:
        wanted = given.index[given].tolist()
    elif len(given) == len(ids):
        return given.to_numpy(bool)
    else:
        raise InputError(f"highlight has {len(given)} flags for {len(ids)} units. Give one each.")
    known = set(ids)
    if unknown := [name for name in wanted if name not in known]:
        raise InputError(
            f"highlight names {len(unknown)} unit(s) that are not in the fit, such as "
            f"{unknown[0]!r}. Give a list of ids from estimates.index, or a boolean Series."
        )
    return np.asarray(ids.isin(wanted))
