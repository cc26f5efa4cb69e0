"""``by``: a separate fit for each level of a column, or for each range of sizes."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import BoolArray, FloatArray, IntArray
from ..data.columns.values import as_labels, show
from ..errors import DataWarning, InputError, warn
from ..forms import COUNTS, NUMBERS, RULE, TEXT, TEXTS, each
from ..mixture.core.prior import Prior
from ..mixture.core.settings import Settings
from ..mixture.core.threads import serial_blas
from ..mixture.npmle.together import fit_together
from ..posterior.bayes import Estimates, Part
from ..units import UnitStats
from ..wording import option
from .columns import SIZE, listed, sizes
from .joint import PriorRule, npmle
from .rule import Fitter, Rule

_FEW_UNITS = 30  # below this a fitted prior is mostly noise
_MOST_NOTES = 12  # a summary that a person will still read
_NO_COLUMNS = pd.DataFrame()


def size_ranges(size: FloatArray, least: float, counted: BoolArray | None = None) -> FloatArray:
    """Merge neighbouring sizes until each range has ``least`` units. Return (g, 2) ends.

    Only the units that are ``counted`` go towards ``least``. What is left over at the top joins the
    last range.

    Examples
    --------
    >>> size_ranges(np.array([1, 3, 3, 5, 5, 9.0]), least=2).tolist()
    [[1.0, 3.0], [5.0, 9.0]]
    """
    values, codes = np.unique(size, return_inverse=True)
    starts, held = [0], 0
    for place, count in enumerate(np.bincount(codes, counted)):
        held += count
        if held >= least:
            starts.append(place + 1)
            held = 0
    first = np.array(starts[:-1] or starts)
    return np.column_stack([values[first], values[np.append(first[1:], len(values)) - 1]])


def nearest_range(ranges: FloatArray, size: FloatArray) -> IntArray:
    """The range that holds each size, or else the nearest."""
    return np.searchsorted((ranges[:-1, 1] + ranges[1:, 0]) / 2, size)


def range_labels(ranges: FloatArray) -> tuple[str, ...]:
    """Such as "4-7", or "8" for one size."""
    return tuple(f"{low:.0f}" + f"-{high:.0f}" * bool(high > low) for low, high in ranges)


def members(codes: IntArray, groups: int) -> list[IntArray]:
    """The positions that hold each code from 0 to ``groups - 1``."""
    ends = np.cumsum(np.bincount(codes, minlength=groups))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])


@RULE.kind(
    "groups", by=TEXT, labels=TEXTS, counts=COUNTS, rules=each(RULE), ranges=NUMBERS, remarks=TEXTS
)
@dataclass(frozen=True)
class GroupedRule(Rule):
    """A rule for each group.

    Attributes
    ----------
    by
        The column, or "size".
    labels, counts, rules
        Each group's level or range of sizes, its number of units, and its rule.
    ranges
        The (g, 2) smallest and largest sizes of the groups. Empty unless ``by`` is "size".
    remarks
        The groups' notes on the units that they were fitted to.
    """

    by: str
    labels: tuple[Hashable, ...]
    counts: IntArray
    rules: tuple[Rule, ...]
    ranges: FloatArray
    remarks: tuple[str, ...]

    def estimate(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        out = np.empty((len(fields(Estimates)), len(stats)))
        with serial_blas():  # once, which costs more than a small group does
            for rule, index in self._split(stats, columns):
                found = rule.estimate(stats[index], _columns_for(rule, columns, index))
                out[:, index] = [getattr(found, field.name) for field in fields(Estimates)]
        return Estimates(*out)

    def quantile(
        self, stats: UnitStats, columns: pd.DataFrame, estimates: Estimates, alpha: float
    ) -> FloatArray:
        out = np.empty(len(stats))
        for rule, index in self._split(stats, columns):
            out[index] = rule.quantile(stats[index], columns.iloc[index], estimates[index], alpha)
        return out

    def parts(self, stats: UnitStats, columns: pd.DataFrame) -> list[Part]:
        return [
            replace(part, index=index[part.index])
            for rule, index in self._split(stats, columns)
            for part in rule.parts(stats[index], _columns_for(rule, columns, index))
        ]

    def notes(self, stats: UnitStats) -> list[str]:
        return list(self.remarks)

    def tables(self) -> list[tuple[str, pd.DataFrame]]:
        index = pd.Index(self.labels, name=self.by, tupleize_cols=False)
        overview = pd.DataFrame({"units": self.counts}, index=index)
        if priors := list(self.priors.values()):
            overview["prior mean of mu"] = [float(one.weight @ one.mu) for one in priors]
            overview["of sigma"] = [float(one.weight @ np.sqrt(one.sigma2)) for one in priors]
        if not np.isnan(self.gap):
            overview["gap"] = [rule.gap for rule in self.rules]
        inner: dict[str, dict[Any, pd.DataFrame]] = defaultdict(dict)
        for label, rule in zip(self.labels, self.rules, strict=True):
            for caption, table in rule.tables():
                inner[caption][label] = table
        stacked = [(caption, pd.concat(one, names=[self.by])) for caption, one in inner.items()]
        return [(f"Groups by {self.by}, each fitted apart", overview), *stacked]

    @property
    def priors(self) -> dict[Hashable, Prior]:
        pairs = zip(self.labels, self.rules, strict=True)
        return {label: prior for label, rule in pairs for prior in rule.priors.values()}

    @property
    def sigma_known(self) -> bool:
        return self.rules[0].sigma_known

    @property
    def gap(self) -> float:
        return float(np.max([rule.gap for rule in self.rules]))

    @property
    def converged(self) -> bool:
        return all(rule.converged for rule in self.rules)

    def _split(self, stats: UnitStats, columns: pd.DataFrame) -> Iterator[tuple[Rule, IntArray]]:
        if self.by == SIZE:
            codes = self._size_codes(sizes(stats, columns))
        else:
            codes = self._level_codes(columns[self.by])
        pairs = zip(self.rules, members(codes, len(self.rules)), strict=True)
        return ((rule, index) for rule, index in pairs if len(index))

    def _size_codes(self, size: FloatArray) -> IntArray:
        codes = nearest_range(self.ranges, size)
        unseen = size != size.clip(*self.ranges[codes].T)
        if unseen.any():
            warn(
                f"{unseen.sum():,} unit(s) have a size in none of the fitted groups "
                f"({listed(np.unique(size[unseen]).astype(int))}), so they use the nearest group.",
                DataWarning,
            )
        return codes

    def _level_codes(self, column: pd.Series) -> IntArray:
        codes = pd.Index(self.labels, tupleize_cols=False).get_indexer(pd.Index(column))
        if (codes < 0).any():
            raise InputError(
                f"No prior was fitted for {self.by} = {listed(column[codes < 0].unique())}: the "
                f"fit saw only {listed(self.labels)}. Leave those units out, or fit again with "
                f"{option('given', self.by)}, which treats a new level as an average one."
            )
        return codes


def _columns_for(rule: Rule, columns: pd.DataFrame, index: IntArray) -> pd.DataFrame:
    """A group's columns. One prior reads none, and slicing them costs more than applying it."""
    return _NO_COLUMNS if type(rule) is PriorRule else columns.iloc[index]


