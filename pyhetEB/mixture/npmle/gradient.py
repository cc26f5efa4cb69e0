"""The gradient function D of a mixture, on all the units of a sample.

With f_i the mixture density of unit i and R_i = p(unit i | mu, t) / f_i, D = sum_i share_i R_i.
Everything is summed tile by tile, so no array of units by points is ever held.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import FloatArray, IntArray
from ..core.likelihood import Points
from .block import Terms
from .sample import Sample
from .shape import Frame, Shape

_BLOCK_CELLS = 1 << 16  # units times points that fit in the cache
LEAST_RATIO = 1e-30  # of a new density to an old one; keeps its log finite


class Gradient:
    """D for the mixture whose log densities on ``sample`` are ``log_density``.

    Pairs with log R below ``-depth`` may be skipped. The shares sum to 1, and so do the masses, so
    that changes D, and each density in proportion, by less than exp(-depth).
    """

    def __init__(self, sample: Sample, log_density: FloatArray, depth: float) -> None:
        self.sample, self.log_density, self.depth = sample, log_density, depth

    @cached_property
    def log_height(self) -> FloatArray:
        """The log of each unit's R at its own maximum."""
        return self.sample.log_top - self.log_density

    @cached_property
    def top_height(self) -> FloatArray:
        """The largest ``log_height`` in each tile."""
        return self.sample.tiles.highest(self.log_height)

    def shape(self, points: Points, rough: float | None = None) -> Shape:
        """D and its derivatives at the points. A ``rough`` depth also means single precision."""
        return self._sweep(points, None, rough)[0]

    def mixture(self, points: Points, weight: FloatArray, passes: int = 2) -> "Mixture":
        """Another mixture on the same sample, in one pass if no density falls far."""
        gradient = self
        for _ in range(passes):
            shape, ratio = gradient._sweep(points, weight, None)
            gradient = Gradient(self.sample, gradient.log_density + np.log(ratio), self.depth)
            if ratio.min() > 0.01:  # else the pairs were skipped by too high a density
                break
        return Mixture(shape, weight, gradient)

    def _sweep(
        self, points: Points, weight: FloatArray | None, rough: float | None
    ) -> tuple[Shape, FloatArray]:
        """D around the points. With ``weight``, D is that of their mixture, whose ratio follows."""
        sample, terms = self.sample, Terms(points)
        total = np.full(0 if weight is None else len(sample), LEAST_RATIO)

        def work(tile: int, live: IntArray) -> list[tuple[IntArray, bool, FloatArray]]:
            if not len(live):
                return []
            block, rows = sample.blocks[tile], sample.tiles.rows[tile]
            offset, factor = -self.log_density[rows], sample.share[rows]
            step = _BLOCK_CELLS // len(factor)
            parts = (live[at : at + step] for at in range(0, len(live), step))
            ratios: Iterable[tuple[IntArray, FloatArray]] = (
                (part, block.ratio(terms, offset, part, rough is not None)) for part in parts
            )
            if weight is not None:
                ratios = list(ratios)
                for part, ratio in ratios:
                    total[rows] += np.dot(weight[part], ratio)
                factor = factor / total[rows]
            if block.far:
                return [(part, True, block.sums(terms, r, factor, part)) for part, r in ratios]
            products = block.products(factor).T
            return [(part, False, np.dot(r, products)) for part, r in ratios]  # frees the GIL

        moments, sums = np.zeros((len(points), 15)), np.zeros((10, len(points)))
        for results in sample.tiles.map(work, points, self.top_height + (rough or self.depth)):
            for live, far, found in results:
                if far:
                    sums[:, live] += found
                else:
                    moments[live] += found
        return terms.shape(sums + terms.sums(moments)), total


@dataclass(frozen=True)
class Mixture:
    """Atoms with D around them, their positive masses, and the gradient function that they give."""

    shape: Shape
    weight: FloatArray
    gradient: Gradient

    @classmethod
    def on(cls, sample: Sample, points: Points, weight: FloatArray, depth: float) -> "Mixture":
        """The mixture on a new sample. A unit far from every atom may get too low a density."""
        # No atom is wanted by less than one unit, so at the optimum a unit's R is at most n.
        guess = Gradient(sample, sample.log_top + np.log(sample.share), depth)
        return guess.mixture(points, weight, passes=1)

    @property
    def points(self) -> Points:
        """The atoms."""
        return self.shape.points

    @cached_property
    def frame(self) -> Frame:
        """The quadratic of log D at the atoms."""
        return self.shape.frame(self.gradient.sample.bounds)

    @cached_property
    def residuals(self) -> FloatArray:
        """How far each atom is from sitting on a peak of D of height 1."""
        return np.abs(self.shape.value - 1) + self.frame.shortfall()

    @cached_property
    def objective(self) -> float:
        """The mean log-likelihood less the total mass, which is 1 at the optimum."""
        return float(self.gradient.sample.share @ self.gradient.log_density - self.weight.sum())
