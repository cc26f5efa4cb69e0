"""Read REBayes's arguments: grids, weights, and units given as statistics or as rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import FloatArray
from ..data import unit_statistics
from ..data.columns.ids import number_units
from ..data.columns.values import as_labels, show
from ..data.frames import common_index
from ..errors import DataWarning, InputError, warn
from ..units import UnitStats

EPS = 1e-4
"""How far most default grids reach beyond the data."""


def numbers(name: str, values: Any, length: int | None = None) -> FloatArray:
    """A vector of finite numbers. With ``length``, one number stands for that many."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Remove them, with their rows.")
    array = checks.vector(name, values)
    if length is None or len(array) == length:
        return array
    if len(array) == 1:
        return np.full(length, array[0])
    raise InputError(f"{name} has {len(array):,} values, but needs {length:,} or just one.")


def paired(**given: Any) -> None:
    """Refuse Series that do not line up, since arguments are paired by position."""
    common_index([(name, x.index) for name, x in given.items() if isinstance(x, pd.Series)])


def one_each(name: str, values: Any, length: int) -> Any:
    """Refuse one number where it cannot have been meant for all."""
    if len(numbers(name, values)) != length:
        raise InputError(f"{name} has {np.size(values):,} value(s), but needs {length:,}.")
    return values


def above(name: str, values: Any, length: int | None, least: float, remedy: str) -> FloatArray:
    """Like ``numbers``, for values that must all exceed ``least``."""
    array = numbers(name, values, length)
    if (bad := np.flatnonzero(array <= least)).size:
        raise InputError(
            f"{name} must be above {least:g}, but {bad.size:,} value(s) are not, the first at "
            f"position {bad[0]} (counting from 0). {remedy}"
        )
    return array


def sigmas(sigma: Any, length: int) -> FloatArray:
    """Known standard deviations."""
    return above("sigma", sigma, length, 0, "It is the standard deviation of the noise.")


def shares(name: str, weights: Any, length: int) -> FloatArray:
    """Replicate weights, rescaled to sum to 1. None means equal weights."""
    array = numbers(name, 1.0 if weights is None else weights, length)
    if array.min() < 0 or array.max() == 0:
        raise InputError(f"{name} must not be negative, nor zero for every unit.")
    array /= array.max()
    return np.asarray(array / array.sum())


def grid(name: str, asked: Any, statistic: FloatArray, eps: float = EPS) -> FloatArray:
    """A vector is the grid itself. A number asks for that many points across the statistic."""
    if np.ndim(asked) > 0:
        return numbers(name, asked)
    points = checks.whole(f"{name}, as a number of grid points,", np.asarray(asked).item(), least=2)
    if 0 < np.ptp(statistic) < eps:
        warn(
            f"The grid for {name} runs {eps:g} beyond the data at each end, as in REBayes, but the "
            f"data span only {np.ptp(statistic):.2g}. Most of its points are wasted, and the "
            f"estimates may be poor. Rescale the data, or pass the grid as a vector in {name}.",
            DataWarning,
        )
    return np.linspace(statistic.min() - eps, statistic.max() + eps, points)


def variance_grid(name: str, asked: Any, s: FloatArray, eps: float = EPS) -> FloatArray:
    """Like ``grid``, less the points that are not positive."""
    points = grid(name, asked, s, eps)
    kept = points[points > 0]
    if not len(kept):
        raise InputError(f"{name} is a grid of variances, so it needs a point above zero.")
    if np.ndim(asked) > 0 and len(kept) < len(points):
        lost = len(points) - len(kept)
        warn(f"Dropped {lost:,} point(s) of {name}: a variance must be above zero.", DataWarning)
    return kept


def grids(stats: UnitStats, u: Any, v: Any) -> tuple[FloatArray, FloatArray]:
    """The grids of means and of variances."""
    return grid("u", u, stats.mean), variance_grid("v", v, stats.var)


_NEEDS_SPREAD = (
    "This model needs each unit to have two or more rows that differ. Leave the others out, or "
    "use hetEB or hetEB_stats, which take them."
)


