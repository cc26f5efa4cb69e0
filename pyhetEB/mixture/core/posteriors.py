"""Bayes' rule for every unit under a discrete prior, at only the atoms that the unit can reach."""

from collections.abc import Callable

import numpy as np

from ...arrays import FloatArray, IntArray, Selection
from ...units import UnitStats
from .cells import Bounds, own_maxima
from .likelihood import Expansion, Likelihood, Points, log_own
from .tiles import Tiles, sort_into_tiles

Visit = Callable[[Selection, Selection, FloatArray, FloatArray], None]
"""Takes b units, k atoms, their (k, b) posterior probabilities and the (b,) log densities."""

_MANY_ATOMS, _MANY_UNITS = 150, 1000  # with fewer, sorting costs more than skipping saves
_DEPTH = 30.0  # an atom is skipped only if its posterior probability is below exp(-30)


def visit_posteriors(stats: UnitStats, points: Points, weight: FloatArray, visit: Visit) -> None:
    """Call ``visit`` for blocks that hold each unit once. Several threads may call it at a time."""
    log_weight = np.log(weight)
    if len(points) < _MANY_ATOMS or len(stats) < _MANY_UNITS or stats.weight.min() <= 0:
        likelihood = Likelihood(stats)
        expansion = Expansion(likelihood, points, log_weight)
        for _ in likelihood.map_blocks(
            lambda rows: visit(rows, slice(None), *expansion.posterior(rows)), len(points)
        ):
            pass
        return
    own = own_maxima(stats, Bounds(float(points.log_sigma.min())))
    order, starts = sort_into_tiles(stats, own)
    stats, own = stats[order], own[order]
    tiles, log_top = Tiles(stats, own, starts), log_own(stats, own)
    # How far a density is below its unit's maximum is known only afterwards, so it is guessed.
    guess = np.log(len(points)) + 6

    def work(tile: int, live: IntArray) -> None:
        rows = tiles.rows[tile]
        likelihood = Likelihood(stats[rows])
        below = np.inf
        if len(live):
            found = Expansion(likelihood, points[live], log_weight[live]).posterior()
            below = np.max(log_top[rows] - found[1])
        if below > guess:
            fall = tiles.fall(points, slice(tile, tile + 1))[0]
            live = np.flatnonzero(fall - log_weight <= _DEPTH + below * (1 + 1e-9))
            found = Expansion(likelihood, points[live], log_weight[live]).posterior()
        visit(order[rows], live, *found)

    for _ in tiles.map(work, points, np.full(len(starts), _DEPTH + guess), -log_weight):
        pass


def log_densities(stats: UnitStats, points: Points, weight: FloatArray) -> FloatArray:
    """The (n,) log densities under the mixture with positive masses ``weight``."""
    out = np.empty(len(stats))

    def keep(rows: Selection, live: Selection, _: FloatArray, log_density: FloatArray) -> None:
        out[rows] = log_density

    visit_posteriors(stats, points, weight, keep)
    return out
