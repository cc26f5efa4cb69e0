"""The one likelihood.

With t = log sigma, and leaving out the constant -J/2 log(2 pi) + sum(log w)/2,

    log p(unit | mu, t) = -J t - (SS + W (m - mu)^2) exp(-2 t) / 2.

This is linear in the features (J, W, W m, W m^2 + SS), so a block of log-likelihoods is one thin
matrix product. The expansion cancels where an atom lies thousands of standard errors from the
centre, and those atoms are computed from the differences m - mu instead.

Other models are this one on other statistics. A known sigma_i is W / sigma_i^2 at t = 0, and a
mixture of variances alone is J - 1 rows with W = 0.

Arrays have a row for each atom and a column for each unit.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...arrays import FloatArray, Selection
from ...units import UnitStats
from .bayes import bayes_rule
from .threads import map_in_order

Result = TypeVar("Result")

# exp() is cut off here. The product of two such numbers is neither subnormal (slow) nor infinite.
EXP_LIMIT = 300.0
_CANCELS_ABOVE = 1e6  # squared standard errors from the centre; leaves ten digits
_BLOCK_CELLS = 1 << 16
# On many units, blocks outgrow the fastest cache so that threads wait less for the interpreter.
_MANY_UNITS, _WIDE_CELLS, _WIDE_UNITS = 100_000, 1 << 19, 4096
_BLOCKS_PER_TASK = 8


@dataclass(frozen=True)
class Points:
    """K points of the parameter space, as arrays of shape (K,)."""

    mu: FloatArray
    log_sigma: FloatArray

    def __len__(self) -> int:
        return len(self.mu)

    def __getitem__(self, which: Selection) -> "Points":
        return Points(self.mu[which], self.log_sigma[which])

    def join(self, other: "Points") -> "Points":
        """These points followed by the other's."""
        return Points(
            np.concatenate([self.mu, other.mu]), np.concatenate([self.log_sigma, other.log_sigma])
        )

    @cached_property
    def precision(self) -> FloatArray:
        """1 / sigma^2."""
        return np.exp(-2 * self.log_sigma)


class Likelihood:
    """The log-likelihood of each of n units as a function of (mu, log sigma)."""

    def __init__(self, stats: UnitStats) -> None:
        self.stats = stats
        self.centre = float(np.median(stats.mean[:: 1 + len(stats) // 1000]))
        self._top_weight = float(stats.weight.max())
        centred = stats.mean - self.centre
        self.features = np.ones((5, len(stats)))  # the last row carries the atoms' log masses
        self.features[0] = stats.size
        self.features[1] = stats.weight
        np.multiply(stats.weight, centred, out=self.features[2])
        np.multiply(self.features[2], centred, out=self.features[3])
        self.features[3] += stats.ss

    def __len__(self) -> int:
        return len(self.stats)

    def reach(self, points: Points) -> FloatArray:
        """The squared distance from the centre in standard errors, which bounds cancellation."""
        return self._top_weight * points.precision * (points.mu - self.centre) ** 2

    def log(self, points: Points, rows: Selection = slice(None)) -> FloatArray:
        """The (K, b) log-likelihoods of the b units in ``rows``."""
        return Expansion(self, points).log(rows)

    def log_own(self, points: Points) -> FloatArray:
        """The (n,) log-likelihoods of unit i at point i."""
        return log_own(self.stats, points)

    def log_mixture(self, points: Points, weight: FloatArray) -> FloatArray:
        """The (n,) log densities under the mixture with positive masses ``weight``."""
        expansion = Expansion(self, points, np.log(weight))
        pieces = self.map_blocks(lambda rows: expansion.posterior(rows)[1], len(points))
        return np.concatenate(list(pieces))

    def map_blocks(self, work: Callable[[slice], Result], atoms: int) -> Iterator[Result]:
        """Yield ``work(rows)`` in order, for blocks whose ``atoms`` rows fit in the cache."""
        for results in map_in_order(lambda task: list(map(work, task)), tasks(len(self), atoms)):
            yield from results


class Expansion:
    """The log-likelihood at K fixed points, plus ``log_weight``, ready to run on many blocks."""

    def __init__(
        self, likelihood: Likelihood, points: Points, log_weight: FloatArray | float = 0.0
    ) -> None:
        self.likelihood = likelihood
        self.points = points
        (self.far,) = (likelihood.reach(points) > _CANCELS_ABOVE).nonzero()
        mu = points.mu - likelihood.centre
        self.coefficients = np.ones((len(points), 6))
        self.coefficients[:, 0] = -points.log_sigma
        self.coefficients[:, 2] = points.precision * mu
        self.coefficients[:, 1] = -0.5 * mu * self.coefficients[:, 2]
        self.coefficients[:, 3] = -0.5 * points.precision
        self.coefficients[:, 4] = log_weight

    def log(self, rows: Selection, offset: FloatArray | None = None) -> FloatArray:
        """The (K, b) values, plus a (b,) ``offset`` that rides along in the product."""
        features = self.likelihood.features[:, rows]
        if offset is None:
            out: FloatArray = self.coefficients[:, :5] @ features
        else:
            out = self.coefficients @ np.concatenate([features, offset[None]])
        if len(self.far):
            stats, far = self.likelihood.stats[rows], self.points[self.far]
            direct = -0.5 * scaled_squares(stats, far) - far.log_sigma[:, None] * stats.size
            direct += self.coefficients[self.far, 4:5]
            out[self.far] = direct if offset is None else direct + offset
        return out

    def posterior(self, rows: Selection = slice(None)) -> tuple[FloatArray, FloatArray]:
        """Bayes' rule with these log masses: (K, b) probabilities and (b,) log densities."""
        return bayes_rule(self.log(rows))


def log_own(stats: UnitStats, points: Points) -> FloatArray:
    """The (n,) log-likelihoods of unit i at point i."""
    squares = stats.ss + stats.weight * (stats.mean - points.mu) ** 2
    return -stats.size * points.log_sigma - 0.5 * squares * points.precision


def scaled_squares(stats: UnitStats, points: Points) -> FloatArray:
    """(SS + W (m - mu)^2) / sigma^2 from the differences, free of cancellation."""
    out: FloatArray = stats.mean - points.mu[:, None]
    out *= out
    out *= stats.weight
    out += stats.ss
    out *= points.precision[:, None]
    return out


def tasks(units: int, atoms: int) -> list[list[slice]]:
    """Cut the units into cache-sized blocks, and gather the blocks into tasks for threads."""
    width = max(_BLOCK_CELLS // max(atoms, 1), 256)
    if units >= _MANY_UNITS:
        width = max(width, min(_WIDE_CELLS // max(atoms, 1), _WIDE_UNITS))
    blocks = [slice(start, min(start + width, units)) for start in range(0, units, width)]
    return [blocks[at : at + _BLOCKS_PER_TASK] for at in range(0, len(blocks), _BLOCKS_PER_TASK)]


def exp_in_place(logs: FloatArray) -> FloatArray:
    """Exponentiate within the range that keeps later products fast and finite."""
    logs.clip(-EXP_LIMIT, EXP_LIMIT, out=logs)
    return np.exp(logs, out=logs)
