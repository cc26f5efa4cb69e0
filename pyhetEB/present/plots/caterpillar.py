"""The units in order of their estimates, each with its posterior interval."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...arrays import BoolArray, IntArray
from ...errors import InputError
from ...record import Record
from . import names, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 120  # more intervals would merge into a band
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

    ``highlight`` is a boolean Series, such as ``select`` returns, or a list of ids. Of many units
    only an evenly spaced sample is drawn, beside the highlighted ones, and the axis says so.
    """
    marked = _marked(record, highlight)
    lower, upper = record.interval(level, alpha)
    estimate = record.target(alpha)
    order = np.argsort(estimate, kind="stable")
    ax = style.axes(ax)
    groups = [np.flatnonzero(chosen[order]) for chosen in (~marked, marked)]
    groups = [
        _thinned(groups[0], _MOST_DRAWN // (2 if marked.any() else 1)),
        _thinned(groups[1], _MOST_DRAWN),
    ]
    drawn = np.sort(np.concatenate(groups)) + 1
    texts = (f"{100 * level:g}% interval", f"Highlighted ({marked.sum():,})")
    for places, colour, label in zip(groups, (style.BLUE, style.VERMILION), texts, strict=True):
        if len(units := order[places]):
            width = np.clip(120 / len(drawn), 0.6, 1.5)
            ax.vlines(places + 1, lower[units], upper[units], color=colour, label=label, lw=width)
            size = np.clip(200 / len(drawn), 1.8, 4)
            ax.plot(places + 1, estimate[units], "o", color=style.BLACK, ms=size, mew=0)
    ax.axhline(estimate.mean(), color=style.GREY, linewidth=0.8, ls="--", label="Mean estimate")
    for handle in style.legend(ax, loc="upper left").legend_handles[:-1]:
        handle.set(linewidth=2)  # type: ignore[union-attr]
    ax.grid(False, axis="x")
    if len(order) <= _MOST_NAMED:
        ids = [style.shorten(name, 16) for name in record.units.ids[order]]
        ax.set_xticks(np.arange(len(order)) + 1, ids, rotation=90, **style.LITERAL)
    notes = [f"{len(drawn):,} of {len(order):,} drawn"] * (len(drawn) < len(order))
    if notes and marked.any():
        _space_evenly(ax, drawn)
        notes.append("uneven axis")
    style.label(
        ax,
        x=f"Rank of {names.unit(record)} by estimate" + f"\n({'; '.join(notes)})" * bool(notes),
        y=names.capital(names.target(record, alpha)),
    )
    if record.discrete:
        caution = "A discrete prior makes these too narrow"
        ax.text(0.99, 0.02, caution, transform=ax.transAxes, ha="right", color=style.VERMILION)
    return ax


def _thinned(places: IntArray, most: int) -> IntArray:
    count = min(len(places), most)
    return places[np.linspace(0, len(places) - 1, count).round().astype(np.intp)]


def _space_evenly(ax: "Axes", ranks: IntArray) -> None:
    """Give each drawn interval the same room, whatever the ranks between them."""
    reach = len(ranks) + ranks[-1]  # the ends go on straight, so that the map can be inverted
    known = np.concatenate([[ranks[0] - reach], ranks, [ranks[-1] + reach]])
    places = np.concatenate([[-reach], np.arange(len(ranks)), [len(ranks) - 1 + reach]])
    maps = (partial(np.interp, xp=known, fp=places), partial(np.interp, xp=places, fp=known))
    ax.set_xscale("function", functions=maps)
    ax.set_xticks(_thinned(ranks, 7))
    ax.set_xlim(ranks[0] - 2, ranks[-1] + 2)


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
