"""Estimate each unit's loss from rows that were held out."""

import numpy as np
from scipy.special import gammaln

from ..arrays import FloatArray
from ..data import EffectiveStats, Units
from ..units import UnitStats

LEAST_TEST_ROWS = 2
"""The held-out rows must give a variance."""


def unbiased_sigma(stats: UnitStats) -> FloatArray:
    """The multiple of s whose expectation is sigma: s sqrt(k) Gamma(k) / Gamma(k + 1/2).

    Here k = (J - 1) / 2. The paper's appendix prints this without the square root.
    """
    k = np.where(stats.size > 1, stats.size - 1, np.nan) / 2
    return np.asarray(np.sqrt(stats.var * k) * np.exp(gammaln(k) - gammaln(k + 0.5)))


def unbiased_loss(estimate: FloatArray, test: UnitStats, z: float) -> FloatArray:
    """Estimate each unit's (estimate - mu - z sigma)^2 from rows that ``estimate`` never saw.

    This is the squared distance from an unbiased estimate of mu + z sigma, less an unbiased
    estimate of that one's variance. It can be negative.
    """
    noise = test.noise if isinstance(test, EffectiveStats) else test.var / test.weight
    if not z:
        return (estimate - test.mean) ** 2 - noise
    sigma = unbiased_sigma(test)
    return (estimate - test.mean - z * sigma) ** 2 - (noise + z**2 * (sigma**2 - test.var))


def pinball_loss(mu: FloatArray, quantile: FloatArray, test: Units, alpha: float) -> FloatArray:
    """Each unit's mean pinball loss, which the true quantile minimises whatever the rows' shape.

    ``quantile`` is that of a row of weight 1, so other rows are stretched about ``mu`` to match.
    """
    rows = test.rows
    assert rows is not None
    gap = rows.y - quantile[rows.codes]
    if rows.weights is not None:
        gap += (np.sqrt(rows.weights) - 1) * (rows.y - mu[rows.codes])
    return np.bincount(rows.codes, gap * (alpha - (gap < 0))) / np.bincount(rows.codes)
