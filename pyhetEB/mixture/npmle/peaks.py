"""Climb D from many points at once, by Newton steps within a trust region."""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from .gradient import Gradient, Mixture
from .nearby import beside_atoms, distinct
from .shape import RADIUS, Shape, moved

_FIRST_RADIUS = 0.7  # standard errors; every peak is this near some node of a lattice
_FIRST_STRIDE = 0.45  # standard errors; the nearest node is seldom further
_STEEP = 0.03  # a node that gains this much in a full step is on a slope, and others lie higher
_SAME_SUMMIT = 0.4  # standard errors, at most; a short step has a smaller reach of its own
_FINEST_STEP = 1 / 64  # standard errors, in single precision


@dataclass(frozen=True)
class Climb:
    """How to climb.

    Attributes
    ----------
    precision
        A point stops once the gain left is below this, or is small beside the gap.
    margin
        It is given up once even a generous forecast leaves log D below minus this.
    rough
        The depth of ``Gradient.shape``, for a climb in single precision from a lattice.
    """

    precision: float
    margin: float = 0.0
    rough: float | None = None
    steps: int = 60


@dataclass(frozen=True)
class Peaks:
    """Where the points stopped, all that they passed within the margin, and the log of sup D."""

    summits: Shape
    passed: Shape
    log_top: float


def climb(gradient: Gradient, shape: Shape, how: Climb, known: Mixture | None = None) -> Peaks:
    """Find the peaks of D that the points lead to, but for those at the ``known`` atoms.

    The gain that is left where a point stops counts towards ``log_top``.
    """
    bounds = gradient.sample.bounds
    radius = np.full(len(shape), _FIRST_RADIUS if how.rough else RADIUS)
    summits = passed = shape[:0]
    log_top = 0.0
    for turn in range(how.steps):
        height = np.log(shape.value)
        log_top = float(height.max(initial=log_top))
        frame = shape.frame(bounds)
        step, gain = frame.ascent(radius)
        length = np.hypot(*step)
        done = (gain < max(how.precision, 0.1 * min(log_top, 1))) | (turn == how.steps - 1)
        hopeful = height + 1.5 * gain + 0.02 * length**3 > -how.margin
        if how.rough:
            done |= length < 2 * _FINEST_STEP * shape.detail
            if not turn:
                hopeful &= (length < 0.99 * radius) | (gain < _STEEP + how.margin)
            passed = passed.join(shape[height + gain * done > -how.margin])
        log_top = float((height + gain)[done].max(initial=log_top))
        stride = _FIRST_STRIDE * 2**turn * shape.detail  # so as not to leap over a peak
        if np.any(stride < radius):
            step = frame.ascent(np.minimum(radius, stride))[0]
            length = np.hypot(*step)
        shift = step * shape.error * ~done
        if how.rough:
            shift = _snap(shift, _FINEST_STEP * shape.error * shape.detail)
        ahead = moved(shape.points, shift, bounds)
        least = np.where(done & bool(how.rough), 0.1, 0.02)
        within = least * shape.detail + 0.3 * length * ~done
        going = hopeful.nonzero()[0]
        if known is not None:
            going = going[~beside_atoms(ahead[going], known, within[going])]
        if not done[going].all():
            # Of the points bound for one place only the best goes on, and none if one ended there.
            reach = [
                (shape.error * within)[:, going],
                _SAME_SUMMIT * summits.detail * summits.error,
            ]
            rank = np.concatenate([(height + gain)[going], np.full(len(summits), 1e3)])
            leads = distinct(ahead[going].join(summits.points), np.concatenate(reach, axis=1), rank)
            going = going[leads[: len(going)]]
        summits = summits.join(shape[going[done[going]]])
        going = going[~done[going]]
        if not len(going):
            break
        there = gradient.shape(ahead[going], how.rough)
        rose = there.value > shape.value[going]
        radius = np.where(rose, np.minimum(2 * radius[going], RADIUS), length[going] / 4 + 1e-300)
        choice = np.where(rose, len(shape) + np.arange(len(going)), going)
        shape = there if rose.all() else shape.join(there)[choice]
    return Peaks(summits, passed, log_top)


def _snap(values: FloatArray, spacing: FloatArray) -> FloatArray:
    """Round to a power of two near ``spacing``, so that no noise of single precision is kept."""
    step = np.ldexp(0.5, np.frexp(1.013 * spacing)[1])
    return np.asarray(np.floor(values / step + 0.487) * step)
