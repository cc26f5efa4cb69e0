"""The likelihoods of the mixtures that are not Gaussian. Each is computed in logs throughout.

Arrays have a row for each point and a column for each unit.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import FloatArray, IntArray
from ..mixture.core.grid import BlockKernel, LogBlock

_TINY = np.finfo(np.float64).tiny  # stands in for a rate of 0, so that 0 * log(0) is 0
_UNDERFLOW = 1e-280  # below it, a tail probability is about to lose digits
_LARGEST_EXPONENT = 700.0


@dataclass(frozen=True)
class Density:
    """The log densities of some units. ``at(points)`` prepares them at K values of the parameter.

    The points are a vector, or have a column for each of two parameters.
    """

    units: int
    at: Callable[[FloatArray], LogBlock]

    def kernel(self, points: FloatArray) -> BlockKernel:
        """What the solver needs."""
        return BlockKernel(lambda atoms: self.at(points[atoms]), len(points), self.units)


def pairs(first: FloatArray, second: FloatArray) -> FloatArray:
    """Every pair of points from two grids, with the first varying fastest."""
    return np.column_stack([np.tile(first, len(second)), np.repeat(second, len(first))])


def independent(first: Density, second: Density) -> Density:
    """Two observations on each unit, independent given a pair of parameters."""

    def at(points: FloatArray) -> LogBlock:
        one, other = first.at(points[:, 0]), second.at(points[:, 1])
        return lambda rows: one(rows) + other(rows)

    return Density(first.units, at)


def _exponential_family(
    statistics: list[FloatArray],
    constant: FloatArray,
    natural: Callable[[FloatArray], list[FloatArray]],
) -> Density:
    """A log density that is linear in a few statistics, so that a block is one thin product."""
    features = np.stack([*statistics, constant])

    def at(points: FloatArray) -> LogBlock:
        coefficients = np.column_stack([*natural(points), np.ones(len(points))])
        return lambda rows: coefficients @ features[:, rows]

    return Density(len(constant), at)


def _direct(units: int, log: Callable[[FloatArray, slice], FloatArray]) -> Density:
    """A log density written for a column of points and a block of units."""
    return Density(units, lambda points: lambda rows: log(points[:, None], rows))


def _log(values: FloatArray) -> FloatArray:
    return np.asarray(np.log(np.maximum(values, _TINY)))


def poisson(x: FloatArray, exposure: FloatArray, support: FloatArray | None = None) -> Density:
    """x ~ Poisson(v * exposure), given that support[0] < x <= support[1]."""
    constant = x * np.log(exposure) - special.gammaln(x + 1)
    whole = _exponential_family([x, exposure], constant, lambda v: [_log(v), -v])
    if support is None:
        return whole
    first, last = max(np.floor(support[0]) + 1, 0), np.floor(support[1])

    def log(v: FloatArray, rows: slice) -> FloatArray:
        levels, level = np.unique(exposure[rows], return_inverse=True)
        kept = _log_poisson_between(first, last, _log(v) + np.log(levels))
        return np.asarray(whole.at(v[:, 0])(rows) - kept[:, level])

    return _direct(len(x), log)


def _log_poisson_between(first: float, last: float, log_mean: FloatArray) -> FloatArray:
    """log P(first <= X <= last), from whichever tail does not cancel."""
    mean = np.maximum(np.exp(log_mean), _TINY)
    above = mean > last
    chance = np.where(
        above,
        special.gammaincc(last + 1, mean) - special.gammaincc(first, mean),
        special.gammainc(first, mean) - special.gammainc(last + 1, mean),
    )
    out = _log(chance)
    # Far from the mean the terms fall geometrically, so a few from the nearer end give the sum.
    far = chance < _UNDERFLOW
    mean, above = mean[far], above[far]
    edge = np.where(above, last, first)
    term, total, step = np.ones(len(mean)), np.ones(len(mean)), 0
    while step < last - first and term.max(initial=0) > 1e-17:
        term[above] *= (last - step) / mean[above]
        term[~above] *= mean[~above] / (first + step + 1)
        total += term
        step += 1
    out[far] = edge * log_mean[far] - mean - special.gammaln(edge + 1) + np.log(total)
    return out


def binomial(x: FloatArray, k: FloatArray) -> Density:
    """x ~ Binomial(k, v)."""
    constant = -np.log1p(k) - special.betaln(x + 1, k - x + 1)
    return _exponential_family([x, k - x], constant, lambda v: [_log(v), _log(1 - v)])


def gamma(x: FloatArray, shape: FloatArray) -> Density:
    """x ~ Gamma(shape, scale v)."""
    constant = (shape - 1) * np.log(x) - special.gammaln(shape)
    return _exponential_family([shape, x], constant, lambda v: [-np.log(v), -1 / v])


def frailty(log_hazard: FloatArray, log_cumulative: FloatArray, event: FloatArray) -> Density:
    """Durations whose hazard is exp(v) times a baseline. Those with no event are censored."""

    def log(v: FloatArray, rows: slice) -> FloatArray:
        cumulative = np.exp(np.minimum(v + log_cumulative[rows], _LARGEST_EXPONENT))
        return np.asarray(event[rows] * (v + log_hazard[rows]) - cumulative)

    return _direct(len(event), log)


def huber(x: FloatArray, sigma: FloatArray, k: float, contamination: float = 0.0) -> Density:
    """(x - v) / sigma is normal within k of zero and exponential beyond. Infinite k is normal."""
    constant = np.log1p(-contamination) - np.log(np.sqrt(2 * np.pi) * sigma)
    return _direct(
        len(x), lambda v, rows: constant[rows] - special.huber(k, (x[rows] - v) / sigma[rows])
    )


def student(x: FloatArray, df: FloatArray) -> Density:
    """x - v is Student's t."""
    constant, power = -0.5 * np.log(df) - special.betaln(0.5, df / 2), (df + 1) / 2
    return _direct(
        len(x),
        lambda v, rows: constant[rows] - power[rows] * np.log1p((x[rows] - v) ** 2 / df[rows]),
    )


