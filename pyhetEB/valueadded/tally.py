"""Reduce residuals to the size, mean and sum of squares of groups of rows, in parts that merge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..data.columns.values import as_labels

_SPARSEST = 4  # counting beats hashing while there are under this many possible keys for each row


@dataclass(frozen=True, eq=False)
class Tally:
    """The groups of rows that share a unit and some labels. Each array has a value a group."""

    unit: IntArray
    labels: dict[str, pd.Categorical]
    size: FloatArray
    mean: FloatArray
    ss: FloatArray

    @classmethod
    def of(
        cls, unit: IntArray, labels: Mapping[str, pd.Categorical], values: FloatArray
    ) -> "Tally":
        """Tally rows. Their ``values`` must have a mean near zero, as residuals do."""
        return cls._gather(unit, labels, None, values, values**2)

    @classmethod
    def merge(cls, parts: Sequence["Tally"]) -> "Tally":
        """Join the tallies of different rows."""
        labels = {
            name: as_labels(pd.concat([pd.Series(part.labels[name], name=name) for part in parts]))
            for name in parts[0].labels
        }
        unit, mean, size, ss = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("unit", "mean", "size", "ss")
        )
        return cls._gather(unit, labels, size, size * mean, ss + size * mean**2)

    @classmethod
    def _gather(
        cls,
        unit: IntArray,
        labels: Mapping[str, pd.Categorical],
        counts: FloatArray | None,
        sums: FloatArray,
        squares: FloatArray,
    ) -> "Tally":
        # Each pass in random order misses the cache, so there are as few as can be. Plain sums of
        # squares are safe for residuals: a class would have to lie 10,000 of its own standard
        # deviations from zero to lose half of its digits.
        key = _key([unit, *(each.codes for each in labels.values())])
        size = np.bincount(key, counts).astype(np.float64)
        used, member = size > 0, np.empty(len(size), dtype=np.intp)
        member[key] = np.arange(len(key))
        size, member = size[used], member[used]
        mean = np.bincount(key, sums)[used] / size
        ss = (np.bincount(key, squares)[used] - size * mean**2).clip(0)
        kept = {name: each[member] for name, each in labels.items()}
        return cls(unit[member], kept, size, mean, ss)


def combine(codes: Sequence[IntArray]) -> IntArray:
    """Number the combinations of codes that occur from 0, in no promised order.

    Examples
    --------
    >>> combine([np.array([0, 0, 5, 0]), np.array([1, 2, 1, 1])]).tolist()
    [0, 1, 2, 0]
    """
    return _compact(_key(codes))


def _key(codes: Sequence[IntArray]) -> IntArray:
    """Number the combinations, with few enough gaps that they can be counted."""
    key = codes[0].astype(np.intp, copy=False)
    for more in codes[1:]:
        count = int(more.max()) + 1
        if _is_sparse(int(key.max()) * count, len(key)):
            key = _compact(key)
            found = np.zeros(count, dtype=np.intp)
            found[more] = key
            if np.array_equal(found[more], key):  # such as a class's id, which implies its teacher
                key = more.astype(np.intp)
                continue
        key = key * count
        key += more
    return _compact(key) if _is_sparse(int(key.max()), len(key)) else key


def _is_sparse(keys: int, rows: int) -> bool:
    return keys > _SPARSEST * rows


def _compact(key: IntArray) -> IntArray:
    if _is_sparse(int(key.max()), len(key)):
        return np.asarray(pd.factorize(key)[0], dtype=np.intp)
    used = np.zeros(int(key.max()) + 1, dtype=bool)
    used[key] = True
    return key if used.all() else (np.cumsum(used) - 1)[key]
