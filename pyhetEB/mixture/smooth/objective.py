"""The penalised likelihood of a mixture with a given number of components, and its maximum.

Searches run on free parameters: log weight, mu, log mu_sd, atanh cor, log_sigma, log
log_sigma_sd and skew.
"""

from itertools import pairwise

import numpy as np

from ...arrays import FloatArray
from ...units import UnitStats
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
from .sample import Sample

_NODES = 5
_MODE_STEPS = 3

_SPREADS = [MU_SD, LOG_SIGMA_SD]
_LOGGED = [WEIGHT, MU_SD, LOG_SIGMA_SD]
_MOST_STEPS = 60
_SETTLED = 0.02  # log-likelihood left to gain
_ROUGH = 0.005
_LONGEST_STEP = 1.0
_MEMORY = 4


def rough_terms(table: FloatArray, stats: UnitStats) -> tuple[Integrand, FloatArray]:
    """``log_terms`` on the few nodes that a search needs."""
    components = Components(table)
    return log_terms(components, stats, Modes.of(components, stats, _MODE_STEPS), _NODES)


class Mixture:
    """A table of components, and how well it fits the sample."""

    def __init__(self, sample: Sample, free: FloatArray) -> None:
        self.sample = sample
        self.free = free.clip(*sample.limits)
        self.free[:, WEIGHT] -= np.logaddexp.reduce(self.free[:, WEIGHT])
        self.table = self.free.copy()
        self.table[:, _LOGGED] = np.exp(self.free[:, _LOGGED])
        self.table[:, COR] = np.tanh(self.free[:, COR])
        self._slices, log = rough_terms(self.table, sample.stats)
        self.probability, self.log_density = normalise(log)
        self.loglik = float(sample.count @ self.log_density)
        self.blurred = self.table[:, _SPREADS] ** 2 + sample.noise(self.table[:, LOG_SIGMA])
        self._penalty = penalty(self.table, sample)
        self.value = self.loglik + self._penalty.value

    @classmethod
    def at(cls, sample: Sample, table: FloatArray) -> "Mixture":
        """The mixture with this table."""
        free = table.copy()
        free[:, _LOGGED] = np.log(table[:, _LOGGED])
        free[:, COR] = np.arctanh(table[:, COR])
        return cls(sample, free)

    def system(self) -> tuple[FloatArray, FloatArray]:
        """The gradient, and the outer products of the units' scores in place of the curvature."""
        scores, count = self._scores(), self.sample.count
        # A little is added throughout, since a component of few units has singular products.
        curvature = self._penalty.curvature + 0.5 * self.length(np.ones_like(self.free)) ** 2
        outer = (scores * count) @ scores.T + np.diag(curvature.ravel())
        return scores @ count + self._penalty.gradient.ravel(), outer

    def _scores(self) -> FloatArray:
        """The (7 K, n) derivatives of the units' log densities by the free parameters."""
        slices, probability = self._slices, self.probability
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
        return scores.reshape(self.free.size, -1)

    def length(self, step: FloatArray) -> FloatArray:
        """The size of each part of a step, with moves of a centre in the component's widths."""
        out = np.abs(step)
        out[:, [MU, LOG_SIGMA]] /= np.sqrt(self.blurred)
        return out


def maximise(mixture: Mixture, rival: float = -np.inf) -> Mixture:
    """Climb by scoring, with the curvature corrected by the last few steps as in BFGS.

    A mixture far below the ``rival`` log-likelihood is only a stage, and is fitted roughly.
    """
    history: list[tuple[FloatArray, FloatArray]] = []
    for _ in range(_MOST_STEPS):
        gradient, curvature = mixture.system()
        history = [*history[-_MEMORY:], (mixture.free.ravel(), gradient)]
        step = _newton_step(mixture, gradient, _corrected(curvature, history))
        if gradient @ step.ravel() < 2 * max(_SETTLED, _ROUGH * (rival - mixture.loglik)):
            break
        step /= max(1.0, mixture.length(step).max() / _LONGEST_STEP)
        for shortening in (1.0, 0.3, 0.06):
            trial = Mixture(mixture.sample, mixture.free + shortening * step)
            if trial.value > mixture.value:
                break
        else:
            break
        mixture = trial
    return mixture


def _corrected(curvature: FloatArray, history: list[tuple[FloatArray, FloatArray]]) -> FloatArray:
    """Powell's damped update for each step, which keeps the curvature positive."""
    for (start, before), (end, after) in pairwise(history):
        step, change = end - start, before - after
        expected = curvature @ step
        modelled, seen = step @ expected, step @ change
        if seen < 0.2 * modelled:
            blend = 0.8 * modelled / (modelled - seen)
            change, seen = blend * change + (1 - blend) * expected, 0.2 * modelled
        curvature += np.outer(change, change / seen) - np.outer(expected, expected / modelled)
    return curvature


def _newton_step(mixture: Mixture, gradient: FloatArray, curvature: FloatArray) -> FloatArray:
    """The step in the parameters that are not pressed against a limit."""
    low, high = mixture.sample.limits
    rising = gradient.reshape(mixture.free.shape) > 0
    moving = np.where(rising, mixture.free < high, mixture.free > low).ravel()
    step = np.zeros(len(gradient))
    step[moving] = np.linalg.solve(curvature[moving][:, moving], gradient[moving])
    return step.reshape(mixture.free.shape)
