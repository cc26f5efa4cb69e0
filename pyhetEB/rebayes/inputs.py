"""Read REBayes's arguments: counts, weights, and units given as statistics or as rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import BoolArray, FloatArray
from ..data import unit_statistics
from ..data.columns.ids import number_units
from ..data.columns.values import as_labels, show
from ..data.frames import common_index
from ..errors import InputError
from ..units import UnitStats
from ..wording import literal, position, spelt

_COUNT_ROUNDING = 1e-6  # a rate times its exposure may miss the count by this much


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
    indexed = {name: x for name, x in given.items() if isinstance(x, pd.Series | pd.DataFrame)}
    common_index([(name, x.index) for name, x in indexed.items()])


def one_each(name: str, values: Any, length: int) -> Any:
    """Refuse one number where it cannot have been meant for all."""
    if len(numbers(name, values)) != length:
        raise InputError(f"{name} has {np.size(values):,} value(s), but needs {length:,}.")
    return values


def require(name: str, fine: BoolArray, rule: str, remedy: str) -> None:
    """Refuse, by position, the values of ``name`` that break a rule."""
    if (bad := np.flatnonzero(~fine)).size:
        raise InputError(
            f"{name} must be {rule}, but {bad.size:,} value(s) are not, the first at "
            f"{position(bad[0])}. {remedy}"
        )


def above(name: str, values: Any, length: int | None, least: float, remedy: str) -> FloatArray:
    """Like ``numbers``, for values that must all exceed ``least``."""
    array = numbers(name, values, length)
    require(name, array > least, f"above {least:g}", remedy)
    return array


def counts(name: str, values: Any, length: int | None = None) -> FloatArray:
    """Like ``numbers``, for counts. One that was computed may be off by rounding."""
    array = numbers(name, values, length)
    whole = np.round(array)
    fine = (whole >= 0) & (np.abs(array - whole) <= _COUNT_ROUNDING)
    require(name, fine, "whole numbers of at least 0", "Pass counts, not rates or missing codes.")
    return np.abs(whole)  # without a negative zero


def exposures(name: str, values: Any, length: int) -> FloatArray:
    """The exposures of Poisson counts."""
    return above(name, values, length, 0, "Leave out the units that had no exposure.")


def successes(x_name: str, x: Any, k_name: str, k: Any) -> tuple[FloatArray, FloatArray]:
    """Binomial counts and their numbers of trials."""
    paired(**{x_name: x, k_name: k})
    hits = counts(x_name, x)
    trials = counts(k_name, k, len(hits))
    remedy = f"{x_name} counts the successes, and {k_name} all the trials."
    require(x_name, hits <= trials, f"at most {k_name}", remedy)
    return hits, trials


def success_pairs(x_name: str, x: Any, k_name: str, k: Any) -> list[tuple[FloatArray, FloatArray]]:
    """``successes`` for each column of two n x 2 matrices."""
    if np.ndim(x) != 2 or np.shape(x)[1] != 2 or np.shape(k) != np.shape(x):
        raise InputError(
            f"{x_name} and {k_name} must each have two columns and a row for each unit, but their "
            f"shapes are {np.shape(x)} and {np.shape(k)}."
        )
    paired(**{x_name: x, k_name: k})
    return [
        successes(f"the {which} column of {x_name}", hits, f"that of {k_name}", trials)
        for which, hits, trials in zip(
            ("first", "second"), np.asanyarray(x).T, np.asanyarray(k).T, strict=True
        )
    ]


def margin(eps: Any) -> float:
    """How far a grid is to reach beyond the data."""
    if checks.number("eps", eps) < 0:
        raise InputError(f"eps must not be negative, but is {eps!r}.")
    return float(eps)


def flag(name: str, value: Any) -> bool:
    """A truth value."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be {literal(True)} or {literal(False)}, not {value!r}.")
    return bool(value)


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
            f"id has {missing.size:,} missing value(s), the first at {position(missing[0])}. "
            "Remove those rows."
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
        table = spelt("a table or a dict", r="a data frame or a list")
        raise InputError(
            f"newdata must be {table} with the columns {', '.join(names)}, but it lacks "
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
