"""The location-scale family: y = m + s e / sqrt(w), with one learnt density for e.

A unit's parameters are m and log s. The log density of e is linear between knots that are evenly
spaced in e / (|e| + c), so it resolves a sharp edge near the centre and reaches any outlier.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logsumexp

from ... import forms
from ...arrays import FloatArray, IntArray
from .family import FAMILY, Family, Laws, Model, ramp, with_lumps
from .nodes import GOLDEN, Frame, Grid, Nodes, expect
from .prior import CORE, PairPrior
from .rows import Block
from .scoring import Climb
from .warp import WARP, Warp

_HALF = 16  # intervals on each side of zero
_KNOTS = 2 * _HALF + 1
_REACH = 1.5  # the c above: the central knots are then 0.1 apart, and the last finite one is at 22
_LAST_FALL = 14.0  # of the log density, from that knot to infinity
_BEND_COST = 1.0  # log-likelihood that a unit change of slope between intervals must gain
_HOLLOW_COST = 25.0  # likewise where the log density bends upwards, which true ones seldom do
_DAMPING = 0.02  # share of the complete-data information added to the curvature
_SLIGHT_BEND = 0.1  # below this the cost is quadratic

_ROUNDING_SD = 0.25  # of a step of the rounding: the least scale, a little below that of its error
_STEPS_IN_SD = (0.8, 2.0)
_SPIKE = 1.3  # greatest density times mean absolute deviation: 0.32 if normal, 0.74 if exponential
_LONGEST_STEP = 2.5  # in any height
# The density starts smooth, and needs finer nodes as it sharpens. More steps gain nothing.
_GRIDS = [Grid.of(3, 7, 1.1, turns=89)] * 3 + [Grid.of(5, 11, 0.7, turns=89)] * 4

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
        mean, deviation = block.mean, _deviation(block) / self.scale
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
        return ramp(np.sqrt(variance) / (self.floor * self.scale / _ROUNDING_SD), *_STEPS_IN_SD)

    def at(self, block: Block, nodes: Nodes) -> "ErrorLaws":
        return ErrorLaws(self, block, nodes)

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
        return family.centre + family.scale * (self.location + self.scale * family.quantile(alpha))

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


def fit_errors(blocks: list[Block], resolution: float) -> Model | None:
    """Fit the density of the errors and the prior, or return None if they have no density.

    The outcome is rounded to ``resolution``.
    """
    blocks = [_unrounded(block, resolution) for block in blocks]
    model = _start(blocks, resolution)
    frames, climb = [model.frame(block) for block in blocks], Climb()
    for grid in _GRIDS:
        family, prior, scores = model.family, model.prior, []
        assert isinstance(family, ErrorFamily)
        for i, block in enumerate(blocks):
            found = model.on(block, frames[i], grid)
            assert isinstance(found.laws, ErrorLaws)
            frames[i] = frames[i].halfway(frames[i].moved(found.nodes, found.probability))
            of_prior = prior.scores(block, found.nodes, found.probability)
            scores.append(np.hstack([of_prior, found.laws.scores(found.probability)]))
        step = climb.step(np.vstack(scores), *_penalty(family, prior, blocks))
        of_prior, of_family = np.split(step, [-len(family.heights)])
        boldness = np.max(np.abs(of_family) * family.learnt_share[1:-1]) / _LONGEST_STEP
        heights = family.heights + of_family / max(boldness, 1)
        model = Model(replace(family, heights=heights), prior.stepped(of_prior))
        for i, block in enumerate(blocks):
            old, new = (each.frame(block.covariates, block.spread) for each in (prior, model.prior))
            frames[i] = frames[i].under(old, new, CORE)
        if isinstance(model.family, ErrorFamily) and model.family.spiked:
            return None
    return _with_moments(with_lumps(model, blocks, frames, _GRIDS[-1]), blocks, frames)


def _unrounded(block: Block, resolution: float) -> Block:
    """Spread the rows evenly over their rounding, or ties would pass for spikes in the density."""
    if not resolution:
        return block
    rank = np.lexsort((block.weight, block.y, -block.present)).argsort(axis=1)
    turns = GOLDEN * rank + np.sqrt(2) * np.arange(len(block))[:, None]
    return replace(block, y=block.y + resolution * (turns % 1 - 0.5))


def _penalty(
    family: ErrorFamily, prior: PairPrior, blocks: list[Block]
) -> tuple[FloatArray, FloatArray]:
    """The gradient of the penalties, and their curvature with what else steadies a step."""
    gradients, (of_prior, of_family) = zip(prior.penalty(), family.penalty(), strict=True)
    of_prior[-3, -3] += 3 * _DAMPING * sum(map(len, blocks))
    # The density can shift and stretch itself, so the prior's centre must stay put.
    for centre in (0, len(prior.coefficients)):
        of_prior[centre, centre] = 1e12
    # Scores vanish where no row lies, so they understate the curvature there.
    expected = sum(block.present.sum() for block in blocks) * family.mass @ _HATS @ _FREE
    of_family += np.diag(np.minimum(expected, 2) + _DAMPING * expected + 1e-3)
    return np.concatenate(gradients), block_diag(of_prior, of_family)


def _with_moments(model: Model, blocks: list[Block], frames: list[Frame]) -> Model:
    """Set the mean and variance of e so that the estimates match the rows' on average."""
    family = model.family
    assert isinstance(family, ErrorFamily)
    sums = np.zeros(4)
    for block, frame in zip(blocks, frames, strict=True):
        found = model.on(block, frame, _GRIDS[0])
        assert isinstance(found.laws, ErrorLaws)
        location, scale = found.laws.location, found.laws.scale
        gap = (block.mean - family.centre) / family.scale - expect(found.probability, location)
        sums += [
            block.weight.sum(axis=1) @ gap,
            np.sqrt(block.weight).sum(axis=1) @ expect(found.probability, scale),
            block.ss.sum() / family.scale**2,
            (block.size - 1) @ expect(found.probability, scale**2),
        ]
    moments = replace(family, mean=float(sums[0] / sums[1]), variance=float(sums[2] / sums[3]))
    return replace(model, family=moments)


