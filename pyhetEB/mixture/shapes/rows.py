"""The rows of many units, and the dense blocks in which they are worked on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ... import forms
from ...arrays import FloatArray, IntArray, Selection

_PADDING = 1.25  # the largest unit of a block has at most this many times the rows of the smallest
_BLOCK_ROWS = 4096  # with some 50 nodes a unit, a block's arrays then stay in the cache
_BLOCK_UNITS = 512


@dataclass(frozen=True)
class Block:
    """The rows of n units, padded to (n, J). ``present`` and ``weight`` are zero in the padding.

    ``covariates`` is (n, p) with a constant first, and ``spread`` is (n,). They move and widen each
    unit's prior.
    """

    y: FloatArray
    present: FloatArray
    weight: FloatArray
    covariates: FloatArray
    spread: FloatArray

    def __len__(self) -> int:
        return len(self.y)

    def without(self, units: IntArray, rows: IntArray) -> "Block":
        """Each of ``units`` less the matching one of its ``rows``."""
        block = Block(*(values[units] for values in vars(self).values()))
        block.present[np.arange(len(units)), rows] = block.weight[np.arange(len(units)), rows] = 0
        return block

    @property
    def size(self) -> FloatArray:
        """The number of rows in each unit."""
        return np.asarray(self.present.sum(axis=1))

    @property
    def mean(self) -> FloatArray:
        """Each unit's weighted mean."""
        return np.asarray((self.weight * self.y).sum(axis=1) / self.weight.sum(axis=1))

    @property
    def ss(self) -> FloatArray:
        """Each unit's weighted sum of squares about its mean."""
        return np.asarray((self.weight * (self.y - self.mean[:, None]) ** 2).sum(axis=1))


@dataclass(frozen=True)
class UnitRows:
    """Unit i has the ``count[i]`` rows from ``start[i]`` on. Subsets share ``y`` and ``weight``."""

    y: FloatArray
    weight: FloatArray | None
    start: IntArray
    count: IntArray
    covariates: FloatArray
    spread: FloatArray

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, which: Selection) -> "UnitRows":
        own = self.start[which], self.count[which], self.covariates[which], self.spread[which]
        return UnitRows(self.y, self.weight, *own)

    def values(self) -> FloatArray:
        """The outcomes of these units."""
        return self.y if self.count.sum() == len(self.y) else self.y[_runs(self.start, self.count)]

    def groups(self) -> list[IntArray]:
        """The positions of the units that make up each block."""
        band = np.ceil(np.log(self.count) / np.log(_PADDING)).astype(np.int16)
        order = np.argsort(band, kind="stable")
        groups = []
        for members in np.split(order, np.flatnonzero(np.diff(band[order])) + 1):
            if len(members):
                width = np.clip(_BLOCK_ROWS // self.count[members].max(), 1, _BLOCK_UNITS)
                groups += np.array_split(members, -(-len(members) // width))
        return groups

    def block(self, units: Selection) -> Block:
        """These units, padded with copies of their last rows."""
        count = self.count[units, None]
        place = np.arange(count.max())
        rows = self.start[units, None] + np.minimum(place, count - 1)
        present = (place < count).astype(np.float64)
        weight = present if self.weight is None else present * self.weight[rows]
        return Block(self.y[rows], present, weight, self.covariates[units], self.spread[units])

    def blocks(self) -> Iterator[Block]:
        """All the units, in blocks."""
        return map(self.block, self.groups())

    def thinned(self, most: int) -> "UnitRows":
        """At most ``most`` rows of each unit, as if drawn at random.

        The draw is of ranks, and is fixed by the unit's position, so it ignores the rows' order.
        """
        if self.count.max() <= most:
            return self
        count = np.minimum(self.count, most)
        start = np.cumsum(count) - count
        rows = _runs(self.start, count)
        for unit in np.flatnonzero(self.count > most):
            own = self.start[unit] + np.arange(self.count[unit])
            keys = [self.y[own]] if self.weight is None else [self.weight[own], self.y[own]]
            ranks = np.random.default_rng(unit).choice(len(own), most, replace=False)
            rows[start[unit] : start[unit] + most] = own[np.lexsort(keys)[ranks]]
        weight = None if self.weight is None else self.weight[rows]
        return replace(self, y=self.y[rows], weight=weight, start=start, count=count)


def _runs(start: IntArray, count: IntArray) -> IntArray:
    """The ``count`` positions from each ``start`` on, end to end."""
    return np.asarray(np.repeat(start - (np.cumsum(count) - count), count) + np.arange(count.sum()))


def matrix(columns: int) -> forms.Form:
    """The plain form of a matrix, as one vector, which keeps its shape even with no rows."""
    return forms.Form(np.ravel, lambda saved: forms.NUMBERS.restore(saved).reshape(-1, columns))
