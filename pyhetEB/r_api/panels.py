"""Fit a dynamic panel for R, and forecast from the plain form that R has kept."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..forms import COUNTS, NUMBERS, PRIOR, each, record
from ..panel import forecast_panel, forecast_rows
from ..panel.calendar import CALENDAR
from ..panel.future import Covariates
from ..panel.persistence import Persistence
from ..panel.result import Origins, PanelForecast
from ..posterior.bayes import Adjustment, Part
from ..units import UnitStats
from .fits import describe, describe_summary
from .inputs import as_ids, as_options, as_rows
from .saved import Saved, restore_fit, restore_purge
from .wire import scalar, scalars

# These names are a file format.
_PARTS = each(
    record(
        Part,
        index=COUNTS,
        stats=record(UnitStats, size=NUMBERS, weight=NUMBERS, mean=NUMBERS, ss=NUMBERS),
        prior=PRIOR,
        adjustment=record(Adjustment, shift=NUMBERS, spread=NUMBERS, scale=NUMBERS),
    )
)


def fit(rows: dict[str, Any], time: Any, options: Any, dynamics: Any) -> dict[str, Any]:
    """As ``forecast_panel``. Units are named by their places among R's, counting from 1."""
    read, checked = as_rows(rows), as_options(forecast_panel, options)
    panel = forecast_rows(read, scalar(time), checked, **scalars(dynamics))
    return {
        "fit": describe(panel._record),
        "fitted": read.ids.get_indexer(panel._record.units.ids) + 1,
        "forecast": read.ids.get_indexer(panel.last.index) + 1,
        "last": panel.last,
        "rho_se": panel.rho_se,
        "rho_interval": panel.rho_interval,
        "errors": panel.coefficients["std. error"],
        "covariance": panel._persistence.covariance,
        "summary": describe_summary(panel.summary()),
        "state": _save(panel),
    }


def _save(panel: PanelForecast) -> Saved:
    origins = panel._origins
    return {
        "rho": panel.rho,
        "calendar": CALENDAR.save(panel._covariates.calendar),
        "held": panel._covariates.held,
        "step": origins.step,
        "value": origins.value,
        "mu": origins.mu,
        "parts": _PARTS.save([_in_full(part, len(origins.ids)) for part in origins.parts]),
    }


def _in_full(part: Part, units: int) -> Part:
    """Spell out a slice, and numbers that stand for every unit."""
    by = part.adjustment
    values = (np.broadcast_to(each, len(part.stats)) for each in (by.shift, by.spread, by.scale))
    return replace(part, index=np.arange(units)[part.index], adjustment=Adjustment(*values))


def forecast(state: Saved, fit: Saved, ids: Any, future: Any, options: Any) -> dict[str, Any]:
    """The forecasts, and with a ``level`` their intervals."""
    steps = COUNTS.restore(state["step"])
    parts = _PARTS.restore(state["parts"])
    # R keeps the times as they were written, and a forecast needs only their steps.
    origins = Origins(as_ids(ids), pd.Index(steps), steps, state["value"], state["mu"], parts)
    regression = restore_purge(fit["regression"])._regression
    covariates = Covariates(regression, None, CALENDAR.restore(state["calendar"]), state["held"])
    persistence = Persistence.fixed(scalar(state["rho"]))
    panel = PanelForecast(restore_fit(fit), persistence, covariates, origins, ())
    arguments = scalars(options)
    arguments["future"] = as_rows(future) if isinstance(future, dict) else scalar(future)
    level = arguments.pop("level")
    if level is None:
        return {"fit": panel.forecast(**arguments)}
    return {"fit": panel.forecast(**arguments), "limits": panel.interval(level, **arguments)}
