"""Intervals around linear shrinkage that cover on average, whatever the prior.

This is the method of Armstrong, Kolesar and Plagborg-Moller, "Robust Empirical Bayes Confidence
Intervals". Shrinking by w biases a unit by b standard errors of the result. The interval is wide
enough for the worst law of t = b^2 that has the estimated second and fourth moments of the effects.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from ..arrays import FloatArray
from ..errors import warn
from .bayes import Part
from .targets import ExactPart

_REACH = 10.0  # standard errors beyond which an interval always or never covers
_GRID = np.linspace(0, 1, 41)
_ZOOMS = 5  # each narrows the search twentyfold
_KNOT_STEP = 0.04  # in log m; interpolation then errs by under 1e-6
_CLEAR = 2.0  # standard errors by which the effects' variance should exceed zero
_LEAST_WEIGHT = 1e-6  # on a unit's own mean; by then the interval has reached its limit


def critical_value(m: FloatArray, kappa: float, level: float) -> FloatArray:
    """The x that covers with probability ``level`` whenever E t = m and E t^2 <= kappa m^2.

    Examples
    --------
    >>> critical_value(np.array([1e-12, 1.0]), 3, 0.8).round(5)
    array([1.28155, 1.84947])
    """
    log_m = np.log(m)
    count = 4 + int(np.ptp(log_m) / _KNOT_STEP)
    distinct, codes = np.unique(m, return_inverse=True)
    if len(distinct) <= count:
        return _solve(distinct, kappa, level)[codes]
    knots = np.linspace(log_m.min(), log_m.max() + 1e-9, count)
    spline = CubicSpline(knots, np.log(_solve(np.exp(knots), kappa, level)))
    return np.asarray(np.exp(spline(log_m)))


def _solve(m: FloatArray, kappa: float, level: float) -> FloatArray:
    unbiased, chebyshev = ndtri((1 + level) / 2), np.sqrt((1 + m) / (1 - level))
    found = find_root(
        lambda x, m: _worst_miss(x, m, kappa) - (1 - level),
        (0.99 * unbiased, 1.01 * chebyshev),
        args=(m,),
        tolerances={"xrtol": 1e-10},
    )
    return np.asarray(found.x)


def _worst_miss(x: FloatArray, m: FloatArray, kappa: float) -> FloatArray:
    """The largest chance of a miss. A law of two points attains it, so search for the upper one."""
    x, m = x[..., None], m[..., None]

    def miss(bias: FloatArray) -> FloatArray:
        return np.asarray(ndtr(-x - bias) + ndtr(bias - x))

    low, high = np.maximum(np.sqrt(m), x - _REACH), np.maximum(np.sqrt(m), x) + _REACH
    for _ in range(_ZOOMS):
        bias = low + (high - low) * _GRID
        above = np.maximum(bias**2 - m, 1e-15 * m)
        below = np.minimum((kappa - 1) * m**2 / above, m)  # as far as the moments allow
        chance = (below * miss(bias) + above * miss(np.sqrt(m - below))) / (above + below)
        best = chance.argmax(axis=-1, keepdims=True)
        low, high = (
            np.take_along_axis(bias, (best + side).clip(0, len(_GRID) - 1), -1) for side in (-1, 1)
        )
    return np.asarray(chance.max(axis=-1))


def half_widths(parts: Sequence[Part], level: float) -> FloatArray:
    """Each unit's margin, from posteriors under normal priors with sigma known."""
    out = np.zeros(sum(len(part.stats) for part in parts))
    doubtful = 0
    for part in parts:
        if isinstance(part, ExactPart):
            continue
        stats, prior = part.adjustment.remove(part.stats), part.prior
        noise = prior.sigma2[0] / stats.weight
        own = np.maximum((part.estimates().mu_sd / part.adjustment.spread) ** 2 / noise, 0)
        signal = float(np.median(own * noise / np.maximum(1 - own, _LEAST_WEIGHT)))
        second, kappa = _moments(stats.mean - prior.weight @ prior.mu, noise, 1 / (signal + noise))
        # In units of the variance, its standard error is sqrt(2 / sum of squared reliabilities).
        if np.sum((second / (second + noise)) ** 2) < 2 * _CLEAR**2:
            doubtful += len(stats)
        own = own.clip(_LEAST_WEIGHT * second / (second + noise), 1 - 1e-9)
        bias = (1 / own - 1) ** 2 * second / noise
        margin = critical_value(bias, kappa, level) * own * np.sqrt(noise)
        out[part.index] = part.adjustment.spread * margin
    if doubtful:
        warn(
            f"For {doubtful:,} of {len(out):,} units, the variance of the effects is within "
            f"{_CLEAR:g} standard errors of zero. These intervals take it as known, so they may "
            "cover far less often than stated. Fit more units under one prior, or use each unit's "
            "unshrunken interval."
        )
    return out


def _moments(residual: FloatArray, noise: FloatArray, weight: FloatArray) -> tuple[float, float]:
    """The effects' variance and kurtosis, each kept off its bound by what sampling error allows."""
    weight, unit = weight / weight.sum(), np.median(noise)
    squares, noise = residual**2 / unit, noise / unit
    # A unit with no information would count as much as any other in the bounds, and swamp them.
    weight = weight * (noise < 1e12)
    second = max(weight @ (squares - noise), 2 * np.sum((weight * noise) ** 2) / (weight @ noise))
    fourth = weight @ (squares**2 - 6 * noise * squares + 3 * noise**2)
    least = 32 * np.sum((weight * noise**2) ** 2) / (weight @ noise**2)
    return float(second * unit), float(max(fourth / second**2, 1 + least / second**2))