def from_statistics(t: Any, s: Any, m: Any, s_name: str = "s") -> UnitStats:
    """Units to fit, from their means, sample variances and row counts."""
    paired(t=t, s=s, m=m)
    mean = numbers("t", t)
    size = above("m", m, len(mean), 1, _NEEDS_SPREAD)
    var = above(s_name, one_each(s_name, s, len(mean)), len(mean), 0, _NEEDS_SPREAD)
    return UnitStats(size, size, mean, (size - 1) * var)


@dataclass(frozen=True)
class Panel:
    """Units in sorted order, and the constant that the likelihood leaves out of their rows."""

    ids: pd.Index
    stats: UnitStats
    constant: float


def from_rows(y: Any, id: Any, w: Any) -> Panel:
    """Reduce rows to units."""
    paired(y=y, id=id, w=w)
    outcome = numbers("y", y)
    w = 1.0 if w is None else one_each("w", w, len(outcome))
    weights = above("w", w, len(outcome), 0, "Leave out those rows.")
    if np.shape(id) != outcome.shape:
        raise InputError(
            f"id needs one label for each of the {len(outcome):,} values of y, but its shape is "
            f"{np.shape(id)}."
        )
    labels = as_labels(pd.Series(list(id) if isinstance(id, tuple) else id, name="id"))
    if (missing := np.flatnonzero(labels.codes < 0)).size:
        raise InputError(
            f"id has {missing.size:,} missing value(s), the first at position {missing[0]} "
            "(counting from 0). Remove those rows."
        )
    codes, ids = number_units([labels], ["id"])
    constant = 0.5 * float(np.log(weights).sum() - len(outcome) * np.log(2 * np.pi))
    return Panel(ids, unit_statistics(outcome, codes, len(ids), weights), constant)


def varying_panel(y: Any, id: Any, w: Any) -> Panel:
    """Units to fit, from rows. Each must have a positive sample variance."""
    panel = from_rows(y, id, w)
    if (flat := ~panel.stats.varies).any():
        single = np.count_nonzero(panel.stats.size == 1)
        raise InputError(
            f"{single:,} unit(s) have one row and {flat.sum() - single:,} are constant, the first "
            f"being id {show(panel.ids[flat][0])}. {_NEEDS_SPREAD}"
        )
    return panel


def _column_names(newdata: Any) -> Any:
    if isinstance(newdata, Mapping):
        return newdata.keys()
    for attribute in ("column_names", "columns"):  # in that order, as Arrow's columns are values
        if hasattr(newdata, attribute):
            return getattr(newdata, attribute)
    return ()


def is_table(newdata: Any) -> bool:
    """Whether ``newdata`` has named columns."""
    return len(_column_names(newdata)) > 0


def column(newdata: Any, name: str) -> Any:
    """A column of a table or a dict, or None if it has none of that name."""
    return newdata[name] if name in _column_names(newdata) else None


def columns(newdata: Any, *names: str) -> list[Any]:
    """The columns that ``newdata`` must have."""
    found = [column(newdata, name) for name in names]
    if absent := [name for name, values in zip(names, found, strict=True) if values is None]:
        raise InputError(
            f"newdata must be a table or a dict with the columns {', '.join(names)}, but it lacks "
            f"{', '.join(absent)}."
        )
    return found


def new_statistics(newdata: Any) -> UnitStats:
    """Units to predict. A posterior exists also for those that are constant or have one row."""
    t, s, m = columns(newdata, "t", "s", "m")
    paired(t=t, s=s, m=m)
    mean = numbers("t", t)
    size = numbers("m", m, len(mean))
    if np.size(s) == len(size):  # the variance of one row is usually given as missing
        s = np.where((size == 1) & pd.isna(np.asarray(s)), 0.0, np.asarray(s, dtype=object))
    var = numbers("s", s, len(mean))
    if size.min() < 1 or var.min() < 0:
        raise InputError("In newdata, m must be at least 1 and s must not be negative.")
    return UnitStats(size, size, mean, (size - 1) * var)


def new_rows(newdata: Any) -> UnitStats:
    """Units to predict, from the columns ``y``, ``id`` and, if it is there, ``w``."""
    y, id = columns(newdata, "y", "id")
    return from_rows(y, id, column(newdata, "w")).stats
