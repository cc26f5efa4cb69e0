"""Notice estimates that a unit's own rows contradict.

A prior from other units may have no mass near a new one. Bayes' rule then pins the unit to the
nearest atom, however far off, and is sure of it.
"""

import numpy as np

from ..arrays import FloatArray
from ..errors import DataWarning, warn
from ..posterior.bayes import Estimates
from ..units import UnitStats

_FALSE_ALARMS = 0.005  # at most this share of well-specified calls warn


def deviance(stats: UnitStats, mu: FloatArray, sigma2: FloatArray, sigma_known: bool) -> FloatArray:
    """How far each unit's statistics lie from these values: about chi-squared(2) at the truth."""
    out = stats.weight * (stats.mean - mu) ** 2 / sigma2
    if not sigma_known:
        ratio = np.where(stats.varies, stats.var / sigma2, 1.0)
        out += (stats.size - 1) * (ratio - 1 - np.log(ratio))
    return out


def misfit_notes(stats: UnitStats, estimates: Estimates, sigma_known: bool) -> list[str]:
    """Count the units whose estimates lie further from their rows than chance allows."""
    far = deviance(stats, estimates.mu, estimates.sigma2, sigma_known)
    count = int(np.sum(far > 2 * np.log(len(stats) / _FALSE_ALARMS)))
    if not count:
        return []
    return [
        f"{count:,} of {len(stats):,} unit(s) lie far from all that the prior allows, so their "
        "estimates contradict their own rows and mu_sd is too small. Check that the outcome has "
        "the prior's scale, or fit a prior to data that include these units."
    ]


def warn_of_misfit(stats: UnitStats, estimates: Estimates, sigma_known: bool) -> None:
    """Warn with ``misfit_notes``."""
    for note in misfit_notes(stats, estimates, sigma_known):
        warn(note, DataWarning)
