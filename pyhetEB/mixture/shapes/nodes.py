"""Quadrature over a unit's two parameters, on nodes placed about its own posterior.

The first parameter mostly moves the rows and the second mostly spreads them. Arrays over nodes are
(n, V, U): V values of the second parameter, and at each of them U values of the first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import FloatArray, IntArray
from ..core.bayes import bayes_rule

GOLDEN = (5**0.5 - 1) / 2
_KEPT = 0.03  # share of its old variance that a frame keeps, so that it never shrinks to one node
_PURSUIT = 0.1  # share of a move that widens the frame, so that it catches up with a far posterior


@dataclass(frozen=True)
class Grid:
    """Nodes for a law close to the standard normal, and the log of the area that each stands for.

    The second parameter has Gauss-Hermite nodes. The first has evenly spaced ones, which cope
    better with the sharp edge that a bounded error gives. Each line of them has its own ``offset``,
    so that no two nodes share a value. ``offset`` is (T, V) and ``log_area`` is (T, V, U): units
    take the T sets of offsets in turn.
    """

    first: FloatArray
    second: FloatArray
    offset: FloatArray
    log_area: FloatArray
    height: FloatArray

    @classmethod
    def of(cls, lines: int, points: int, spacing: float, turns: int = 1) -> "Grid":
        """``lines`` lines of ``points`` nodes, ``spacing`` standard deviations apart.

        A sharp edge lies at much the same place in every unit's frame. So a sum over units needs
        many ``turns``, or the errors of the quadrature would all have one sign. Its lines then
        share an offset, so that those errors do not favour any value of the second parameter.
        """
        second, mass = np.polynomial.hermite_e.hermegauss(lines)
        stagger = 2 * (np.arange(lines) - lines // 2) / lines * (turns == 1)
        place = stagger + np.arange(turns)[:, None] * GOLDEN
        offset = spacing * ((place + 0.5) % 1 - 0.5)
        first = spacing * (np.arange(points) - (points - 1) / 2)
        # A weak likelihood must return the prior exactly, or the error adds up over many units. So
        # each line's masses are bent until they have the normal's mass, mean and variance.
        u = (first + offset[..., None])[:, :, None]
        powers = u ** np.arange(3)[:, None]
        moments = (powers * np.exp(-(u**2) / 2)) @ powers.swapaxes(2, 3)
        bend = (np.linalg.inv(moments)[..., ::2].sum(axis=3, keepdims=True) * powers).sum(axis=2)
        height = mass * np.exp(second**2 / 2)
        return cls(
            first, second, offset, np.log(bend * np.sqrt(2 * np.pi) * height[:, None]), height
        )

    def __len__(self) -> int:
        return len(self.first) * len(self.second)


@dataclass(frozen=True)
class Frame:
    """Where each unit's nodes lie: a normal law, with each field of shape (n,).

    With u and v standard normal, the second parameter is ``second + second_sd v``, and the first is
    ``first + slope v + first_sd u``.
    """

    first: FloatArray
    second: FloatArray
    slope: FloatArray
    first_sd: FloatArray
    second_sd: FloatArray

    @classmethod
    def of(cls, mean: FloatArray, var1: FloatArray, cov: FloatArray, var2: FloatArray) -> "Frame":
        """The frame with this (2, n) mean and these variances and covariance."""
        second_sd = np.sqrt(var2)
        slope = cov / second_sd
        first_sd = np.sqrt(np.maximum(var1 - slope**2, 1e-12 * var1))
        return cls(mean[0], mean[1], slope, first_sd, second_sd)

    @property
    def covariance(self) -> FloatArray:
        """The first variance, the covariance and the second variance, as (3, n)."""
        total = self.first_sd**2 + self.slope**2
        return np.stack([total, self.slope * self.second_sd, self.second_sd**2])

    @property
    def mean(self) -> FloatArray:
        """The two means, as (2, n)."""
        return np.stack([self.first, self.second])

    def halfway(self, other: "Frame") -> "Frame":
        """The mean of two frames."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Frame(*((a + b) / 2 for a, b in pairs))

    def under(self, old: "Frame", new: "Frame", core: float) -> "Frame":
        """This posterior, with the prior ``old`` exchanged for ``new``, as if all were normal.

        A prior loses its hold beyond the squared distance ``core``.
        """
        own, before, after = (inverse_of(each.covariance) for each in (self, old, new))
        gap = self.mean - old.mean
        hold = core / np.maximum((gap * times(before, gap)).sum(axis=0), core)
        # A posterior that is wider than the prior has less precision than there is to take away.
        a, b, c = self.covariance
        half = (a * before[0] + 2 * b * before[1] + c * before[2]) / 2
        volume = (a * c - b * b) * (before[0] * before[2] - before[1] ** 2)
        hold = np.minimum(hold, 1.1 / (half + np.sqrt(np.maximum(half**2 - volume, 0))))
        variance = inverse_of(own + hold * (after - before))
        pull = hold * (times(before, gap) - times(after, self.mean - new.mean))
        return Frame.of(self.mean + times(variance, pull), *variance)

    def split(self, ends: IntArray) -> list["Frame"]:
        """The frames of consecutive blocks."""
        pieces = (np.split(each, ends) for each in vars(self).values())
        return [Frame(*fields) for fields in zip(*pieces, strict=True)]

    def nodes(self, grid: Grid) -> "Nodes":
        """The grid, carried to each unit's frame."""
        first, second, slope, first_sd, second_sd = (a[:, None] for a in vars(self).values())
        turn = np.arange(len(first)) % len(grid.offset)
        line = first + slope * grid.second + first_sd * grid.offset[turn]
        log_area = np.log(first_sd * second_sd)[..., None] + grid.log_area[turn]
        level, height = second + second_sd * grid.second, second_sd * grid.height
        return Nodes(line, first_sd * grid.first, level, log_area, height)

    def moved(self, nodes: "Nodes", probability: FloatArray) -> "Frame":
        """The frame that matches the moments of the posterior found on this one's nodes."""
        # Every unit's nodes along a line are one pattern, scaled, so one product sums them all.
        pattern = (nodes.along[0] / self.first_sd[0])[:, None] ** np.arange(3)
        sums = probability.reshape(-1, len(pattern)) @ pattern
        mass, along, square = sums.T.reshape(3, len(nodes), -1)
        along, square = along * self.first_sd[:, None], square * self.first_sd[:, None] ** 2
        line, level = nodes.line - self.first[:, None], nodes.level - self.second[:, None]
        first, second = mass * line + along, mass * level
        products = [(first + along) * line + square, first * level, second * level]
        moments = np.stack([first, second, *products]) @ np.ones(line.shape[1])
        move = moments[:2]
        found = moments[2:] - (1 - _PURSUIT) * move[[0, 0, 1]] * move[[0, 1, 1]]
        var1, cov, var2 = (1 - _KEPT) * found + _KEPT * self.covariance
        return Frame.of(self.mean + move, var1, cov, var2)


