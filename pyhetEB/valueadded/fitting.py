"""A panel and a specification in, a frozen record out."""

from dataclasses import replace

import numpy as np

from ..errors import InputError, warn
from ..wording import option
from .absorbed import thin_levels
from .model.drift import fit_drift
from .panel import ClassPanel
from .record import ValueAddedRecord
from .specification import METHODS, Specification


def fit_panel(panel: ClassPanel, specification: Specification) -> ValueAddedRecord:
    """Fit each group's model, and warn of all that was repaired."""
    _check_limit(panel, specification.drift_limit)
    models, fitted = [], []
    for number, periods in enumerate(panel.group_periods()):
        classes = panel.classes.take(periods)
        # The groups share one purge, and so share its degrees of freedom.
        slopes = panel.slopes * float(classes.size.sum()) / panel.nobs
        try:
            drift = fit_drift(classes, slopes, specification.drift_limit)
        except InputError as error:
            raise InputError(panel.in_group(number, str(error))) from None
        drift = replace(drift, cautions=(*drift.cautions, *thin_levels(panel)))
        model, moments = METHODS[specification.method].fit(classes, drift)
        models.append(model)
        fitted.append(moments)
    record = ValueAddedRecord.of(specification, panel, models, fitted)
    for caution in record.cautions:
        warn(caution)
    return record


def _check_limit(panel: ClassPanel, limit: int | None) -> None:
    unit, step = panel.classes.unit, panel.classes.step
    last = np.flatnonzero(np.diff(unit, append=-1))
    longest = int(np.max(step[last] - step[np.append(0, last[:-1] + 1)]))
    if limit is not None and limit > longest > 0:
        raise InputError(
            f"{option('drift_limit', limit)} is beyond the data: no unit's periods lie more than "
            f"{longest} step(s) apart. Use {option('drift_limit', longest)} or less, or drop it."
        )
