"""From a table to purged units, in two passes: one for beta, and one for the units' statistics."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from ...errors import InputError
from ...progress import progress_bar
from ...wording import option
from ..columns.ids import check_not_continuous, single_rows
from ..columns.spelling import warn_of_odd_ids, warn_of_odd_levels
from ..complete import report_dropped
from ..designs.dummies import coefficient_noise, warn_of_dummies
from ..designs.labels import Design
from ..frames import is_dask
from ..purge.moments import Within
from ..purge.partitions import Partitioned
from ..purge.regression import Regression, regress, warn_of_terms
from ..purge.sources import InMemory, Source
from ..rows import Reader, Rows
from . import Units
from .reduction import Reduction, reduce_absorbed, reduce_rows
from .results import Purge


def load_units(
    formula: str,
    data: Any,
    *,
    weights: str | None = None,
    columns: Iterable[str] = (),
    cluster: str | None = None,
    absorb: str | Sequence[str] | None = None,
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
    cluster
        A column, or several joined by ":". Rows of a unit that share its value share a shock.
    absorb
        One or more such factors, whose fixed effects are taken out. The rows must be in memory.
    progress
        Whether to show the passes over a Dask frame.

    Examples
    --------
    >>> data = {"y": [1, 3, 4, 8], "x": [0, 1, 0, 1], "id": ["a", "a", "b", "b"]}
    >>> load_units("y ~ x | id", data).stats.var.round(6)
    array([0.5, 0.5])
    """
    design, keep = Design.of(cluster, absorb), _names(columns)
    reader = design.reader(formula, weights, keep)
    with open_source(data, reader, progress, design) as source:
        return _purge(source, bool(reader.formula.terms), design, keep)


def load_rows(
    formula: str,
    data: Any,
    *,
    weights: str | None = None,
    columns: Iterable[str] = (),
    cluster: str | None = None,
    absorb: str | Sequence[str] | None = None,
) -> Rows:
    """Read the rows that `load_units` would, with the labels of the design among their columns."""
    return Design.of(cluster, absorb).reader(formula, weights, columns).read(data)


def purge_rows(
    rows: Rows,
    fitted: Purge | None = None,
    *,
    cluster: str | None = None,
    absorb: str | Sequence[str] | None = None,
    keep: Iterable[str] = (),
) -> Units:
    """Purge the covariates from rows in memory, and reduce them to units.

    Parameters
    ----------
    fitted
        An earlier regression, whose beta, xbar, class shock and absorbed effects are used.
    cluster, absorb
        As for `load_units`, naming columns of `rows`. With `fitted`, they are that one's.
    keep
        Those of their columns that are also wanted for each unit.
    """
    if not len(rows):
        report_dropped(0, {})
    source = InMemory(rows)
    if fitted is not None:
        return _purge_like(source, fitted, _names(keep))
    return _purge(source, bool(rows.x.shape[1]), Design.of(cluster, absorb), _names(keep))


def _names(columns: str | Iterable[str]) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else tuple(columns)


@contextmanager
def open_source(
    data: Any, reader: Reader, progress: bool | None, design: Design | None = None
) -> Iterator[Source]:
    """Read a table into memory, or prepare the passes over a Dask frame."""
    if not is_dask(data):
        yield InMemory(reader.read(data))
    elif design is not None and design.absorb:
        raise InputError(
            f"{option('absorb')} passes over the rows many times, so it cannot take a Dask frame. "
            "Keep the columns in use and pass data.compute(), or write a factor with few levels as "
            "C(name) in the formula."
        )
    else:
        with progress_bar(progress, "Reading") as tick:
            yield Partitioned.of(data, reader, tick)


def _purge(source: Source, has_covariates: bool, design: Design, keep: tuple[str, ...]) -> Units:
    if design.absorb:
        assert isinstance(source, InMemory)
        return _assemble(source, reduce_absorbed(source.rows, design, keep), design, keep)
    done = reduce_rows(source, fit_regression(source, has_covariates), design, keep)
    return _assemble(source, done, design, keep)


def _purge_like(source: Source, purge: Purge, keep: tuple[str, ...]) -> Units:
    design, fitted = _design_of(purge), purge._design
    if design.absorb:
        assert isinstance(source, InMemory)
        done = reduce_absorbed(source.rows, design, keep, purge)
    else:
        done = reduce_rows(source, purge._regression, design, keep, fitted)
    return _assemble(source, done, design, keep, purge)


def _design_of(purge: Purge) -> Design:
    fitted = purge._design
    return Design() if fitted is None else Design(fitted.cluster, fitted.absorb)


def fit_regression(source: Source, has_covariates: bool) -> Regression:
    """Estimate beta within units, and warn of terms that are omitted or too noisy."""
    if not has_covariates:
        return Regression.empty()
    (regression, noise), _ = source.reduce(Within.of, Within.merge, _regress)
    warn_of_terms(regression)
    warn_of_dummies(*noise)
    return regression


def _regress(within: Within) -> tuple[Regression, tuple[float, str | None]]:
    if within.nobs == len(within.ids):
        raise single_rows(within.ids)
    regression = regress(within)
    return regression, coefficient_noise(within, regression)


def plain_units(source: Source, regression: Regression) -> Units:
    """Reduce the rows under a beta that was fitted to them, with no design."""
    return _assemble(source, reduce_rows(source, regression, Design(), ()), Design(), ())


def _title(source: Source, design: Design, nobs: int, n_units: int) -> str:
    outcome, unit, _ = source.labels
    within = " and ".join([unit, *design.absorb])
    return f"Regression of {outcome} within {within}: {nobs:,} rows, {n_units:,} units"


def _assemble(
    source: Source,
    done: Reduction,
    design: Design,
    keep: tuple[str, ...],
    purge: Purge | None = None,
) -> Units:
    """Check and wrap the reduced rows. `purge` is given if it was fitted to other rows."""
    plain, adjusted = done.plain, done.adjusted
    nobs, (outcome, unit, formula) = int(plain.size.sum()), source.labels
    warn_of_odd_ids(done.ids)
    if purge is None:
        if source.reader is not None:
            warn_of_odd_levels(source.reader.levels or {})
        check_not_continuous(done.ids, plain.size)
        title = _title(source, design, nobs, len(done.ids))
        fitted = None if adjusted is None else adjusted.design
        purge = Purge(done.regression, done.covariance, title, fitted, nobs, outcome, len(plain))
    units = Units(
        ids=done.ids,
        stats=plain,
        columns=done.columns,
        nobs=nobs,
        dropped=done.dropped,
        sum_log_weights=done.sum_log_weights,
        outcome=outcome,
        unit=unit,
        formula=formula,
        purge=purge,
        rows=done.rows,
        _read_like=partial(_read_like, source.reader, purge, keep),
        labels=source.rows.labels if isinstance(source, InMemory) else {},
    )
    if adjusted is None or adjusted.stats is None:
        return units
    return replace(
        units,
        stats=adjusted.stats,
        plain=plain,
        facts=adjusted.description.facts,
        notes=adjusted.description.notes,
        effect_variance=adjusted.effect_variance,
    )


def _read_like(reader: Reader | None, purge: Purge, keep: tuple[str, ...], data: Any) -> Units:
    if reader is None:
        raise InputError("This fit was not made from a formula, so it cannot read new rows.")
    reader.formula.check_row_wise(fitted=True)
    with open_source(data, reader, None, _design_of(purge)) as source:
        return _purge_like(source, purge, keep)
