"""A few thousand stand-ins that have the same likelihood as the units, under any smooth prior.

Pooling a cell into one unit would lose the spread within it, which reads as a narrower prior. So
each cell becomes three stand-ins with its units' mean and covariance of (m, log s).
"""

import numpy as np

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from ..cells import cell_codes, group
from ..likelihood import Points

_CORNERS = np.sqrt(2) * np.exp(2j * np.pi * np.arange(3) / 3)[:, None]
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
_FINEST = 0.4  # the width of a cell, in standard errors
_MOST_ROUNDS = 40


def stand_ins(stats: UnitStats, budget: int) -> tuple[UnitStats, FloatArray]:
    """About ``budget`` stand-ins at most, and the number of units that each stands for."""
    if len(stats) <= budget:
        return stats, np.ones(len(stats))
    own = Points(stats.mean, 0.5 * np.log(np.where(stats.varies, stats.ss / stats.size, 1)))
    codes = _cells(stats, own, budget)
    few = np.bincount(codes)[codes] <= len(_CORNERS)
    if few.all():
        return stats, np.ones(len(stats))
    corners, counts = _triangles(stats[~few], own[~few], group(codes[~few] * 1.0)[0])
    fields = zip(vars(stats[few]).values(), corners, strict=True)
    return UnitStats(*map(np.concatenate, fields)), np.concatenate([np.ones(few.sum()), counts])


def _cells(stats: UnitStats, own: Points, budget: int) -> IntArray:
    """Widen the cells until they are few enough. A crowded cell stays as narrow as it was."""
    codes = np.empty(len(stats), np.intp)
    loose, done = np.arange(len(stats)), 0
    crowd = max(6 * len(stats) / budget, len(_CORNERS))
    for round_ in range(_MOST_ROUNDS):
        width, size = _FINEST * 2 ** (round_ / 2), stats.size[loose]
        octaves = min(0.5 + round_ / 8, 1.0)
        found, _ = cell_codes(own[loose], size, stats.weight[loose], width, octaves)
        codes[loose] = done + found
        counts = np.bincount(found)
        if len(_CORNERS) * done + np.minimum(counts, len(_CORNERS)).sum() <= budget:
            break
        crowded = counts >= crowd
        codes[loose] = done + (crowded.cumsum() - 1)[found]
        loose, done = loose[~crowded[found]], done + crowded.sum()
    else:
        codes[loose] = done + found[~crowded[found]]
    return codes


def _triangles(
    stats: UnitStats, own: Points, codes: IntArray
) -> tuple[list[FloatArray], FloatArray]:
    """The fields of ``UnitStats`` for three stand-ins a cell, and their counts."""
    count = np.bincount(codes)

    def mean(values: FloatArray) -> FloatArray:
        return np.bincount(codes, values) / count

    freedom = np.maximum(stats.size - 1, 1)
    log_s = own.log_sigma + 0.5 * np.log(stats.size / freedom)
    centre, level = mean(own.mu), mean(log_s)
    across, up = own.mu - centre[codes], log_s - level[codes]
    width = np.sqrt(mean(across**2))
    lean = mean(across * up) / np.maximum(width, 1e-300)
    height = np.sqrt(np.maximum(mean(up**2) - lean**2, 0))
    # Each triangle is turned from the last, so that their third moments cancel.
    corners = _CORNERS * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(count)))
    variance = np.exp(2 * (level + lean * corners.real + height * corners.imag))
    # Harmonic means keep the sampling variances right.
    cell_freedom = mean(stats.varies) / mean(1 / freedom)
    fields = (1 + cell_freedom, 1 / mean(1 / stats.weight), centre + width * corners.real)
    *columns, counts = np.broadcast_arrays(*fields, cell_freedom * variance, count / len(_CORNERS))
    return [column.ravel() for column in columns], counts.ravel()
