"""Correct linear shrinkage by each unit's spread and skew.

A mean that rests on one wild row deserves less credit than one on which the rows agree. How much
less is learnt by regressing each row on the moments of its unit's other rows, which needs no model.
"""

import numpy as np

from ...arrays import FloatArray
from ...mixture.shapes.rows import Block

TERMS = 5
_LEAST_ROWS = 3  # that give a skew
# Chi-squared statistics, for equal and for unequal variances, below which the correction is noise.
_CHANCE = (7.0, 3.0)


def without_each_row(
    block: Block, centre: FloatArray, prior_weight: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """With each row left out: the linear estimate, the sum of squares, and the terms to regress on.

    The first two are (n, J), and the terms are (TERMS, n, J).
    """
    mean = block.mean[:, None]
    gap = block.y - mean
    powers = [block.weight, block.weight * gap]
    powers += [powers[1] * gap, powers[1] * gap * gap]
    total, *sums = (each.sum(axis=1, keepdims=True) - each for each in powers)
    total = np.maximum(total, 1e-12 * block.weight[:, :1] + 1e-300)
    first, second, third = (each / total for each in sums)
    # Rounding leaves a trace of the row that was taken out, which must not pass for a spread.
    trace = 1e-10 * powers[2].sum(axis=1, keepdims=True) / total + 1e-300
    variance = np.maximum(second - first**2 - trace, 0)
    skew = (third - 3 * first * second + 2 * first**3) * (variance > 0) / (variance + trace)
    level, gain = mean + first - centre[:, None], total / (total + prior_weight[:, None])
    others = np.maximum(block.size[:, None] - 1, 1) * np.ones(gap.shape)
    # The last two terms centre the others, whose means depend on the number of rows.
    terms = np.stack([level, np.sqrt(variance), skew, others**0, 1 / others])
    scale = gain * np.sqrt(1 - gain) * (others >= _LEAST_ROWS)
    return centre[:, None] + gain * level, variance * total, scale * terms


def fit_correction(terms: FloatArray, errors: FloatArray) -> tuple[FloatArray, float]:
    """The slopes of the (N,) ``errors`` on the (TERMS, N) ``terms``, and the share of them kept.

    They are shrunk by James and Stein's rule, so that where they find nothing they cost nothing.
    """
    norms = np.maximum(np.linalg.norm(terms, axis=1), 1e-150)
    left, values, basis = np.linalg.svd(terms / norms[:, None], full_matrices=False)
    used = values > 1e-4 * values[0]
    found = basis[used] @ errors
    if not found.any():
        return np.zeros(TERMS), 0.0
    explained, squares = found @ found, errors**2
    noise = np.array([squares.mean(), (found @ basis[used]) ** 2 @ squares / explained])
    kept = float(np.clip(1 - np.max(_CHANCE * noise) / explained, 0, 1))
    return kept * left[:, used] @ (found / values[used]) / norms, kept


def correction(
    block: Block, centre: FloatArray, prior_weight: FloatArray, slopes: FloatArray
) -> FloatArray:
    """What to add to each unit's linear estimate: the mean of the fitted values of its rows."""
    if not slopes.any():
        return np.zeros(len(block))
    fitted = np.tensordot(slopes, without_each_row(block, centre, prior_weight)[2], 1)
    return np.asarray((fitted * block.present).sum(axis=1) / block.size)
