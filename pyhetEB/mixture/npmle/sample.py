"""The units as the free-atom search sees them, and binned copies that stand in for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from ..core.cells import Bounds, cell_codes, own_maxima, pool
from ..core.likelihood import Likelihood

# The cell width in standard errors, and the octaves of size, of each binned copy in turn.
_BINS = ((0.15, 0.5), (0.4, 1))
_FIRST, _SECOND = np.triu_indices(5)
PAIR = np.zeros((5, 5), np.intp)
"""Where the product of two features stands in ``Sample.products``."""
PAIR[_FIRST, _SECOND] = PAIR[_SECOND, _FIRST] = np.arange(15)


@dataclass(frozen=True)
class Binned:
    """A much smaller copy of a sample, the cell of each unit, and the cells' width."""

    sample: "Sample"
    codes: IntArray
    width: float


class Sample:
    """Units sorted by mean, each with its share of the log-likelihood.

    Attributes
    ----------
    own, log_top
        Where each unit's own likelihood is largest, and its log there.
    binned
        A binned copy, once ``with_bins`` has found one worth having.
    """

    def __init__(self, stats: UnitStats, share: FloatArray, bounds: Bounds) -> None:
        in_order = np.all(stats.mean[1:] >= stats.mean[:-1])
        order = slice(None) if in_order else np.argsort(stats.mean)
        self.stats = stats[order]
        self.share = share[order]
        self.bounds = bounds
        self.likelihood = Likelihood(self.stats)
        self.own = own_maxima(self.stats, bounds)
        self.log_top = self.likelihood.log_own(self.own)
        self.binned: Binned | None = None

    def __len__(self) -> int:
        return len(self.stats)

    def cells(self, width: float, octaves: float) -> tuple[IntArray, int]:
        """The cell of each unit, and the number of cells."""
        return cell_codes(self.own, self.stats.size, self.stats.weight, width, octaves)

    def pooled(self, codes: IntArray, share: FloatArray | None = None) -> "Sample":
        """One stand-in for each cell."""
        return Sample(*pool(self.stats, self.share if share is None else share, codes), self.bounds)

    def with_bins(self) -> list["Sample"]:
        """Attach ever coarser binned copies. Return them from the coarsest, and then this one."""
        stages = [self]
        for width, octaves in _BINS:
            finer = stages[0]
            if len(finer) > 150 / width**2:
                codes, count = finer.cells(width, octaves)
                if count < len(finer) / 2.5:
                    finer.binned = Binned(finer.pooled(codes), codes, width)
                    stages.insert(0, finer.binned.sample)
        return stages

    def products(self, rows: slice) -> FloatArray:
        """The (15, b) pairwise products of the features, times the shares."""
        return self._products[:, rows] if len(self) <= 100_000 else self._multiply(rows)

    @cached_property
    def _products(self) -> FloatArray:
        return self._multiply(slice(None))

    def _multiply(self, rows: slice) -> FloatArray:
        features = self.likelihood.features[:, rows]
        shared = features * self.share[rows]
        out = np.empty((15, features.shape[1]))
        for first, start in enumerate(PAIR.diagonal()):
            np.multiply(shared[first], features[first:], out=out[start : start + 5 - first])
        return out
