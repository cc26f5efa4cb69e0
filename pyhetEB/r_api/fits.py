"""Fit a model for R, and answer questions about a fit that R has kept."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ..api import hetEB, hetEB_se, hetEB_stats
from ..arrays import FloatArray
from ..data import purge_rows
from ..fit import Fit
from ..fitting import default_rivals, fit_rival, fit_units
from ..forms import PRIOR
from ..methods.columns import unit_columns
from ..mixture.core.prior import Prior
from ..options import Options
from ..present.summary import Summary, summarise
from ..record import Record, predicted
from .inputs import as_error_units, as_options, as_rows, as_units
from .saved import (
    Saved,
    format_of,
    has_normal_rows,
    restore_estimator,
    restore_fit,
    restore_purge,
    save_fit,
)
from .wire import scalar, scalars, text


def fit_rows(rows: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """As ``hetEB``."""
    checked = as_options(hetEB, options)
    units = purge_rows(
        as_rows(rows), cluster=checked.cluster, absorb=checked.absorb, keep=_peers(checked)
    )
    return describe(fit_units(units, checked))


def fit_stats(stats: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """As ``hetEB_stats``."""
    checked = as_options(hetEB_stats, options)
    return describe(fit_units(as_units(stats), checked))


def fit_errors(pairs: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """As ``hetEB_se``."""
    checked = as_options(hetEB_se, options)
    return describe(fit_units(as_error_units(pairs), checked))


def _peers(options: Options) -> list[str]:
    return unit_columns(options.by, options.given)


def describe(record: Record) -> dict[str, Any]:
    """Return the fit's saved form, and all that R shows of it without Python."""
    priors = {group: _describe_prior(prior) for group, prior in record.priors.items()}
    return {
        "state": save_fit(record),
        "prior": priors.pop(None, None),
        "priors": priors or None,
        "loglik": record.loglik,
        "gap": record.rule.gap,
        "converged": record.rule.converged,
        "nobs": record.units.nobs,
        "summary": describe_summary(summarise(record)),
        "format": format_of(record),
        "traits": {
            "joint": not record.rule.sigma_known,
            "normal": has_normal_rows(record),
            "errors": record.from_errors,
        },
    }


def _describe_prior(prior: Prior) -> dict[str, Any]:
    """The atoms, and the plain form of a prior that they only approximate."""
    return {"atoms": prior.to_frame(), "form": None if type(prior) is Prior else PRIOR.save(prior)}


def describe_summary(summary: Summary) -> dict[str, Any]:
    """The pieces of a summary, for R to lay out."""
    return {
        "facts": dict(summary._facts),
        "tables": {caption: labelled(table) for caption, table in summary._tables},
        "notes": text(summary._notes),
    }


def labelled(table: pd.DataFrame) -> dict[str, Any]:
    """A table whose index R should take for its row names."""
    rows = (" ".join(map(str, key)) if isinstance(key, tuple) else key for key in table.index)
    return {"rows": text(rows), "columns": table}


def predict_rows(fit: Saved, rows: dict[str, Any]) -> pd.DataFrame:
    """As ``Fit.predict``, for a fit to rows."""
    rule, options = restore_estimator(fit)
    units = purge_rows(as_rows(rows), restore_purge(fit["regression"]), keep=_peers(options))
    return predicted(options, rule, units)


def predict_stats(fit: Saved, stats: dict[str, Any]) -> pd.DataFrame:
    """As ``Fit.predict``, for a fit to statistics or to standard errors."""
    rule, options = restore_estimator(fit)
    return predicted(options, rule, as_error_units(stats) if "se" in stats else as_units(stats))


def draws(fit: Saved, options: dict[str, Any]) -> FloatArray:
    """As ``Fit.draws``, as a matrix."""
    return Fit(restore_fit(fit)).draws(**scalars(options)).to_numpy()


def targets(fit: Saved, alphas: Any) -> list[FloatArray]:
    """Several quantiles of each unit's rows, for the cost of rebuilding the fit once."""
    return list(map(restore_fit(fit).target, alphas))


def ask(fit: Saved, method: Any, options: dict[str, Any]) -> Any:
    """Call one of the methods of a saved fit."""
    return getattr(Fit(restore_fit(fit)), scalar(method))(**scalars(options))


def normality(fit: Saved, options: dict[str, Any]) -> dict[str, Any]:
    """As ``Fit.normality_test``, with the curves that R needs to draw it."""
    test = Fit(restore_fit(fit)).normality_test(**scalars(options))
    fields = ("ks", "cvm", "ks_pvalue", "cvm_pvalue", "reps", "nobs", "residuals", "dropped")
    tail = max(1e-3, 0.5 / test.nobs)
    levels = expit(np.linspace(logit(tail), -logit(tail), 121))  # denser in the tails
    quantiles = test._mixture.quantile(levels)
    expected = {
        "level": levels,
        "quantile": quantiles,
        "density": np.interp(quantiles, *test._mixture.density()),
    }
    return {name: getattr(test, name) for name in fields} | {"expected": expected}


def rivals(fit: Saved, methods: Any, alpha: Any) -> dict[str, FloatArray]:
    """Other methods' estimates of a saved fit's units. By default, those that Python plots."""
    record = restore_fit(fit)
    names = default_rivals(record) if methods is None else methods
    return {name: fit_rival(record, name).target(scalar(alpha)) for name in names}
