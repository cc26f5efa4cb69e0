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
_OCTAVES = 0.5  # sizes within a factor of 1.4 count as alike
_TIED = 1e-2  # standard errors; a spread of means that no prior could tell from none
_SMALL_SIGMA = 0.03  # of the typical one; gives single rows some hundreds of cells at most
_COARSE_UP_TO = 2000  # units; up to here the sampling error hides that of the full widths
# Where units are too scattered for those cells, wider ones serve if they hold so few units that
# their stand-ins could not pass for lumps. These are the widths, and the most units in a cell.
_SPARSE = ((5.4, 12), (3.8, 34), (2.7, 96), (1.9, 275), (1.35, 770))
_LEAST_ROWS = 12  # a smaller unit's log-likelihood is far from quadratic across a wide cell
_OVERDRAWN = 2  # times the budget; a smaller saving is not worth the wider cells' error


def stand_ins(stats: UnitStats, budget: int, floor: float) -> tuple[UnitStats, FloatArray]:
    """Stand-ins, within ``budget`` if that is safe, and the number of units behind each.

    A single row may have any sigma down to the ``floor``, so its cell suits a small one.
    """
    if len(stats) <= budget:
        return stats, np.ones(len(stats))
    variance = np.where(stats.varies, stats.ss / stats.size, max(floor, _SMALL_SIGMA) ** 2)
    own = Points(stats.mean, 0.5 * np.log(variance))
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
        needed = np.minimum(np.bincount(codes), len(_CORNERS)).sum()
        if needed <= budget:
            break
    else:
        if needed > _OVERDRAWN * budget:
            _widen(codes, stats, own)
    return group(codes.astype(float), stats.varies.astype(float))[0]


def _widen(codes: IntArray, stats: UnitStats, own: Points) -> None:
    """Give each unit the code of the widest cell about it that holds few enough, if any does.

    A cell must also span under two standard deviations of the units' scatter, or three points could
    not follow their density across it.
    """
    across, up = _scatter(own.mu), _scatter(own.log_sigma)
    room = across * np.sqrt(stats.weight) / np.exp(np.median(own.log_sigma))
    room = np.minimum(room, up * np.sqrt(2 * stats.size))
    waiting = stats.size >= _LEAST_ROWS
    for width, most in _SPARSE:
        rows = np.flatnonzero(waiting & (2 * room >= width))
        if len(rows):
            size, weight = stats.size[rows], stats.weight[rows]
            wide, _ = cell_codes(own[rows], size, weight, width, _OCTAVES)
            sparse = np.bincount(wide)[wide] <= most
            codes[rows[sparse]] = codes.max() + 1 + wide[sparse]
            waiting[rows[sparse]] = False


def _scatter(values: FloatArray) -> float:
    """The standard deviation of a normal law with the same quartiles."""
    return float(np.ptp(np.quantile(values, [0.25, 0.75]))) / 1.349


def _triangles(
    stats: UnitStats, own: Points, codes: IntArray
) -> tuple[list[FloatArray], FloatArray]:
    """The fields of ``UnitStats`` for three stand-ins a cell, and their counts."""
    count = np.bincount(codes)

    def mean(values: FloatArray) -> FloatArray:
        return np.bincount(codes, values) / count

    centre, level = mean(own.mu), mean(own.log_sigma)
    size, weight = mean(stats.size), mean(stats.weight)
    across, up = own.mu - centre[codes], own.log_sigma - level[codes]
    width = np.sqrt(mean(across**2))
    error = np.exp(level) / np.sqrt(weight)
    # Tied means differ by rounding error, whose correlation with log s must not tilt the triangle.
    lean = mean(across * up) / np.hypot(width, _TIED * error)
    height = np.sqrt(np.maximum(mean(up**2) - lean**2, 0))
    # Each triangle is turned from the last, so that their third moments cancel.
    corners = _CORNERS * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(count)))
    variance = np.exp(2 * (level + lean * corners.real + height * corners.imag))
    ss = size * variance * (mean(stats.ss) > 0)
    fields = (size, weight, centre + width * corners.real, ss)
    *columns, counts = np.broadcast_arrays(*fields, count / len(_CORNERS))
    # Ratings and counts fill cells with copies of one unit, and one of those is enough.
    tied = (width < _TIED * error) & (lean**2 + height**2 < _TIED**2 / (2 * size))
    kept = ~tied | (np.arange(len(_CORNERS)) == 0)[:, None]
    return [column[kept] for column in columns], (counts * np.where(tied, len(_CORNERS), 1))[kept]
