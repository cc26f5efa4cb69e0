"""The points from which every peak of D above 1 is a short climb.

A peak with D >= 1 needs some class of units, alike in size and weight, to contribute at least its
share of D there. So each class gets a lattice as fine as its own standard errors, laid wherever
its contribution is not far below that share. A poorly fitted unit also makes a narrow peak of its
own, so the highest of those are taken too.
"""

import numpy as np

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from ..core.cells import Bounds, best_in_group, group, own_maxima, pool, totals
from ..core.likelihood import Points, log_own
from .sample import Sample

_OCCUPIED = 0.02  # of a class's share; at a peak some cell holds seven times this
_COARSEST = 4 / 3  # the spacing for a class's largest units, over that for its mean
_OWN_PEAKS = 200  # the fewest taken, where there are so many units
_CELL_WIDTH = 0.8  # standard errors; the cells only say where to lay nodes
_HIGH_BUMP = 0.2  # a unit that adds this much to D is always taken


class Lattices:
    """Lattices on a sample, with nodes ``spacing`` standard errors apart.

    ``heights`` are what each unit adds to D at its own maximum.
    """

    def __init__(self, sample: Sample, spacing: float) -> None:
        self._sample, self._spacing = sample, spacing
        self._codes, _ = sample.cells(_CELL_WIDTH, 1.0)
        self._cells, self._share = pool(sample.stats, sample.share, self._codes)
        self._own = own_maxima(self._cells, sample.bounds)
        self._log_top = log_own(self._cells, self._own)
        # Finest first, so that a coarser lattice can skip what a finer one has covered.
        self._classes, _ = group(
            np.log2(self._cells.size.max() / self._cells.size) / 2 + 1e-6,
            np.log2(self._cells.weight.max() / self._cells.weight) / 2 + 1e-6,
        )

    def nodes(self, heights: FloatArray) -> Points:
        """The nodes of all the classes."""
        mass = totals(self._codes, heights)
        points = Points(np.empty(0), np.empty(0))
        for number in range(self._classes.max() + 1):
            members = np.flatnonzero(self._classes == number)
            points = points.join(self._lattice(members, mass[members], points))
        return points

    def poorly_fitted(self, heights: FloatArray) -> Points:
        """The own maxima of the units whose bumps in D are highest, one to a cell."""
        rank = max(len(heights) - _OWN_PEAKS, 0)
        high = np.flatnonzero(heights >= min(_HIGH_BUMP, np.partition(heights, rank)[rank]))
        return self._sample.own[high[best_in_group(self._codes[high], heights[high])]]

    def _lattice(self, members: IntArray, mass: FloatArray, covered: Points) -> Points:
        """The nodes near which this class contributes, less those in cells already covered."""
        cells, bounds = self._cells[members], self._sample.bounds
        least = _OCCUPIED * self._share[members].sum()
        share = self._share[members]
        size, weight = (
            max(np.average(each, weights=share), each.max() / _COARSEST**2)
            for each in (cells.size, cells.weight)
        )
        height, width = self._spacing / np.sqrt([2 * size, weight])

        def nodes(points: Points) -> tuple[FloatArray, FloatArray]:
            level = np.round((points.log_sigma - bounds.low) / height)
            return level, np.round(points.mu / (width * np.exp(bounds.low + height * level)))

        depth = np.clip(np.log(mass.sum() / least) + 1, 1, 30)
        cell, level = _levels(cells, self._own.log_sigma[members], bounds, height, depth)
        at = Points(cells.mean[cell], bounds.low + height * level)
        fall = log_own(cells[cell], at) - self._log_top[members][cell]
        level, column = nodes(at)
        codes, count = group(level, column)
        held = np.bincount(codes, mass[cell] * np.exp(fall), count)
        first = np.unique(codes, return_index=True)[1][held >= least]
        if not len(first):
            return covered[:0]
        level, column = np.repeat(level[first], 3), (column[first, None] + [-1, 0, 1]).ravel()
        old_level, old_column = nodes(covered)
        codes, _ = group(np.concatenate([old_level, level]), np.concatenate([old_column, column]))
        new = np.unique(codes, return_index=True)[1] - len(covered)
        new = new[new >= 0]
        log_sigma = bounds.low + height * level[new]
        return Points(column[new] * width * np.exp(log_sigma), log_sigma)


def _levels(
    cells: UnitStats, own: FloatArray, bounds: Bounds, height: float, depth: float
) -> tuple[IntArray, FloatArray]:
    """Pair each cell with the levels of sigma at which its likelihood falls by at most depth."""
    reach = np.sqrt(depth / cells.size)
    lowest = np.floor((np.maximum(own - reach, bounds.low) - bounds.low) / height)
    highest = np.ceil((np.minimum(own + reach + reach**2, bounds.high) - bounds.low) / height)
    counts = (highest - lowest + 1).astype(np.intp)
    cell = np.repeat(np.arange(len(cells)), counts)
    return cell, np.arange(len(cell)) + (lowest - np.cumsum(counts) + counts)[cell]
