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
from .places import na_flag

_CODE = re.compile(r"-?(?:9+[0-9]?|8+|7+)(?:\.9+)?|-[0-9]")  # -999, 98, 8888, 99.9, -3
_MOST_CODES = 6  # surveys have a few in a row: refused, not known, not asked
_SAMPLE = 1000
_MANY_VALUES = 20  # with fewer, a value far from the rest may be one more dose or grade

# The gap from a value to the others, as a multiple of their range, that makes it suspect.
_CODE_GAP = 0.25  # 999 among scores of 200 to 800
_DIGIT_GAP = 0.5  # one digit is often real: 9 among ratings of 1 to 5, but not of 1 to 7
_ZERO_GAP = 1.0
_OTHER_GAP = 5.0
_OWN_SIZE = 0.1  # and of the value itself, so that 9997 is no code beside 10001
_STEPS = 2.0  # and of the usual step between them, so that 9 is no code among 3, 6 and 9


@dataclass(frozen=True)
class Extremes:
    """A column's lowest and highest values with their counts, as far in as they look like codes.

    `distinct` is how many different values a sample of the column has.
    """

    low: Counter[float]
    high: Counter[float]
    distinct: int

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Extremes":
        distinct = len(np.unique(values[:: len(values) // _SAMPLE + 1]))
        return cls(_tail(values, np.fmin), _tail(values, np.fmax), distinct)

    def __add__(self, other: "Extremes") -> "Extremes":
        distinct = max(self.distinct, other.distinct)
        return Extremes(self.low + other.low, self.high + other.high, distinct)

    def suspects(self) -> dict[float, int]:
        """Count the outermost values that lie so far out that they may stand for missing."""
        found: dict[float, int] = {}
        lows, highs = sorted(self.low), sorted(self.high, reverse=True)
        for counts, inward, opposite in ((self.low, lows, highs), (self.high, highs, lows)):
            for size in range(min(_MOST_CODES, len(inward) - 1), 0, -1):
                run, nearest = {value: counts[value] for value in inward[:size]}, inward[size]
                gap = nearest - inward[size - 1]
                # The range of the others should not take in the codes at its far end.
                beyond = [value for value in opposite if (value - nearest) * gap > 0]
                ends = [value for value in beyond if not _is_code(value)] or beyond
                if ends and abs(gap / (ends[0] - nearest)) >= self._least_gap(run, nearest):
                    found |= run
                    break
        return dict(sorted(found.items()))

    def _least_gap(self, run: dict[float, int], nearest: float) -> float:
        rows, size, varied = sum(run.values()), min(map(abs, run)), self.distinct > _MANY_VALUES
        if min(abs(value - nearest) for value in run) < _OWN_SIZE * size:
            return np.inf
        rating = 7 in run or max(run) == 8  # these are codes less often than they are answers
        if all(map(_is_code, run)) and not rating and (rows > 1 or size > 100):
            if varied and max(run) < -10 and nearest >= 0:  # pay ranges widely, but not below 0
                return 0.0
            steps = max(self.distinct - len(run) - 1, 1)
            return max(_CODE_GAP if size > 10 else _DIGIT_GAP, _STEPS / steps)
        if len(run) == 1 and rows > 1 and varied and size == round(size):
            return _OTHER_GAP if size > 1 else _ZERO_GAP
        return np.inf


def _tail(values: NDArray[Any], outer: np.ufunc) -> Counter[float]:
    """Count the values at one end, up to the first that could be no code."""
    counts: Counter[float] = Counter()
    while len(values) and len(counts) <= _MOST_CODES and np.isfinite(value := outer.reduce(values)):
        others = values != value
        counts[float(value)] = len(values) - int(np.count_nonzero(others))
        if not (_is_code(value) or (len(counts) == 1 and value == round(float(value)))):
            break
        values = values[others]
    return counts


def warn_of_codes(name: str, values: NDArray[Any] | Extremes, *, in_table: bool = True) -> None:
    """Warn of a value, such as -999, that lies far from all others and may stand for missing."""
    extremes = values if isinstance(values, Extremes) else Extremes.of(values)
    if codes := extremes.suspects():
        rows = sum(codes.values())
        warn(
            f"Column {name!r} has {', '.join(map(_written, codes))} in {rows:,} "
            f"row{'s' * (rows > 1)}, far from all its other values. That was read as a number. If "
            f"it stands for missing, {to_missing(name, codes, in_table=in_table)}.",
            DataWarning,
        )


def to_missing(name: object, codes: Iterable[float], *, in_table: bool = True) -> str:
    """Say how to make some numbers missing, in a table's column or in a vector of its own."""
    written = [_written(code) for code in codes]
    listed, column = ", ".join(written), f"data[{name!r}]"
    flags = "add " + " ".join(map(na_flag, written))
    if not in_table:
        return spelt("pass NaN in its place", r="pass NA in its place", shell=flags)
    return spelt(
        f"pass a pandas frame after {column} = {column}.mask({column}.isin([{listed}]))",
        r=f'run data[["{name}"]][data[["{name}"]] %in% c({listed})] <- NA first',
        shell=flags,
    )


def _written(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _is_code(value: float) -> bool:
    # Single precision keeps seven digits of -999.9.
    text = _written(value) if value == round(float(value)) else f"{value:.7g}"
    return bool(_CODE.fullmatch(text))
