"""A good start for the NPMLE: atoms that cover every unit."""

import numpy as np

from ...arrays import FloatArray
from ..core.cells import best_in_group, cell_codes, pool
from ..core.likelihood import Points
from .gradient import Gradient
from .sample import Sample
from .steps import Mixture

_POOR_ABOVE = 1.5  # the log of a unit's own bump in D, which is at most 0 at the optimum


def first_atoms(sample: Sample) -> tuple[Points, FloatArray]:
    """A coarse histogram of the units that say something about sigma, and one atom for all."""
    stats, share, bounds = sample.stats, sample.share, sample.bounds
    whole = sample.pooled(np.zeros(len(sample), np.intp)).own
    used = np.flatnonzero(bounds.fixed | (stats.size >= 4))
    if not len(used):
        return whole, np.ones(1)
    stats, share = stats[used], share[used]
    size, weight = (
        np.full(len(used), np.exp(np.average(np.log(values), weights=share)))
        for values in (stats.size, stats.weight)
    )
    codes, _ = cell_codes(sample.own[used], size, weight, 1.5, 0.01)
    cells = Sample(*pool(stats, share, codes), bounds)
    mass = np.append(cells.share, 0.01 * share.sum())
    return cells.own.join(whole), mass / mass.sum()


def cover(sample: Sample, points: Points, weight: FloatArray) -> Mixture:
    """Add atoms until no unit is far from all of them, which would stall Newton's method."""
    while True:
        gradient = Gradient(sample, sample.likelihood.log_mixture(points, weight))
        poor = np.flatnonzero(gradient.log_height + np.log(sample.share) > _POOR_ABOVE)
        if not len(poor):
            return Mixture(points, weight, gradient)
        stats, own = sample.stats[poor], sample.own[poor]
        codes, _ = cell_codes(own, stats.size, stats.weight, 3.0, 2.0)
        points = points.join(own[best_in_group(codes, gradient.log_height[poor])])
        weight = np.concatenate([weight, np.bincount(codes, sample.share[poor])])
        weight /= weight.sum()
