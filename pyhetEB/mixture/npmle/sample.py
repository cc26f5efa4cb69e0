"""The units as the free-atom search sees them, and binned copies that stand in for them."""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from ..core.cells import Bounds, cell_codes, group, own_maxima, pool, totals
from ..core.likelihood import log_own
from ..core.tiles import Tiles, sort_into_tiles
from .block import Block

# Each binned copy in turn: its cells' width in standard errors, their octaves of size, and the
# factor by which it must shrink the sample. Cells wider than 0.4 mislead Newton's method.
_BINS = ((0.15, 0.5, 2.5), (0.4, 1.0, 1.45))
_FEWEST_CELLS = 140  # that a sample fills, per squared standard error; below that bins gain nothing
_KEEP_PRODUCTS = 100_000  # units, whose products then take 12 MB
_SAME = 1e-8  # in standard errors and in logs: units this close differ only by rounding


@dataclass(frozen=True)
class Binned:
    """A smaller copy of a sample, the cell of each unit, and the cells' width."""

    sample: "Sample"
    codes: IntArray
    width: float


class Sample:
    """Units in tiles, each with its share of the log-likelihood.

    The units are sorted here, unless the ``starts`` of their tiles are given.

    Attributes
    ----------
    order
        Where each unit stood in the arguments.
    own, log_top
        Where each unit's own likelihood is largest, and its log there.
    binned
        A binned copy, once ``with_bins`` has found one worth having.
    """

    def __init__(
        self, stats: UnitStats, share: FloatArray, bounds: Bounds, starts: IntArray | None = None
    ) -> None:
        if starts is None:
            self.order, starts = sort_into_tiles(stats, own_maxima(stats, bounds))
            stats, share = stats[self.order], share[self.order]
        self.stats, self.share, self.bounds = stats, share, bounds
        self.own = own_maxima(stats, bounds)
        self.log_top = log_own(stats, self.own)
        self.tiles = Tiles(stats, self.own, starts)
        keep = len(stats) <= _KEEP_PRODUCTS
        self.blocks = [
            Block(stats[rows], self.own.precision[rows], 0.0, keep) for rows in self.tiles.rows
        ]
        self.binned: Binned | None = None

    @classmethod
    def of(cls, stats: UnitStats, bounds: Bounds) -> "Sample":
        """Units that count equally. Where many are the same, as with ratings, each stands once."""
        share = np.full(len(stats), 1 / len(stats))
        if np.mean(np.diff(np.sort(stats.mean), prepend=-np.inf) < _SAME) > 0.2:
            own = own_maxima(stats, bounds)
            finest = np.exp(own.log_sigma.min()) / np.sqrt(stats.weight.max())
            keys = own.mu / finest, own.log_sigma, stats.ss * own.precision, np.log(stats.weight)
            codes, _ = group(stats.size, *map(_levels, keys))
            stats, share = stats[np.unique(codes, return_index=True)[1]], totals(codes, share)
        return cls(stats, share, bounds)

    def __len__(self) -> int:
        return len(self.stats)

    def cells(self, width: float, octaves: float) -> tuple[IntArray, int]:
        """The cell of each unit, and the number of cells."""
        return cell_codes(self.own, self.stats.size, self.stats.weight, width, octaves)

    def bins(self, width: float, octaves: float, gain: float) -> Binned | None:
        """A binned copy, if it is ``gain`` times smaller."""
        if len(self) * width**2 < _FEWEST_CELLS:
            return None
        codes, count = self.cells(width, octaves)
        if count * gain > len(self):
            return None
        cells = Sample(*pool(self.stats, self.share, codes), self.bounds)
        return Binned(cells, np.argsort(cells.order)[codes], width)

    def with_bins(self) -> list["Sample"]:
        """Attach ever coarser binned copies. Return them from the coarsest, and then this one."""
        stages = [self]
        for level in _BINS:
            if binned := stages[0].bins(*level):
                stages[0].binned = binned
                stages.insert(0, binned.sample)
        return stages


def _levels(values: FloatArray) -> FloatArray:
    """Number the values, alike where they differ only by rounding, which a grid could part."""
    order = np.argsort(values)
    out = np.empty(len(values))
    out[order] = np.cumsum(np.diff(values[order], prepend=-np.inf) > _SAME)
    return out
