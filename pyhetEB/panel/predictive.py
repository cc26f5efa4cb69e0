"""Quantiles of a future outcome, which is a mixture of normals over the posterior's atoms."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from ..arrays import FloatArray, IntArray
from ..mixture.likelihood import Expansion, Likelihood
from ..posterior.bayes import Part, support

_NEGLIGIBLE = 1e-9


def predictive_quantiles(
    part: Part, gain: FloatArray, noise: FloatArray, levels: Sequence[float]
) -> FloatArray:
    """The (levels, n) posterior quantiles of gain mu + noise sigma e, for a standard normal e."""
    by = part.adjustment
    points, weight = support(part.prior)
    likelihood = Likelihood(by.remove(part.stats))
    expansion = Expansion(likelihood, points, np.log(weight))
    slope, width = gain * by.spread, noise * by.scale
    centred, sigma = points.mu - likelihood.centre, np.exp(points.log_sigma)

    def solve(rows: slice) -> FloatArray:
        probability = expansion.posterior(rows)[0]
        held = probability.max(axis=1) > _NEGLIGIBLE
        means = np.outer(centred[held], slope[rows] / width[rows])
        return np.array([_quantile(probability[held], means, sigma[held], p) for p in levels])

    standard = np.hstack(list(likelihood.map_blocks(solve, len(points))))
    return np.asarray(gain * by.shift + slope * likelihood.centre + width * standard)


def _quantile(probability: FloatArray, means: FloatArray, sd: FloatArray, p: float) -> FloatArray:
    """For each column, the quantile of a mixture of K normals. Arrays are (K, b), ``sd`` (K,)."""

    def surplus(value: FloatArray, column: IntArray) -> FloatArray:
        column = column.astype(np.intp)
        below = ndtr((value - means[:, column]) / sd[:, None])
        return np.asarray(np.einsum("ki,ki->i", probability[:, column], below - p))

    # A mixture's quantile lies among those of its components.
    each, margin = means + ndtri(p) * sd[:, None], 0.01 * sd.min()
    bracket = each.min(axis=0) - margin, each.max(axis=0) + margin
    columns = np.arange(means.shape[1])
    found = find_root(surplus, bracket, args=(columns,), tolerances={"xatol": 1e-6 * sd.min()})
    return np.asarray(found.x)
