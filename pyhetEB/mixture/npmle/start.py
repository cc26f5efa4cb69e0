"""A good start for the NPMLE: atoms that cover every unit, moved by a few steps of EM."""

import numpy as np

from ...arrays import FloatArray
from ..core.cells import best_in_group, cell_codes, own_maxima, pool
from ..core.likelihood import Points
from .gradient import Mixture
from .nearby import outranked
from .sample import Sample
from .shape import moved
from .steps import MERGE_WITHIN, joined

_POOR_ABOVE = 1.5  # the log of a unit's own bump in D, which is at most 0 at the optimum
_CELL_WIDTH = 1.5  # standard errors; the NPMLE's atoms are seldom closer
_EM_STEPS = 6  # each costs a tenth of a Newton step, and after these gains less than that
_EM_STRETCH = 1.5  # EM's steps are too short, and any factor below 2 still converges
_LEAST_UNITS = 0.01  # an atom that is losing mass is dropped when it holds less than this many


def first_mixture(sample: Sample, depth: float) -> Mixture:
    """A start that needs only a few Newton steps, and has settled the isolated units."""
    mixture = cover(sample, *_histogram(sample), depth, 0.0)
    for _ in range(_EM_STEPS - 1):
        mixture = mixture.gradient.mixture(*_em_step(mixture, _EM_STRETCH))
    # A plain step puts an atom that has its units to itself exactly on their maximum.
    mixture = mixture.gradient.mixture(*_em_step(mixture, 1.0))
    lighter, heavier = outranked(mixture.points, MERGE_WITHIN * mixture.shape.error, mixture.weight)
    if not len(lighter):
        return mixture
    home = np.arange(len(mixture.weight))
    home[lighter] = heavier
    points, weight, _ = joined(mixture.points, mixture.weight, home, sample.bounds.low)
    return mixture.gradient.mixture(points, weight)


def _histogram(sample: Sample) -> tuple[Points, FloatArray]:
    """A coarse histogram of the units that say something about sigma, and one atom for all."""
    stats, share, bounds = sample.stats, sample.share, sample.bounds
    whole = own_maxima(pool(stats, share, np.zeros(len(sample), np.intp))[0], bounds)
    used = np.flatnonzero(bounds.fixed | (stats.size >= 4))
    if not len(used):
        return whole, np.ones(1)
    stats, share = stats[used], share[used]
    size, weight = (
        np.full(len(used), np.exp(np.average(np.log(values), weights=share)))
        for values in (stats.size, stats.weight)
    )
    codes, _ = cell_codes(sample.own[used], size, weight, _CELL_WIDTH, 0.01)
    cells, mass = pool(stats, share, codes)
    mass = np.append(mass, 0.01 * share.sum())
    return own_maxima(cells, bounds).join(whole), mass / mass.sum()


def cover(
    sample: Sample, points: Points, weight: FloatArray, depth: float, above: float = _POOR_ABOVE
) -> Mixture:
    """Add atoms until no unit is far from all of them, which would stall Newton's method."""
    while True:
        weight = weight / weight.sum()
        mixture = Mixture.on(sample, points, weight, depth)
        height = mixture.gradient.log_height
        poor = np.flatnonzero(height + np.log(sample.share) > above + 1e-6)
        if not len(poor):
            return mixture
        stats, own = sample.stats[poor], sample.own[poor]
        codes, _ = cell_codes(own, stats.size, stats.weight, 2 * _CELL_WIDTH, 2.0)
        points = points.join(own[best_in_group(codes, height[poor].round(8))])
        weight = np.concatenate([weight, np.bincount(codes, sample.share[poor])])
        above = _POOR_ABOVE


def _em_step(mixture: Mixture, stretch: float) -> tuple[Points, FloatArray]:
    """EM's next atoms and masses, which D's slopes give, with the step stretched."""
    shape, sample = mixture.shape, mixture.gradient.sample
    in_mu, in_t = shape.taylor[1:3] * shape.error / shape.value
    variance = 1 + 2 * shape.error[1] * (in_t - in_mu**2 * shape.error[1])
    shift = np.array([in_mu * shape.error[0], 0.5 * np.log(np.maximum(variance, 1e-3))])
    weight = mixture.weight * shape.value * np.minimum(shape.value, 2) ** (stretch - 1)
    kept = (weight * len(sample) > _LEAST_UNITS) | (shape.value > 1)
    points = moved(shape.points, stretch * shift, sample.bounds)
    return points[kept], weight[kept] / weight[kept].sum()
