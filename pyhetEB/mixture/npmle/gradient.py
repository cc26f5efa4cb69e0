"""The gradient function D of a mixture, with the derivatives that Newton steps need.

With f_i the mixture density of unit i and R_i = p(unit i | mu, t) / f_i, D = sum_i share_i R_i.
Everything is summed block by block, so no array of units by points is ever held.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...arrays import FloatArray, IntArray, Selection
from ..core.likelihood import Expansion, Points, exp_in_place, scaled_squares
from .sample import PAIR, Sample

Result = TypeVar("Result")

_SKIP_FROM = 200  # points; with fewer, finding those that a block can skip costs more than it saves
_LEAST_RATIO = 1e-300
_SKIP_BELOW = -36.0  # log of a ratio that is lost in rounding


@dataclass(frozen=True)
class Shape:
    """D around K points, in coordinates where one unit is a standard error of the data there.

    Attributes
    ----------
    value
        D, of shape (K,).
    slope, curve
        The (K, 2) gradient and (K, 2, 2) Hessian of D, over D.
    error
        The (K, 2) standard errors in mu and in log sigma.
    """

    value: FloatArray
    slope: FloatArray
    curve: FloatArray
    error: FloatArray

    def __getitem__(self, which: Selection) -> "Shape":
        return Shape(self.value[which], self.slope[which], self.curve[which], self.error[which])

    def join(self, other: "Shape") -> "Shape":
        """These shapes followed by the other's."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Shape(*map(np.concatenate, pairs))


class Gradient:
    """D for the mixture whose log densities on ``sample`` are ``log_density``."""

    def __init__(self, sample: Sample, log_density: FloatArray) -> None:
        self.sample = sample
        self.log_density = log_density
        self._offset = -log_density

    @cached_property
    def log_height(self) -> FloatArray:
        """The log of each unit's R at its own maximum."""
        return self.sample.log_top - self.log_density

    def times(self, ratio: FloatArray) -> "Gradient":
        """D for the mixture whose densities are these times ``ratio``."""
        return Gradient(self.sample, self.log_density + np.log(np.maximum(ratio, 1e-300)))

    def mixture_ratio(self, points: Points, weight: FloatArray) -> FloatArray:
        """Each unit's density under another mixture, over its density under this one."""
        pieces = self._map(points, lambda rows, live, at, ratio: np.dot(weight[live], ratio))
        return np.concatenate(list(pieces))

    def values(self, points: Points) -> FloatArray:
        """D at the points."""
        share = self.sample.share
        total = np.zeros(len(points))
        for live, part in self._map(
            points, lambda rows, live, at, r: (live, np.dot(r, share[rows]))
        ):
            total[live] += part
        return total

    def shape(self, points: Points) -> Shape:
        """D and its first two derivatives at the points."""
        return self._shape(points, lambda rows, live, ratio: None)

    def ratio_and_shape(
        self, points: Points, weight: FloatArray, rest: FloatArray | None
    ) -> tuple[FloatArray, Shape]:
        """In one pass, another mixture's ``mixture_ratio`` plus ``rest``, and its own shape."""
        total = np.full(len(self.sample), _LEAST_RATIO) if rest is None else rest + _LEAST_RATIO

        def rebase(rows: slice, live: IntArray, ratio: FloatArray) -> None:
            total[rows] += np.dot(weight[live], ratio)
            ratio *= 1 / total[rows]

        return total, self._shape(points, rebase)

    def _shape(
        self, points: Points, rebase: Callable[[slice, IntArray, FloatArray], None]
    ) -> Shape:
        sample = self.sample

        def work(
            rows: slice, live: IntArray, at: Expansion, ratio: FloatArray
        ) -> tuple[IntArray, FloatArray, FloatArray | None]:
            rebase(rows, live, ratio)
            moments = np.dot(ratio, sample.products(rows).T)  # unlike @, frees the GIL
            if not len(at.far):
                return live, moments, None
            direct = np.zeros((len(ratio), 2, 3))
            scores = _scores(at, rows, at.far)
            weighted = scores * (ratio[at.far] * sample.share[rows])
            direct[at.far, :, 0] = weighted.sum(axis=2).T
            direct[at.far, :, 1:] = np.einsum("aki,bki->kab", weighted, scores)
            return live, moments, direct

        moments, sums = np.zeros((len(points), 15)), np.zeros((len(points), 2, 3))
        for live, part, direct in self._map(points, work):
            moments[live] += part
            if direct is not None:
                sums[live] += direct
        at = Expansion(sample.likelihood, points)
        scores = _score_coefficients(at)
        product = scores @ moments[:, PAIR]
        expanded = np.concatenate([product[:, :, 4:], product @ scores.transpose(0, 2, 1)], axis=2)
        expanded[at.far] = sums[at.far]
        return _standard_shape(points, moments, expanded)

    def outer_products(self, points: Points, moving: bool = False) -> FloatArray:
        """The sum over units of share r r', where r holds the derivatives of the density ratio.

        The variables are the points' masses. With ``moving`` they come after the changes in mu and
        in log sigma, each times the point's mass.
        """
        count = len(points) * (3 if moving else 1)

        def work(rows: slice, live: IntArray, at: Expansion, ratio: FloatArray) -> FloatArray:
            ratio *= np.sqrt(self.sample.share[rows])
            if moving:
                ratio = np.concatenate([*(_scores(at, rows, live) * ratio), ratio])
            return ratio @ ratio.T

        return sum(self._map(points, work, count, skip=False), np.zeros((count, count)))

    def _map(
        self,
        points: Points,
        work: Callable[[slice, IntArray, Expansion, FloatArray], Result],
        height: int = 0,
        skip: bool = True,
    ) -> Iterator[Result]:
        """Yield ``work(rows, live, expansion, R)`` by block, for the points that reach it."""
        likelihood, stats = self.sample.likelihood, self.sample.stats
        everywhere = Expansion(likelihood, points)
        every = np.arange(len(points))

        def block(rows: slice) -> Result:
            live, at = every, everywhere
            if skip and len(points) >= _SKIP_FROM:
                beyond = np.maximum(
                    stats.mean[rows.start] - points.mu, points.mu - stats.mean[rows.stop - 1]
                ).clip(0)
                fall = 0.5 * stats.weight[rows].min() * beyond**2 * points.precision
                reaches = self.log_height[rows].max() - fall > _SKIP_BELOW
                if not reaches.all():
                    live = every[reaches]
                    at = Expansion(likelihood, points[live])
            return work(rows, live, at, exp_in_place(at.log(rows, self._offset[rows])))

        return likelihood.map_blocks(block, height or len(points))


