"""The NPMLE with atoms free to lie anywhere."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..progress import Tick
from ..units import UnitStats
from .cells import Bounds, best_in_group, cell_codes, pool
from .gradient import Gradient, Sample
from .likelihood import Points
from .peaks import climb
from .prior import Prior, Solution
from .probes import Prober
from .settings import Settings
from .solver import newton_target, step_length
from .threads import serial_blas

_MOST_STEPS = 300


def fit_npmle(stats: UnitStats, settings: Settings) -> Solution:
    """The joint NPMLE of (mu, sigma), with sigma at least ``settings.sigma_min``."""
    scale = max(float(np.sqrt(stats.ss.sum() / stats.size.sum())), settings.sigma_min)
    return _fit(stats, scale, Bounds(float(np.log(settings.sigma_min / scale))), settings)


def fit_location(stats: UnitStats, sigma: float, settings: Settings) -> Solution:
    """The NPMLE of mu alone, for a known ``sigma``."""
    count = len(stats)
    means = UnitStats(np.ones(count), stats.weight, stats.mean, np.zeros(count))
    return _fit(means, sigma, Bounds(0.0, 0.0), settings)


@dataclass(frozen=True)
class _Mixture:
    points: Points
    weight: FloatArray
    gradient: Gradient


def _fit(stats: UnitStats, scale: float, bounds: Bounds, settings: Settings) -> Solution:
    centre = float(stats.mean.mean())
    standard = UnitStats(
        stats.size, stats.weight, (stats.mean - centre) / scale, stats.ss / scale**2
    )
    with serial_blas():
        sample = Sample(standard, np.full(len(stats), 1 / len(stats)), bounds)
        codes, _ = cell_codes(sample.own, sample.stats.size, sample.stats.weight, 0.5, 1.0)
        coarse = Sample(*pool(sample.stats, sample.share, codes), bounds)
        whole = Sample(*pool(coarse.stats, coarse.share, np.zeros(len(coarse), np.intp)), bounds)
        mixture, gap = _solve(_cover(coarse, whole.own, np.ones(1)), 1e-3, settings.tick)
        mixture, gap = _solve(
            _cover(sample, mixture.points, mixture.weight), settings.tol, settings.tick
        )
    order = np.lexsort((mixture.points.log_sigma, mixture.points.mu))
    points = mixture.points[order]
    prior = Prior(centre + scale * points.mu, scale**2 / points.precision, mixture.weight[order])
    return Solution(prior, gap, gap <= settings.tol)


def _cover(sample: Sample, points: Points, weight: FloatArray) -> _Mixture:
    while True:
        gradient = Gradient(sample, sample.likelihood.log_mixture(points, weight))
        poor = np.flatnonzero(gradient.log_height + np.log(sample.share) > 3)
        if not len(poor):
            return _Mixture(points, weight, gradient)
        stats, own = sample.stats[poor], sample.own[poor]
        codes, _ = cell_codes(own, stats.size, stats.weight, 3.0, 2.0)
        points = points.join(own[best_in_group(codes, gradient.log_height[poor])])
        weight = np.concatenate([weight, np.bincount(codes, sample.share[poor])])
        weight /= weight.sum()


def _solve(mixture: _Mixture, tol: float, tick: Tick) -> tuple[_Mixture, float]:
    sample = mixture.gradient.sample
    prober = Prober(sample)
    for _ in range(_MOST_STEPS):
        gradient = mixture.gradient
        peaks = climb(gradient, mixture.points.join(prober.starts(gradient)), tol, False)
        tick(f"gap {peaks.gap:.1e}")
        if peaks.gap <= tol:
            break
        points = mixture.points.join(peaks.points)
        start = np.concatenate([mixture.weight, np.zeros(len(peaks.points))])
        target = newton_target(*gradient.newton_system(points), start)
        ratio = gradient.mixture_ratio(points[target > 0], target[target > 0])
        length = step_length(ratio, sample.share)
        weight = (1 - length) * start + length * target
        log_density = gradient.log_density + np.log(1 - length + length * ratio)
        mixture = _Mixture(points[weight > 0], weight[weight > 0], Gradient(sample, log_density))
    return mixture, peaks.gap
