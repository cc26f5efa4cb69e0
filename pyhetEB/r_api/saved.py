"""A fit as plain data, which R users keep in .rds files for years.

docs/r.md lists the fields. Each is a vector, a matrix or a named list of such, and none names a
Python class. Whatever was once written must stay readable: add a field only with a default for
its absence, and raise the result's format (`format_of`) if an older release would misread it.
"""

from functools import partial
from typing import Any, NoReturn

import numpy as np

from ..data import Purge, PurgedRows, Units
from ..data.designs.effective import EFFECTIVE_STATS
from ..data.designs.fitted import DESIGN
from ..data.estimates import ErrorUnits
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


def format_of(record: Record) -> int:
    """The earliest format whose readers get this fit right. R refuses one beyond its own.

    Those of format 1 take every unit's statistics for those of independent, normal rows.
    """
    designed = record.options.cluster is not None or bool(record.options.absorb)
    return 1 if has_normal_rows(record) and not designed else 2


def has_normal_rows(record: Record) -> bool:
    """Whether a quantile of a unit's rows is mu + z sigma, and no answer needs the rows."""
    return record.method.normal_rows and not record.from_errors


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
    stats = units.observed
    saved = {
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
        "facts": dict(units.facts),
        "notes": text(units.notes),
        "effect_variance": units.effect_variance,
        "effective": None if units.plain is None else EFFECTIVE_STATS.save(units.stats),
    }
    return saved | ({"has_df": units.has_df} if isinstance(units, ErrorUnits) else {})


def _restore_units(saved: Saved) -> Units:
    units, rows, purge = saved["units"], saved.get("rows"), saved["regression"]
    observed = UnitStats(units["size"], units["weight"], units["mean"], units["ss"])
    effective, variance = units.get("effective"), units.get("effect_variance")
    from_errors = "has_df" in units
    build = partial(ErrorUnits, has_df=scalar(units["has_df"])) if from_errors else Units
    return build(
        ids=as_ids(saved["ids"]),
        stats=observed if effective is None else EFFECTIVE_STATS.restore(effective),
        columns=as_columns(units["columns"], len(observed)),
        nobs=len(observed) if from_errors else int(observed.size.sum()),
        dropped=scalars(units["dropped"]),
        sum_log_weights=scalar(units["sum_log_weights"]),
        outcome=scalar(units["outcome"]),
        unit=scalar(units["unit"]),
        formula=scalar(units["formula"]),
        purge=None if purge is None else restore_purge(purge),
        rows=None if rows is None else _restore_rows(rows),
        _read_like=_no_reader,
        plain=None if effective is None else observed,
        facts=tuple(scalars(units.get("facts")).items()),
        notes=tuple(units.get("notes", ())),
        effect_variance=None if variance is None else (float(variance[0]), float(variance[1])),
    )


def _no_reader(data: Any) -> NoReturn:
    raise InputError("This fit was made in R, which alone can read new rows for it.")


def _save_rows(rows: PurgedRows) -> Saved:
    classes = None if rows.classes is None else rows.classes + 1
    return {"purged": rows.y, "unit": rows.codes + 1, "weights": rows.weights, "class": classes}


def _restore_rows(rows: Saved) -> PurgedRows:
    codes, classes = np.subtract(rows["unit"], 1, dtype=np.intp), rows.get("class")
    classes = None if classes is None else np.subtract(classes, 1, dtype=np.intp)
    return PurgedRows(rows["purged"], codes, rows["weights"], np.arange(len(codes)), classes)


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
        "design": DESIGN.save(purge._design),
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
    design = DESIGN.restore(saved.get("design"))
    return Purge(regression, saved["covariance"], "Regression within units", design)
