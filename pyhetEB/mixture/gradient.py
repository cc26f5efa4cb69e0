"""The gradient function D of a mixture, with the derivatives that Newton steps need.

With f_i the mixture density of unit i and R_i = p(unit i | mu, t) / f_i, D = sum_i share_i R_i.
Everything is summed block by block, so no array of units by points is ever held.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from ..arrays import FloatArray, IntArray
from ..units import UnitStats
from .cells import Bounds, own_maxima
from .likelihood import Expansion, Likelihood, Points, exp_in_place, scaled_squares
from .quadratic import Matrix

Result = TypeVar("Result")

_SKIP_FROM = 200  # points; with fewer, finding those that a block can skip costs more than it saves
_SKIP_BELOW = -36.0  # log of a ratio that is lost in rounding
_SPARSE_FROM = 900  # variables
_FIRST, _SECOND = np.triu_indices(5)
_PAIR = np.zeros((5, 5), np.intp)
_PAIR[_FIRST, _SECOND] = _PAIR[_SECOND, _FIRST] = np.arange(15)


class Sample:
    """Units sorted by mean, each with its share of the log-likelihood."""

    def __init__(self, stats: UnitStats, share: FloatArray, bounds: Bounds) -> None:
        order = np.argsort(stats.mean)
        self.stats = stats[order]
        self.share = share[order]
        self.bounds = bounds
        self.likelihood = Likelihood(self.stats)
        self.own = own_maxima(self.stats, bounds)
        self.log_top = self.likelihood.log_own(self.own)

    def __len__(self) -> int:
        return len(self.stats)

    def products(self, rows: slice) -> FloatArray:
        """The (15, b) pairwise products of the features, times the shares."""
        return self._products[:, rows] if len(self) <= 100_000 else self._multiply(rows)

    @cached_property
    def _products(self) -> FloatArray:
        return self._multiply(slice(None))

    def _multiply(self, rows: slice) -> FloatArray:
        features = self.likelihood.features[:, rows]
        return np.asarray((features * self.share[rows])[_FIRST] * features[_SECOND])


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

    def __getitem__(self, which: IntArray) -> "Shape":
        return Shape(self.value[which], self.slope[which], self.curve[which], self.error[which])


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

    def mixture_ratio(self, points: Points, weight: FloatArray) -> FloatArray:
        """Each unit's density under another mixture, over its density under this one."""
        pieces = self._map(points, lambda rows, live, at, ratio: weight[live] @ ratio)
        return np.concatenate(list(pieces))

    def values(self, points: Points) -> FloatArray:
        """D at the points."""
        share = self.sample.share
        total = np.zeros(len(points))
        for live, part in self._map(points, lambda rows, live, at, r: (live, r @ share[rows])):
            total[live] += part
        return total

    def shape(self, points: Points) -> Shape:
        """D and its first two derivatives at the points."""
        sample = self.sample

        def work(
            rows: slice, live: IntArray, at: Expansion, ratio: FloatArray
        ) -> tuple[IntArray, FloatArray, FloatArray | None]:
            moments = ratio @ sample.products(rows).T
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
        product = scores @ moments[:, _PAIR]
        expanded = np.concatenate([product[:, :, 4:], product @ scores.transpose(0, 2, 1)], axis=2)
        expanded[at.far] = sums[at.far]
        return _standard_shape(points, moments, expanded, sample)

    def newton_system(self, points: Points, moving: int = 0) -> tuple[FloatArray, Matrix]:
        """The sums over units of r and r r', where r holds derivatives of the density ratio.

        The variables are mu and then log sigma of the first ``moving`` points, each times its
        mass, and then the masses of all the points.
        """
        count = 2 * moving + len(points)

        def work(
            rows: slice, live: IntArray, at: Expansion, ratio: FloatArray
        ) -> tuple[IntArray, FloatArray, FloatArray]:
            root = np.sqrt(self.sample.share[rows])
            ratio *= root
            moved = live[live < moving]
            if len(moved):
                scores = _scores(at, rows, np.arange(len(moved)))
                scores *= ratio[: len(moved)]
                ratio = np.concatenate([scores[0], scores[1], ratio])
            index = np.concatenate([moved, moved + moving, live + 2 * moving])
            return index, ratio @ root, ratio @ ratio.T

        first = np.zeros(count)
        second = np.zeros((count, count)) if count < _SPARSE_FROM else _SparseSum(count)
        for index, part, outer in self._map(points, work, count):
            first[index] += part
            if isinstance(second, _SparseSum):
                second.add(index, outer)
            elif len(index) == count:
                second += outer
            else:
                second[np.ix_(index, index)] += outer
        return first, second.total() if isinstance(second, _SparseSum) else second

    def _map(
        self,
        points: Points,
        work: Callable[[slice, IntArray, Expansion, FloatArray], Result],
        height: int = 0,
    ) -> Iterator[Result]:
        """Yield ``work(rows, live, expansion, R)`` by block, for the points that reach it."""
        likelihood, stats = self.sample.likelihood, self.sample.stats
        everywhere = Expansion(likelihood, points)
        every = np.arange(len(points))

        def block(rows: slice) -> Result:
            live, at = every, everywhere
            if len(points) >= _SKIP_FROM:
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


def _standard_shape(points: Points, moments: FloatArray, sums: FloatArray, sample: Sample) -> Shape:
    """Assemble D's derivatives from the sums of R s and R s s' over the scores s."""
    value = np.maximum(moments[:, _PAIR[4, 4]], 1e-300)
    size = np.maximum(moments[:, _PAIR[0, 4]] / value, 1)
    information = np.maximum(moments[:, _PAIR[1, 4]] / value, 1e-100) * points.precision
    slope, curve = sums[:, :, 0] / value[:, None], sums[:, :, 1:] / value[:, None, None]
    curve[:, 0, 0] -= information
    curve[:, 1, 1] -= 2 * (slope[:, 1] + size)
    curve[:, 0, 1] -= 2 * slope[:, 0]
    curve[:, 1, 0] = curve[:, 0, 1]
    error = 1 / np.sqrt(np.column_stack([information, 2 * size]))
    return Shape(value, slope * error, curve * error[:, :, None] * error[:, None, :], error)


class _SparseSum:
    """Adds up dense blocks of a large matrix, without their negligible entries."""

    def __init__(self, count: int) -> None:
        self._total = sparse.csr_array((count, count))
        self._waiting: list[tuple[FloatArray, IntArray, IntArray]] = []

    def add(self, index: IntArray, block: FloatArray) -> None:
        root = np.sqrt(block.diagonal())
        seen = root > 1e-25
        row, column = np.nonzero(
            (np.abs(block) > 1e-14 * np.outer(root, root)) & seen & seen[:, None]
        )
        self._waiting.append((block[row, column], index[row], index[column]))
        if sum(len(values) for values, _, _ in self._waiting) > 2_000_000:
            self._flush()

    def _flush(self) -> None:
        if self._waiting:
            values, row, column = map(np.concatenate, zip(*self._waiting, strict=True))
            self._total += sparse.csr_array((values, (row, column)), shape=self._total.shape)
            self._waiting = []

    def total(self) -> Matrix:
        self._flush()
        crowded = self._total.nnz > 0.15 * self._total.shape[0] ** 2
        return self._total.toarray() if crowded else self._total
