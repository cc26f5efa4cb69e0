"""The location-scale family: y = m + s e / sqrt(w), with one learnt density for e.

A unit's parameters are m and log s. The log density of e is linear between knots that are evenly
spaced in e / (|e| + c), so it resolves a sharp edge near the centre and reaches any outlier.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logsumexp

from ... import forms
from ...arrays import FloatArray, IntArray
from .family import FAMILY, Family, Laws, ramp
from .nodes import Frame, Nodes
from .rows import Block
from .warp import WARP, Warp

_HALF = 16  # intervals on each side of zero
_KNOTS = 2 * _HALF + 1
_REACH = 1.5  # the c above: the central knots are then 0.1 apart, and the last finite one is at 22
_LAST_FALL = 14.0  # of the log density, from that knot to infinity
_BEND_COST = 1.0  # log-likelihood that a unit change of slope between intervals must gain
_HOLLOW_COST = 25.0  # likewise where the log density bends upwards, which true ones seldom do
_SLIGHT_BEND = 0.1  # below this the cost is quadratic

ROUNDING_SD = 0.25  # of a step of the rounding: the least scale, a little below that of its error
_STEPS_IN_SD = (0.8, 2.0)  # of the rounding, over which a unit comes to look continuous
_SPIKE = 1.3  # greatest density times mean absolute deviation: 0.32 if normal, 0.74 if exponential

_PLACES = (np.arange(16 * 2 * _HALF) + 0.5) / 16
"""Where the density is summed, counted in knots."""
_SQUASHED = _PLACES / _HALF - 1
_ERRORS = _REACH * _SQUASHED / (1 - np.abs(_SQUASHED))
_LOG_WIDTHS = np.log(_REACH / (1 - np.abs(_SQUASHED)) ** 2 / (16 * _HALF))
_HATS = np.maximum(1 - np.abs(_PLACES[:, None] - np.arange(_KNOTS)), 0)
_FREE = np.eye(_KNOTS)[np.r_[1, 1 : _KNOTS - 1, _KNOTS - 2], 1:-1]
"""How the heights at all knots follow from those at the finite ones."""
_LOG_STRAY = np.log(1e-4) + 3 * np.log(np.maximum(1 - np.abs(np.arange(_KNOTS) / _HALF - 1), 1e-3))
_BENDS = np.diff(np.eye(_KNOTS - 2), 2, axis=0)


@FAMILY.kind(
    "errors",
    centre=forms.NUMBER,
    scale=forms.NUMBER,
    floor=forms.NUMBER,
    warp=WARP,
    peak=forms.NUMBER,
    heights=forms.NUMBERS,
    mean=forms.NUMBER,
    variance=forms.NUMBER,
)
@dataclass(frozen=True)
class ErrorFamily(Family):
    """m is ``centre`` + ``scale`` ``warp``(first), and s is ``scale`` (``floor`` + exp(second)).

    ``heights`` is the log density of e at the finite knots, up to a constant, and the knots are
    closest at ``peak``. ``mean`` and ``variance`` are those of e. They come from the rows, since
    they hang on the furthest tails.
    """

    centre: float
    scale: float
    floor: float
    warp: Warp
    peak: float
    heights: FloatArray
    mean: float = 0.0
    variance: float = 1.0

    name = "a learnt error shape"
    parameters = 5.0
    refinements = 2

    @cached_property
    def _learnt(self) -> FloatArray:
        log = _FREE @ self.heights
        log[[0, -1]] -= _LAST_FALL
        return np.asarray(log - logsumexp(_HATS @ log + _LOG_WIDTHS))

    @cached_property
    def log_density(self) -> FloatArray:
        """The log density of e at every knot. It allows for a stray row anywhere."""
        log = np.logaddexp(self._learnt, _LOG_STRAY)
        return np.asarray(log - logsumexp(_HATS @ log + _LOG_WIDTHS))

    @cached_property
    def learnt_share(self) -> FloatArray:
        """The part of the density at each knot that is not that allowance."""
        return np.asarray(expit(self._learnt - _LOG_STRAY))

    @cached_property
    def mass(self) -> FloatArray:
        """The probability at each of ``_PLACES``."""
        return np.asarray(np.exp(_HATS @ self.log_density + _LOG_WIDTHS))

    @property
    def spiked(self) -> bool:
        """Whether the density all but has atoms, as for yes or no less a small covariate effect.

        The nodes cannot find so sharp a likelihood, and the family says nothing of an atom's mass.
        """
        deviation = self.mass @ np.abs(_ERRORS + self.peak - self.mean).clip(max=100)
        return bool(np.exp(self.log_density.max()) * deviation > _SPIKE)

    def quantile(self, alpha: float) -> float:
        """A quantile of e."""
        return float(np.interp(alpha, np.cumsum(self.mass) - self.mass / 2, _ERRORS)) + self.peak

    def guess(self, block: Block, prior: Frame) -> Frame:
        """Combine the prior with each unit's mean and its mean absolute deviation.

        Each is discounted if it is far from the prior, as the prior's heavy tails would have it.
        """
        size, total = block.size, block.weight.sum(axis=1)
        usual = np.exp(prior.second) + self.floor
        mean, deviation = block.mean, mean_deviation(block) / self.scale
        typical = self.mass @ np.abs(_ERRORS + self.peak - self.mean).clip(max=20)
        own = np.log(deviation / typical + 0.05 * usual)
        gain = (size - 1) / (size - 1 + prior.second_sd**-2)
        second = prior.second + gain * (own - prior.second)
        second_sd = prior.second_sd * np.sqrt(1 - gain)
        scale = np.exp(second) + self.floor
        noise = scale**2 * min(self.variance, 2 * typical**2) / total
        expected = prior.first + prior.slope * (second - prior.second) / prior.second_sd
        level = (mean - self.centre) / self.scale - scale * self.mean * _reach(block)
        own, derivative = self.warp.parameter(level)
        gap, noise = own - expected, noise * derivative**2
        signal = prior.first_sd**2 + np.maximum(gap**2 - 20 * (prior.first_sd**2 + noise), 0) / 20
        gain = signal / (signal + noise)
        slope = (1 - gain) * prior.slope * second_sd / prior.second_sd
        return Frame(expected + gain * gap, second, slope, np.sqrt(gain * noise), second_sd)

    def suits(self, block: Block, variance: FloatArray) -> FloatArray:
        """Not a unit whose rows vary by little more than their rounding."""
        return ramp(np.sqrt(variance) / (self.floor * self.scale / ROUNDING_SD), *_STEPS_IN_SD)

    def at(self, block: Block, nodes: Nodes) -> "ErrorLaws":
        return ErrorLaws(self, block, nodes)

    @property
    def shares(self) -> FloatArray:
        """The share of the errors that each of the ``heights`` governs."""
        return np.asarray(self.mass @ _HATS @ _FREE)

    def penalty(self) -> tuple[FloatArray, FloatArray]:
        """The gradient and curvature of the cost of bends, as a function of ``heights``."""
        bend = _BENDS @ self.heights
        cost = _BEND_COST + (_HOLLOW_COST - _BEND_COST) * (0.5 + 0.5 * np.tanh(bend / _SLIGHT_BEND))
        stiffness = cost / np.hypot(bend, _SLIGHT_BEND)
        return -_BENDS.T @ (stiffness * bend), (_BENDS.T * stiffness) @ _BENDS


class ErrorLaws(Laws):
    """The location-scale laws at a block's nodes."""

    def __init__(self, family: ErrorFamily, block: Block, nodes: Nodes) -> None:
        self.family, self.block = family, block
        self.location = family.warp.location(nodes.first)
        self.scale = np.exp(nodes.second.clip(-200, 200)) + family.floor

    @cached_property
    def _places(self) -> tuple[FloatArray, IntArray]:
        """Where each row's error lies among the knots, and the knot below, as (n, J, V U)."""
        family, block = self.family, self.block
        root = np.sqrt(block.weight)
        level = root * (block.y - family.centre) / family.scale
        rows = np.stack([level, -root, np.full(root.shape, -family.peak)], axis=2)
        nodes = np.ones((len(block), 3, *self.location.shape[1:]))
        nodes[:, 0] = 1 / self.scale
        np.multiply(nodes[:, 0], self.location, out=nodes[:, 1])
        place = rows @ nodes.reshape(len(block), 3, -1)
        stretch = np.abs(place)
        stretch += _REACH
        place /= stretch
        place *= _HALF * (1 - 1e-12)
        place += _HALF
        return place, place.astype(np.intp)

    @cached_property
    def _log_errors(self) -> FloatArray:
        place, below = self._places
        height = self.family.log_density
        slope = np.diff(height)
        log: FloatArray = slope.take(below, mode="clip")
        log *= place
        log += (height[:-1] - slope * np.arange(len(slope))).take(below, mode="clip")
        return log

    def log_likelihood(self) -> FloatArray:
        total = (self.block.present[:, None] @ self._log_errors).reshape(self.location.shape)
        return np.asarray(total - self.block.size[:, None, None] * np.log(self.scale))

    def row_log_likelihood(self) -> FloatArray:
        log = self._log_errors.reshape(*self.block.y.shape, *self.location.shape[1:])
        return np.asarray(log - np.log(self.scale)[:, None])

    def moments(self) -> tuple[FloatArray, FloatArray]:
        family = self.family
        mean = self.location + self.scale * family.mean * _reach(self.block)[:, None, None]
        variance = np.broadcast_to((family.scale * self.scale) ** 2 * family.variance, mean.shape)
        return family.centre + family.scale * mean, variance

    def quantile(self, alpha: float) -> FloatArray:
        family = self.family
        return np.asarray(
            family.centre + family.scale * (self.location + self.scale * family.quantile(alpha))
        )

    def best_quantiles(self, probability: FloatArray, levels: Sequence[float]) -> list[FloatArray]:
        """Posterior means, stretched by the doubt about the location as a predictive law's are."""
        if not levels:
            return []
        middle, variance = self.quantile(0.5), self.moments()[1]
        origin = middle[:, :1, :1]
        values = [
            middle - origin,
            (middle - origin) ** 2,
            variance,
            *(self.quantile(a) - middle for a in levels),
        ]
        flat = np.stack(values, axis=3).reshape(len(middle), -1, len(values))
        found = probability.reshape(*probability.shape[:2], -1) @ flat
        mean, square, spread, *gaps = found.transpose(2, 0, 1)
        stretch = np.sqrt(1 + np.maximum(square - mean**2, 0) / spread)
        return [origin[:, 0] + mean + stretch * gap for gap in gaps]

    def scores(self, probability: FloatArray) -> FloatArray:
        """Each unit's gradient of the log marginal density in the ``heights``."""
        place, below = self._places
        units = len(self.block)
        mass = self.block.present[:, :, None] * probability.reshape(units, 1, -1)
        cell = (below + _KNOTS * np.arange(units)[:, None, None]).ravel()
        seen, upper = (
            np.bincount(cell, each.ravel(), units * _KNOTS).reshape(units, _KNOTS)
            for each in (mass, mass * place)
        )
        upper -= seen * np.arange(_KNOTS)
        seen -= upper
        seen[:, 1:] += upper[:, :-1]
        excess = seen - self.block.size[:, None] * (self.family.mass @ _HATS)
        return np.asarray(excess * self.family.learnt_share @ _FREE)