def noncentral_t(x: FloatArray, df: FloatArray) -> Density:
    """x is Student's t with noncentrality v. scipy's density underflows in the tails."""
    total = x**2 + df
    constant = (
        0.5 * (np.log(2 / np.pi) - np.log(total))
        - df / 2 * (np.log(2) + np.log1p(x**2 / df))
        - special.gammaln(df / 2)
    )

    def log(v: FloatArray, rows: slice) -> FloatArray:
        integral = _log_normal_moment(df[rows] + 1, v * (x[rows] / np.sqrt(total[rows])))
        return np.asarray(constant[rows] - v**2 * (df[rows] / total[rows] / 2) + integral)

    return _direct(len(x), log)


def _log_normal_moment(power: FloatArray, centre: FloatArray) -> FloatArray:
    """The log of the integral of y^(power - 1) exp(-(y - centre)^2 / 2) over y > 0.

    In log y the integrand has one peak, around which the trapezoid rule converges geometrically.
    The nodes spread out as sinh does, to cover the long left tail.
    """
    root = np.abs(centre) + np.sqrt(centre**2 + 4 * power)
    peak = np.where(centre > 0, root / 2, 2 * power / root)
    half_square, width = peak**2 / 2, 1 / np.sqrt(peak**2 + power)
    total, spacing = np.zeros_like(peak), 0.4
    for node in np.arange(-22, 14) * spacing:
        shift = width * (3 * np.sinh(node / 3))
        growth = np.expm1(shift)
        exponent = power * (shift - growth) - half_square * growth**2
        total += np.cosh(node / 3) * np.exp(np.maximum(exponent, -_LARGEST_EXPONENT))
    height = power * np.log(peak) - (power / peak) ** 2 / 2
    return np.asarray(height + np.log(spacing * width * total))


def uniform(x: FloatArray) -> Density:
    """x ~ Uniform(0, v)."""
    return _direct(len(x), lambda v, rows: np.where(x[rows] <= v, -np.log(v), -np.inf))


class UniformKernel:
    """The kernel of ``uniform`` on a rising grid that holds every x.

    The grid is as long as the data, so the n x n matrix is never formed: its product with a vector
    is a running sum.
    """

    def __init__(self, x: FloatArray, grid: FloatArray) -> None:
        self._x, self._grid, self._own = x, grid, np.searchsorted(grid, x)

    def best(self) -> IntArray:
        return self._own

    def rows(self, atoms: IntArray) -> FloatArray:
        return np.where(self._own <= atoms[:, None], self._x / self._grid[atoms, None], 0.0)

    def dot(self, vector: FloatArray) -> FloatArray:
        return np.cumsum(np.bincount(self._own, vector * self._x, len(self._grid))) / self._grid
