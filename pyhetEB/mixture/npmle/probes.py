"""Search the whole parameter space for the peaks of D.

Most nodes of the lattices are on slopes or far below 1. They are ruled out cheaply, each time with
a margin for the error: first on binned units, then on all the units in single precision. Neither
enters the gap. That comes from the peaks that are left, on all the units in double precision.

A later search looks again only where a bound says that D may have changed enough to matter.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray
from ..core.cells import pool
from ..core.likelihood import Points, exp_in_place
from .gradient import Gradient, Mixture
from .lattice import Lattices
from .nearby import beside_atoms, distinct, outranked
from .peaks import Climb, Peaks, climb
from .sample import Binned, Sample
from .shape import RADIUS, Shape

# In standard errors. At 0.8, about one fit in a hundred missed a low peak where D is flat.
_SPACING = 0.6
_LOWEST_START = 0.6  # half a cell from a peak D is above 0.85, and its binned value above 0.7
_ROUGH_SPACING = 1.0  # finds the peaks that matter to a start, at under half the cost
_FLAT, _NEIGHBOURS = 0.01, 1.6  # a curvature of D, and standard errors
_BINNING_ERROR = 0.5  # of D, per squared cell width: 2.5 times the worst seen on trial designs
_BINNED_DEPTH = 4.5  # exp(-4.5) is inside that error
_WATCHED = 3e-3  # where D was further below 1 and has changed by less, no peak has risen
_RELAID_ABOVE = 2.0  # a change in D that could use up the lattices' sevenfold margin
_SCREEN = Climb(precision=1e-5, margin=_WATCHED, rough=9.0, steps=30)
_SCREEN_ERROR = 3e-4  # of D: exp(-9), and the rounding of the steps, with room to spare
_ROUGH_SCREEN = Climb(precision=3e-4, rough=5.0, steps=3)


@dataclass(frozen=True)
class _Survey:
    """Points that were searched at these densities, and how far D may change before they are again.

    The first ``nodes`` of them are the lattices', and the others were found nearly at 1.
    """

    log_density: FloatArray
    points: Points
    slack: FloatArray
    nodes: int


class Prober:
    """Searches a sample again and again. Without ``certify`` it finds only the clear peaks."""

    def __init__(self, sample: Sample, tol: float, certify: bool) -> None:
        self._sample, self._tol, self._certify = sample, tol, certify
        self._lattices = Lattices(sample, _SPACING if certify else _ROUGH_SPACING)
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
        gap = float(np.expm1(min(found.log_top + np.log(mixture.weight.sum()), 700)))
        if gap <= self._tol:
            return shape[:0], max(gap, 0.0)
        peaks = found.summits[found.summits.value > 1 + max(0.5 * self._tol, 1e-3 * min(gap, 1))]
        peaks = _thinned(peaks, float(np.clip(2 * np.sqrt(found.log_top), 0.05, 1)))
        if not beside:
            peaks = peaks[~beside_atoms(peaks.points, mixture, 0.15 * peaks.detail)]
        return peaks, gap

    def _starts(self, mixture: Mixture) -> Points:
        """Points close to each peak of D that may be above 1 and is not an atom's own."""
        gradient = mixture.gradient
        heights = self._sample.share * exp_in_place(gradient.log_height.copy())
        survey = self._surveyed(gradient.log_density, heights)
        due, is_node = survey.slack <= 0, np.arange(len(survey.slack)) < survey.nodes
        points = survey.points[due & is_node].join(self._lattices.poorly_fitted(heights))
        if self._sample.binned:
            points = self._screen_binned(self._sample.binned, heights, points)
        watched = survey.points[due & ~is_node]
        if len(watched):
            points = points.join(watched[~beside_atoms(watched, mixture, np.zeros(len(watched)))])
        if self._certify:
            points = points.join(_between_atoms(mixture))
        found = _screen(gradient, points, _SCREEN if self._certify else _ROUGH_SCREEN, mixture)
        if self._certify:
            kept, passed = is_node | ~due, _thinned(found.passed, 0.3)
            below = -np.log(passed.value) - self._gain(passed)
            slack = np.where(due, _WATCHED, survey.slack)[kept]
            slack = np.concatenate([slack, np.maximum(below, 0.01 * self._tol)])
            self._survey = replace(
                survey, points=survey.points[kept].join(passed.points), slack=slack
            )
        high = np.log(found.summits.value) + 2 * self._gain(found.summits) > -_SCREEN_ERROR
        starts = found.summits[high]
        if self._certify:  # a point above every atom shows a peak, wherever its step then led
            starts = starts.join(found.passed[found.passed.value > mixture.shape.value.max()])
        return _thinned(starts, 0.2).points

    def _gain(self, shape: Shape) -> FloatArray:
        return shape.frame(self._sample.bounds).ascent(RADIUS)[1]

    def _surveyed(self, log_density: FloatArray, heights: FloatArray) -> _Survey:
        """The last survey, less the slack that is used up, or else new lattices with none."""
        if last := self._survey:
            change = self._change(last.points, heights, log_density - last.log_density)
            if np.mean(change > _WATCHED) < 0.7 and change.max() < _RELAID_ABOVE:
                return replace(last, log_density=log_density, slack=last.slack - change)
        nodes = self._lattices.nodes(heights)
        return _Survey(log_density, nodes, np.zeros(len(nodes)), len(nodes))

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


def _between_atoms(mixture: Mixture) -> Points:
    """Midway between neighbouring atoms on a flat ridge, where a node's step overshoots a peak."""
    flat = mixture.shape[mixture.frame.bend[0] > -_FLAT]
    first, second = outranked(flat.points, _NEIGHBOURS * flat.error, np.zeros(len(flat)))
    mu, log_sigma = flat.points.mu, flat.points.log_sigma
    return Points((mu[first] + mu[second]) / 2, (log_sigma[first] + log_sigma[second]) / 2)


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
