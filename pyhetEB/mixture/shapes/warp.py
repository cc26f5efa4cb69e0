"""A scale for the units' locations on which they are spread evenly about their middle."""

from dataclasses import dataclass

import numpy as np

from ... import forms
from ...arrays import FloatArray

_STRAIGHT_BELOW = 1e-6  # a bend this slight would only cost digits
_LEAST_KNEE = 1e-3


@dataclass(frozen=True)
class Warp:
    """A location is a shifted sinh of its parameter x, and equals x to first order about 0.

    Above -1 / ``bend`` that is close to an exponential, which suits sizes, incomes and counts. The
    ``knee`` sets how near there it straightens, so that every location still has a parameter.

    Examples
    --------
    >>> warp = Warp(bend=1.0, knee=0.01)
    >>> warp.location(np.log([1.0, 10.0])).round(2)
    array([0., 9.])
    """

    bend: float
    knee: float

    @classmethod
    def of(cls, means: FloatArray, reliance: float) -> "Warp":
        """The warp that makes three quantiles of the ``means`` symmetric, times ``reliance``.

        The means must have the median 0.
        """
        low, high = np.quantile(means, [0.05, 0.95])
        width = high - low
        if width <= 0:
            return cls(0.0, 1.0)
        # A pile of means at one end would ask for an endless bend.
        low, high = low - _LEAST_KNEE * width, high + _LEAST_KNEE * width
        bend = -reliance * (1 / low + 1 / high)
        return cls(float(bend), float(max((1 + min(bend * low, bend * high)) / 2, _LEAST_KNEE)))

    def location(self, x: FloatArray) -> FloatArray:
        """The location that has the parameter ``x``."""
        if abs(self.bend) < _STRAIGHT_BELOW:
            return x
        angle = np.arcsinh(1 / self.knee) + x * (self.bend / np.hypot(1, self.knee))
        grown = np.exp(angle.clip(-100, 100))
        return np.asarray((self.knee / 2 * (grown - 1 / grown) - 1) / self.bend)

    def parameter(self, location: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The parameter of each location, and its derivative."""
        if abs(self.bend) < _STRAIGHT_BELOW:
            return location, np.ones(len(location))
        level, unit = 1 + self.bend * location, np.hypot(1, self.knee)
        angle = np.arcsinh(level / self.knee) - np.arcsinh(1 / self.knee)
        return angle * unit / self.bend, unit / np.hypot(level, self.knee)


WARP = forms.record(Warp, bend=forms.NUMBER, knee=forms.NUMBER)
