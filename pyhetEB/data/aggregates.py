"""Units from statistics that were computed elsewhere."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import BoolArray, FloatArray
from ..errors import DataWarning, InputError, warn
from ..units import UnitStats
from ..wording import position
from .columns.values import (
    FILE_LINE,
    Role,
    Variable,
    as_labels,
    as_numbers,
    is_numeric,
    r_missing,
    show,
)
from .frames import (
    as_series,
    as_table,
    check_lengths,
    column_names,
    common_index,
    extra_variables,
    select,
)
from .purge.statistics import clear_residue
from .units import Units

_KEYED = (pd.Series, pd.DataFrame, Mapping)


def units_from_stats(
    mean: Any, var: Any, size: Any, *, ids: Any = None, columns: Mapping[str, Any] | None = None
) -> Units:
    """Check and wrap each unit's mean, sample variance and number of rows, in the order given.

    Parameters
    ----------
    mean, var, size
        One value a unit. One `size` may serve for all, and `var` may be NaN where it is 1.
    ids
        The units' names. By default the index of any Series given, else 0, 1, 2, ...
    columns
        More values for each unit, by name.

    Examples
    --------
    >>> units_from_stats([0.1, 0.4], [2.0, None], [5, 1], ids=["b", "a"]).stats.ss
    array([8., 0.])
    """
    vectors = {"mean": mean, "var": var, "size": size}
    values, ids, extras = read_vectors(vectors, ("size",), ids, columns)
    mean, var, size = values.values()
    return Units(
        ids=ids,
        stats=_statistics(mean, var, size, ids),
        columns=unit_extras(extras, ids),
        nobs=int(size.sum()),
        dropped={},
        sum_log_weights=0.0,
        outcome="outcome",
        unit=unit_name(ids),
        formula=None,
        purge=None,
        rows=None,
        _read_like=partial(_read_like, tuple(extras), tuple(ids.names)),
    )


def read_vectors(
    vectors: Mapping[str, Any], shared: Sequence[str], ids: Any, columns: Mapping[str, Any] | None
) -> tuple[dict[str, FloatArray], pd.Index, dict[str, pd.Series]]:
    """Line up vectors of numbers, ids and more columns. One number will do for the ``shared``."""
    columns = dict(columns or {})
    given = [*vectors.items(), ("ids", ids), *columns.items()]
    index = common_index([(name, v.index) for name, v in given if isinstance(v, pd.Series)])
    _check_order([(name, _keys(v)) for name, v in given if isinstance(v, _KEYED)])
    values: dict[str, FloatArray] = {}
    count = 0
    for name, vector in vectors.items():
        if name in shared and (np.isscalar(vector) or getattr(vector, "ndim", 1) == 0):
            vector = np.array([vector]).repeat(count)
        values[name] = _numbers(name, vector)
        count = count or len(values[name])
    ids = _ids(ids, index, count)
    extras = {name: as_series(name, column) for name, column in columns.items()}
    check_lengths((name, len(v)) for name, v in [*values.items(), ("ids", ids), *extras.items()])
    if not count:
        raise InputError(f"There are no units: {', '.join(vectors)} are empty.")
    return values, ids, extras


def _check_order(keyed: Sequence[tuple[str, pd.Index]]) -> None:
    """Refuse dicts and tables with the same keys in another order, since values pair by place."""
    for (first, one), (second, other) in combinations(keyed, 2):
        if not one.equals(other) and one.isin(other).all() and other.isin(one).all():
            raise InputError(
                f"{first} and {second} have the same keys or index in different orders, so their "
                "values may not pair up. Put them in one order."
            )


def _keys(values: Any) -> pd.Index:
    keys: pd.Index = pd.Index(list(values)) if isinstance(values, Mapping) else values.index
    return keys


def unit_name(ids: pd.Index) -> str:
    """What to call a unit."""
    return ":".join(str(name) for name in ids.names if name is not None) or "unit"


def _numbers(name: str, values: Any) -> FloatArray:
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "fiu":
        return values.astype(np.float64)
    return as_numbers(as_series(name, values).rename(name)).copy()


def _ids(ids: Any, index: pd.Index | None, n: int) -> pd.Index:
    if ids is None and index is None:
        return pd.RangeIndex(n)
    ids = index if ids is None else ids
    if isinstance(ids, pd.DataFrame):
        ids = pd.MultiIndex.from_frame(ids)
    elif isinstance(ids, list) and ids and all(isinstance(each, tuple) for each in ids):
        ids = pd.MultiIndex.from_tuples(ids)
    found: pd.Index = (ids if isinstance(ids, pd.Index) else pd.Index(as_series("ids", ids))).copy(
        deep=True
    )
    for level in range(found.nlevels):
        if (missing := found.get_level_values(level).isna()).any():
            raise InputError(
                f"ids is missing at {position(int(missing.argmax()))}. Name every unit."
            )
    if not found.is_unique:
        raise InputError(
            f"ids must be unique, but {show(found[found.duplicated()][0])} is repeated. Give one "
            "row a unit, or pass ids= that tell them apart."
        )
    return found


def require(valid: BoolArray, name: str, rule: str, values: Any, ids: pd.Index) -> None:
    """Refuse, by the first unit's id, values that break a ``rule``."""
    if not valid.all():
        first = int(valid.argmin())
        raise InputError(
            f"{name} must be {rule}, but is {show(values[first])} for unit {show(ids[first])} "
            f"({np.count_nonzero(~valid):,} of {len(valid):,} units). Correct those or omit them."
        )


