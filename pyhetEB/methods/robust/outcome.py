"""Which values the outcome takes: its range, any floor or ceiling, and any lattice."""

from dataclasses import dataclass

import numpy as np

from ... import forms
from ...arrays import FloatArray
from ...mixture.shapes.cells import MOST_CELLS, distinct
from ...mixture.shapes.rows import Block

_PILE = 0.002  # share of the rows that must tie at an end of the range to make it a bound


@dataclass(frozen=True)
class Outcome:
    """What the fitted rows showed.

    Attributes
    ----------
    seen
        The least and the greatest value.
    bounds
        The same where rows pile up there, and otherwise infinite.
    values
        Every value, if there are few and they repeat. Otherwise empty.
    resolution
        The least gap between values, if they repeat. Otherwise 0.
    modal_share
        The share of the rows that have the commonest value.
    """

    seen: FloatArray
    bounds: FloatArray
    values: FloatArray
    resolution: float
    modal_share: float

    @classmethod
    def of(cls, y: FloatArray) -> "Outcome":
        """Describe the values ``y``."""
        y = np.sort(y)
        starts = distinct(y)
        values, counts = y[starts], np.diff(starts, append=len(y))
        repeats = 2 * len(values) <= len(y) and len(values) > 1
        few = repeats and len(values) <= MOST_CELLS
        piled = counts[[0, -1]] > (1 if few else max(2, _PILE * len(y)))
        # A rare top count is no ceiling, but the rarer of two values is.
        piled = piled & (counts[[0, -1]] > _PILE * len(y)) | (len(values) == 2)
        seen = y[[0, -1]]
        return cls(
            seen,
            np.where(piled, seen, [-np.inf, np.inf]),
            values if few else values[:0],
            float(np.diff(values).min()) if repeats else 0.0,
            float(counts.max() / len(y)),
        )

    @property
    def has_atoms(self) -> bool:
        """Whether a quantile may well be one particular value."""
        return bool(len(self.values) or np.isfinite(self.bounds).any())

    def inspect(self, block: Block) -> FloatArray:
        """Each unit's share of rows beyond the range, and its two bounds, as (3, n)."""
        slack = 1e-9 * (self.seen[1] - self.seen[0])
        below, above = block.y < self.seen[0] - slack, block.y > self.seen[1] + slack
        return np.stack(
            [
                ((below | above) * block.present).sum(axis=1) / block.size,
                np.where(below.any(axis=1), -np.inf, self.bounds[0]),
                np.where(above.any(axis=1), np.inf, self.bounds[1]),
            ]
        )

    def snapped(self, quantile: FloatArray) -> FloatArray:
        """The nearest value that occurs, if there are few and the range holds ``quantile``."""
        if not len(self.values):
            return quantile
        nearest = self.values[np.searchsorted((self.values[1:] + self.values[:-1]) / 2, quantile)]
        return np.where(quantile == quantile.clip(*self.seen), nearest, quantile)


OUTCOME = forms.record(
    Outcome,
    seen=forms.NUMBERS,
    bounds=forms.NUMBERS,
    values=forms.NUMBERS,
    resolution=forms.NUMBER,
    modal_share=forms.NUMBER,
)
