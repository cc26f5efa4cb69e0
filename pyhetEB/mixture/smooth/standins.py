"""Stand-ins that have nearly the likelihood of many more units, under any prior.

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
# In standard errors. In wider cells the stand-ins would read as lumps of the prior.
_WIDTHS = (0.45, 0.65, 0.95, 1.35)
_OCTAVES = 0.5


def stand_ins(stats: UnitStats, budget: int) -> tuple[UnitStats, FloatArray]:
    """Stand-ins, within ``budget`` if that is safe, and the number of units behind each."""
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
    """The narrowest cells that keep within the budget, or else the widest that are safe."""
    for width in _WIDTHS:
        codes, _ = cell_codes(own, stats.size, stats.weight, width, _OCTAVES)
        if np.minimum(np.bincount(codes), len(_CORNERS)).sum() <= budget:
            break
    return codes if stats.varies.all() else group(codes * 1.0, stats.varies * 1.0)[0]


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
