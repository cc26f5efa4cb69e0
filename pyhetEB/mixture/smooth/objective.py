"""The penalised likelihood of a mixture with a given number of components, and its maximum.

Searches run on free parameters: log weight, mu, log mu_sd, atanh cor, log_sigma, log
log_sigma_sd and skew.
"""

import numpy as np

from ...arrays import FloatArray
from ...units import UnitStats
from .ascent import Iterate, blocks, summed
from .components import (
    COLUMNS,
    COR,
    LOG_SIGMA,
    LOG_SIGMA_SD,
    MU,
    MU_SD,
    SKEW,
    WEIGHT,
    Components,
    Integrand,
    Modes,
    log_terms,
    normalise,
)
from .penalty import penalty
from .training import TrainingSet

NODES = 4  # the fewest that integrate the first correction to Laplace's approximation exactly
_MODE_STEPS = 3  # the nodes need only be near the mode, so after a move one step is enough
_MODE_GRAIN = 1 / 64  # the last modes are rounded, so as not to pass their rounding error on

_SPREADS = [MU_SD, LOG_SIGMA_SD]
_LOGGED = [WEIGHT, MU_SD, LOG_SIGMA_SD]


def rough_terms(components: Components, stats: UnitStats) -> tuple[Integrand, FloatArray]:
    """``log_terms`` on the few nodes that a search needs."""
    return log_terms(components, stats, Modes.of(components, stats, _MODE_STEPS), NODES)


class ComponentFit(Iterate):
    """A table of components, and how well it fits.

    Attributes
    ----------
    shares, log_density
        The (K, n) probabilities that a unit belongs to a component, and the units' log densities.
    blurred
        The (K, 2) variances of a typical member's mean and log s.
    """

    def __init__(self, data: TrainingSet, free: FloatArray, last: Modes | None = None) -> None:
        self.data, self.limits = data, data.limits
        self.free = free.clip(*data.limits)
        self.free[:, WEIGHT] -= np.logaddexp.reduce(self.free[:, WEIGHT])
        self.table = self.free.copy()
        self.table[:, _LOGGED] = np.exp(self.free[:, _LOGGED])
        self.table[:, COR] = np.tanh(self.free[:, COR])
        self.blurred = self.table[:, _SPREADS] ** 2 + data.noise(self.table[:, LOG_SIGMA])
        self.units = np.ones_like(free)
        self.units[:, [MU, LOG_SIGMA]] = np.sqrt(self.blurred)

        # Nearly every step is taken, so its derivatives are found while the terms are at hand.
        components = Components(self.table, data.soft_floor)
        count, extra = data.count, penalty(self.table, data)
        self._gradient, self._outer = extra.gradient.ravel(), np.diag(extra.curvature.ravel())
        self.shares, self.log_density = np.empty((len(free), len(count))), np.empty(len(count))
        if last is None:
            self._modes = Modes.of(components, data.stats, _MODE_STEPS)
        else:
            climbed = np.rint(last.climbed / _MODE_GRAIN) * _MODE_GRAIN
            self._modes = Modes.of(components, data.stats, 1, climbed=climbed)
        for rows in blocks(len(count), NODES * len(free)):
            slices, log = log_terms(components, data.stats[rows], self._modes[rows], NODES)
            probability, self.log_density[rows] = normalise(log)
            scores = _scores(slices, probability)
            self.shares[:, rows] = scores[:, WEIGHT] + components.weight[:, 0]
            gradient, outer = summed(scores, count[rows])
            self._gradient += gradient
            self._outer += outer
        self.loglik = float(count @ self.log_density)
        self.value = self.loglik + extra.value

    @classmethod
    def at(cls, data: TrainingSet, table: FloatArray) -> "ComponentFit":
        """The mixture with this table."""
        free = table.copy()
        free[:, _LOGGED] = np.log(table[:, _LOGGED])
        free[:, COR] = np.arctanh(table[:, COR])
        return cls(data, free)

    def moved(self, step: FloatArray) -> "ComponentFit":
        return ComponentFit(self.data, self.free + step, self._modes)

    def system(self) -> tuple[FloatArray, FloatArray]:
        return self._gradient, self._outer


def _scores(slices: Integrand, probability: FloatArray) -> FloatArray:
    """The (K, 7, n) derivatives of the units' log densities by the free parameters."""
    at = slices.components

    def expect(first: FloatArray, second: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("kqi,kqi->ki", first, second))

    by_centre, by_log_sigma = probability * slices.by_centre, probability * slices.by_log_sigma
    by_slope = expect(by_centre, slices.z)
    by_rest = at.rest[:, 0] * expect(probability, slices.by_variance)
    scores = np.empty((len(at), len(COLUMNS), probability.shape[2]))
    scores[:, WEIGHT] = probability.sum(axis=1) - at.weight[:, 0]
    scores[:, MU] = by_centre.sum(axis=1)
    scores[:, MU_SD] = at.slope[:, 0] * by_slope + by_rest
    scores[:, COR] = (at.rest / at.mu_sd)[:, 0] * by_slope - at.cor[:, 0] * by_rest
    scores[:, LOG_SIGMA] = by_log_sigma.sum(axis=1)
    scores[:, LOG_SIGMA_SD] = expect(by_log_sigma, slices.offset)
    scores[:, SKEW] = at.log_sigma_sd[:, 0] * expect(by_log_sigma, slices.bend)
    return scores
