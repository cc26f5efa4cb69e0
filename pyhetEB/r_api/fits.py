"""Fit a model for R, and answer questions about a fit that R has kept."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ..api import hetEB, hetEB_stats
from ..arrays import FloatArray
from ..data import Units, purge_rows
from ..fit import Fit
from ..fitting import fit_rival, fit_units
from ..forms import PRIOR
from ..mixture.core.prior import Prior
from ..present.summary import Summary, summarise
from ..record import Record, predicted
from .inputs import as_options, as_rows, as_units
from .saved import Saved, restore_estimator, restore_fit, restore_purge, save_fit
from .wire import scalar, scalars, text
from .wording import in_r_terms


def fit_rows(rows: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """As ``hetEB``."""
    checked = as_options(hetEB, options)
    return describe(fit_units(purge_rows(as_rows(rows)), checked))


def fit_stats(stats: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """As ``hetEB_stats``."""
    checked = as_options(hetEB_stats, options)
    return describe(fit_units(as_units(stats), checked))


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
        "traits": {"joint": record.method.joint, "normal": record.method.evidence is None},
    }


def _describe_prior(prior: Prior) -> dict[str, Any]:
    """The atoms, and the plain form of a prior that they only approximate."""
    return {"atoms": prior.to_frame(), "form": None if type(prior) is Prior else PRIOR.save(prior)}


def describe_summary(summary: Summary) -> dict[str, Any]:
    """The pieces of a summary, for R to lay out."""
    return {
        "facts": dict(summary._facts),
        "tables": {caption: labelled(table) for caption, table in summary._tables},
        "notes": text(map(in_r_terms, summary._notes)),
    }


def labelled(table: pd.DataFrame) -> dict[str, Any]:
    """A table whose index R should take for its row names."""
    rows = (" ".join(map(str, key)) if isinstance(key, tuple) else key for key in table.index)
    return {"rows": text(rows), "columns": table}


def predict_rows(fit: Saved, rows: dict[str, Any]) -> pd.DataFrame:
    """As ``Fit.predict``, for a fit to rows."""
    return _estimate(fit, purge_rows(as_rows(rows), restore_purge(fit["regression"])))


def predict_stats(fit: Saved, stats: dict[str, Any]) -> pd.DataFrame:
    """As ``Fit.predict``, for a fit to statistics."""
    return _estimate(fit, as_units(stats))


def _estimate(fit: Saved, units: Units) -> pd.DataFrame:
    rule, options = restore_estimator(fit)
    return predicted(options, rule, units)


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


def rival(fit: Saved, method: Any, alpha: Any) -> FloatArray:
    """Another method's estimates of a saved fit's units."""
    return fit_rival(restore_fit(fit), scalar(method)).target(scalar(alpha))
