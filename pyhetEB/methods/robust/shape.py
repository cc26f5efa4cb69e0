"""Measure the shape of the rows within units, and say when normal theory will suffer from it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ... import forms
from ...arrays import BoolArray, FloatArray
from ...data import Units
from ...mixture.shapes.cells import FEW_VALUES, distinct
from ...mixture.shapes.rows import Block
from ...units import UnitStats
from ...wording import option
from .evidence import by_unit

MOST_ROWS = 200_000
"""This many rows give the skew to about 0.01, so more are not read."""

_CLEAR = 4.0  # standard errors; normal rows pass it in well under 1% of fits
_DOUBTFUL = 3.0  # likewise, for a shape that is worth learning; normal rows pass it 1% of the time
_SLIGHT = 0.3  # an excess kurtosis that is not worth a word
_BLIND_ABOVE = 0.15  # standard error of the skew, at which a costly one could go unseen
# A unit's typical sample skew and kurtosis; the public tables that suffer most lie beyond these
_COSTLY_SKEW, _COSTLY_TAILS, _COSTLY_FLATNESS = 0.45, 1.0, -1.2


@dataclass(frozen=True)
class Shape:
    """The shape of the rows within units.

    Attributes
    ----------
    skew, kurtosis
        The skew and excess kurtosis, from the units' k-statistics. NaN if no unit has four rows.
    values
        The number of distinct values of the outcome, or 0 if few of them repeat.
    typical, errors
        Three averages over units, and their standard errors: the sample skew, the sample excess
        kurtosis, and the skew's trend with the unit's mean, which a floor or a ceiling causes.
        Normal rows make each zero, however the units' means and variances are spread.
    """

    skew: float
    kurtosis: float
    values: int
    typical: FloatArray
    errors: FloatArray

    @classmethod
    def of(cls, blocks: Iterable[Block]) -> "Shape":
        """Measure these units."""
        every = list(blocks)
        y = np.sort(np.concatenate([block.y[block.present > 0] for block in every]))
        values = len(distinct(y))
        sums = np.hstack([_power_sums(block) for block in every])
        varies = sums[2] > (1e-9 * (y[-1] - y[0])) ** 2 * sums[6]
        return cls.of_sums(sums, varies, values if 5 * values <= len(y) else 0)

    @classmethod
    def of_sums(cls, sums: FloatArray, varies: BoolArray, values: int) -> "Shape":
        """From the units' ``_power_sums``, and which of them have rows that vary."""
        figures = _pooled(sums) if (varies & (sums[0] > 3)).any() else (np.nan, np.nan)
        return cls(*figures, values, *_typical(sums[:, varies & (sums[0] > 2)]))

    @property
    def few_values(self) -> bool:
        """Whether the outcome is yes or no, a rating or a small count."""
        return 0 < self.values <= FEW_VALUES

    @property
    def normal(self) -> bool:
        """Whether the rows look normal, and are enough to have shown it if they were not."""
        quiet = (np.abs(self.typical) < _DOUBTFUL * self.errors).all()
        return bool(quiet and self.errors[0] < _BLIND_ABOVE and not self.few_values)

    @property
    def costly(self) -> bool:
        """Whether the rows are so far from normal that methods which assume it lose accuracy."""
        skew, kurtosis, _ = np.where(np.abs(self.typical) > _CLEAR * self.errors, self.typical, 0)
        tails = not _COSTLY_FLATNESS < kurtosis < _COSTLY_TAILS
        return bool(self.few_values or abs(skew) > _COSTLY_SKEW or tails)

    @property
    def figures(self) -> str:
        """The skew and kurtosis, for a summary."""
        if np.isnan(self.kurtosis):
            return "unknown, since no unit has four rows that vary"
        skew, kurtosis = (round(each, 2) + 0.0 for each in (self.skew, self.kurtosis))
        return f"skew {skew:.2f}, excess kurtosis {kurtosis:.2f}"

    @property
    def words(self) -> str:
        """What the rows are like, to follow "the rows"."""
        skew, kurtosis, trend = self.typical * (np.abs(self.typical) > _DOUBTFUL * self.errors)
        found = [f"take only {self.values} values"] * self.few_values
        if skew:
            degree = "slightly " * bool(abs(skew) < _COSTLY_SKEW)
            found.append(f"are {degree}skewed to the {'right' if skew > 0 else 'left'}")
        # Skew itself raises the kurtosis.
        if self.values != 2 and abs(self.kurtosis) > _SLIGHT and not 0 <= kurtosis <= 1.5 * skew**2:
            degree = "somewhat " * bool(_COSTLY_FLATNESS < kurtosis < _COSTLY_TAILS)
            found.append(f"have {degree}{'heavy' if kurtosis > 0 else 'light'} tails")
        if trend and not found:
            found.append("change their skew with the unit's mean")
        *most, last = found or ["show no clear departure from a normal shape"]
        return f"{', '.join(most)} and {last}" if most else last

    def warning(self, method: str) -> str | None:
        """What to tell the user of a method that takes the rows to be normal, if anything."""
        if not self.costly:
            return None
        figures = "" if np.isnan(self.kurtosis) else f" ({self.figures})"
        return (
            f"Within units, the rows {self.words}{figures}. {option('method', method)} takes them "
            "to be normal, so its estimates may be worse than linear shrinkage's, and its "
            f"intervals too narrow. Use {option('method', 'robust')}, which learns their shape."
        )