def _start(blocks: list[Block], resolution: float) -> Model:
    """The smoothed histogram of the residuals, under a prior from the units' moments."""
    size, mean, deviation, total = (
        np.concatenate(each)
        for each in zip(
            *((b.size, b.mean, _deviation(b), b.weight.sum(axis=1)) for b in blocks), strict=True
        )
    )
    varies = deviation > 1e-9 * deviation.max()
    log_sd = np.log(1.25 * deviation[varies])
    centre, scale = float(np.median(mean)), float(np.exp(np.median(log_sd)))
    second_sd = np.sqrt(max(log_sd.var() - np.mean(1 / (size[varies] - 1)), 0.03))
    covariates = np.vstack([block.covariates for block in blocks])
    level, noise = (mean - centre) / scale, np.mean(1 / total)
    residual = level - covariates @ np.linalg.lstsq(covariates, level)[0]
    # Skew among the means may be that of their noise, or of their covariates.
    width = np.ptp(np.quantile(residual, [0.05, 0.95])) / 3.3
    reliance = max(1 - noise / (width**2 + 1e-300), 0) * residual.var() / (level.var() + 1e-300)
    warp = Warp.of(level, reliance**2)
    level = warp.parameter(level)[0]
    slopes = np.linalg.lstsq(covariates, level)[0]
    squares = (level - covariates @ slopes - np.median(level - covariates @ slopes)) ** 2
    observed = np.minimum(squares, np.quantile(squares, 0.98)).mean()
    first_sd = np.sqrt(max(observed - noise, 0.2 * noise))
    errors, masses = [], []
    for block in blocks:
        freedom = block.size - 1
        gain = freedom / (freedom + second_sd**-2)
        own = scale * (1.25 * _deviation(block) / scale + 0.05) ** gain
        errors.append(np.sqrt(block.weight) * (block.y - block.mean[:, None]) / own[:, None])
        masses.append(block.present * np.minimum(freedom, 4)[:, None] / 4)
    error, mass = (np.concatenate([a.ravel() for a in each]) for each in (errors, masses))
    # The mode of a skewed law lies beyond its median, and near its edge if it has one.
    peak = float(np.clip(8 * np.average(np.tanh(1.5 * error), weights=mass), -1, 1))
    place = _HALF * (1 + (error - peak) / (np.abs(error - peak) + _REACH)) * (1 - 1e-12)
    below = place.astype(np.intp)
    upper = mass * (place - below)
    counts = np.bincount(below, mass - upper, _KNOTS) + np.bincount(below + 1, upper, _KNOTS)
    widths = np.exp(_LOG_WIDTHS) @ _HATS
    cauchy = (np.exp(_LOG_WIDTHS) / (1 + _ERRORS**2) ** 2) @ _HATS
    heights = np.log(gaussian_filter1d(counts, 0.6) + 2 * cauchy) - np.log(widths)
    floor = max(_ROUNDING_SD * resolution * np.sqrt(np.median(total / size)) / scale, 1e-6)
    prior = PairPrior.start(
        slopes,
        (float(np.median(level - covariates[:, 1:] @ slopes[1:])), 0),
        np.array([first_sd, second_sd]),
    )
    # Where both are well measured, the search would be slow to find a close tie between them.
    tie = np.mean(
        (level - covariates @ slopes)[varies].clip(-3 * first_sd, 3 * first_sd)
        * (log_sd - log_sd.mean())
    )
    correlation = reliance**2 * np.clip(tie / (first_sd * second_sd), -0.95, 0.95)
    prior = replace(
        prior,
        slope=float(correlation * first_sd),
        first_sd=float(first_sd * np.sqrt(1 - correlation**2)),
    )
    return Model(ErrorFamily(centre, scale, floor, warp, peak, heights[1:-1]), prior)


def _deviation(block: Block) -> FloatArray:
    """The mean absolute deviation of each unit's rows, scaled to weight 1."""
    gaps = np.sqrt(block.weight) * np.abs(block.y - block.mean[:, None])
    size = block.size
    return np.asarray(gaps.sum(axis=1) / np.sqrt(size * np.maximum(size - 1, 1)))


def _reach(block: Block) -> FloatArray:
    """How much of the mean of s e passes into each unit's weighted mean."""
    return np.asarray(np.sqrt(block.weight).sum(axis=1) / block.weight.sum(axis=1))
