"""Split each unit's rows, and estimate a loss without bias from those held out."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from ..arrays import BoolArray, FloatArray, IntArray
from ..data import Rows
from ..units import UnitStats

LEAST_TEST_ROWS = 2
"""The held-out rows must give a variance."""


def unbiased_sigma(stats: UnitStats) -> FloatArray:
    """The multiple of s whose expectation is sigma: s sqrt(k) Gamma(k) / Gamma(k + 1/2).

    Here k = (J - 1) / 2. The paper's appendix prints this without the square root.
    """
    k = (stats.size - 1) / 2
    return np.asarray(np.sqrt(stats.var * k) * np.exp(gammaln(k) - gammaln(k + 0.5)))


def unbiased_loss(estimate: FloatArray, test: UnitStats, z: float) -> FloatArray:
    """Estimate each unit's (estimate - mu - z sigma)^2 from rows that ``estimate`` never saw.

    This is the squared distance from an unbiased estimate of mu + z sigma, less an unbiased
    estimate of that one's variance. It can be negative.
    """
    sigma = unbiased_sigma(test)
    noise = test.var / test.weight + z**2 * (sigma**2 - test.var)
    return (estimate - test.mean - z * sigma) ** 2 - noise


def held_out(
    rows: Rows, splittable: BoolArray, train: int, repeats: int, seed: int
) -> Iterator[BoolArray]:
    """Yield a mask of the test rows for each repeat: all but ``train`` of each splittable unit."""
    order = _canonical_order(rows)
    codes = rows.codes[order]
    place = np.arange(len(codes)) - np.searchsorted(codes, codes)
    is_test = (place >= train) & splittable[codes]
    rng = np.random.default_rng(seed)
    for _ in range(repeats):
        shuffled = rng.permutation(len(codes))
        shuffled = shuffled[np.argsort(codes[shuffled], kind="stable")]
        mask = np.empty(len(codes), dtype=bool)
        mask[order[shuffled]] = is_test
        yield mask


def _canonical_order(rows: Rows) -> IntArray:
    """Sort the rows by unit and then by value, so that a split ignores the order they came in."""
    # Rows with one outcome are told apart by an arbitrary blend of their covariates.
    blend = np.zeros(len(rows))
    for j, column in enumerate(rows.x.T):
        blend += (column - column.min()) * np.cos(j)
    weights = [] if rows.weights is None else [rows.weights]
    return np.lexsort([blend, *weights, rows.y, rows.codes])