def histogram_heights(error: FloatArray, mass: FloatArray) -> FloatArray:
    """The ``heights`` of a smoothed histogram of errors about their peak, with tails added."""
    place = _HALF * (1 + error / (np.abs(error) + _REACH)) * (1 - 1e-12)
    below = place.astype(np.intp)
    upper = mass * (place - below)
    counts = np.bincount(below, mass - upper, _KNOTS) + np.bincount(below + 1, upper, _KNOTS)
    widths = np.exp(_LOG_WIDTHS) @ _HATS
    tails = (np.exp(_LOG_WIDTHS) / (1 + _ERRORS**2) ** 2) @ _HATS
    return np.asarray(np.log((gaussian_filter1d(counts, 0.6) + 2 * tails) / widths)[1:-1])


def mean_deviation(block: Block) -> FloatArray:
    """The mean absolute deviation of each unit's rows, scaled to weight 1."""
    gaps = np.sqrt(block.weight) * np.abs(block.y - block.mean[:, None])
    size = block.size
    return np.asarray(gaps.sum(axis=1) / np.sqrt(size * np.maximum(size - 1, 1)))


def _reach(block: Block) -> FloatArray:
    """How much of the mean of s e passes into each unit's weighted mean."""
    return np.asarray(np.sqrt(block.weight).sum(axis=1) / block.weight.sum(axis=1))
