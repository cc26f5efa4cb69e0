"""Bayes' rule under a smooth prior. Given sigma, the posterior of mu is normal."""

import numpy as np

from ..arrays import FloatArray
from ..mixture.likelihood import tasks
from ..mixture.smooth import SmoothPrior
from ..mixture.smooth.components import Integrand
from ..mixture.threads import map_in_order
from ..units import UnitStats
from .bayes import Adjustment, Estimates, posterior_moments
from .laws import Normals
from .targets import target_law, terms

_RUN = 4
_BLUR = 0.6  # of the gap between neighbouring nodes; leaves no visible steps


@terms.register
def _terms(prior: SmoothPrior) -> int:
    return len(prior._table) * prior._nodes


@posterior_moments.register
def _moments(prior: SmoothPrior, stats: UnitStats) -> Estimates:
    out = np.empty((5, len(stats)))

    def fill(blocks: list[slice]) -> None:
        for rows in blocks:
            slices, probability, out[4, rows] = prior._posterior(stats[rows])
            mean, variance = _mu_given_sigma(slices)
            mu = _expect(probability, mean).sum(axis=0)
            values = np.sqrt(slices.sigma2), slices.sigma2, variance + (mean - mu) ** 2
            out[:4, rows] = [mu[0], *(_expect(probability, v).sum(axis=(0, 1)) for v in values)]

    for _ in map_in_order(fill, tasks(len(stats), 4 * terms(prior))):
        pass
    out[3] = np.sqrt(out[3])
    return Estimates(*out)


@target_law.register
def _law(prior: SmoothPrior, stats: UnitStats, by: Adjustment, z: float) -> Normals:
    slices, probability, _ = prior._posterior(by.remove(stats))
    mean, variance = _mu_given_sigma(slices)
    value = by.shift + by.spread * mean + z * by.scale * np.sqrt(slices.sigma2)
    value, variance = _blurred(probability, value, by.spread**2 * variance)
    flat = (each.reshape(-1, len(stats)) for each in (probability, value, np.sqrt(variance)))
    return Normals(*flat, run=_RUN)


def _mu_given_sigma(slices: Integrand) -> tuple[FloatArray, FloatArray]:
    """The posterior mean and variance of mu at each slice."""
    rest = slices.components.rest
    return slices.centre + rest * slices.by_centre, rest * (slices.noise / slices.variance)


def _expect(probability: FloatArray, values: FloatArray) -> FloatArray:
    """The (K, 1, n) sums over each component's nodes."""
    return np.asarray(np.einsum("kqi,kqi->ki", probability, values)[:, None])


def _blurred(
    probability: FloatArray, value: FloatArray, variance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Widen normals that are too narrow to meet their neighbours, keeping the first two moments.

    Where sigma all but fixes the target, the nodes would otherwise show as steps in its law.
    """
    extra = np.maximum((_BLUR * np.gradient(value, axis=1)) ** 2 - variance, 0)
    if not extra.any():
        return value, variance
    within = probability / probability.sum(axis=1, keepdims=True)
    mean = _expect(within, value)
    between = np.maximum(_expect(within, (value - mean) ** 2), 1e-300)
    kept = np.sqrt((1 - _expect(within, extra) / between).clip(0, 1))
    return mean + kept * (value - mean), variance + extra