def fit_groups(
    fit: Fitter,
    by: str,
    least_size: int,
    stats: UnitStats,
    columns: pd.DataFrame,
    settings: Settings,
) -> Rule:
    """Apply ``fit`` to each group. All share the floor on sigma.

    Only units of ``least_size`` or more rows that vary make a range of sizes large enough.
    """
    if by == SIZE:
        size = sizes(stats, columns)
        # Larger samples afford both more groups and larger ones.
        least = max(100, int(4 * np.sqrt(len(stats))))
        ranges = size_ranges(size, least, stats.varies & (stats.size >= least_size))
        labels: tuple[Hashable, ...] = range_labels(ranges)
        codes = nearest_range(ranges, size)
        remarks = [
            f"Neighbouring sizes were merged until each group had {least:,} units of "
            f"{least_size} or more rows that vary"
            + (", which left one group." if len(ranges) == 1 else ".")
        ]
    else:
        levels = as_labels(columns[by]).remove_unused_categories()
        labels, codes = tuple(levels.categories.tolist()), levels.codes.astype(np.intp)
        ranges = np.empty((0, 2))
        remarks = _check_levels(by, labels, codes, stats)
    rules: list[Rule] = []
    notes = defaultdict(list)
    groups = members(codes, len(labels))
    joint = fit is npmle and settings.known_sigma is None
    solved = fit_together(stats, groups, settings) if joint else {}
    for number, (label, index) in enumerate(zip(labels, groups, strict=True)):
        units = stats[index]
        try:
            known = solved.get(number)
            rules.append(PriorRule(known) if known else fit(units, columns.iloc[index], settings))
        except InputError as error:
            raise InputError(f"In the group {by} = {show(label)}: {error}") from None
        for note in rules[-1].notes(units):
            notes[note].append(label)
    remarks += _merge_notes(by, notes, len(labels))
    return GroupedRule(by, labels, np.bincount(codes), tuple(rules), ranges, tuple(remarks))


def _check_levels(
    by: str, labels: tuple[Hashable, ...], codes: IntArray, stats: UnitStats
) -> list[str]:
    """Refuse groups of one unit each, and warn of groups that can teach little."""
    counts = np.bincount(codes)
    if counts.max() == 1:
        raise InputError(
            f"Every unit has its own value of {by!r}, so by= leaves nothing to pool. Use a coarser "
            f"column, or {option('given', by)} if it is a quantity."
        )
    faults = {
        f"fewer than {_FEW_UNITS} units, too few to learn a prior from": counts < _FEW_UNITS,
        # Where no unit at all varies, sigma was given and merging groups would be no remedy.
        "no unit whose rows vary, so nothing to learn sigma from": (
            (np.bincount(codes, stats.varies) == 0) & stats.varies.any()
        ),
    }
    remarks = [
        f"{found.sum():,} of {len(labels):,} groups of {by!r} have {fault} "
        f"({listed(labels[g] for g in np.flatnonzero(found))}). Merge groups, or use "
        f"{option('given', by)}, which lets them share one prior."
        for fault, found in faults.items()
        if found.any()
    ]
    for remark in remarks:
        warn(remark, DataWarning)
    return remarks


def _merge_notes(by: str, notes: dict[str, list[Hashable]], groups: int) -> list[str]:
    merged = [
        f"In each group: {note}" if len(labels) == groups else f"{by} {listed(labels)}: {note}"
        for note, labels in notes.items()
    ]
    more = len(merged) - _MOST_NOTES
    return merged[:_MOST_NOTES] + [f"{more:,} more notes on groups are not shown."] * (more > 0)
