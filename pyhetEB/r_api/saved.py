"""A fit as plain data, which R users keep in .rds files for years.

docs/r.md lists the fields. Each is a vector, a matrix or a named list of such, and none names a
Python class. Whatever was once written must stay readable: add a field only with a default for
its absence, and raise ``format_version`` in R/R/fit.R if an older release would misread the result.
"""

from typing import Any, NoReturn

import numpy as np

from ..data import Purge, PurgedRows, Units
from ..data.purge.regression import Regression
from ..errors import InputError
from ..forms import RULE
from ..methods import METHODS, load
from ..methods.rule import Rule
from ..options import OPTIONS, Options
from ..record import Record
from ..units import UnitStats
from .inputs import as_arguments, as_columns, as_ids
from .wire import scalar, scalars, text

Saved = dict[str, Any]

# A supplied prior is in the rule, and a bar that the fit showed is not wanted again.
_SAVED_OPTIONS = tuple(name for name in OPTIONS if name not in ("prior", "progress"))

for _method in METHODS.values():  # a kind of rule can be restored once its module has loaded
    load(_method.fitter)


def save_fit(record: Record) -> Saved:
    """Return all that `restore_fit` needs, less the ids, which R has."""
    units = record.units
    return {
        "estimates": record.table(),
        "units": _save_units(units),
        "rows": None if units.rows is None else _save_rows(units.rows),
        "regression": None if units.purge is None else save_purge(units.purge),
        "rule": RULE.save(record.rule),
        "options": _save_options(record),
    }


def restore_fit(saved: Saved) -> Record:
    """Rebuild a fit. R adds ``ids``, and leaves out the ``rows`` where they are not needed."""
    rule, options = restore_estimator(saved)
    return Record.of(_restore_units(saved), options, rule, scalar(saved["options"]["floor"]))


def _save_options(record: Record) -> Saved:
    values = {name: getattr(record.options, name) for name in _SAVED_OPTIONS}
    plain = {name: text(each) if isinstance(each, tuple) else each for name, each in values.items()}
    return plain | {"supplied_prior": record.options.prior is not None, "floor": record.sigma_min}


def restore_estimator(saved: Saved) -> tuple[Rule, Options]:
    """Rebuild the rule and the options. An option that is newer than the fit has its default."""
    rule, kept = RULE.restore(saved["rule"]), saved["options"]
    values = as_arguments({name: kept[name] for name in _SAVED_OPTIONS if name in kept})
    prior = rule.priors[None] if scalar(kept["supplied_prior"]) else None
    return rule, Options(**values, prior=prior)


def _save_units(units: Units) -> Saved:
    stats = units.stats
    return {
        "size": stats.size,
        "weight": stats.weight,
        "mean": stats.mean,
        "ss": stats.ss,
        "columns": units.columns,
        "dropped": units.dropped,
        "sum_log_weights": units.sum_log_weights,
        "outcome": units.outcome,
        "unit": units.unit,
        "formula": units.formula,
    }


def _restore_units(saved: Saved) -> Units:
    units, rows, purge = saved["units"], saved.get("rows"), saved["regression"]
    stats = UnitStats(units["size"], units["weight"], units["mean"], units["ss"])
    return Units(
        ids=as_ids(saved["ids"]),
        stats=stats,
        columns=as_columns(units["columns"], len(stats)),
        nobs=int(stats.size.sum()),
        dropped=scalars(units["dropped"]),
        sum_log_weights=scalar(units["sum_log_weights"]),
        outcome=scalar(units["outcome"]),
        unit=scalar(units["unit"]),
        formula=scalar(units["formula"]),
        purge=None if purge is None else restore_purge(purge),
        rows=None if rows is None else _restore_rows(rows),
        _read_like=_no_reader,
    )


def _no_reader(data: Any) -> NoReturn:
    raise InputError("This fit was made in R, which alone can read new rows for it.")


def _save_rows(rows: PurgedRows) -> Saved:
    return {"purged": rows.y, "unit": rows.codes + 1, "weights": rows.weights}


def _restore_rows(rows: Saved) -> PurgedRows:
    codes = np.subtract(rows["unit"], 1, dtype=np.intp)
    return PurgedRows(rows["purged"], codes, rows["weights"], np.arange(len(codes)))


def save_purge(purge: Purge) -> Saved:
    """Return the covariate regression as plain data."""
    fitted = purge._regression
    return {
        "terms": text(fitted.names),
        "beta": fitted.beta,
        "omitted": text(fitted.omitted.get(name, "") for name in fitted.names),
        "origin": fitted.origin,
        "offset": fitted.offset,
        "covariance": purge._covariance,
        "noise": fitted.noise,
    }


def restore_purge(saved: Saved) -> Purge:
    """Rebuild the covariate regression, for purging new rows and for showing."""
    reasons = dict(zip(saved["terms"], saved["omitted"], strict=True))
    regression = Regression(
        names=tuple(saved["terms"]),
        beta=saved["beta"],
        kept=np.flatnonzero(saved["omitted"] == ""),
        omitted={term: reason for term, reason in reasons.items() if reason},
        origin=saved["origin"],
        offset=saved["offset"],
        # It serves only to compute the covariance, which is saved.
        bread=np.zeros_like(saved["covariance"]),
        noise=scalar(saved["noise"]),
    )
    return Purge(regression, saved["covariance"], "Regression within units")
