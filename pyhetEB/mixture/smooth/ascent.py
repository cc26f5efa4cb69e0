"""Quasi-Newton ascent, for mixtures of continuous components and of atoms alike."""

import math
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import TypeVar

import numpy as np

from ...arrays import FloatArray, IntArray

_MOST_STEPS = 60  # what is left after these is a crawl along a ridge of equally good priors
_SETTLED = (
    0.02  # log-likelihood left to gain, for each component; sampling error is worth 0.5 a parameter
)
_ROUGH = 0.02  # of the distance from the target, which so little more would not change
_LONGEST_STEP = 1.0  # in a component's widths, beyond which the quadratic model fails
_MEMORY = 4  # older steps describe a curvature that has since changed
_DAMPING = 0.2  # Powell's constant
_BLOCK_TERMS = 15_000  # keeps a block's arrays in the cache, and on the heap rather than mapped
_SHORTEST_BLOCK = 64  # units; numpy is slow along a shorter axis
_GRAIN = 0.02  # of a parameter's standard error, which costs 2e-5 in log-likelihood
_TIED = 1e-7  # relative; far above rounding error, and far below any difference that matters


class Iterate(ABC):
    """A mixture at one value of its parameters.

    Attributes
    ----------
    free, limits
        The (K, p) parameters, and their (2, p) least and greatest values.
    units
        The (K, p) changes in them that count as equally large.
    loglik, value
        The log-likelihood, and what is maximised: that, plus any penalty.
    """

    free: FloatArray
    limits: FloatArray
    units: FloatArray
    loglik: float
    value: float

    @abstractmethod
    def moved(self: "Fitted", step: FloatArray) -> "Fitted":
        """The mixture after this step, kept within the limits."""

    @abstractmethod
    def system(self) -> tuple[FloatArray, FloatArray]:
        """The gradient, and the outer products of the units' scores in place of the curvature."""


Fitted = TypeVar("Fitted", bound=Iterate)


def maximise(fit: Fitted, target: float | None = None) -> Fitted:
    """Climb by scoring, with the curvature corrected by the last few steps as in BFGS.

    A ``target`` asks only which side of that log-likelihood the maximum is on, so a mixture that
    is far from it is fitted roughly.
    """
    history: list[tuple[FloatArray, FloatArray]] = []
    for _ in range(_MOST_STEPS):
        gradient, curvature = fit.system()
        # A little is added throughout, since a component of few units has singular products.
        curvature = curvature + np.diag(0.5 / fit.units.ravel() ** 2)
        history = [*history[-_MEMORY:], (fit.free.ravel(), gradient)]
        step = _newton_step(fit, gradient, _corrected(curvature, history))
        distance = 0 if target is None else abs(target - fit.loglik)
        if gradient @ step.ravel() < 2 * max(_SETTLED * len(step), _ROUGH * distance):
            break
        step /= max(1.0, np.abs(step / fit.units).max() / _LONGEST_STEP)
        for shortening in (1.0, 0.3, 0.06):
            trial = fit.moved(shortening * step)
            if trial.value > fit.value:
                break
        else:
            break
        fit = trial
    return fit


def blocks(units: int, terms: int) -> list[slice]:
    """Nearly equal blocks of units, each unit having this many terms."""
    width = max(math.ceil(units / math.ceil(units * terms / _BLOCK_TERMS)), _SHORTEST_BLOCK)
    return [slice(start, start + width) for start in range(0, units, width)]


def summed(scores: FloatArray, count: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The sums over units of their (K, p, n) scores, which are overwritten, and of the products."""
    scores = scores.reshape(-1, len(count))
    gradient = scores @ count
    scores *= np.sqrt(count)
    return gradient, scores @ scores.T


def ranked(scores: FloatArray) -> IntArray:
    """Positions from the highest score down. Symmetric data tie, and then rounding has no say."""
    handicap = _TIED * np.arange(len(scores)) * (np.abs(scores) + _TIED)
    return np.argsort(handicap - scores, kind="stable")


def _corrected(curvature: FloatArray, history: list[tuple[FloatArray, FloatArray]]) -> FloatArray:
    """Powell's damped update for each step, which keeps the curvature positive."""
    for (start, before), (end, after) in pairwise(history):
        step, change = end - start, before - after
        expected = curvature @ step
        modelled, seen = step @ expected, step @ change
        if seen < _DAMPING * modelled:
            blend = (1 - _DAMPING) * modelled / (modelled - seen)
            change, seen = blend * change + (1 - blend) * expected, _DAMPING * modelled
        curvature += change[:, None] * (change / seen) - expected[:, None] * (expected / modelled)
    return curvature


def _newton_step(fit: Iterate, gradient: FloatArray, curvature: FloatArray) -> FloatArray:
    """The step in the parameters that are not pressed against a limit, in whole grains.

    On a flat likelihood each step would magnify the last one's rounding error, until a change in
    the data's twelfth digit showed in the estimates' fourth. Whole grains do not pass it on.
    """
    low, high = fit.limits
    rising = gradient.reshape(fit.free.shape) > 0
    moving = np.where(rising, fit.free < high, fit.free > low).ravel()
    if moving.all():
        step = np.linalg.solve(curvature, gradient)
    else:
        step = np.zeros(len(gradient))
        step[moving] = np.linalg.solve(curvature[moving][:, moving], gradient[moving])
    grain = _GRAIN / np.sqrt(curvature.diagonal())
    return (np.rint(step / grain) * grain).reshape(fit.free.shape)
