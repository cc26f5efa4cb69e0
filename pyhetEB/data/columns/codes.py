"""Notice a code for missing, such as -999, among a column's numbers."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import DataWarning, warn
from ...wording import spelt

_CODE = re.compile(r"-?(?:9+[0-9]?|8+|7+)(?:\.9+)?|-[0-9]")  # -999, 98, 8888, 99.9, -3
_MOST_CODES = 6  # surveys have a few in a row: refused, not known, not asked
_SAMPLE = 1000
_MANY_VALUES = 20  # with fewer, a value far from the rest may be one more dose or grade

# The gap from a value to the others, as a multiple of their range, that makes it suspect.
_CODE_GAP = 0.25  # 999 among scores of 200 to 800
_DIGIT_GAP = 0.5  # one digit is often real: 9 among ratings of 1 to 5, but not of 1 to 7
_ZERO_GAP = 1.0
_OTHER_GAP = 5.0


@dataclass(frozen=True)
class Extremes:
    """A column's outermost values with their counts, as far in as they look like codes."""

    counts: Counter[float]
    varied: bool

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Extremes":
        counts: dict[float, int] = {}
        for outermost in (np.fmin.reduce, np.fmax.reduce):
            rest = values
            for depth in range(_MOST_CODES + 1):
                if not len(rest) or not np.isfinite(value := outermost(rest)):
                    break
                others = rest != value
                counts[float(value)] = len(rest) - int(np.count_nonzero(others))
                if not (_is_code(value) or (depth == 0 and value == round(float(value)))):
                    break
                rest = rest[others]
        sample = values[:: len(values) // _SAMPLE + 1]
        return cls(Counter(counts), len(np.unique(sample)) > _MANY_VALUES)

    def __add__(self, other: "Extremes") -> "Extremes":
        return Extremes(self.counts + other.counts, self.varied or other.varied)

    def suspects(self) -> list[float]:
        """Return the outermost values that lie so far out that they may stand for missing."""
        values = sorted(self.counts)
        ordinary = [value for value in values if not _is_code(value)]
        found: list[float] = []
        for inward in (values, values[::-1]):
            # The range of the others must not take in codes at its far end.
            far = next((value for value in reversed(inward) if value in ordinary), None)
            for size in range(min(_MOST_CODES, len(inward) - 2), 0, -1):
                run, nearest = inward[:size], inward[size]
                beyond = inward[size + 1 :]
                spread = abs((far if far in beyond else inward[-1]) - nearest)  # type: ignore[operator]
                if abs(run[-1] - nearest) >= self._least_gap(run, nearest) * spread:
                    found += run
                    break
        return sorted(set(found))

    def _least_gap(self, run: list[float], nearest: float) -> float:
        rows, size = sum(self.counts[value] for value in run), min(map(abs, run))
        if all(map(_is_code, run)) and (rows > 1 or size > 100):
            if size > 50 and run[-1] < 0 <= nearest:  # incomes range widely, but are not negative
                return 0.0 if self.varied and nearest - run[-1] > 50 else _CODE_GAP
            return _CODE_GAP if size > 10 else _DIGIT_GAP
        if len(run) == 1 and rows > 1 and self.varied and run[0] == round(run[0]):
            return _ZERO_GAP if run[0] == 0 else _OTHER_GAP
        return np.inf


def warn_of_codes(name: str, values: NDArray[Any] | Extremes) -> None:
    """Warn of a value, such as -999, that lies far from all others and may stand for missing."""
    extremes = values if isinstance(values, Extremes) else Extremes.of(values)
    if codes := extremes.suspects():
        rows = sum(extremes.counts[code] for code in codes)
        warn(
            f"Column {name!r} has {', '.join(map(_written, codes))} in {rows:,} "
            f"row{'s' * (rows > 1)}, far from all its other values. That was read as a number. If "
            f"it stands for missing, {to_missing(name, codes)}.",
            DataWarning,
        )


def to_missing(name: object, codes: Iterable[float]) -> str:
    """Say how to make some numbers in a column missing."""
    written = [_written(code) for code in codes]
    listed = ", ".join(written)
    return spelt(
        f"pass a frame after data[{name!r}] = data[{name!r}].mask(data[{name!r}].isin([{listed}]))",
        r=f'run data[["{name}"]][data[["{name}"]] %in% c({listed})] <- NA first',
        shell="add " + " ".join(f"--na={code}" for code in written),
    )


def _written(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _is_code(value: float) -> bool:
    # Single precision keeps seven digits of -999.9.
    text = _written(value) if value == round(float(value)) else f"{value:.7g}"
    return bool(_CODE.fullmatch(text))
