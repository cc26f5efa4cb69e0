"""From a table to purged units, in two passes: one for beta, and one for the units' statistics."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import FloatArray
from ...errors import DataWarning, InputError, warn
from ...progress import progress_bar
from ...units import UnitStats
from ..columns.ids import check_not_continuous, single_rows
from ..columns.spelling import warn_of_odd_ids, warn_of_odd_levels
from ..complete import report_dropped
from ..frames import is_dask
from ..rows import Reader, Rows
from ..units import PurgedRows, Units
from .moments import Purged, Within
from .partitions import Partitioned
from .regression import Regression, regress
from .results import Purge
from .sources import InMemory, Source
from .statistics import ROUNDING, clear_residue


@dataclass(frozen=True, eq=False)
class _Finished:
    """All that comes back from the second pass."""

    ids: pd.Index
    stats: UnitStats
    noise: FloatArray
    columns: pd.DataFrame
    sum_log_weights: float
    covariance: FloatArray


def load_units(
    formula: str,
    data: Any,
    *,
    weights: str | None = None,
    columns: Iterable[str] = (),
    progress: bool | None = None,
) -> Units:
    """Read a table, purge the covariates and reduce the rows to units.

    Parameters
    ----------
    formula
        ``outcome ~ covariates | unit``.
    data
        A pandas, polars, Arrow or Dask frame, a dict of columns, or a file's path.
    weights
        A column of precision weights.
    columns
        More columns to keep, each constant within units.
    progress
        Whether to show the passes over a Dask frame.

    Examples
    --------
    >>> data = {"y": [1, 3, 4, 8], "x": [0, 1, 0, 1], "id": ["a", "a", "b", "b"]}
    >>> load_units("y ~ x | id", data).stats.var.round(6)
    array([0.5, 0.5])
    """
    reader = Reader.of(formula, weights, columns)
    with _open(data, reader, progress) as source:
        return _units(source, _fit(source, bool(reader.formula.terms)))


def purge_rows(rows: Rows, fitted: Purge | None = None) -> Units:
    """Purge the covariates from rows in memory, and reduce them to units.

    With `fitted`, use that earlier regression's beta and xbar, and estimate none.
    """
    if not len(rows):
        report_dropped(0, {})
    source = InMemory(rows)
    if fitted is not None:
        return _units(source, fitted._regression, fitted)
    return _units(source, _fit(source, bool(rows.x.shape[1])))


@contextmanager
def _open(data: Any, reader: Reader, progress: bool | None) -> Iterator[Source]:
    if is_dask(data):
        with progress_bar(progress, "Reading") as tick:
            yield Partitioned.of(data, reader, tick)
    else:
        yield InMemory(reader.read(data))


def _fit(source: Source, has_covariates: bool) -> Regression:
    if not has_covariates:
        return Regression.empty()
    regression, _ = source.reduce(Within.of, Within.merge, _regress)
    for reason in dict.fromkeys(regression.omitted.values()):
        terms = [term for term, why in regression.omitted.items() if why == reason]
        listed = ", ".join(terms[:10]) + f" and {len(terms) - 10:,} more" * (len(terms) > 10)
        warn(
            f"Dropped {listed} from the covariates: {reason}, so no coefficient can be estimated. "
            "Remove it from the formula to silence this.",
            DataWarning,
        )
    return regression


def _regress(within: Within) -> Regression:
    if within.nobs == len(within.ids):
        raise single_rows(within.ids)
    return regress(within)


def _summarise(regression: Regression, rows: Rows) -> Purged:
    if tuple(rows.names) != regression.names:
        raise InputError(
            f"The rows give the covariates {list(rows.names)}, but the model has "
            f"{list(regression.names)}. Give each column the type that it had in the fit."
        )
    return Purged.of(rows, regression.purge(rows.y, rows.x), regression.origin)


def _finish(regression: Regression, purged: Purged) -> _Finished:
    # Subtracting x'beta rounds at the size of its terms, which may be far above the result's.
    noise = regression.noise + ROUNDING * (np.abs(purged.means[:, :-1]) @ np.abs(regression.beta))
    return _Finished(
        purged.ids,
        purged.stats,
        noise,
        purged.columns,
        purged.sum_log_weights,
        regression.clustered_covariance(purged.cross[:, :-1]),
    )


def _units(source: Source, regression: Regression, purge: Purge | None = None) -> Units:
    """Reduce the rows under a fitted beta. `purge` is given if it was fitted to other rows."""
    done, dropped = source.reduce(
        partial(_summarise, regression), Purged.merge, partial(_finish, regression)
    )
    nobs, (outcome, unit, formula) = int(done.stats.size.sum()), source.labels
    kept = None
    if isinstance(source, InMemory):
        rows = source.rows
        purged = regression.purge(rows.y, rows.x)
        kept = PurgedRows(purged, rows.codes, rows.weights, rows.positions)
    else:  # a warning given on a worker would not reach the caller
        report_dropped(nobs, dropped)
    warn_of_odd_ids(done.ids)
    if purge is None:
        if source.reader is not None:
            warn_of_odd_levels(source.reader.levels or {})
        check_not_continuous(done.ids, done.stats.size)
        title = f"Regression of {outcome} within {unit}: {nobs:,} rows, {len(done.ids):,} units"
        purge = Purge(regression, done.covariance, title)
    return Units(
        ids=done.ids,
        stats=clear_residue(done.stats, done.noise),
        columns=done.columns,
        nobs=nobs,
        dropped=dropped,
        sum_log_weights=done.sum_log_weights,
        outcome=outcome,
        unit=unit,
        formula=formula,
        purge=purge,
        rows=kept,
        _read_like=partial(_read_like, source.reader, purge),
    )


def _read_like(reader: Reader | None, purge: Purge, data: Any) -> Units:
    if reader is None:
        raise InputError("This fit was not made from a formula, so it cannot read new rows.")
    reader.formula.check_row_wise(fitted=True)
    with _open(data, reader, None) as source:
        return _units(source, purge._regression, purge)
