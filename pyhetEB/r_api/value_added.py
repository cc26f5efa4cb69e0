"""Fit value-added for R, and answer questions from the plain form that R has kept."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..forms import COUNTS, NUMBERS, each, record, text
from ..panel.calendar import CALENDAR
from ..valueadded import ValueAdded, tables
from ..valueadded.fitting import fit_panel
from ..valueadded.model.classes import ClassMeans
from ..valueadded.model.linear import MODEL
from ..valueadded.panel import ClassPanel
from ..valueadded.present.summary import summarise, summarise_test
from ..valueadded.reading.memory import panel_of_rows, tally_cells
from ..valueadded.record import Estimate, ValueAddedRecord
from ..valueadded.specification import Specification
from .fits import describe_summary
from .inputs import as_arguments, as_ids, as_rows
from .saved import Saved, restore_purge, save_purge
from .wire import scalar, scalars

# These names, and those in _save, are a file format.
_CLASSES = record(
    ClassMeans, unit=COUNTS, step=COUNTS, period=COUNTS, size=NUMBERS, mean=NUMBERS, ss=NUMBERS
)
_MODELS = each(MODEL)


def fit(rows: dict[str, Any], options: Any) -> dict[str, Any]:
    """As ``value_added``. ``member`` is one row of each unit-period, counting from 1."""
    read, specification = as_rows(rows), Specification.checked(**as_arguments(options))
    panel, residuals = panel_of_rows(read, specification)
    fitted = fit_panel(panel, specification)
    period = panel.locate(residuals.unit, residuals.time)
    member = np.empty(len(panel.classes.unit), dtype=np.intp)
    member[period] = np.arange(1, len(read) + 1)
    kept = {"residual": residuals.values, "period": period + 1, "unit": read.codes + 1}
    return {
        "member": member,
        "groups": None if panel.group_names is None else text(panel.group_names),
        "variances": tables.variances(fitted).to_numpy(),
        "autocovariance": tables.autocovariance(fitted).to_numpy(),
        "summary": describe_summary(summarise(fitted)),
        "state": _save(fitted) | {"rows": kept},
    }


def ask(state: Saved, method: Any, options: Any, cells: Any = None) -> Any:
    """Call a method of the result. For a test within cells, R sends their labels and residuals."""

    def tally(names: Any) -> Any:
        period = np.subtract(cells["period"], 1, dtype=np.intp)
        return tally_cells(cells["residual"], period, cells["labels"])

    result, arguments = ValueAdded(_restore(state), tally), scalars(options)
    if scalar(method) == "bias_test":
        test = result.bias_test(**arguments)._slope
        found = {
            name: getattr(test, name) for name in ("slope", "se", "pvalue", "clusters", "bins")
        }
        return found | {"summary": describe_summary(summarise_test(test))}
    if "labels" in arguments:
        arguments["labels"] = scalars(arguments["labels"])
    return getattr(result, scalar(method))(**arguments)


def _save(fitted: ValueAddedRecord) -> Saved:
    panel, asked = fitted.panel, fitted.specification
    return {
        "estimates": tables.estimates(fitted),
        "options": asdict(asked) | {"absorb": text(asked.absorb)},
        "models": _MODELS.save(fitted.models),
        "classes": _CLASSES.save(panel.classes),
        "groups": panel.groups,
        "times": text(panel.times),
        "steps": panel.steps,
        "calendar": CALENDAR.save(panel.calendar),
        "regression": save_purge(panel.purge),
        "slopes": panel.slopes,
        "units": {name: getattr(panel, name) for name in ("dropped", "outcome", "unit", "formula")},
        "facts": dict(panel.facts),
    }


def _restore(state: Saved) -> ValueAddedRecord:
    """Rebuild a fit. R adds the ``ids``, and leaves out the ``rows``."""
    asked = Specification.checked(**as_arguments(state["options"]))
    units, found = scalars(state["units"]), state["estimates"]
    panel = ClassPanel(
        classes=_CLASSES.restore(state["classes"]),
        ids=as_ids(state["ids"]),
        groups=None if asked.by is None else pd.Series(state["groups"], name=asked.by),
        times=pd.Index(state["times"], name=asked.time),
        steps=COUNTS.restore(state["steps"]),
        calendar=CALENDAR.restore(state["calendar"]),
        purge=restore_purge(state["regression"]),
        slopes=scalar(state["slopes"]),
        labels={},
        facts=tuple(scalars(state["facts"]).items()),
        dropped=scalars(units.pop("dropped")),
        **units,
    )
    forecast, effect = (
        Estimate(found[name], found[f"{name}_sd"]) for name in ("forecast", "effect")
    )
    return ValueAddedRecord(asked, panel, _MODELS.restore(state["models"]), forecast, effect)
