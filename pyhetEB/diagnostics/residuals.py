"""Leave-one-out studentised residuals, and their distribution when rows are normal.

A residual r is held as r / (1 + |r|), which keeps the order and maps the whole line, infinities
included, to [-1, 1]. One evenly spaced table then serves for the distribution function.
"""

import numpy as np
from scipy.special import stdtr

from ..arrays import FloatArray, IntArray

LEAST_ROWS = 3
"""With a row left out, the others must still give a variance."""

_NO_VARIANCE = 1e-13  # a smaller share of a unit's sum of squares is rounding
_GRID = np.linspace(-1, 1, 2049)  # interpolation on it errs by under 1e-6


class Layout:
    """Rows that are sorted by unit: the units' sizes (n,) and the rows' weights (N,)."""

    def __init__(self, sizes: IntArray, weights: FloatArray) -> None:
        self.sizes, self.weights = sizes, weights
        self.starts = np.cumsum(sizes) - sizes
        total = self._unit_sums(weights)
        self.shares = weights / total
        # One over the variance of a row's deviation from its unit's mean, if sigma is 1.
        self.precision = weights / np.maximum(1 - self.shares, np.finfo(np.float64).eps)
        self.freedom = np.repeat(sizes - 2.0, sizes)

    def bounded_residuals(self, y: FloatArray) -> FloatArray:
        """Studentise each row by the other rows of its unit. ``y`` has shape (..., N)."""
        # Measuring from one of the unit's rows keeps ties exact under a large offset.
        deviation = y - np.repeat(y[..., self.starts], self.sizes, axis=-1)
        deviation -= self._unit_sums(deviation * self.shares)
        squares = deviation * deviation
        own = squares * self.precision / self._unit_sums(squares * self.weights)
        others = 1 - own  # the share of the sum of squares that is left without this row
        others[others < _NO_VARIANCE] = 0
        size = np.sqrt(own * self.freedom)
        return np.asarray(np.copysign(size / (size + np.sqrt(others)), deviation))

    def _unit_sums(self, values: FloatArray) -> FloatArray:
        """Give each row the sum over its unit."""
        return np.repeat(np.add.reduceat(values, self.starts, axis=-1), self.sizes, axis=-1)


def unbounded(bounded: FloatArray) -> FloatArray:
    """Undo r / (1 + |r|)."""
    with np.errstate(divide="ignore"):
        return np.asarray(bounded / (1 - np.abs(bounded)))


class TMixture:
    """The distribution of a residual drawn at random: t with J - 2 degrees of freedom, over J."""

    def __init__(self, sizes: IntArray) -> None:
        distinct, counts = np.unique(sizes, return_counts=True)
        shares = distinct * counts / sizes.sum()
        r = unbounded(_GRID)
        self._table = np.zeros(len(r))
        for size, share in zip(distinct, shares, strict=True):
            self._table += share * stdtr(size - 2, r)
        self._steps = np.append(np.diff(self._table), 0.0)

    def cdf(self, bounded: FloatArray) -> FloatArray:
        """The distribution function at bounded residuals."""
        place = (bounded + 1) * ((len(_GRID) - 1) / 2)
        below = place.astype(np.intp)
        return np.asarray(self._table[below] + (place - below) * self._steps[below])

    def quantile(self, probability: FloatArray) -> FloatArray:
        """The quantiles, as ordinary residuals."""
        return unbounded(np.interp(probability, self._table, _GRID))

    def density(self) -> tuple[FloatArray, FloatArray]:
        """A fine grid of ordinary residuals, and the density there."""
        r = unbounded(_GRID[1:-1])
        return r, np.gradient(self._table[1:-1], r)
