"""The posteriors of the target mu + z sigma, a block of units at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..arrays import FloatArray
from ..mixture.core.threads import map_in_order
from .bayes import Part
from .laws import Law

Result = TypeVar("Result")

_BLOCK_TERMS = 1 << 15
_BLOCKS_PER_TASK = 16
_TASKS_AT_ONCE = 8  # results wait in memory until their turn


class ExactPart(Part):
    """Units whose effects are known, and so rightly have intervals of no width."""

    @property
    def discrete(self) -> bool:
        return False


def blocks(units: int, count: int) -> list[list[slice]]:
    """Cache-sized blocks of units, of ``count`` terms each, in tasks for threads."""
    width = max(_BLOCK_TERMS // count, 16)
    every = [slice(start, start + width) for start in range(0, units, width)]
    return [every[at : at + _BLOCKS_PER_TASK] for at in range(0, len(every), _BLOCKS_PER_TASK)]


@dataclass(frozen=True)
class Targets:
    """The targets of all the units of a fit, or with ``mirrored`` their negatives."""

    parts: Sequence[Part]
    z: float | None
    mirrored: bool = False

    def __len__(self) -> int:
        return sum(len(part.stats) for part in self.parts)

    @property
    def terms(self) -> int:
        """The number of terms in all the posteriors together."""
        return sum(len(part.stats) * part.terms for part in self.parts)

    def map(self, work: Callable[[Law], Result]) -> Iterator[Result]:
        """Yield ``work(law)`` for each block, part by part."""

        def run(task: tuple[Part, list[slice]]) -> list[Result]:
            return [work(self._law(task[0].take(rows))) for rows in task[1]]

        every = [(p, task) for p in self.parts for task in blocks(len(p.stats), p.terms)]
        for start in range(0, len(every), _TASKS_AT_ONCE):
            for results in map_in_order(run, every[start : start + _TASKS_AT_ONCE]):
                yield from results

    def each(self, work: Callable[[Law], FloatArray]) -> FloatArray:
        """Join the blocks' results, whose last axis runs over units, in the units' order."""
        return self.in_order(list(self.map(work)))

    def in_order(self, pieces: Sequence[FloatArray]) -> FloatArray:
        """Join values that run part by part, and put them in the units' order."""
        joined = np.concatenate(pieces, axis=-1)
        out = np.empty_like(joined)
        start = 0
        for part in self.parts:
            out[..., part.index] = joined[..., start : start + len(part.stats)]
            start += len(part.stats)
        return out

    def thinned(self, step: int) -> "Targets":
        """Every ``step``-th unit of each part, in order of their means. Only ``map`` applies."""
        parts = [part.take(np.argsort(part.stats.mean)[::step]) for part in self.parts]
        return replace(self, parts=parts)

    def _law(self, part: Part) -> Law:
        law = part.law(self.z)
        return law.mirrored() if self.mirrored else law
