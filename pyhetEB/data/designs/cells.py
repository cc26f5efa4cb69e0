"""Rows gathered into cells that share a class and a level of every factor, and how those link."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import BoolArray, FloatArray, IntArray
from ..rows import Rows
from .labels import label_codes


def total(codes: IntArray, values: FloatArray | None, count: int) -> FloatArray:
    """Sum values by code, or count the codes."""
    return np.asarray(np.bincount(codes, values, count), dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Factor:
    """An absorbed factor: its name, its levels and each cell's place among them."""

    name: str
    levels: pd.Index
    codes: IntArray

    def __len__(self) -> int:
        return len(self.levels)


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells, sorted by the level of the first factor, which has the most levels.

    Attributes
    ----------
    of_row
        Each row's cell.
    size, weight
        Each cell's rows and their total weight.
    group, unit
        Each cell's class and each class's unit. Without `cluster`, a unit is its one class.
    """

    of_row: IntArray
    size: FloatArray
    weight: FloatArray
    group: IntArray
    unit: IntArray
    n_units: int
    factors: tuple[Factor, ...]

    @classmethod
    def of(cls, rows: Rows, absorb: Sequence[str], classes: IntArray | None) -> "Cells":
        """Gather rows in an order that neither theirs nor the spelling of the labels decides.

        Random draws are dealt to cells in this order, so the same study gives the same result
        from a shuffled file, or from R, which sends its labels as text.
        """
        by_row, mark = [], _scramble(np.arange(len(rows.ids)))[rows.codes]
        for name in absorb:
            codes, levels = label_codes(rows, name)
            order = _sort(total(codes, mark, len(levels)).astype(np.intp))[0]
            by_row.append(Factor(name, levels[order], _ranks(order)[codes]))
        by_row.sort(key=lambda factor: (-len(factor), factor.name))
        group, unit = rows.codes, np.arange(len(rows.ids))
        if classes is not None:
            unit = np.empty(int(classes.max()) + 1, dtype=np.intp)
            unit[classes] = rows.codes
            marks = [total(classes, _scramble(f.codes), len(unit)) for f in by_row]
            order = np.lexsort([*marks, unit])
            group, unit = _ranks(order)[classes], unit[order]
        of_row, member = _combinations([by_row[0].codes, group, *(f.codes for f in by_row[1:])])
        size = total(of_row, None, len(member))
        weight = size if rows.weights is None else total(of_row, rows.weights, len(member))
        factors = tuple(Factor(f.name, f.levels, f.codes[member]) for f in by_row)
        return cls(of_row, size, weight, group[member], unit, len(rows.ids), factors)

    def __len__(self) -> int:
        return len(self.weight)

    def means(self, values: FloatArray, weights: FloatArray | None) -> FloatArray:
        """Return the weighted mean of the rows' values in each cell."""
        weighted = values if weights is None else values * weights
        return total(self.of_row, weighted, len(self)) / self.weight

    def by_class(self, values: FloatArray) -> FloatArray:
        """Sum the cells' values in each class."""
        return total(self.group, values, len(self.unit))

    def by_unit(self, values: FloatArray) -> FloatArray:
        """Sum the classes' values in each unit."""
        return total(self.unit, values, self.n_units)


@dataclass(frozen=True, eq=False)
class Links:
    """How one factor's levels tie the units together.

    Attributes
    ----------
    unit_set, level_set
        The connected set of each unit and of each level.
    movers, shared, singletons
        The number of units with several levels, of levels with several units, and of levels with
        one row.
    """

    name: str
    unit_set: IntArray
    level_set: IntArray
    movers: int
    shared: int
    singletons: int

    @classmethod
    def of(cls, cells: Cells, factor: Factor) -> "Links":
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        n, unit = cells.n_units, cells.unit[cells.group]
        # Tying every unit of a level to one of them leaves the levels out of the graph.
        anchor, some_level = np.empty(len(factor), dtype=np.intp), np.empty(n, dtype=np.intp)
        anchor[factor.codes], some_level[unit] = unit, factor.codes
        other = anchor[factor.codes]
        tie = unit != other
        graph = coo_array((np.ones(np.count_nonzero(tie)), (unit[tie], other[tie])), shape=(n, n))
        sets = connected_components(graph, directed=False)[1].astype(np.intp)
        return cls(
            factor.name,
            sets,
            sets[anchor],
            movers=int(np.count_nonzero(np.bincount(unit[factor.codes != some_level[unit]]))),
            shared=int(np.count_nonzero(np.bincount(factor.codes[tie]))),
            singletons=int(np.count_nonzero(total(factor.codes, cells.size, len(factor)) == 1)),
        )

    @property
    def set_sizes(self) -> IntArray:
        """The number of units in each connected set."""
        return np.bincount(self.unit_set)

    @property
    def alone(self) -> BoolArray:
        """Whether each unit shares no level with any other."""
        return np.asarray(self.set_sizes[self.unit_set] == 1)


def _scramble(codes: IntArray) -> FloatArray:
    """Hash codes to whole numbers small enough that their sums are exact in any order."""
    mixed = (codes.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray(((mixed ^ (mixed >> np.uint64(31))) * mixed) >> np.uint64(38), np.float64)


def _ranks(order: IntArray) -> IntArray:
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


def _combinations(columns: Sequence[IntArray]) -> tuple[IntArray, IntArray]:
    """Number the distinct rows of some codes in sorted order, and give one row of each."""
    key = columns[0]
    for codes in columns[1:]:
        count = int(codes.max()) + 1
        if (int(key.max()) + 1) * count >= 2**63:
            key = np.unique(key, return_inverse=True)[1]
        key = key * count + codes
    order, key = _sort(key)
    first = np.diff(key, prepend=-1) > 0
    number = np.empty_like(order)
    number[order] = np.cumsum(first) - 1
    return number, order[first]


def _sort(key: IntArray) -> tuple[IntArray, IntArray]:
    """Return the stable order of some whole numbers, and those numbers in it."""
    bits = len(key).bit_length()
    if int(key.max()).bit_length() + bits > 63:
        order = np.argsort(key, kind="stable")
        return order, key[order]
    packed = np.sort((key << bits) | np.arange(len(key)))  # several times faster than argsort
    return packed & ((1 << bits) - 1), packed >> bits
