"""A unit-level covariate as a curve through a few knots, or as one value for each level."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ...arrays import FloatArray, IntArray
from ...data.columns.values import as_labels
from ...errors import DataWarning, InputError, warn
from ...units import UnitStats
from ...wording import option
from ..columns import LOG_SE, SE, SIZE, listed, sizes

_LOWER_KNOTS = np.array([0.0, 0.01, 0.1, 0.3])
_ROUNDING = 1e-13  # a covariate is often the end of a longer calculation
# Time grows as the cube of the coefficients, of which a curve has eight and a line has one.
MOST_CURVES, _MOST_COVARIATES = 100, 500


@dataclass(frozen=True)
class Term:
    """One covariate's part in a trend.

    Attributes
    ----------
    name
        The column, or "size", which enters as its logarithm.
    knots, levels
        The K knots of a numeric covariate, or the K levels of a categorical one. The other is
        empty. A curve is straight between its knots and flat beyond them.
    effects
        The (3, K) effects on the location of mu, on its log spread, and on log sigma.
    """

    name: str
    knots: FloatArray
    levels: tuple[Hashable, ...]
    effects: FloatArray

    @classmethod
    def of(
        cls, name: str, stats: UnitStats, columns: pd.DataFrame, straight: bool = False
    ) -> "Term":
        """Find the knots (two, if it is ``straight``) or the levels. The effects start at zero."""
        if name != SIZE and not pd.api.types.is_numeric_dtype(columns[name]):
            levels = tuple(as_labels(columns[name]).remove_unused_categories().categories.tolist())
            return cls(name, np.empty(0), levels, np.zeros((3, len(levels))))
        values = numbers(name, stats, columns)
        knots = _distinct(np.array([values.min(), values.max()]) if straight else values)
        if len(knots) > 2 * len(_LOWER_KNOTS) + 1:
            knots = _distinct(knot_quantiles(values))
        return cls(name, knots, (), np.zeros((3, len(knots))))

    def codes(self, columns: pd.DataFrame) -> IntArray:
        """Each unit's place among the levels, or -1."""
        known = pd.Index(self.levels, tupleize_cols=False)
        return known.get_indexer(pd.Index(columns[self.name]))

    def at(self, stats: UnitStats, columns: pd.DataFrame) -> FloatArray:
        """The (3, n) effects for these units, with a warning for values that the fit never saw."""
        if self.levels:
            codes = self.codes(columns)
            if (unseen := codes < 0).any():
                warn(
                    f"{unseen.sum():,} unit(s) have a level of {self.name!r} that the fit did not "
                    f"see ({listed(columns[self.name][unseen].unique())}). They are treated as an "
                    "average level.",
                    DataWarning,
                )
            return np.where(unseen, 0.0, self.effects[:, codes])
        values = numbers(self.name, stats, columns)
        low, high = self.knots[[0, -1]] + _slack(self.knots) * np.array([-1, 1])
        if outside := np.count_nonzero((values < low) | (values > high)):
            warn(
                f"{outside:,} unit(s) have {self.name!r} outside the fitted range, "
                f"{self.label(0)} to {self.label(-1)}. They get the prior of the nearer end.",
                DataWarning,
            )
        return np.stack([np.interp(values, self.knots, row) for row in self.effects])

    def label(self, place: int) -> str:
        """A level, or a knot in the covariate's own units."""
        if self.levels:
            return str(self.levels[place])
        return f"{np.exp(self.knots[place]) if self.name == SIZE else self.knots[place]:.4g}"

    def contrast(self) -> list[str | float]:
        """A low and a high value of the covariate, and what moving between them does."""
        if self.levels:
            low, high = int(self.effects[0].argmin()), int(self.effects[0].argmax())
        else:
            low = max(len(self.knots) - 5, 0) // 2  # the 10% knot, when all are distinct
            high = -1 - low
        change = self.effects[:, high] - self.effects[:, low]
        return [self.label(low), self.label(high), change[0], *np.exp(change[1:])]


def _slack(values: FloatArray) -> float:
    """How far apart rounding alone may have put two of these values."""
    return float(_ROUNDING * np.abs(values).max())


def _distinct(values: FloatArray) -> FloatArray:
    """The sorted values, with one for each run that differs only by rounding."""
    values = np.unique(values)
    return values[np.diff(values, prepend=-np.inf) > _slack(values)]


def knot_quantiles(values: FloatArray) -> FloatArray:
    """The 0, 1, 10, 30, 50, 70, 90, 99 and 100% quantiles, rounded inwards to a value."""
    ordered = np.sort(values)
    places = (
        np.ceil(_LOWER_KNOTS * (len(values) - 1)).astype(np.intp).clip(max=(len(values) - 1) // 2)
    )
    return np.concatenate([ordered[places], [np.median(ordered)], ordered[-1 - places[::-1]]])


def numbers(name: str, stats: UnitStats, columns: pd.DataFrame) -> FloatArray:
    """The values of a numeric covariate."""
    if name == SIZE:
        return np.asarray(np.log(sizes(stats, columns)))
    if not pd.api.types.is_numeric_dtype(columns[name]):
        raise InputError(f"{name!r} held numbers in the fit, but holds labels now. Give numbers.")
    return columns[name].to_numpy(dtype=np.float64)


def check_covariates(names: Sequence[str], stats: UnitStats, columns: pd.DataFrame) -> None:
    """Refuse too many covariates, and name those from which nothing can be learnt."""
    if len(names) > _MOST_COVARIATES:
        raise InputError(
            f"given names {len(names):,} columns, but the limit is {_MOST_COVARIATES}. Keep fewer, "
            "or use their first principal components."
        )
    for name in names:
        term = Term.of(name, stats, columns)
        if len(term.levels) > 1 and all(map(_is_date, term.levels)):
            warn(
                f"{option('given', name)} holds dates or times, and each of its "
                f"{len(term.levels):,} values is taken as a category of its own. For a trend, "
                "convert it to a number of days.",
                DataWarning,
            )
        if term.effects.shape[1] == 1:
            fault = "is the same for every unit"
        elif len(term.levels) == len(stats):
            fault = "has a different label for every unit"
        else:
            continue
        named = option("given", SE if name == LOG_SE else name)
        warn(f"{named} {fault}, so it has no effect. Drop it to silence this.", DataWarning)


def _is_date(level: Hashable) -> bool:
    if isinstance(level, str):
        return bool(re.match(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}", level))
    return isinstance(level, date | timedelta | pd.Period)
