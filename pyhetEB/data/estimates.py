"""Units from estimates and their standard errors.

An estimate whose standard error has ``df`` degrees of freedom has the likelihood of df + 1 rows of
total weight 1, whose sum of squares is df se^2. The unit's sigma is then its true standard error.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataWarning, InputError, warn
from ..units import UnitStats
from ..wording import by_reason
from .aggregates import read_columns, read_vectors, require, unit_extras, unit_name
from .columns.codes import warn_of_codes
from .units import Units

_MOST_FREEDOM = 1e6  # infinite degrees of freedom stand for a known standard error, as these do


@dataclass(frozen=True, eq=False)
class ErrorUnits(Units):
    """Units that arrived as estimates. Their standard errors may be zero or infinite.

    Without ``has_df``, the standard errors are known and ``stats`` gives each one degree of freedom
    only so that its ``var`` is se^2.
    """

    has_df: bool = False


def units_from_errors(
    estimate: Any,
    se: Any,
    df: Any = None,
    *,
    ids: Any = None,
    columns: Mapping[str, Any] | None = None,
) -> ErrorUnits:
    """Check and wrap the pairs, in the order given. An incomplete one is dropped and counted.

    Examples
    --------
    >>> units = units_from_errors([0.1, None, 0.4], [0.2, 0.1, 0.5], df=4)
    >>> units.stats.ss, units.dropped
    (array([0.16, 1.  ]), {'missing estimate': 1})
    """
    vectors = {"estimate": estimate, "se": se} | ({} if df is None else {"df": df})
    values, ids, extras = read_vectors(vectors, ("se", "df"), ids, columns)
    require(~(values["se"] < 0), "se", "zero or more", values["se"], ids)
    keep, dropped = np.ones(len(ids), bool), {}
    for name, column in values.items():
        if count := np.count_nonzero(keep & np.isnan(column)):
            dropped[f"missing {name}"] = int(count)
            keep &= ~np.isnan(column)
    if not keep.any():
        raise InputError(f"No unit has all of {', '.join(values)}. Check those columns.")
    ids, mean, error = ids[keep], values["estimate"][keep], values["se"][keep]
    require(np.isfinite(mean), "estimate", "finite or missing", mean, ids)
    warn_of_codes("estimate", mean[np.isfinite(error)], in_table=False)
    freedom = np.ones(len(ids)) if df is None else values["df"][keep]
    require(freedom >= 1, "df", "at least 1", freedom, ids)
    freedom = freedom.clip(max=_MOST_FREEDOM)
    with np.errstate(over="ignore"):  # too large to square is as good as infinite
        stats = UnitStats(freedom + 1, np.ones(len(ids)), mean, freedom * error**2)
    label = getattr(estimate, "name", None)
    return ErrorUnits(
        ids=ids,
        stats=stats,
        columns=unit_extras({name: column[keep] for name, column in extras.items()}, ids),
        nobs=len(ids),
        dropped=dropped,
        sum_log_weights=0.0,
        outcome=label if isinstance(label, str) else "estimate",
        unit=unit_name(ids),
        formula=None,
        purge=None,
        rows=None,
        _read_like=partial(_read_like, tuple(values), tuple(extras), tuple(ids.names)),
        has_df=df is not None,
    )


def warn_of_dropped(units: Units) -> None:
    """Say that some of the input has no row in the results, which could misalign the two."""
    if units.dropped:
        reasons = by_reason(units.dropped)
        warn(f"Units were left out ({reasons}), so match the results by id.", DataWarning)


def _read_like(
    numbers: tuple[str, ...], extras: tuple[str, ...], id_names: tuple[Any, ...], data: Any
) -> Units:
    table: dict[str, pd.Series]
    table, ids = read_columns(data, [*numbers, *extras], id_names, "estimates")
    columns = {name: table[name] for name in extras}
    return units_from_errors(*(table[name] for name in numbers), ids=ids, columns=columns)
