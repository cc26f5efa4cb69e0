"""Split each unit's rows, or its classes, into a part to fit and a part to score."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import BoolArray, IntArray
from ..data import Rows, Units
from ..errors import DataWarning, InputError, warn
from ..wording import option
from .risk import LEAST_TEST_ROWS

_WITH_TWO_CLASSES = 0.2  # least share of the units from which the class shock is learnt


def splittable_units(rows: Rows, train: int, classes: IntArray | None) -> BoolArray:
    """Which units have enough rows and classes to be split. A warning counts the others."""
    sizes, needed = np.bincount(rows.codes), train + LEAST_TEST_ROWS
    splittable = sizes >= needed
    need = f"the {needed} rows that a split needs ({train} to train, {LEAST_TEST_ROWS} to test)"
    if classes is not None:
        splittable &= np.bincount(_owners(rows, classes)) > 1
        need += ", in two or more classes"
    count = int(splittable.sum())
    if count < 2:
        raise InputError(
            f"Only {count} of {len(sizes):,} units have {need}; the median unit has "
            f"{np.median(sizes):g}. Lower train, which must be at least 2"
            + f", or drop {option('cluster')} if units have one class each" * (classes is not None)
            + "."
        )
    if count < len(sizes):
        warn(
            f"{len(sizes) - count:,} of {len(sizes):,} units lack {need}, so the risks are those "
            f"of the other {count:,}. Lower train to keep more.",
            DataWarning,
        )
    return splittable


def held_out(
    rows: Rows, splittable: BoolArray, train: int, repeats: int, seed: int
) -> Iterator[BoolArray]:
    """Yield a mask of the test rows for each repeat: all but ``train`` of each splittable unit."""
    order = _canonical_order(rows)
    codes = rows.codes[order]
    place = np.arange(len(codes)) - np.searchsorted(codes, codes)
    is_test = (place >= train) & splittable[codes]
    rng = np.random.default_rng(seed)
    for _ in range(repeats):
        shuffled = rng.permutation(len(codes))
        shuffled = shuffled[np.argsort(codes[shuffled], kind="stable")]
        mask = np.empty(len(codes), dtype=bool)
        mask[order[shuffled]] = is_test
        yield mask


def held_out_classes(
    rows: Rows, classes: IntArray, splittable: BoolArray, train: int, repeats: int, seed: int
) -> Iterator[BoolArray]:
    """Like ``held_out``, but by whole classes, so that no shock is shared across the split.

    A unit trains on random classes until it has two of them and ``train`` rows, but always keeps
    one back. If that leaves too few units with two, some units train on both and are not scored.
    """
    owner, size = _owners(rows, classes), np.bincount(classes)
    count, first = np.bincount(owner), np.searchsorted(owner, owner)
    place = np.arange(len(owner)) - first
    taught = int(np.count_nonzero(count > np.where(splittable, 2, 1)))
    pairs = np.flatnonzero(splittable & (count == 2))
    spared = min(max(int(np.ceil(_WITH_TWO_CLASSES * len(count))) - taught, 0), len(pairs) // 2)
    rng = np.random.default_rng(seed)
    for _ in range(repeats):
        order = np.lexsort((rng.random(len(owner)), owner))
        before = np.cumsum(size[order]) - size[order]
        is_test = ((place >= 2) & (before - before[first] >= train)) | (place == count[owner] - 1)
        scored = splittable.copy()
        scored[rng.choice(pairs, spared, replace=False)] = False
        mask = np.empty(len(owner), dtype=bool)
        mask[order] = is_test & scored[owner]
        yield mask[classes]


def some_units(units: Units, kept: BoolArray) -> Units:
    """These units alone, with their rows."""
    rows = units.rows
    assert rows is not None
    own = kept[rows.codes]
    fields: dict[str, Any] = {
        name: None if each is None else each[own] for name, each in vars(rows).items()
    }
    fields["codes"] = (np.cumsum(kept) - 1)[rows.codes[own]]
    return replace(
        units,
        ids=units.ids[kept],
        stats=units.stats[kept],
        plain=None if units.plain is None else units.plain[kept],
        columns=units.columns[kept].reset_index(drop=True),
        rows=replace(rows, **fields),
    )


def _owners(rows: Rows, classes: IntArray) -> IntArray:
    """The unit of each class. Classes are numbered unit by unit."""
    owner = np.empty(classes.max() + 1, np.intp)
    owner[classes] = rows.codes
    return owner


def _canonical_order(rows: Rows) -> IntArray:
    """Sort the rows by unit and then by value, so that a split ignores the order they came in."""
    # Rows with one outcome are told apart by an arbitrary blend of their covariates.
    blend = np.zeros(len(rows))
    for j, column in enumerate(rows.x.T):
        blend += (column - column.min()) * np.cos(j)
    weights = [] if rows.weights is None else [rows.weights]
    return np.lexsort([blend, *weights, rows.y, rows.codes])
