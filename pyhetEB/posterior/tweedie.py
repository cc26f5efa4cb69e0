"""Tweedie's formulas for unknown variances (the paper's Theorem 1), by quadrature.

Let f be the density of (m, s^2), k = (J - 1) / 2 and t = s^2 + d / k. Under any prior,

    h(d) = (s^2 / t)^(k - 1) f(m, t) / f(m, s^2)

is the posterior mean of exp(-d / sigma^2). Integrals over d > 0 therefore give

    E sigma^2 = int h,    E sigma = int h / sqrt(pi d),    E mu = m + int h (d/dm log f) / W.

With d = exp(x - exp(-x)) the integrands fall doubly exponentially at both ends, so the trapezoid
rule in x converges geometrically, and as fast for one scale of sigma as for another.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import FloatArray, IntArray
from ..errors import ConvergenceWarning, InputError, warn
from ..units import UnitStats
from ..wording import option, position

if TYPE_CHECKING:
    import pandas as pd

Density = Callable[[FloatArray, FloatArray], FloatArray]

LEAST_SIZE = 4
"""Theorem 1 assumes J > 3."""

_ATTEMPTS = ((0.2, 28.0), (0.1, 50.0), (0.025, 100.0))  # step and upper end in x
_TOLERANCE = 1e-8
_USELESS_ABOVE = 1e-2
_POINTS_PER_CALL = 1 << 13  # a mixture density makes a matrix with a row for each


@dataclass(frozen=True)
class Quadrature:
    """Trapezoid nodes for n units: the values of d and their weights, each of shape (n, q)."""

    stats: UnitStats
    offset: FloatArray
    weight: FloatArray

    @classmethod
    def of(cls, stats: UnitStats, guess: FloatArray, x: FloatArray) -> "Quadrature":
        """Place nodes at the evenly spaced ``x``, given a rough ``guess`` of each sigma^2."""
        offset = guess[:, None] * np.exp(x - np.exp(-x))
        return cls(stats, offset, offset * ((x[1] - x[0]) * (1 + np.exp(-x))))

    @property
    def variances(self) -> FloatArray:
        """The values of t at which the formulas need the density."""
        return (self.stats.ss[:, None] + 2 * self.offset) / (self.stats.size[:, None] - 1)

    def terms(self, log_ratio: FloatArray) -> FloatArray:
        """The weighted values of h, given log f(m, t) - log f(m, s^2) at the nodes."""
        power = (self.stats.size[:, None] - 3) / 2
        log_h = log_ratio - power * np.log1p(2 * self.offset / self.stats.ss[:, None])
        return np.asarray(self.weight * np.exp(log_h))

    def formulas(self, terms: FloatArray, score: FloatArray) -> FloatArray:
        """The (3, n) values of E mu - m, E sigma and E sigma^2. ``score`` is d/dm log f(m, t)."""
        correction = (terms * score).sum(axis=1) / self.stats.weight
        sigma = (terms / np.sqrt(np.pi * self.offset)).sum(axis=1)
        return np.stack([correction, sigma, terms.sum(axis=1)])


def tweedie(
    density: Callable[[Any, Any], Any], mean: ArrayLike, var: ArrayLike, size: ArrayLike
) -> "pd.DataFrame":
    """Posterior means from the density of the units' statistics alone, with no prior.

    Parameters
    ----------
    density
        ``density(mean, var)`` is the joint density of a unit's mean and sample variance, up to a
        constant factor. It may take arrays, which is faster, or only numbers.
    mean, var
        The units' means and sample variances (divisor size - 1).
    size
        The number of rows in each unit, above 3. The density depends on it, so make one call for
        each size.

    Returns
    -------
    DataFrame
        The columns ``mu``, ``sigma`` and ``sigma2``, indexed like ``mean`` if that is a Series.
        ``attrs["error"]`` is the largest estimated relative error. Above 1e-8 it comes with a
        ``ConvergenceWarning``, and a unit whose error is above 0.01 gets NaN.

    Examples
    --------
    If sigma is 2 and mu is standard normal, then with four rows m is shrunk by half.

    >>> from scipy.stats import gamma, norm
    >>> def density(mean, var):
    ...     return norm.pdf(mean, scale=2**0.5) * gamma.pdf(var, 1.5, scale=4 / 1.5)
    >>> tweedie(density, mean=[3.0], var=[1.0], size=4).round(8)
        mu  sigma  sigma2
    0  1.5    2.0     4.0
    """
    import pandas as pd

    stats = _statistics(mean, var, size)
    with np.errstate(all="ignore"):  # far nodes overflow; the error estimate shows if it matters
        values, error = _refine(_on_arrays(density, stats), stats)
    values[0] += stats.mean
    values[:, error > _USELESS_ABOVE] = np.nan
    _warn_of_errors(error)
    index = mean.index if isinstance(mean, pd.Series) else None
    table = pd.DataFrame(values.T, index=index, columns=["mu", "sigma", "sigma2"])
    table.attrs["error"] = float(error.max())
    return table


def _statistics(mean: ArrayLike, var: ArrayLike, size: ArrayLike) -> UnitStats:
    means, variances = checks.vector("mean", mean), checks.vector("var", var)
    sizes = checks.vector("size", size)
    if len(variances) != len(means) or len(sizes) not in (1, len(means)):
        raise InputError(
            f"mean has {len(means)} values, var {len(variances)} and size {len(sizes)}. Give one "
            "mean and one var for each unit, and one size."
        )
    if np.ptp(sizes):
        raise InputError(
            "size varies, but the density of (mean, var) depends on the size. Make one call for "
            "each size with that size's density, or use hetEB_stats with "
            f"{option('method', 'kernel')}."
        )
    if sizes[0] < LEAST_SIZE or sizes[0] % 1:
        raise InputError(
            f"Theorem 1 needs a whole size above 3, not {sizes[0]:g}. For smaller units, use "
            "hetEB_stats, which works from one row up."
        )
    if variances.min() <= 0:
        raise InputError(
            f"var must be above zero, but is {variances.min():g} at "
            f"{position(int(variances.argmin()))}. For constant units, use hetEB_stats."
        )
    sizes = np.full(len(means), sizes[0])
    return UnitStats(sizes, sizes, means, variances * (sizes - 1))


def _on_arrays(density: Callable[[Any, Any], Any], stats: UnitStats) -> Density:
    """Make the user's density take arrays of any shape, and give zero where it overflows."""
    if not callable(density):
        raise InputError(f"density must be a function of (mean, var), not {density!r}.")
    flat = density if _takes_arrays(density, stats) else _one_at_a_time(density)

    def evaluate(mean: FloatArray, var: FloatArray) -> FloatArray:
        shape = np.broadcast_shapes(mean.shape, var.shape)
        means, variances = (np.broadcast_to(each, shape).flatten() for each in (mean, var))
        values = np.empty(len(means))
        for start in range(0, len(values), _POINTS_PER_CALL):
            at = slice(start, start + _POINTS_PER_CALL)
            values[at] = flat(means[at], variances[at])
        if (values < 0).any():
            worst = np.nanargmin(values)
            raise InputError(
                f"density({means[worst]:g}, {variances[worst]:g}) is {values[worst]:g}, but a "
                "density cannot be negative. Pass the density itself, not its logarithm."
            )
        return np.where(np.isfinite(values), values, 0.0).reshape(shape)

    return evaluate


