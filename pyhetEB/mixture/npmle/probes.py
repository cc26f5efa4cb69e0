"""Search the whole parameter space for the peaks of D.

Most nodes of the lattices are on slopes or far below 1. They are ruled out cheaply, each time with
a margin for the error: first on binned units, then on all the units in single precision. Neither
enters the gap. That comes from the peaks that are left, on all the units in double precision.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from ..core.cells import pool
from ..core.likelihood import Points, exp_in_place
from .gradient import Gradient, Mixture
from .lattice import Lattices
from .nearby import beside_atoms, distinct
from .peaks import Climb, Peaks, climb
from .sample import Binned, Sample
from .shape import RADIUS, Shape

# A bump in D is at least a standard error wide, so half a cell from a peak D is above 0.85.
SPACING = 0.8
_LOWEST_START = 0.6
_ROUGH_SPACING = 1.2  # finds the peaks that matter to a start, at under half the cost
_BINNING_ERROR = 0.5  # of D, per squared cell width: 2.5 times the worst seen on trial designs
_BINNED_DEPTH = 5.0  # exp(-5) is inside that error
_WATCHED = 3e-3  # where D was further below 1 and has changed by less, no peak has risen
_SCREEN = Climb(precision=1e-5, margin=_WATCHED, rough=9.0, steps=30)
_SCREEN_ERROR = 3e-4  # of D: exp(-9), and the rounding of the steps, with room to spare
_ROUGH_SCREEN = Climb(precision=3e-4, rough=5.0, steps=3)


@dataclass(frozen=True)
class _Survey:
    """The densities at the last search of all the nodes, and the points then nearly at 1."""

    log_density: FloatArray
    passed: Shape
    atoms: Points

    def watched(self) -> Points:
        return _thinned(self.passed, 0.3).points.join(self.atoms)


class Prober:
    """Searches a sample again and again. Without ``certify`` it finds only the clear peaks."""

    def __init__(self, sample: Sample, tol: float, certify: bool) -> None:
        self._sample, self._tol, self._certify = sample, tol, certify
        self._lattices = Lattices(sample, SPACING if certify else _ROUGH_SPACING)
        self._survey: _Survey | None = None

    def search(self, mixture: Mixture, beside: bool = False) -> tuple[Shape, float]:
        """The peaks worth a new atom, and the gap.

        A slide deals with a peak next to an atom, so those are left out unless ``beside`` is set.
        """
        gradient, starts = mixture.gradient, self._starts(mixture)
        shape = mixture.shape if self._certify else mixture.shape[:0]
        if len(starts):
            shape = shape.join(gradient.shape(starts))
        how = Climb(0.02 * self._tol) if self._certify else Climb(0.0, steps=1)
        found = climb(gradient, shape, how)
        gap = float(np.expm1(min(found.log_top, 700)))
        if gap <= self._tol:
            return shape[:0], gap
        peaks = found.summits[found.summits.value > 1 + max(0.3 * self._tol, 1e-3 * min(gap, 1))]
        peaks = _thinned(peaks, float(np.clip(2 * np.sqrt(found.log_top), 0.05, 1)))
        if not beside:
            peaks = peaks[~beside_atoms(peaks.points, mixture, 0.15 * peaks.detail)]
        return peaks, gap

    def _starts(self, mixture: Mixture) -> Points:
        """Points close to each peak of D that may be above 1 and is not an atom's own."""
        gradient, survey = mixture.gradient, self._survey
        heights = self._sample.share * exp_in_place(gradient.log_height.copy())
        points = self._lattices.nodes(heights)
        if survey is not None:
            changed = self._change(points, heights, gradient.log_density - survey.log_density)
            if np.mean(changed > _WATCHED) < 0.7:
                points = points[changed > _WATCHED]
            else:  # hardly dearer, and the next search then starts from here
                survey = None
        points = points.join(self._lattices.poorly_fitted(heights))
        if self._sample.binned:
            points = self._screen_binned(self._sample.binned, heights, points)
        if survey is not None:
            points = points.join(survey.watched())
        found = _screen(gradient, points, _SCREEN if self._certify else _ROUGH_SCREEN, mixture)
        if survey is None and self._certify:
            self._survey = _Survey(gradient.log_density, found.passed, mixture.points)
        gain = found.summits.frame(self._sample.bounds).ascent(RADIUS)[1]
        high = np.log(found.summits.value) + 2 * gain > -_SCREEN_ERROR
        starts = found.summits[high]
        if self._certify:  # a point above every atom shows a peak, wherever its step then led
            starts = starts.join(found.passed[found.passed.value > mixture.shape.value.max()])
        return _thinned(starts, 0.2).points

    def _change(self, points: Points, heights: FloatArray, log_ratio: FloatArray) -> FloatArray:
        """A bound on the change in D at the points since the densities changed by this ratio."""
        tiles = self._sample.tiles
        change = heights * np.abs(exp_in_place(log_ratio) - 1)
        change = np.add.reduceat(change, tiles.starts)
        bound = np.zeros(len(points))
        for tile, most in enumerate(change):
            fall = np.minimum(tiles.fall(points, slice(tile, tile + 1))[0], 80)
            bound += most * np.exp(-fall.astype(np.float32))
        return bound

    def _screen_binned(self, binned: Binned, heights: FloatArray, points: Points) -> Points:
        """Climb the D that has the bumps in each cell joined into one at their centre."""
        like = binned.sample
        stats, height = pool(self._sample.stats, heights, binned.codes)
        cells = Sample(stats, like.share, like.bounds, like.tiles.starts)
        gradient = Gradient(cells, cells.log_top - np.log(height / like.share), _BINNED_DEPTH)
        margin = _BINNING_ERROR * binned.width**2
        found = _screen(gradient, points, Climb(0.1 * margin, margin, _BINNED_DEPTH, 3))
        return _thinned(found.summits, 0.3).points


def _screen(gradient: Gradient, points: Points, how: Climb, known: Mixture | None = None) -> Peaks:
    shape = gradient.shape(points, how.rough)
    return climb(gradient, shape[shape.value > _LOWEST_START], how, known)


def _thinned(shape: Shape, within: float) -> Shape:
    """Only the points with no higher one within so many standard errors."""
    return (
        shape[distinct(shape.points, within * shape.detail * shape.error, shape.value)]
        if len(shape) > 1
        else shape
    )
