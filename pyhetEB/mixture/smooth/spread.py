"""Allow for the error in the prior's spread, where the data leave it vague.

Intervals from a prior that is too narrow lose more coverage than those from one as much too wide
gain, so even an unbiased spread undercovers. Morris's remedy is to average over the spread, under a
flat law on the variance. One stretch of mu, to that average, keeps the prior's shape and its cost.
"""

import numpy as np

from ...arrays import FloatArray
from ..core.bayes import bayes_rule
from .ascent import blocks
from .components import MU, MU_SD, WEIGHT, Components
from .objective import NODES, rough_terms
from .training import TrainingSet

_STRETCHES = np.exp(np.linspace(-0.9, 1.2, 15))  # close enough to resolve a vague spread
# Flat on the variance is c^2 in log c. One more power repays the fitted mean and correlation.
_POWER = 3
# The stretch fades in as the sd of log c grows. Below the first figure it would change little.
_SHARP, _VAGUE = 0.12, 0.18
_FEWEST_UNITS = 10  # with fewer, the average under a flat law is infinite or nearly so


def widened(table: FloatArray, data: TrainingSet) -> FloatArray:
    """The table with mu stretched about its mean."""
    if data.units < _FEWEST_UNITS:
        return table
    # This second difference is about (_SHARP / sd)^2, and shows most fits to need no more.
    if _logliks(table, data, np.exp([-_SHARP, 0, _SHARP])) @ [-1, 2, -1] > 2:
        return table
    log = _logliks(table, data, _STRETCHES) + _POWER * np.log(_STRETCHES)
    weight = np.exp(log - np.logaddexp.reduce(log))
    sd = np.sqrt(weight @ (np.log(_STRETCHES) - weight @ np.log(_STRETCHES)) ** 2)
    share = np.clip((sd - _SHARP) / (_VAGUE - _SHARP), 0, 1)
    return _stretched(table, max(weight @ _STRETCHES**2, 1.0) ** (share / 2))


def _stretched(table: FloatArray, factor: float) -> FloatArray:
    out, centre = table.copy(), table[:, WEIGHT] @ table[:, MU]
    out[:, MU] = centre + factor * (table[:, MU] - centre)
    out[:, MU_SD] *= factor
    return out


def _logliks(table: FloatArray, data: TrainingSet, factors: FloatArray) -> FloatArray:
    """The log-likelihood at each stretch."""
    every = Components(np.vstack([_stretched(table, each) for each in factors]), data.soft_floor)
    out = np.zeros(len(factors))
    for rows in blocks(len(data.stats), NODES * len(every)):
        log = rough_terms(every, data.stats[rows])[1]
        by_factor = log.reshape(len(factors), -1, log.shape[2]).swapaxes(0, 1)
        log_density = bayes_rule(by_factor.reshape(len(by_factor), -1))[1]
        out += log_density.reshape(len(factors), -1) @ data.count[rows]
    return out
