"""Where to start the search for the peaks of D.

A peak with D >= 1 needs some class of units, alike in size and weight, to contribute at least its
share of D there. So each class gets a lattice as fine as its own standard errors, laid wherever
its contribution is not far below that share. A poorly fitted unit also makes a narrow peak of its
own, so the highest of those are probed too.

Most of these points are on slopes or far below 1. A binned D, whose cost hardly grows with n, rules
those out with a margin for its error. It never enters the gap, which comes from the full sample.
"""

import numpy as np

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from ..core.cells import Bounds, best_in_group, group, own_maxima, pool, totals
from ..core.likelihood import Likelihood, Points, exp_in_place
from .gradient import Gradient
from .peaks import climb
from .sample import Sample

SPACING = 0.6  # of the lattices, in standard errors
_OCCUPIED = 0.02  # of a class's share; at a peak some cell holds seven times this
_LOWEST_START = 0.6  # half a cell from a peak D is above 0.9, and its rough value above 0.7
_OWN_PEAKS = 200
_BINNING_ERROR = 0.5  # of D, per squared cell width: 2.5 times the worst seen on trial designs


class Prober:
    """Chooses starting points on a sample."""

    def __init__(self, sample: Sample) -> None:
        stats = sample.stats
        self._sample = sample
        self._codes, _ = sample.cells(SPACING, 1.0)
        self._cells, self._share = pool(stats, sample.share, self._codes)
        self._own = own_maxima(self._cells, sample.bounds)
        self._log_top = Likelihood(self._cells).log_own(self._own)
        # Finest first, so that a coarser lattice can skip what a finer one has covered.
        self._classes, _ = group(
            np.log2(self._cells.size.max() / self._cells.size) / 2 + 1e-6,
            np.log2(self._cells.weight.max() / self._cells.weight) / 2 + 1e-6,
        )

    def starts(self, gradient: Gradient) -> Points:
        """Points from which every peak of D above 1 is a short climb."""
        heights = self._sample.share * exp_in_place(gradient.log_height.copy())
        mass = totals(self._codes, heights)
        points = Points(np.empty(0), np.empty(0))
        for number in range(self._classes.max() + 1):
            members = np.flatnonzero(self._classes == number)
            points = points.join(self._lattice(members, mass[members], points))
        points = points.join(self._sample.own[self._poorly_fitted(heights)])
        points = points[self._rough(self._codes, heights).values(points) > _LOWEST_START]
        binned = self._sample.binned
        if binned is None or not len(points):
            return points
        fine = self._rough(binned.codes, heights)
        return climb(fine, points, 0.0, _BINNING_ERROR * binned.width**2).points

    def _poorly_fitted(self, heights: FloatArray) -> IntArray:
        """The units whose own bumps in D are highest, one to a cell."""
        rank = max(len(heights) - _OWN_PEAKS, 0)
        high = np.flatnonzero(heights >= min(0.2, np.partition(heights, rank)[rank]))
        return high[best_in_group(self._codes[high], heights[high])]

    def _rough(self, codes: IntArray, heights: FloatArray) -> Gradient:
        """D with the bumps in each cell joined into one at their centre."""
        cells = self._sample.pooled(codes, heights)
        return Gradient(cells, cells.log_top)

    def _lattice(self, members: IntArray, mass: FloatArray, covered: Points) -> Points:
        """The nodes near which this class contributes, less those in cells already covered."""
        cells, bounds = self._cells[members], self._sample.bounds
        least = _OCCUPIED * self._share[members].sum()
        height = SPACING / np.sqrt(2 * cells.size.max())
        width = SPACING / np.sqrt(cells.weight.max())

        def nodes(points: Points) -> tuple[FloatArray, FloatArray]:
            level = np.round((points.log_sigma - bounds.low) / height)
            return level, np.round(points.mu / (width * np.exp(bounds.low + height * level)))

        depth = np.clip(np.log(mass.sum() / least) + 1, 1, 30)
        cell, level = _levels(cells, self._own.log_sigma[members], bounds, height, depth)
        at = Points(cells.mean[cell], bounds.low + height * level)
        fall = Likelihood(cells[cell]).log_own(at) - self._log_top[members][cell]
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