def _takes_arrays(density: Callable[[Any, Any], Any], stats: UnitStats) -> bool:
    """Whether the density maps arrays point by point. Some return a wrong answer instead."""
    means, variances = np.full(3, stats.mean[0]), stats.var[0] * np.array([1.0, 1.01, 1.02])
    try:
        together = np.asarray(density(means.copy(), variances.copy()), dtype=float)
        apart = [np.squeeze(density(means[[i]], variances[[i]])) for i in range(3)]
        return together.shape == (3,) and np.allclose(together, apart, rtol=1e-6, atol=0)
    except Exception:  # a fault that has nothing to do with arrays recurs on numbers
        return False


def _one_at_a_time(density: Callable[[Any, Any], Any]) -> Density:
    def at(mean: float, var: float) -> float:
        try:
            value = np.asarray(density(np.float64(mean), np.float64(var)), dtype=float)
        except OverflowError:
            return np.nan
        if value.size != 1:
            raise InputError(
                f"density must give one number for one (mean, var), but gave shape {value.shape}."
            )
        return float(value.item())

    return np.vectorize(at, otypes=[float])


def _refine(density: Density, stats: UnitStats) -> tuple[FloatArray, FloatArray]:
    """Apply finer and wider rules to the units that need them. Return values and errors."""
    values, error = np.full((3, len(stats)), np.nan), np.full(len(stats), np.inf)
    positive = density(stats.mean, stats.var) > 0
    for step, upper in _ATTEMPTS:
        x = np.arange(-4.0, upper, step)
        pending = np.flatnonzero(positive & (error > _TOLERANCE))
        width = 8 * _POINTS_PER_CALL // len(x)
        for start in range(0, len(pending), width):
            units = pending[start : start + width]
            values[:, units], error[units] = _attempt(density, stats[units], x)
    return values, error


