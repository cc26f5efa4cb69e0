"""Climb D from many points at once, by Newton steps within a trust region."""

from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .cells import Bounds
from .gradient import Gradient, Shape
from .likelihood import Points

_RADIUS = 0.5  # standard errors
_MOST_ROUNDS = 60


@dataclass(frozen=True)
class Peaks:
    """Local maxima of D. ``gap`` is the highest of them, less 1."""

    points: Points
    value: FloatArray
    error: FloatArray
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


def _ascent(shape: Shape, held: BoolArray, radius: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A step of at most ``radius`` along each principal axis, and the gain in log D predicted."""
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


def distinct(points: Points, error: FloatArray, within: FloatArray, rank: FloatArray) -> BoolArray:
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


def climb(gradient: Gradient, points: Points, tol: float, rough: bool) -> Peaks:
    """Find the peaks of D above 1 that the points lead to.

    A point stops once the gain left is small beside ``tol``, or, with ``rough``, beside the gap.
    It is given up once even a generous forecast leaves it below 1.
    """
    bounds = gradient.sample.bounds
    shape = gradient.shape(points)
    radius = np.full(len(points), _RADIUS)
    found: list[tuple[Points, Shape]] = []
    top = gap = 0.0
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        height = np.log(shape.value)
        top = max(top, float(height.max()))
        step, gain = _ascent(shape, pinned(points, shape, bounds), radius)
        length = np.hypot(step[:, 0], step[:, 1])
        enough = max(0.01 * tol, (0.1 if rough else 0.001) * min(top, 1))
        done = (gain < enough) & (rough | (length < 0.9 * _RADIUS)) | (rounds_left == 0)
        hopeful = height + 1.5 * gain + 0.02 * length**3 > 0
        gap = max(gap, top, float((height + gain)[done].max(initial=0)))
        kept = np.flatnonzero(done & (height > 0))
        found.append((points[kept], shape[kept]))
        going = np.flatnonzero(~done & hopeful)
        if not len(going):
            break
        points, shape, step, length = points[going], shape[going], step[going], length[going]
        ahead = Points(
            points.mu + step[:, 0] * shape.error[:, 0],
            (points.log_sigma + step[:, 1] * shape.error[:, 1]).clip(bounds.low, bounds.high),
        )
        kept = np.flatnonzero(
            distinct(ahead, shape.error, 0.02 + 0.3 * length, (height + gain)[going])
        )
        points, shape, ahead, length = points[kept], shape[kept], ahead[kept], length[kept]
        there = gradient.shape(ahead)
        rose = there.value > shape.value
        radius = np.where(rose, np.minimum(2 * radius[going][kept], _RADIUS), length / 4 + 1e-300)
        choice = np.arange(len(points)) + rose * len(points)
        points, shape = points.join(ahead)[choice], _join([shape, there])[choice]
    shape = _join([shape for _, shape in found])
    points = Points(
        *(
            np.concatenate(part)
            for part in zip(*((p.mu, p.log_sigma) for p, _ in found), strict=True)
        )
    )
    kept = np.flatnonzero(distinct(points, shape.error, np.full(len(points), 0.05), shape.value))
    return Peaks(points[kept], shape.value[kept], shape.error[kept], float(np.expm1(min(gap, 700))))


def _join(shapes: list[Shape]) -> Shape:
    fields = zip(*((s.value, s.slope, s.curve, s.error) for s in shapes), strict=True)
    return Shape(*map(np.concatenate, fields))
