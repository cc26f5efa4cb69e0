"""Fit a model for R, and answer questions about a fit that R has kept."""

from typing import Any

import pandas as pd

from ..api import fit_units
from ..data import Units, purge_rows
from ..results.fit import Fit, _table
from .inputs import as_options, as_rows, as_units
from .rules import restore_rule
from .saved import Saved, restore_fit, restore_purge, save_fit
from .wire import scalar, scalars, text
from .wording import in_r_terms


def fit_rows(rows: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """As ``hetEB``."""
    checked = as_options(options)
    return describe(fit_units(purge_rows(as_rows(rows)), checked))


def fit_stats(stats: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """As ``hetEB_stats``."""
    checked = as_options(options)
    return describe(fit_units(as_units(stats), checked))


def describe(fit: Fit) -> dict[str, Any]:
    """Return the fit's saved form, and all that R shows of it without Python."""
    summary = fit.summary()
    priors = {str(group): prior.to_frame() for group, prior in fit.priors.items()}
    return {
        "state": save_fit(fit),
        "prior": None if fit.prior is None else fit.prior.to_frame(),
        "priors": priors if priors and fit.prior is None else None,
        "loglik": fit.loglik,
        "gap": fit.gap,
        "converged": fit.converged,
        "nobs": fit.nobs,
        "summary": {
            "facts": dict(summary._facts),
            "tables": {caption: labelled(table) for caption, table in summary._tables},
            "notes": text(map(in_r_terms, summary._notes)),
        },
    }


def labelled(table: pd.DataFrame) -> dict[str, Any]:
    """A table whose index R should take for its row names."""
    return {"rows": text(table.index), "columns": table}


def predict_rows(rule: Saved, regression: Saved, rows: dict[str, Any]) -> pd.DataFrame:
    """As ``Fit.predict``, for a fit to rows."""
    return _estimate(rule, purge_rows(as_rows(rows), restore_purge(regression)))


def predict_stats(rule: Saved, stats: dict[str, Any]) -> pd.DataFrame:
    """As ``Fit.predict``, for a fit to statistics."""
    return _estimate(rule, as_units(stats))


def _estimate(rule: Saved, units: Units) -> pd.DataFrame:
    return _table(units, restore_rule(rule).estimate(units.stats, units.columns))


def ask(fit: Saved, method: Any, options: dict[str, Any]) -> Any:
    """Call one of the methods of a saved fit."""
    return getattr(restore_fit(fit), scalar(method))(**scalars(options))
