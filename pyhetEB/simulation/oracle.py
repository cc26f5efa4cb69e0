"""Bayes' rule under the design's true prior and normal errors.

Given the score z of sigma^2, the prior of mu is conjugate, so mu integrates out in closed form.
What is left is one smooth integral over z, for which the trapezoid rule converges faster than any
power of its step. All units share a first grid. A unit whose posterior is too sharp for it, or
runs off its end, then gets finer grids of its own.
"""

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..posterior.bayes import Estimates
from ..units import UnitStats
from .design import SCORE_LIMIT, Design

_STEPS = (64, 128, 256, 512, 1024, 2048, 2048, 2048)  # in each pass
_FIRST_LIMIT = 10.0
_NEGLIGIBLE = 1e-16  # of the integrand's peak
_ENOUGH_NODES = 30
_IMBALANCE = 1e-5  # the error of every second node; that of all of them is about its square
_BLOCK = 512


def oracle(design: Design, stats: UnitStats) -> Estimates:
    """The exact posterior moments of these units."""
    starts = range(0, len(stats), _BLOCK)
    return Estimates(*np.hstack([_settle(design, stats[at : at + _BLOCK]) for at in starts]))


def _settle(design: Design, stats: UnitStats) -> FloatArray:
    """The (5, b) fields of ``Estimates``, each unit's from the first grid that resolves it."""
    out = np.empty((5, len(stats)))
    pending = np.arange(len(stats))
    low, high = np.array([-_FIRST_LIMIT]), np.array([_FIRST_LIMIT])
    for steps in _STEPS:
        score = np.linspace(low, high, steps + 1)
        out[:, pending], mass = _integrate(design, stats[pending], score)
        low, high, again = _next_grid(low, high, mass)
        pending, low, high = pending[again], low[again], high[again]
        if not len(pending):
            break
    return out


def _integrate(
    design: Design, stats: UnitStats, score: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The trapezoid rule down each column of ``score``, and the integrand scaled to peak at 1."""
    sigma2 = design.sigma2(score)
    centre, spread = design.mu_given(score)
    gap = stats.mean - centre
    precision = stats.weight / (sigma2 + spread * stats.weight)  # of the unit's mean, given z
    log = np.log(precision / stats.weight) - precision * gap**2 - score**2
    log -= (stats.size - 1) * np.log(sigma2) + stats.ss / sigma2
    top = log.max(axis=0)
    log = 0.5 * (log - top)
    mass = np.exp(log.clip(-100))
    total = mass.sum(axis=0)

    def expect(values: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("ki,ki->i", mass, values) / total)

    mu = centre + spread * precision * gap
    mean = expect(mu)
    variance = expect((mu - mean) ** 2) + spread * expect(precision * sigma2) / stats.weight
    log_density = 0.5 * top + np.log(total * (score[1] - score[0]) / np.sqrt(2 * np.pi))
    fields = [mean, expect(np.sqrt(sigma2)), expect(sigma2), np.sqrt(variance), log_density]
    return np.stack(fields), mass


def _next_grid(
    low: FloatArray, high: FloatArray, mass: FloatArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Each unit's ends that just hold its posterior, and whether it needs that new grid."""
    matters = mass > _NEGLIGIBLE
    width = high - low
    step = width / (len(matters) - 1)
    before, after = matters.argmax(axis=0), matters[::-1].argmax(axis=0)
    cut_low = (before == 0) & (low > -SCORE_LIMIT)
    cut_high = (after == 0) & (high < SCORE_LIMIT)
    new_low = np.where(cut_low, low - width, low + (before - 1) * step)
    new_high = np.where(cut_high, high + width, high - (after - 1) * step)
    even, odd = mass[::2].sum(axis=0), mass[1::2].sum(axis=0)
    rough = np.abs(even - odd) > _IMBALANCE * (even + odd)
    again = cut_low | cut_high | rough | (len(matters) - before - after < _ENOUGH_NODES)
    return new_low.clip(-SCORE_LIMIT), np.minimum(new_high, SCORE_LIMIT), again
