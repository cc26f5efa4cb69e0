"""Gather units whose likelihoods are nearly the same.

A unit's likelihood is a bump at its own maximum, sigma / sqrt(W) wide in mu and 1 / sqrt(2 J)
wide in log sigma. Cells are measured in those standard errors, so they suit any scale and size.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from .likelihood import Points


@dataclass(frozen=True)
class Bounds:
    """The range of log sigma. A location mixture has ``low == high``."""

    low: float
    high: float = np.inf

    @property
    def fixed(self) -> bool:
        """Whether sigma is known."""
        return self.low == self.high


def own_maxima(stats: UnitStats, bounds: Bounds) -> Points:
    """Where each unit's own likelihood is largest."""
    log_sigma = 0.5 * np.log(np.maximum(stats.ss / stats.size, 1e-300))
    return Points(stats.mean, log_sigma.clip(bounds.low, bounds.high))


def group(*keys: FloatArray) -> tuple[IntArray, int]:
    """Number the distinct combinations of the keys' whole parts, in sorted order."""
    packed = np.zeros(len(keys[0]), np.intp)
    combinations = 1
    for key in keys:
        whole = np.floor(key)
        whole -= whole.min()
        span = whole.max() + 1
        if combinations * span > 2.0**62:
            packed, combinations = _renumber(packed, combinations)
            distinct, whole = np.unique(whole, return_inverse=True)
            span = len(distinct)
        packed *= int(span)
        packed += whole.astype(np.intp)
        combinations *= int(span)
    return _renumber(packed, combinations)


def _renumber(packed: IntArray, combinations: int) -> tuple[IntArray, int]:
    if combinations > 8 * len(packed):
        distinct, codes = np.unique(packed, return_inverse=True)
        return codes, len(distinct)
    seen = np.zeros(combinations, bool)
    seen[packed] = True
    numbers = np.cumsum(seen) - 1
    return numbers[packed], int(numbers[-1]) + 1


def totals(codes: IntArray, values: FloatArray) -> FloatArray:
    """The sum of the values in each group."""
    return np.bincount(codes, values).astype(np.float64, copy=False)


def best_in_group(codes: IntArray, score: FloatArray) -> IntArray:
    """The position of the highest score in each group."""
    order = np.lexsort((-score, codes))
    return order[np.flatnonzero(np.diff(codes[order], prepend=-1))]


def cell_codes(
    points: Points, size: FloatArray, weight: FloatArray, width: float, octaves: float
) -> tuple[IntArray, int]:
    """Put each point in a cell that is ``width`` of its standard errors wide.

    Sizes and weights count as alike within a factor of 2^octaves, but sizes below four are kept
    apart: such a unit can have a tiny variance by chance, and one more row then matters greatly.
    The odd offsets keep round numbers, which real data are full of, off the edges of cells.
    """
    size_class = np.floor(np.log2(size) / octaves + 0.013)
    weight_class = np.floor(np.log2(weight / size) / octaves + 0.487)
    height = width * np.exp2(-0.5 * (octaves * (size_class + 0.5) + 1))
    level = np.floor(points.log_sigma / height + 0.471)
    root_weight = np.exp2(0.5 * octaves * (size_class + weight_class + 0.5))
    column = points.mu * root_weight * np.exp(-level * height) / width + 0.463
    return group(np.minimum(size + 0.5, 4), size_class, weight_class, level, column)


def pool(stats: UnitStats, share: FloatArray, codes: IntArray) -> tuple[UnitStats, FloatArray]:
    """One stand-in for each cell, whose log-likelihood is the mean of its members'."""
    total = totals(codes, share)
    mass = share * stats.weight
    weight = totals(codes, mass)
    mean = totals(codes, mass * stats.mean) / weight
    ss = totals(codes, share * stats.ss + mass * (stats.mean - mean[codes]) ** 2)
    size = totals(codes, share * stats.size)
    return UnitStats(size / total, weight / total, mean, ss / total), total