def _score_coefficients(at: Expansion) -> FloatArray:
    """The (K, 2, 5) coefficients of the features in d log p / d mu and d log p / d log sigma."""
    out = np.zeros((len(at.points), 2, 5))
    out[:, 0, 1] = -at.coefficients[:, 2]
    out[:, 0, 2] = at.points.precision
    out[:, 1, 0] = -1
    out[:, 1, 1:4] = -2 * at.coefficients[:, 1:4]
    return out


def _scores(at: Expansion, rows: slice, which: IntArray) -> FloatArray:
    """The (2, k, b) derivatives of the log-likelihood at some of the points."""
    if not len(at.far):
        coefficients = _score_coefficients(at)[which].transpose(1, 0, 2).reshape(-1, 5)
        product: FloatArray = coefficients @ at.likelihood.features[:, rows]
        return product.reshape(2, len(which), -1)
    stats, points = at.likelihood.stats[rows], at.points[which]
    in_mu = (stats.mean - points.mu[:, None]) * stats.weight * points.precision[:, None]
    return np.stack([in_mu, scaled_squares(stats, points) - stats.size])


def _standard_shape(points: Points, moments: FloatArray, sums: FloatArray) -> Shape:
    """Assemble D's derivatives from the sums of R s and R s s' over the scores s."""
    value = np.maximum(moments[:, PAIR[4, 4]], 1e-300)
    size = np.maximum(moments[:, PAIR[0, 4]] / value, 1)
    information = np.maximum(moments[:, PAIR[1, 4]] / value, 1e-100) * points.precision
    slope, curve = sums[:, :, 0] / value[:, None], sums[:, :, 1:] / value[:, None, None]
    curve[:, 0, 0] -= information
    curve[:, 1, 1] -= 2 * (slope[:, 1] + size)
    curve[:, 0, 1] -= 2 * slope[:, 0]
    curve[:, 1, 0] = curve[:, 0, 1]
    error = 1 / np.sqrt(np.column_stack([information, 2 * size]))
    return Shape(value, slope * error, curve * error[:, :, None] * error[:, None, :], error)
