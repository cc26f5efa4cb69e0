"""Divide the outcome's range into cells that are evenly spaced in its pooled normal score."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ... import forms
from ...arrays import FloatArray, IntArray
from .rows import matrix

MOST_CELLS = 40
FEW_VALUES = 12
"""An outcome with no more values than this is a rating or a small count."""
_PARTS = 4  # a cell's own law is kept as this many equal parts
_OFF_RANK = np.e / 2.7  # just above 1, so that no edge falls exactly on a rank
_LEAST_ROWS = 3.0  # in an outermost cell
_TIED_WITHIN = 1e-7  # of the standard deviation: closer values differ by rounding alone


def distinct(y: FloatArray) -> IntArray:
    """Where each distinct value starts, among values in rising order."""
    low, high = y[len(y) // 20], y[-1 - len(y) // 20]
    width = (high - low) / 3 if high - low > 1e-9 * (y[-1] - y[0]) else y[-1] - y[0]
    return np.append(0, np.flatnonzero(np.diff(y) > _TIED_WITHIN * width) + 1)


@dataclass(frozen=True)
class Cells:
    """B cells. Tied values always share one.

    Attributes
    ----------
    mean, variance
        (B,): those of the rows in each cell.
    quantiles
        (B, parts + 1): each cell's least value, its quartiles and its greatest.
    """

    mean: FloatArray
    variance: FloatArray
    quantiles: FloatArray

    @classmethod
    def of(cls, y: FloatArray, weight: FloatArray) -> tuple["Cells", FloatArray]:
        """The cells of these rows, and the share of the weight in each."""
        order = np.argsort(y)
        y, mass = y[order], weight[order] / weight.sum()
        starts = distinct(y)
        if len(starts) > MOST_CELLS:
            share = np.add.reduceat(mass, starts)
            reach = -ndtri(min(_LEAST_ROWS / len(y), 0.1) * _OFF_RANK)
            score = ndtri((np.cumsum(share) - share / 2).clip(1e-15, 1 - 1e-15))
            # An even number of edges keeps one off the median, where rounding would decide.
            cell = np.searchsorted(np.linspace(-reach, reach, MOST_CELLS - 2), score)
            starts = starts[np.append(0, np.flatnonzero(np.diff(cell)) + 1)]
        share, count = np.add.reduceat(mass, starts), np.diff(starts, append=len(y))
        least = y[starts]
        excess = y - np.repeat(least, count)
        mean = np.add.reduceat(mass * excess, starts) / share
        variance = np.add.reduceat(mass * (excess - np.repeat(mean, count)) ** 2, starts) / share
        ranks = starts[:, None] + (count[:, None] - 1) * np.linspace(0, 1, _PARTS + 1)
        return cls(least + mean, variance, np.interp(ranks, np.arange(len(y)), y)), share

    def __len__(self) -> int:
        return len(self.mean)

    def holding(self, y: FloatArray) -> IntArray:
        """The cell that holds each value, or else the nearest."""
        # The cuts are off centre, so that a new whole number never falls on one.
        cuts = self.quantiles[:-1, -1] + 0.499 * (self.quantiles[1:, 0] - self.quantiles[:-1, -1])
        return np.searchsorted(cuts, y)

    def quantile(self, probability: FloatArray, alpha: float) -> FloatArray:
        """A quantile of each law over the cells, which run along the last axis."""
        below = np.cumsum(probability, axis=-1)
        goal = alpha * below[..., -1:]
        cell = (below[..., :-1] < goal).sum(axis=-1, keepdims=True)
        own, reached = (np.take_along_axis(each, cell, axis=-1) for each in (probability, below))
        place = _PARTS * (1 - (reached - goal) / own).clip(0, 1 - 1e-12)
        part = place.astype(np.intp)
        low, high = self.quantiles[cell, part], self.quantiles[cell, part + 1]
        return np.asarray((low + (place - part) * (high - low))[..., 0])


CELLS = forms.record(
    Cells, mean=forms.NUMBERS, variance=forms.NUMBERS, quantiles=matrix(_PARTS + 1)
)
