"""The likelihood of a block of units at some points, and the sums that give D's derivatives.

The log-likelihood is linear in five features of a unit, and so are its scores. The sums therefore
follow from 15 moments of the features, in one thin matrix product. That expansion cancels when
the units lie thousands of standard errors from the centre, and such a block works from the
differences m - mu instead.
"""

from functools import cached_property

import numpy as np

from ...arrays import FloatArray, Selection
from ...units import UnitStats
from ..core.likelihood import Points, exp_in_place, scaled_squares
from .shape import Shape

_CANCELS_ABOVE = 1e5  # squared standard errors from the centre; leaves ten digits of D
_SINGLE_LIMIT = 80.0  # of a log, within which single precision is neither subnormal nor infinite
_SINGLE_LEAST = np.exp(np.float32(-_SINGLE_LIMIT))
_FIRST, _SECOND = np.triu_indices(5)
_PAIR = np.zeros((5, 5), np.intp)
_PAIR[_FIRST, _SECOND] = _PAIR[_SECOND, _FIRST] = np.arange(15)
_SIZES = _PAIR[[1, 0, 1, 0], [4, 4, 1, 0]]  # W, J and their squares


class Terms:
    """The coefficients of the features at K points, about a centre."""

    def __init__(self, points: Points, centre: float = 0.0) -> None:
        self.points = points
        self._mu = points.mu - centre
        self.log = np.ones((len(self._mu), 5))
        self.log[:, 0] = -points.log_sigma
        self.log[:, 2] = pull = points.precision * self._mu
        self.log[:, 1] = -0.5 * self._mu * pull
        self.log[:, 3] = -0.5 * points.precision

    @cached_property
    def scores(self) -> FloatArray:
        """The (2, K, 5) coefficients in d log p / d mu and d log p / d log sigma."""
        out = np.zeros((2, *self.log.shape))
        out[0, :, 1] = -self.log[:, 2]
        out[0, :, 2] = self.points.precision
        out[1, :, 0] = -1
        out[1, :, 1:4] = -2 * self.log[:, 1:4]
        return out

    def sums(self, moments: FloatArray) -> FloatArray:
        """Turn (K, 15) moments into the (10, K) sums of ``Block.sums``."""
        scores = self.scores.transpose(1, 0, 2)
        product = scores @ moments[:, _PAIR]
        out = np.empty((10, len(moments)))
        out[0] = moments[:, 14]
        out[1:3] = product[:, :, 4].T
        out[3:6] = (product @ scores.transpose(0, 2, 1)).reshape(-1, 4).T[[0, 1, 3]]
        out[6:] = moments.T[_SIZES]
        return out

    def shape(self, sums: FloatArray) -> Shape:
        """D around the points, from their sums, which are overwritten."""
        sums[0] = value = np.maximum(sums[0], 1e-100)
        np.maximum(sums[6:], 1e-100, out=sums[6:])
        detail = np.minimum((sums[6:8] / np.sqrt(value * sums[8:])).min(axis=0), 1)
        sums[6] *= self.points.precision
        sums[7] *= 2
        sums[3] -= sums[6]
        sums[4:6] -= 2 * sums[1:3]
        sums[5] -= sums[7]
        return Shape(self.points, sums[:6], np.sqrt(value / sums[6:8]), detail)


class Block:
    """Some units, whose ratio R is their likelihood times exp(``offset``).

    ``precision`` is each unit's own 1 / sigma^2. The block is ``far`` if the expansion about
    ``centre`` would cancel. With ``keep`` it holds on to 15 numbers for each unit, to save time.
    """

    def __init__(
        self, stats: UnitStats, precision: FloatArray, centre: float = 0.0, keep: bool = True
    ) -> None:
        self.stats, self.centre, self._keep = stats, centre, keep
        self._products: FloatArray | None = None
        centred = stats.mean - centre
        moment = stats.weight * centred
        square = moment * centred
        self.far = bool((square * precision).max(initial=0) > _CANCELS_ABOVE)
        self._features = np.array(
            [stats.size, stats.weight, moment, square + stats.ss, np.ones(len(stats))]
        )

    def log(self, terms: Terms, offset: FloatArray, live: Selection = slice(None)) -> FloatArray:
        """The (k, b) logs of the ratios at the ``live`` points."""
        if self.far:
            points = terms.points[live]
            squares = scaled_squares(self.stats, points)
            return offset - 0.5 * squares - points.log_sigma[:, None] * self.stats.size
        features = np.concatenate([self._features[:4], offset[None]])
        return np.asarray(np.dot(terms.log[live], features))

    def ratio(
        self, terms: Terms, offset: FloatArray, live: Selection = slice(None), single: bool = False
    ) -> FloatArray:
        """The (k, b) ratios. In single precision exp is several times faster, and good to 1e-7."""
        logs = self.log(terms, offset, live)
        if not single:
            return exp_in_place(logs)
        short = np.empty(logs.shape, np.float32)
        np.exp(logs.clip(-_SINGLE_LIMIT, _SINGLE_LIMIT, out=short), out=short)
        # What was cut off must be zero, since the scores of a far unit are huge.
        np.subtract(short, _SINGLE_LEAST, out=logs)
        return logs

    def products(self, factor: FloatArray) -> FloatArray:
        """The (15, b) pairwise products of the features, times a factor for each unit."""
        plain = self._products
        if plain is None:
            plain = self._features[_FIRST] * self._features[_SECOND]
            self._products = plain if self._keep else None
        return plain * factor

    def scores(
        self, terms: Terms, live: Selection = slice(None), rows: slice = slice(None)
    ) -> FloatArray:
        """The (2, k, b) derivatives of the log-likelihood in mu and in log sigma."""
        if not self.far:
            flat = np.dot(terms.scores[:, live].reshape(-1, 5), self._features[:, rows])
            return np.asarray(flat.reshape(2, -1, flat.shape[1]))
        stats, points = self.stats[rows], terms.points[live]
        in_mu = (stats.mean - points.mu[:, None]) * stats.weight * points.precision[:, None]
        return np.stack([in_mu, scaled_squares(stats, points) - stats.size])

    def sums(
        self, terms: Terms, ratio: FloatArray, factor: FloatArray, live: Selection = slice(None)
    ) -> FloatArray:
        """The (10, k) sums of factor R times 1, 2 scores, their 3 products, W, J, W^2 and J^2."""
        if not self.far:
            return terms.sums(np.dot(ratio, self.products(factor).T))
        scores = self.scores(terms, live)
        weighted = scores * ratio
        size, weight = self.stats.size, self.stats.weight
        plain = (factor * [np.ones(len(size)), weight, size, weight**2, size**2]) @ ratio.T
        second = [(weighted[a] * scores[b]) @ factor for a, b in ((0, 0), (0, 1), (1, 1))]
        return np.array([plain[0], *(weighted @ factor), *second, *plain[1:]])
