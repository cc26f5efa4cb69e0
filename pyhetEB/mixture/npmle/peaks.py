"""Climb D from many points at once, by Newton steps within a trust region."""

from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ..core.cells import Bounds
from ..core.likelihood import Points
from .gradient import Gradient, Shape

RADIUS = 0.5  # standard errors
_SAME_SUMMIT = 0.1
_MOST_ROUNDS = 60


@dataclass(frozen=True)
class Peaks:
    """Local maxima of D. ``gap`` is the highest of them, less 1."""

    points: Points
    shape: Shape
    gap: float


def pinned(points: Points, shape: Shape, bounds: Bounds) -> BoolArray:
    """Whether each point's sigma is fixed, or is pressed against the floor."""
    return bounds.fixed | ((points.log_sigma <= bounds.low) & (shape.slope[:, 1] <= 0))


def principal_axes(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eigenvalues (K, 2) and eigenvectors (K, 2, 2) of symmetric 2 x 2 matrices, in closed form."""
    half = (matrix[:, 0, 0] - matrix[:, 1, 1]) / 2
    mean = matrix[:, 0, 0] - half
    radius = np.hypot(half, matrix[:, 0, 1])
    angle = np.arctan2(matrix[:, 0, 1], half) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    vectors = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    return np.array([mean + radius, mean - radius]).T, vectors


def ascent(
    points: Points, shape: Shape, bounds: Bounds, radius: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """A step of at most ``radius`` along each principal axis, and the gain in log D predicted."""
    held = pinned(points, shape, bounds)
    slope = shape.slope.copy()
    curve = shape.curve - slope[:, :, None] * slope[:, None, :]
    slope[held, 1] = 0
    curve[held, 0, 1] = 0
    curve[held, 1, 1] = -1
    bend, axes = principal_axes(curve)
    along = (slope[:, None, :] @ axes)[:, 0]
    step = along / np.maximum(-bend, np.abs(along) / radius[:, None] + 1e-300)
    gain = (step * (along + 0.5 * bend * step)).sum(axis=1)
    return (axes @ step[:, :, None])[:, :, 0], gain


def _distinct(points: Points, error: FloatArray, within: FloatArray, rank: FloatArray) -> BoolArray:
    """Whether each point has no higher-ranked point ``within`` that many standard errors."""
    first, second = close_pairs(points, error, within)
    keep = np.ones(len(points), bool)
    keep[np.where(rank[first] >= rank[second], second, first)] = False
    return keep


def close_pairs(points: Points, error: FloatArray, within: FloatArray) -> tuple[IntArray, IntArray]:
    """Pairs of points that are each ``within`` so many of its own standard errors of the other."""
    order = np.argsort(points.mu)
    mu, reach = points.mu[order], (error * within[:, None])[order]
    counts = np.searchsorted(mu, mu + reach[:, 0], side="right") - np.arange(1, len(mu) + 1)
    counts = np.minimum(counts, 200)
    left = np.repeat(np.arange(len(mu)), counts)
    right = left + 1 + np.arange(len(left)) - np.repeat(np.cumsum(counts) - counts, counts)
    log_sigma = points.log_sigma[order]
    limit = np.minimum(reach[left], reach[right]) + 1e-300
    apart = np.hypot(
        (mu[right] - mu[left]) / limit[:, 0], (log_sigma[right] - log_sigma[left]) / limit[:, 1]
    )
    return order[left[apart <= 1]], order[right[apart <= 1]]


def climb(gradient: Gradient, points: Points, tol: float, margin: float = 0.0) -> Peaks:
    """Find the peaks of D above 1 that the points lead to.

    A point stops once the gain left is small beside the gap, or tiny beside ``tol``, and that gain
    counts towards the gap. It is given up once even a generous forecast leaves it below 1.

    With a ``margin``, D is itself that uncertain: points within it of 1 are kept, and stop early.
    """
    bounds = gradient.sample.bounds
    shape = gradient.shape(points)
    radius = np.full(len(points), RADIUS)
    summits, around = points[:0], shape[:0]
    log_gap = 0.0
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        height = np.log(shape.value)
        log_gap = max(log_gap, float(height.max()))
        step, gain = ascent(points, shape, bounds, radius)
        length = np.hypot(step[:, 0], step[:, 1])
        done = (gain < max(1e-3 * tol, 0.05 * min(log_gap, 1), 0.1 * margin)) | (rounds_left == 0)
        log_gap = float((height + gain)[done].max(initial=log_gap))
        summits, around = summits.join(points[done]), around.join(shape[done])
        going = np.flatnonzero(~done & (height + 1.5 * gain + 0.02 * length**3 > -margin))
        if not len(going):
            break
        ahead = moved(points, step * shape.error, bounds)
        # Of the points bound for one place only the best goes on, and none if another ended there.
        leads = _distinct(
            ahead[going].join(summits),
            np.concatenate([shape.error[going], around.error]),
            np.append(0.02 + 0.3 * length[going], np.full(len(summits), _SAME_SUMMIT)),
            np.append((height + gain)[going], np.full(len(summits), np.inf)),
        )
        going = going[leads[: len(going)]]
        if not len(going):
            break
        there = gradient.shape(ahead[going])
        rose = there.value > shape.value[going]
        radius = np.where(rose, np.minimum(2 * radius[going], RADIUS), length[going] / 4 + 1e-300)
        choice = np.where(rose, len(points) + np.arange(len(going)), going)
        points, shape = points.join(ahead[going])[choice], shape.join(there)[choice]
    above = np.log(around.value) > -margin
    summits, around = summits[above], around[above]
    near = np.full(len(summits), 0.3 if margin else np.clip(2 * np.sqrt(log_gap), 0.05, 1))
    kept = _distinct(summits, around.error, near, around.value)
    return Peaks(summits[kept], around[kept], float(np.expm1(min(log_gap, 700))))


def moved(points: Points, shift: FloatArray, bounds: Bounds) -> Points:
    """The points after a (K, 2) shift in mu and log sigma, kept within the bounds."""
    log_sigma = (points.log_sigma + shift[:, 1]).clip(bounds.low, bounds.high)
    return Points(points.mu + shift[:, 0], log_sigma)
