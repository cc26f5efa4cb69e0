"""Skip the pairs of a unit and an atom that have no likelihood to speak of.

Units are sorted into tiles that are alike in mean, variance, size and weight. One bound for each
tile then says which atoms any of its units can reach, and the tile's likelihood is computed as a
dense block at those atoms alone.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...units import UnitStats
from .likelihood import Points
from .threads import map_in_order

Result = TypeVar("Result")

_FEWEST_UNITS = 128  # in a tile; with fewer, the calls cost more than the skipped pairs save
_MOST_UNITS = 4096  # so that a few dozen atoms fit in the cache
_COMPACT = 2.5  # mean absolute deviation in standard errors; a unit reaches about six of them
_PER_LOG_SIZE = 1.5  # standard errors that a range of 1 in log size is worth: reach is 1 / sqrt J
_BOUND_CELLS = 1 << 15  # tiles times points bounded at once
_THREADS_FROM = 3_000_000  # units times points; with fewer, threads queue for the interpreter
_TILES_PER_TASK = 4
_FEW_POINTS = 100  # on a single tile, bounding so few costs more than it saves


def sort_into_tiles(stats: UnitStats, own: Points) -> tuple[IntArray, IntArray]:
    """An order of the units, and the position at which each tile starts in it.

    A set of units is halved along whichever of the four coordinates spreads it most.
    """
    fewest = int(np.clip(1.5 * np.sqrt(len(stats)), _FEWEST_UNITS, _MOST_UNITS))
    if len(stats) <= 2 * fewest:
        return np.arange(len(stats)), np.zeros(1, np.intp)
    keys = np.array([own.mu, own.log_sigma, np.log(stats.size), np.log(stats.weight)])
    tiles, pending = [], [np.arange(len(stats))]
    while pending:
        units = pending.pop()
        below = _halve(keys, units, fewest // 2) if len(units) > 1.5 * fewest else None
        if below is None:
            tiles += np.array_split(units, -(-len(units) // _MOST_UNITS))
        else:
            pending += [units[~below], units[below]]
    return np.concatenate(tiles), np.cumsum([0, *map(len, tiles[:-1])])


def _halve(keys: FloatArray, units: IntArray, least: int) -> BoolArray | None:
    """Which of the units go in the lower part, or None if they are compact already."""
    some = keys[:, units[:: 1 + len(units) // 50_000]]
    middle = some.mean(axis=1)
    spread = np.abs(some - middle[:, None]).mean(axis=1)
    spread[0] *= np.exp(0.5 * middle[3] - middle[1])
    spread[1] *= np.sqrt(2 * np.exp(middle[2]))
    lowest, highest = some[2:].min(axis=1), some[2:].max(axis=1)
    # Size and weight are often equal, and the odd numbers here keep rounding from breaking ties.
    spread[2:] = _PER_LOG_SIZE * (highest - lowest) * [1, 0.99]
    axis = int(spread.argmax())
    if spread[axis] < _COMPACT:
        return None
    key = keys[axis, units]
    rank = len(key) // 2
    if axis >= 2:
        rank = int(np.sum(key < 0.513 * lowest[axis - 2] + 0.487 * highest[axis - 2]))
    rank = min(max(rank, least), len(key) - least)
    cut = np.partition(key, rank)[rank]
    slack = 1e-9 * (1 + abs(cut))  # rounding must not part equal keys
    below: BoolArray = key < cut - slack
    if not below.any():
        below = key <= cut + slack
    return None if below.all() else below


class Tiles:
    """Bounds on the likelihood of units that are in the order of ``sort_into_tiles``."""

    def __init__(self, stats: UnitStats, own: Points, starts: IntArray) -> None:
        self.starts = starts
        self.rows = list(map(slice, starts.tolist(), [*starts[1:].tolist(), len(stats)]))
        self._units = len(stats)
        columns = own.mu, own.log_sigma, own.precision, stats.size, stats.weight
        self._low = np.array([np.minimum.reduceat(each, starts) for each in columns])[:, :, None]
        self._high = np.array([self.highest(each) for each in columns[:3]])[:, :, None]

    def highest(self, values: FloatArray) -> FloatArray:
        """The largest of the units' values in each tile."""
        return np.maximum.reduceat(values, self.starts)

    def fall(self, points: Points, tiles: slice = slice(None)) -> FloatArray:
        """(T, K): the least by which a unit's log-likelihood at a point is below its maximum."""
        low, high = self._low[:, tiles], self._high[:, tiles]
        in_mu = points.mu - _nearest(points.mu, low[0], high[0])
        in_mu *= in_mu
        in_mu *= low[4] * points.precision
        in_sigma = points.precision / _nearest(points.precision, low[2], high[2]) - 1
        in_sigma += 2 * (points.log_sigma - _nearest(points.log_sigma, low[1], high[1]))
        return np.asarray(0.5 * (in_mu + low[3] * in_sigma))

    def map(
        self,
        work: Callable[[int, IntArray], Result],
        points: Points,
        depth: FloatArray,
        handicap: FloatArray | float = 0.0,
    ) -> Iterator[Result]:
        """Yield ``work(tile, live)`` for each tile in order.

        ``live`` numbers the points whose fall, plus their ``handicap``, may be within the tile's
        ``depth``.
        """
        if len(self.rows) == 1 and len(points) < _FEW_POINTS:
            yield work(0, np.arange(len(points)))
            return
        step = max(_BOUND_CELLS // max(len(points), 1), 1)
        threaded = self._units * len(points) >= _THREADS_FROM
        if threaded:
            step = min(step, _TILES_PER_TASK)

        def task(first: int) -> list[Result]:
            tiles = slice(first, first + step)
            near = self.fall(points, tiles) + handicap < depth[tiles, None]
            return [work(tile, row.nonzero()[0]) for tile, row in enumerate(near, first)]

        firsts = range(0, len(self.rows), step)
        for results in map_in_order(task, firsts) if threaded else map(task, firsts):
            yield from results


def _nearest(values: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    return np.asarray(np.minimum(np.maximum(values, low), high))
