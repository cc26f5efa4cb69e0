"""Reduce residuals to the size, mean and sum of squares of groups of rows, in parts that merge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..data.columns.values import as_labels
from ..data.purge.statistics import Groups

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
        cls,
        unit: IntArray,
        labels: Mapping[str, pd.Categorical],
        values: FloatArray,
        weights: FloatArray | None = None,
    ) -> tuple["Tally", Groups]:
        """Return the tally, and the rows' places in it."""
        codes = combine([unit, *(each.codes for each in labels.values())])
        groups = Groups(codes, int(codes.max()) + 1, weights)
        # Residuals have no large offset, so they need none of the care of Groups.centre.
        mean = groups.add(groups.weigh(values)) / groups.weight
        deviation = values - mean[codes]
        ss = groups.add(groups.weigh(deviation) * deviation)
        kept = {name: each[groups.member] for name, each in labels.items()}
        return cls(unit[groups.member], kept, groups.weight, mean, ss), groups

    @classmethod
    def merge(cls, parts: Sequence["Tally"]) -> "Tally":
        """Tally the parts' means as weighted rows, and add the sums of squares within them."""
        labels = {
            name: as_labels(pd.concat([pd.Series(part.labels[name], name=name) for part in parts]))
            for name in parts[0].labels
        }
        unit, mean, size, ss = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("unit", "mean", "size", "ss")
        )
        merged, groups = cls.of(unit, labels, mean, size)
        return replace(merged, ss=merged.ss + groups.add(ss))


def combine(codes: Sequence[IntArray]) -> IntArray:
    """Number the combinations of codes that occur from 0, in no promised order.

    Examples
    --------
    >>> combine([np.array([0, 0, 5, 0]), np.array([1, 2, 1, 1])]).tolist()
    [0, 1, 2, 0]
    """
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
    return _compact(key)


def _is_sparse(keys: int, rows: int) -> bool:
    return keys > _SPARSEST * rows


def _compact(key: IntArray) -> IntArray:
    if _is_sparse(int(key.max()), len(key)):
        return np.asarray(pd.factorize(key)[0], dtype=np.intp)
    used = np.zeros(int(key.max()) + 1, dtype=bool)
    used[key] = True
    return key if used.all() else (np.cumsum(used) - 1)[key]