SHAPE = forms.record(
    Shape,
    skew=forms.NUMBER,
    kurtosis=forms.NUMBER,
    values=forms.WHOLE,
    typical=forms.NUMBERS,
    errors=forms.NUMBERS,
)


def row_shape(units: Units) -> Shape | None:
    """The shape of the units' rows, or None if only their statistics are at hand to tell."""
    if units.rows is None:
        return _yes_or_no(units.observed)
    y, weights, codes = units.rows.y, units.rows.weights, units.rows.codes
    # Whole units are passed over, unless too few would be left. Then rows are too.
    step = min(-(-len(y) // MOST_ROWS), max(len(units) // 200, 1))
    if step > 1:
        kept = np.flatnonzero((np.arange(len(units)) % step == 0)[codes])
        y, weights, codes = y[kept], None if weights is None else weights[kept], codes[kept] // step
    rows = by_unit(y, weights, codes)
    return Shape.of(rows.thinned(max(MOST_ROWS // len(rows), 1000)).blocks())


def _yes_or_no(stats: UnitStats) -> Shape | None:
    """Rows of 0 and 1 give themselves away, since their mean then fixes all their moments."""
    n, p = stats.size, stats.mean
    ss = n * p * (1 - p)
    # A unit with both values has a sum of squares of 1/2 or more, unlike any on a tiny scale.
    if stats.ss.max() < 0.49 or not np.allclose(stats.ss, ss, 1e-3, 1e-9):
        return None
    third, fourth = ss * (1 - 2 * p), ss * (1 - 3 * p * (1 - p))
    sums = np.stack([n, p, ss, third, fourth, 3 * (n - 1) / (n + 1), n])
    return Shape.of_sums(sums, stats.varies & (ss > 0), 2)


def _power_sums(block: Block) -> FloatArray:
    """Each unit's size, mean, three sums of powers, normal kurtosis and total weight."""
    total, mean, size = block.weight.sum(axis=1), block.mean, block.size
    gap = np.sqrt(block.weight) * (block.y - mean[:, None])
    square = gap * gap
    free = (block.present - block.weight / total[:, None]) ** 2
    normal = 3 * size * free.sum(axis=1) / np.maximum(size**2 - 1, 1)
    sums = [each.sum(axis=1) for each in (square, square * gap, square * square)]
    return np.stack([size, mean, *sums, normal, total])


def _pooled(sums: FloatArray) -> tuple[float, float]:
    """The skew and excess kurtosis, from unbiased estimates of the units' cumulants."""
    n, _, s2, s3, s4, normal, _ = sums[:, sums[0] > 3]
    k2, k3 = s2 / (n - 1), n * s3 / ((n - 1) * (n - 2))
    k4 = (n + 1) * (n * s4 - normal * s2**2) / ((n - 1) * (n - 2) * (n - 3))
    variance_squared = (n - 3) @ ((k2**2 - k4 / n) * (n - 1) / (n + 1))
    # Units with one odd row among equals can leave nothing of this estimate.
    variance_squared = max(variance_squared, ((n - 3) @ k2) ** 2 / (n - 3).sum())
    skew = (n - 3) @ k3 / np.sqrt((n - 3) @ k2 * variance_squared)
    return float(skew), float((n - 3) @ k4 / variance_squared)


def _typical(sums: FloatArray) -> tuple[FloatArray, FloatArray]:
    """``Shape.typical`` and its standard errors, by Fisher's exact moments for normal samples."""
    n, mean, s2, s3, s4, normal, _ = sums
    if not len(n):
        return np.zeros(3), np.full(3, np.inf)
    skew = n * np.sqrt(n - 1) / (n - 2) * s3 / s2**1.5
    of_skew = (n - 2) * (n + 1) * (n + 3) / (6 * n * (n - 1))
    kurtosis = (n * s4 / s2**2 - normal) * (n**2 - 1) / np.maximum((n - 2) * (n - 3), 1)
    of_kurtosis = (n - 3) * (n - 2) * (n + 3) * (n + 5) / (24 * n * (n - 1) ** 2)
    place = mean - of_skew @ mean / of_skew.sum()
    place /= np.sqrt(of_skew @ place**2 / of_skew.sum()) or 1
    precision = np.array([of_skew.sum(), of_kurtosis.sum(), of_skew.sum()])
    totals = np.array([of_skew @ skew, of_kurtosis @ kurtosis, of_skew @ (place * skew)])
    precision = np.maximum(precision, 1e-12)
    return totals / precision, precision**-0.5