def _attempt(density: Density, stats: UnitStats, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    nodes = Quadrature.of(stats, stats.var, x)
    own = density(stats.mean, stats.var)
    heights = density(stats.mean[:, None], nodes.variances)
    terms = nodes.terms(np.log(heights) - np.log(own)[:, None])
    score, score_error = _score(density, nodes, heights, terms)
    values = nodes.formulas(terms, score)
    # Every other node alone is the rule of twice the step. The last term gauges the tail.
    coarse = nodes.formulas(terms * 2 * (np.arange(len(x)) % 2), score)
    errors = np.abs(values - coarse)
    errors[0] += nodes.formulas(terms, score_error)[0]
    errors[2] += 100 * terms[:, -1]
    scales = np.stack([values[1] / np.sqrt(stats.weight) + np.abs(values[0]), *values[1:]])
    return values, np.nan_to_num((errors / scales).max(axis=0), nan=np.inf, posinf=np.inf)


def _score(
    density: Density, nodes: Quadrature, heights: FloatArray, terms: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """d/dm log f(m, t) and its error, at the nodes that count, by finite differences."""
    from scipy.differentiate import derivative

    sigma2, variances = terms.sum(axis=1), nodes.variances
    units, places = np.nonzero(terms > 1e-15 * sigma2[:, None])
    # Powers of two are added to a large mean without rounding.
    step = np.exp2(np.round(0.5 * np.log2(sigma2 / nodes.stats.weight)))

    def relative(z: FloatArray, unit: IntArray, place: IntArray) -> FloatArray:
        unit, place = unit.astype(np.intp), place.astype(np.intp)
        moved = density(nodes.stats.mean[unit] + z * step[unit], variances[unit, place])
        return np.asarray(moved / heights[unit, place])

    score, error = np.zeros((2, *terms.shape))
    if len(units):
        found = derivative(
            relative,
            0.0,
            args=(units, places),
            initial_step=0.125,
            maxiter=16,
            tolerances={"atol": 1e-9, "rtol": 1e-9},
        )
        score[units, places], error[units, places] = (found.df, found.error) / step[units]
    return score, error


def _warn_of_errors(error: FloatArray) -> None:
    missed, useless = error > _TOLERANCE, error > _USELESS_ABOVE
    if missed.any():
        warn(
            f"The quadrature did not converge for {missed.sum():,} of {len(error):,} units, the "
            f"first at {position(int(missed.argmax()))}. The relative error may reach "
            f"{error.max():.1g}, and {useless.sum():,} unit(s) get NaN. The density must be "
            "positive at each unit, smooth, and fall in var fast enough to have a finite mean.",
            ConvergenceWarning,
        )
