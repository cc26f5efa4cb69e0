"""Quantiles of a future outcome, whose law is a mixture of normals over the posterior."""

from collections.abc import Sequence
from functools import singledispatch

import numpy as np

from ..arrays import FloatArray
from ..mixture.core.likelihood import Expansion, Likelihood, tasks
from ..mixture.core.prior import Prior
from ..mixture.core.threads import map_in_order
from ..mixture.smooth import SmoothPrior
from ..posterior.bayes import Part, support
from ..posterior.laws import Normals
from ..posterior.smooth import _mu_given_sigma
from ..units import UnitStats


@singledispatch
def _posterior(prior: Prior, stats: UnitStats) -> Sequence[FloatArray]:
    """Each term's (K, n) probability, its mean and variance of mu, and its sigma^2."""
    points, weight = support(prior)
    probability, _ = Expansion(Likelihood(stats), points, np.log(weight)).posterior()
    return probability, points.mu[:, None], np.zeros(1), 1 / points.precision[:, None]


@_posterior.register
def _smooth_posterior(prior: SmoothPrior, stats: UnitStats) -> Sequence[FloatArray]:
    slices, probability, _ = prior._posterior(stats)
    every = np.broadcast_arrays(probability, *_mu_given_sigma(slices), slices.sigma2)
    return [each.reshape(-1, len(stats)) for each in every]


def predictive_quantiles(
    part: Part, gain: FloatArray, noise: FloatArray, levels: Sequence[float]
) -> FloatArray:
    """The (levels, n) posterior quantiles of gain mu + noise sigma e, for a standard normal e."""
    by, shared = part.adjustment, part.adjustment.remove(part.stats)
    slope, width = gain * by.spread, noise * by.scale

    def solve(rows: slice) -> FloatArray:
        probability, mean, variance, sigma2 = _posterior(part.prior, shared[rows])
        sd = np.sqrt(slope[rows] ** 2 * variance + width[rows] ** 2 * sigma2)
        law = Normals(probability, slope[rows] * mean, sd)
        return np.array([law.quantile(level) for level in levels])

    blocks = [rows for task in tasks(len(shared), part.terms) for rows in task]
    return np.asarray(gain * by.shift + np.hstack(list(map_in_order(solve, blocks))))
