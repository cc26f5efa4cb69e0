"""Stand-ins that have nearly the likelihood of many more units, under any prior.

Pooling a cell into one unit would lose the spread within it, which reads as a narrower prior. So
each cell becomes three stand-ins with its units' mean and covariance of (m, log s).
"""

import numpy as np

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from ..core.cells import cell_codes, group
from ..core.likelihood import Points

_CORNERS = np.sqrt(2) * np.exp(2j * np.pi * np.arange(3) / 3)[:, None]
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
# In standard errors. In wider cells the stand-ins would read as lumps of the prior.
_WIDTHS = (0.45, 0.65, 0.95, 1.35)
_OCTAVES = 0.5
_COARSE_UP_TO = 2000  # units


def stand_ins(stats: UnitStats, budget: int) -> tuple[UnitStats, FloatArray]:
    """Stand-ins, within ``budget`` if that is safe, and the number of units behind each."""
    if len(stats) <= budget:
        return stats, np.ones(len(stats))
    own = Points(stats.mean, 0.5 * np.log(np.where(stats.varies, stats.ss / stats.size, 1)))
    codes = _cells(stats, own, budget)
    few = np.bincount(codes)[codes] <= len(_CORNERS)
    if few.all():
        return stats, np.ones(len(stats))
    corners, counts = _triangles(stats[~few], own[~few], group(codes[~few].astype(float))[0])
    fields = zip(vars(stats[few]).values(), corners, strict=True)
    return UnitStats(*map(np.concatenate, fields)), np.concatenate([np.ones(few.sum()), counts])


def _cells(stats: UnitStats, own: Points, budget: int) -> IntArray:
    """The narrowest cells that keep within the budget, or else the widest that are safe."""
    # The error grows as width^4 and as octaves^2, and should fall as the sampling error does.
    fine = float(np.clip((_COARSE_UP_TO / len(stats)) ** (1 / 8), 0.65, 1))
    for width in _WIDTHS:
        codes, _ = cell_codes(own, stats.size, stats.weight, width * fine, _OCTAVES * fine**2)
        if np.minimum(np.bincount(codes), len(_CORNERS)).sum() <= budget:
            break
    return group(codes.astype(float), stats.varies.astype(float))[0]


def _triangles(
    stats: UnitStats, own: Points, codes: IntArray
) -> tuple[list[FloatArray], FloatArray]:
    """The fields of ``UnitStats`` for three stand-ins a cell, and their counts."""
    count = np.bincount(codes)

    def mean(values: FloatArray) -> FloatArray:
        return np.bincount(codes, values) / count

    centre, level = mean(own.mu), mean(own.log_sigma)
    across, up = own.mu - centre[codes], own.log_sigma - level[codes]
    width = np.sqrt(mean(across**2))
    lean = mean(across * up) / np.maximum(width, 1e-300)
    height = np.sqrt(np.maximum(mean(up**2) - lean**2, 0))
    # Each triangle is turned from the last, so that their third moments cancel.
    corners = _CORNERS * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(count)))
    variance = np.exp(2 * (level + lean * corners.real + height * corners.imag))
    size = mean(stats.size)
    ss = size * variance * (mean(stats.ss) > 0)
    fields = (size, mean(stats.weight), centre + width * corners.real, ss)
    *columns, counts = np.broadcast_arrays(*fields, count / len(_CORNERS))
    return [column.ravel() for column in columns], counts.ravel()
