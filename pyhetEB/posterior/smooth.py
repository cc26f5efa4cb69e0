"""Bayes' rule under a smooth prior. Given sigma, the posterior of mu is normal."""

from collections.abc import Callable

import numpy as np

from ..arrays import FloatArray
from ..mixture.core.threads import map_in_order
from ..mixture.smooth import SmoothPrior
from ..mixture.smooth.components import Integrand
from ..mixture.smooth.prior import QUICK_NODES
from ..units import UnitStats
from .bayes import Adjustment, Estimates, posterior_moments, target_law, terms
from .laws import Normals
from .targets import blocks

_RUN = 4  # divides the number of nodes

_STEEPEST = 4.0  # change in log probability from one node to the next
_BLUR = 0.55  # of the gap between neighbouring nodes; leaves no visible steps


@terms.register
def _terms(prior: SmoothPrior) -> int:
    return len(prior._table) * prior._nodes


@posterior_moments.register
def _moments(prior: SmoothPrior, stats: UnitStats) -> Estimates:
    out, failed = np.empty((5, len(stats))), np.empty(len(stats), bool)

    def quick(rows: slice) -> None:
        posterior, failed[rows] = prior._quick_posterior(stats[rows])
        out[:, rows] = _summarise(*posterior)

    def thorough(rows: slice) -> None:
        out[:, again[rows]] = _summarise(*prior._posterior(stats[again[rows]]))

    _for_blocks(quick, blocks(len(stats), QUICK_NODES * len(prior._table)))
    again = np.flatnonzero(failed)
    _for_blocks(thorough, blocks(len(again), terms(prior)))
    return Estimates(*out)


def _for_blocks(work: Callable[[slice], None], tasks: list[list[slice]]) -> None:
    for _ in map_in_order(lambda task: list(map(work, task)), tasks):
        pass


def _summarise(
    slices: Integrand, probability: FloatArray, log_density: FloatArray
) -> list[FloatArray]:
    """The fields of ``Estimates``."""

    def expect(values: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("kqi,kqi->i", probability, values))

    mean, variance = _mu_given_sigma(slices)
    mu = expect(mean)
    mu_sd = np.sqrt(expect(variance + (mean - mu) ** 2))
    return [mu, expect(np.sqrt(slices.sigma2)), expect(slices.sigma2), mu_sd, log_density]


@target_law.register
def _law(prior: SmoothPrior, stats: UnitStats, by: Adjustment, z: float) -> Normals:
    slices, probability, _ = prior._posterior(by.remove(stats))
    mean, variance = _mu_given_sigma(slices)
    value = by.shift + by.spread * mean + z * by.scale * np.sqrt(slices.sigma2)
    variance, run = by.spread**2 * variance, 1
    if not prior._sigma_known:
        (value, variance), run = _blurred(probability, value, variance), _RUN
    flat = (-1, len(stats))
    return Normals(
        probability.reshape(flat), value.reshape(flat), variance.reshape(flat) ** 0.5, run
    )


def _mu_given_sigma(slices: Integrand) -> tuple[FloatArray, FloatArray]:
    """The posterior mean and variance of mu at each slice."""
    rest = slices.components.rest
    return slices.centre + rest * slices.by_centre, rest * (slices.noise / slices.variance)


def _blurred(
    probability: FloatArray, value: FloatArray, variance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Widen normals that are too narrow to meet their neighbours, and move them to make up for it.

    Where sigma all but fixes the target, the nodes would otherwise show as steps in its law. Extra
    variance e diffuses a density f, and a move of (e f)' / (2 f) undoes that to first order.
    """
    gap = np.gradient(value, axis=1)
    share = _BLUR**2 * (1 - variance / np.maximum((_BLUR * gap) ** 2, variance))
    if not share.any():
        return value, variance
    flux = share * gap
    slope = np.gradient(np.log(probability), axis=1).clip(-_STEEPEST, _STEEPEST)
    return value + (np.gradient(flux, axis=1) + flux * slope) / 2, variance + flux * gap
