"""Where the rows are. The purge asks a source for summaries, and never for the rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from ..rows import Reader, Rows

Summary = TypeVar("Summary")
Result = TypeVar("Result")


class Source(Protocol):
    """Rows in one or more parts."""

    @property
    def reader(self) -> Reader | None:
        """How the rows are read."""

    @property
    def labels(self) -> tuple[str, str, str]:
        """The outcome, the unit and the formula."""

    def reduce(
        self,
        summarise: Callable[[Rows], Summary],
        merge: Callable[[Sequence[Summary]], Summary],
        finish: Callable[[Summary], Result],
    ) -> tuple[Result, dict[str, int]]:
        """Summarise each part, merge and finish. Also return the counts of dropped rows."""


@dataclass(frozen=True)
class InMemory:
    """Rows in one part, with nothing to merge."""

    rows: Rows

    @property
    def reader(self) -> Reader | None:
        return self.rows.reader

    @property
    def labels(self) -> tuple[str, str, str]:
        return self.rows.outcome, self.rows.unit, self.rows.formula

    def reduce(
        self,
        summarise: Callable[[Rows], Summary],
        merge: Callable[[Sequence[Summary]], Summary],
        finish: Callable[[Summary], Result],
    ) -> tuple[Result, dict[str, int]]:
        return finish(summarise(self.rows)), dict(self.rows.dropped)
