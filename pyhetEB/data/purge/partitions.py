"""Rows in the partitions of a Dask DataFrame.

Each pass maps a function over the partitions and merges the results in a tree, on the workers. It
is a plain task graph with no shuffle and no state, so Dask recomputes what a lost worker held.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any, Generic

import pandas as pd

from ...errors import InputError
from ...progress import Tick
from ..columns.codes import Extremes, warn_of_codes
from ..columns.names import find_columns
from ..columns.values import MOST_COUNTED, Role, Variable, count_values, is_text
from ..complete import Complete, report_dropped
from ..formula.design import Levels, check_size
from ..formula.syntax import ALIAS
from ..frames import column_names, select
from ..rows import Reader, Rows, find_levels
from .sources import Result, Summary

_FAN_IN = 4  # a worker holds this many summaries while it merges them


@dataclass(frozen=True)
class _Part(Generic[Summary]):
    """A summary of some partitions, which is None if they have no complete row."""

    summary: Summary | None
    dropped: Counter[str]
    extremes: dict[str, Extremes]


@dataclass(frozen=True)
class Partitioned:
    """The partitions of a Dask frame, as delayed pandas frames.

    `unchecked` has the headings of the columns that no pass has yet searched for missing codes.
    """

    parts: list[Any]
    reader: Reader
    tick: Tick
    unchecked: dict[str, Any]

    @classmethod
    def of(cls, frame: Any, reader: Reader, tick: Tick) -> "Partitioned":
        """Keep the columns in use, and settle their types and levels over all partitions."""
        from dask.dataframe.utils import make_meta

        reader.formula.check_row_wise(fitted=reader.levels is not None)
        empty = make_meta(frame)
        found = find_columns([v.column for v in reader.variables], column_names(empty))
        parts = frame[[key for key in found.values() if key in empty.columns]].to_delayed()
        source = cls(parts, reader, tick, found)
        if reader.levels is not None:
            return source
        return source._with_types(empty)._with_levels()

    @property
    def labels(self) -> tuple[str, str, str]:
        return self.reader.formula.labels

    def reduce(
        self,
        summarise: Callable[[Rows], Summary],
        merge: Callable[[Sequence[Summary]], Summary],
        finish: Callable[[Summary], Result],
    ) -> tuple[Result, dict[str, int]]:
        return self._over_rows(partial(_encoded, self.reader, summarise), merge, finish)

    def _with_types(self, empty: pd.DataFrame) -> "Partitioned":
        table = select(empty, self.reader.variables)
        unsure = [
            v
            for v in self.reader.variables
            if v.role not in (Role.ID, Role.LABEL) and is_text(table[v.column])
        ]
        counts = self._run(partial(_count, unsure), _add_counts, dict) if unsure else {}
        return replace(self, reader=self.reader.typed(table, counts))

    def _with_levels(self) -> "Partitioned":
        reader = self.reader
        levels: dict[str, pd.Index] = {}
        if not all(
            ALIAS.fullmatch(factor.code) and reader.numeric[factor.variables[factor.code]]
            for factor in reader.formula.factors
        ):
            levels, _ = self._over_rows(partial(_levels, reader), _merge_levels, _used_levels)
        return replace(self, reader=replace(reader, levels=levels))

    def _over_rows(
        self,
        summarise: Callable[[Complete], Summary],
        merge: Callable[[Sequence[Summary]], Summary],
        finish: Callable[[Summary], Result],
    ) -> tuple[Result, dict[str, int]]:
        total: _Part[Result] = self._run(
            partial(_summarise, self.reader, summarise),
            partial(_merge, merge),
            partial(_finish, finish),
        )
        if total.summary is None:
            report_dropped(0, total.dropped)
        for name, extremes in total.extremes.items():
            if name in self.unchecked:
                warn_of_codes(self.unchecked.pop(name), extremes)
        assert total.summary is not None
        return total.summary, dict(total.dropped)

    def _run(
        self, each: Callable[..., Any], merge: Callable[..., Any], finish: Callable[..., Any]
    ) -> Any:
        from dask import delayed

        start, join = delayed(partial(_in_partition, each)), delayed(merge)
        tasks = [start(part, number) for number, part in enumerate(self.parts)]
        while len(tasks) > 1:
            tasks = [join(tasks[i : i + _FAN_IN]) for i in range(0, len(tasks), _FAN_IN)]
        result = delayed(finish)(tasks[0]).compute()
        self.tick(f"passes over {len(self.parts):,} partitions")
        return result


def _in_partition(
    function: Callable[[pd.DataFrame], Result], frame: pd.DataFrame, number: int
) -> Result:
    try:
        return function(frame)
    except InputError as error:
        raise InputError(f"In partition {number}: {error}") from None


def _count(variables: list[Variable], frame: pd.DataFrame) -> dict[str, pd.Series]:
    return {name: count_values(column) for name, column in select(frame, variables).items()}


def _add_counts(parts: Sequence[dict[str, pd.Series]]) -> dict[str, pd.Series]:
    stacked = {name: pd.concat([part[name] for part in parts]) for name in parts[0]}
    return {
        name: c.groupby(level=0, sort=False).sum().nlargest(MOST_COUNTED)
        for name, c in stacked.items()
    }


def _levels(reader: Reader, rows: Complete) -> dict[str, Levels]:
    levels = find_levels(reader.factors(rows, {}))
    check_size(reader.formula, _used_levels(levels), len(rows))
    return levels


def _merge_levels(parts: Sequence[dict[str, Levels]]) -> dict[str, Levels]:
    return {label: reduce(Levels.merge, [part[label] for part in parts]) for label in parts[0]}


def _used_levels(levels: dict[str, Levels]) -> dict[str, pd.Index]:
    return {label: found.used for label, found in levels.items()}


def _encoded(reader: Reader, summarise: Callable[[Rows], Summary], rows: Complete) -> Summary:
    return summarise(reader.encode(rows))


def _summarise(
    reader: Reader, summarise: Callable[[Complete], Summary], frame: pd.DataFrame
) -> _Part[Summary]:
    rows = reader.complete(select(frame, reader.variables))
    return _Part(summarise(rows) if len(rows) else None, Counter(rows.dropped), rows.extremes())


def _merge(
    merge: Callable[[Sequence[Summary]], Summary], parts: Sequence[_Part[Summary]]
) -> _Part[Summary]:
    summaries = [part.summary for part in parts if part.summary is not None]
    dropped = sum((part.dropped for part in parts), Counter[str]())
    extremes = {
        name: reduce(add, [part.extremes[name] for part in parts]) for name in parts[0].extremes
    }
    return _Part(merge(summaries) if summaries else None, dropped, extremes)


def _finish(finish: Callable[[Summary], Result], part: _Part[Summary]) -> _Part[Result]:
    result = None if part.summary is None else finish(part.summary)
    return _Part(result, part.dropped, part.extremes)