def _statistics(mean: FloatArray, var: FloatArray, size: FloatArray, ids: pd.Index) -> UnitStats:
    require(np.isfinite(mean), "mean", "a finite number", mean, ids)
    whole = np.isfinite(size) & (size >= 1) & (size == np.floor(size))
    require(whole, "size", "a whole number of rows, at least 1", size, ids)
    single = size == 1
    usable = (np.isfinite(var) & (var >= 0)) | (single & np.isnan(var))
    require(usable, "var", "finite and not negative (or missing where size is 1)", var, ids)
    if (ignored := single & (var > 0)).any():
        warn(
            f"One row has no sample variance, so var was ignored where size is 1, as for unit "
            f"{show(ids[int(ignored.argmax())])}. var is the variance of a unit's rows, not of "
            "their mean.",
            DataWarning,
        )
    var[single] = 0.0
    var *= size - 1
    return clear_residue(UnitStats(size, size, mean, var))


def unit_extras(columns: Mapping[str, pd.Series], ids: pd.Index) -> pd.DataFrame:
    """The further columns as numbers or labels, with none missing."""
    table: dict[str, Any] = {}
    for name, column in columns.items():
        column = column.rename(name)
        if is_numeric(Variable(name, Role.EXTRA), column):
            values: Any = as_numbers(column)
            valid = np.isfinite(values)
            table[name] = column.to_numpy() if column.dtype.kind in "iub" else values
        else:
            values = table[name] = as_labels(column).remove_unused_categories()
            valid = values.notna()
        require(valid & ~r_missing(values), name, "given and finite for every unit", values, ids)
    return pd.DataFrame(table or None, index=pd.RangeIndex(len(ids)))


def read_columns(
    data: Any, names: Sequence[str], id_names: tuple[Any, ...], source: str
) -> tuple[dict[str, pd.Series], Any]:
    """The named columns of a table of new units, and their ids if it has the fit's."""
    data = as_table(data)
    present = column_names(data)
    named = id_names if all(isinstance(name, str) and name in present for name in id_names) else ()
    try:
        table = select(data, extra_variables([*names, *named]))
    except InputError as error:
        needed = ", ".join(name + " (or size)" * (name == "n") for name in names)
        raise InputError(f"A fit to {source} predicts from the columns {needed}. {error}") from None
    first = table[names[0]]
    ids: Any = pd.RangeIndex(len(first)) if first.index.name == FILE_LINE else None
    if named:
        ids = table[named[0]] if len(named) == 1 else pd.concat([table[n] for n in named], axis=1)
    return table, ids


def _read_like(columns: tuple[str, ...], id_names: tuple[Any, ...], data: Any) -> Units:
    data = as_table(data)
    present = column_names(data)
    size = "size" if "size" in present and "n" not in present else "n"
    table, ids = read_columns(data, ["mean", "var", size, *columns], id_names, "statistics")
    extras = {name: table[name] for name in columns}
    return units_from_stats(table["mean"], table["var"], table[size], ids=ids, columns=extras)
