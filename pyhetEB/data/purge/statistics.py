"""Sums within units, taken so that neither a large offset nor rounding shows in them."""

from collections.abc import Sequence

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...errors import DataWarning, InputError, warn
from ...units import UnitStats

ROUNDING = 4 * float(np.finfo(np.float64).eps)
"""Values that differ by no more than this share of their size differ only by rounding."""

NEGLIGIBLE = 1e-13
"""A spread below this share of the typical spread may be what a cancellation left behind."""

_VISIBLE = 1e-9  # a spread above this share of its unit's mean shows in the unit's own digits
_FEW_CLEARED = 0.05
_OTHER_SCALE = 1e-6  # spreads closer together than this are all residue, if any is
_BLOCK_CELLS = 2**15


class Groups:
    """Weighted rows that fall into units, every one of which has a row."""

    def __init__(self, codes: IntArray, n_units: int, weights: FloatArray | None) -> None:
        self.codes, self.weights = codes, weights
        self.size = np.bincount(codes, minlength=n_units).astype(np.float64)
        self.weight = self.size if weights is None else self.add(weights)
        self.member = np.zeros(n_units, dtype=np.intp)
        self.member[codes] = np.arange(len(codes))

    def add(self, values: FloatArray) -> FloatArray:
        """Return each unit's plain sum."""
        return np.asarray(np.bincount(self.codes, values, len(self.size)), dtype=np.float64)

    def weigh(self, values: FloatArray) -> FloatArray:
        return values if self.weights is None else values * self.weights

    def about_member(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each row's distance from one row of its unit, and each unit's mean distance.

        That keeps the sums small, and exactly zero in a unit that is constant.
        """
        distance = values[self.member][self.codes]
        np.subtract(values, distance, out=distance)
        return distance, self.add(self.weigh(distance)) / self.weight

    def centre(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each unit's weighted mean, and each row's deviation from it."""
        distance, shift = self.about_member(values)
        distance -= shift[self.codes]
        return values[self.member] + shift, distance

    def means(self, columns: Sequence[FloatArray], origin: FloatArray) -> FloatArray:
        """Return each unit's weighted means less `origin`, with shape (units, columns)."""
        means = np.empty((len(self.size), len(columns)))
        for j, values in enumerate(columns):
            means[:, j] = (values[self.member] - origin[j]) + self.about_member(values)[1]
        return means

    def factor(
        self, columns: Sequence[FloatArray], origin: FloatArray, means: FloatArray
    ) -> FloatArray:
        """Return a square R such that R'R is the weighted within-unit cross-product."""
        width = len(columns)
        step = max(_BLOCK_CELLS // width, 8 * width)
        r = np.zeros((width, width))
        for start in range(0, len(self.codes), step):
            rows = slice(start, start + step)
            codes = self.codes[rows]
            stack = np.empty((width + len(codes), width), order="F")
            stack[:width], block = r, stack[width:]
            for j, values in enumerate(columns):
                np.subtract(values[rows], origin[j], out=block[:, j])
            block -= means.take(codes, axis=0)
            if self.weights is not None:
                block *= np.sqrt(self.weights[rows])[:, None]
            r = triangle(stack)
        return r


def triangle(matrix: FloatArray) -> FloatArray:
    """Compress a matrix to the triangle of its QR factorisation, which has its cross-product."""
    return np.asarray(np.linalg.qr(matrix, mode="r"), dtype=np.float64)


def clear_residue(stats: UnitStats, noise: FloatArray | float = 0.0) -> UnitStats:
    """Set to zero each sum of squares that rounding alone could have produced.

    `noise` is any further rounding error in a row, as a standard deviation.

    Rows such as 0 and 5e-17, among units that vary by about 1, may be residue or may be real values
    on another scale. They are cleared unless most units are like them, with a warning either way.
    """
    if not (np.isfinite(stats.ss).all() and np.isfinite(stats.mean).all()):
        raise InputError("The outcome is too large to square. Divide it by a power of ten.")
    spread = np.sqrt(stats.ss / stats.weight)
    limit = ROUNDING * np.abs(stats.mean) + noise
    if (real := spread > limit).any():
        faint = real & (spread <= NEGLIGIBLE * np.quantile(spread[real], 0.9))
        visible = spread > _VISIBLE * np.abs(stats.mean)
        usual = np.count_nonzero(faint & visible) > np.count_nonzero(real) / 2
        if usual:
            _warn_of_scales(spread, faint & visible, real & ~faint, "kept as real")
        real &= ~faint | (visible & usual)
        cleared = (spread > 0) & ~real & (spread < _OTHER_SCALE * spread[real].max())
        many = np.count_nonzero(cleared) > max(2, _FEW_CLEARED * np.count_nonzero(spread))
        if many or (cleared & visible).any():
            _warn_of_scales(spread, cleared, real, "taken for rounding error and set to zero")
    return UnitStats(stats.size, stats.weight, stats.mean, np.where(real, stats.ss, 0.0))


def _warn_of_scales(spread: FloatArray, small: BoolArray, large: BoolArray, verdict: str) -> None:
    warn(
        f"The outcome varies by at most {spread[small].max():.2g} within "
        f"{np.count_nonzero(small):,} of {len(spread):,} units, but by up to "
        f"{spread[large].max():.2g} within others. The small variances were {verdict}. If they are "
        "rounding error, round the outcome. If they are real, look for a missing-value code or a "
        "change of scale in the large units, or fit those apart.",
        DataWarning,
    )


def unit_statistics(
    y: FloatArray, codes: IntArray, n_units: int, weights: FloatArray | None = None
) -> UnitStats:
    """Reduce rows to their units' sizes, weights, means and sums of squares.

    Parameters
    ----------
    y
        Finite outcomes, of shape (N,).
    codes
        Each row's unit, from 0 to ``n_units - 1``. Every unit must have a row.
    weights
        Positive precision weights, of shape (N,).

    Examples
    --------
    >>> stats = unit_statistics(np.array([1.0, 3.0, 0.3, 0.1 + 0.2]), np.array([0, 0, 1, 1]), 2)
    >>> stats.ss
    array([2., 0.])
    """
    groups = Groups(codes, n_units, weights)
    mean, deviation = groups.centre(np.asarray(y, dtype=np.float64))
    ss = groups.add(groups.weigh(deviation) * deviation)
    return clear_residue(UnitStats(groups.size, groups.weight, mean, ss))