@dataclass(frozen=True)
class Nodes:
    """The first parameter is ``line`` (n, V) plus ``along`` (n, U), and the second is ``level``.

    Each node stands for an area, and each line for a ``height`` (n, V) in the second parameter.
    """

    line: FloatArray
    along: FloatArray
    level: FloatArray
    log_area: FloatArray
    height: FloatArray

    def __len__(self) -> int:
        return len(self.line)

    @cached_property
    def first(self) -> FloatArray:
        """The first parameter, as (n, V, U)."""
        return self.line[:, :, None] + self.along[:, None]

    @property
    def second(self) -> FloatArray:
        """The second parameter, as (n, V, 1)."""
        return self.level[:, :, None]


def normalise(log: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Probabilities over the last two axes in proportion to exp(``log``), and their log sum."""
    flat = log.reshape(-1, log.shape[-2] * log.shape[-1])
    probability, log_total = bayes_rule(flat.T)
    return probability.T.reshape(log.shape), log_total.reshape(log.shape[:-2])


def inverse_of(matrices: FloatArray) -> FloatArray:
    """Invert symmetric 2 x 2 matrices, each given by its three distinct entries."""
    a, b, c = matrices
    return np.asarray(np.stack([c, -b, a]) / np.maximum(a * c - b * b, 1e-12 * a * c))


def times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    """Multiply (2, n) vectors by such matrices."""
    return np.asarray(matrices[:2] * vectors[0] + matrices[1:] * vectors[1])


def expect(probability: FloatArray, values: FloatArray) -> FloatArray:
    """Each unit's mean of ``values`` over its nodes."""
    product = (probability * values).reshape(len(probability), -1)
    return np.asarray(product @ np.ones(product.shape[1]))
