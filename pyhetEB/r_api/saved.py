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
from ..options import Options
from ..record import Record
from ..units import UnitStats
from .inputs import as_columns, as_ids
from .wire import scalar, scalars, text

Saved = dict[str, Any]

for _method in METHODS.values():  # a kind of rule can be restored once its module has loaded
    load(_method.fitter)


def save_fit(record: Record) -> Saved:
    """Return all that `restore_fit` needs, less the ids, which R has."""
    units, options = record.units, record.options
    return {
        "estimates": record.table(),
        "units": _save_units(units),
        "rows": None if units.rows is None else _save_rows(units.rows),
        "regression": None if units.purge is None else _save_purge(units.purge),
        "rule": RULE.save(record.rule),
        "options": {
            "method": options.method,
            "by": options.by,
            "given": text(options.given),
            "supplied_prior": options.prior is not None,
            "tol": options.tol,
            "seed": options.seed,
            "floor": record.sigma_min,
        },
    }


def restore_fit(saved: Saved) -> Record:
    """Rebuild a fit. R adds ``ids``, and leaves out the ``rows`` where they are not needed."""
    rule, kept = RULE.restore(saved["rule"]), scalars(saved["options"])
    options = Options(
        method=kept["method"],
        by=kept["by"],
        given=tuple(saved["options"]["given"]),
        prior=rule.priors[None] if kept["supplied_prior"] else None,
        tol=kept["tol"],
        seed=kept["seed"],
    )
    return Record.of(_restore_units(saved), options, rule, kept["floor"])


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


def _save_purge(purge: Purge) -> Saved:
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
