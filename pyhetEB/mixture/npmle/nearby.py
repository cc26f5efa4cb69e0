"""Find the points that lie near one another, in time that is about linear in their number."""

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ..core.likelihood import Points
from .gradient import Mixture

_BASIN = 0.7  # standard errors, beyond which an atom's curvature says little
# A normal bump has a fourth derivative of at most 3, and D is a mean of such bumps. So no second
# peak is as high as an atom's within a distance r at which the curvature exceeds r^2 / 4,
# or that over the squared ``detail`` if the bumps differ in width.
_QUARTIC = 0.25
_MOST_PAIRS = 1 << 20  # held at once


def close_pairs(
    points: Points, reach: FloatArray, others: Points
) -> tuple[IntArray, IntArray, FloatArray]:
    """Each point with the ``others`` within its (2, K) ``reach``, and their (2, P) differences."""
    order = np.argsort(others.mu, kind="stable")
    mu, log_sigma = others.mu[order], others.log_sigma[order]
    first = mu.searchsorted(points.mu - reach[0])
    counts = mu.searchsorted(points.mu + reach[0], "right") - first
    step = max(_MOST_PAIRS // int(counts.max(initial=1) or 1), 1)
    found = []
    for start in range(0, len(points) or 1, step):
        some = counts[start : start + step]
        left = np.arange(start, start + len(some)).repeat(some)
        right = np.arange(len(left)) + (first[start : start + step] + some - some.cumsum()).repeat(
            some
        )
        near = np.abs(log_sigma[right] - points.log_sigma[left]) <= reach[1, left]
        found.append((left[near], right[near]))
    left, right = found[0] if len(found) == 1 else map(np.concatenate, zip(*found, strict=True))
    apart = np.array([mu[right] - points.mu[left], log_sigma[right] - points.log_sigma[left]])
    return left, order[right], apart


def outranked(points: Points, reach: FloatArray, rank: FloatArray) -> tuple[IntArray, IntArray]:
    """Pairs of a point and a higher-ranked one, each within the other's (2, K) ``reach``."""
    left, right, apart = close_pairs(points, reach, points)
    lead = rank[right] - rank[left]
    lower = np.where(np.abs(lead) < 1e-11, left > right, lead > 0)  # rounding must not break a tie
    lower &= np.hypot(*(apart / (np.minimum(reach[:, left], reach[:, right]) + 1e-300))) <= 1
    return left[lower], right[lower]


def distinct(points: Points, reach: FloatArray, rank: FloatArray) -> BoolArray:
    """Whether each point is outranked by no other."""
    keep = np.ones(len(points), bool)
    keep[outranked(points, reach, rank)[0]] = False
    return keep


def beside_atoms(points: Points, mixture: Mixture, within: FloatArray) -> BoolArray:
    """Whether each point is on the slopes of an atom's own peak, or ``within`` so far of it."""
    shape, frame = mixture.shape, mixture.frame
    atom, point, apart = close_pairs(shape.points, _BASIN * shape.error, points)
    along = (frame.axes[:, :, atom] * (apart / shape.error[:, atom])).sum(axis=1) ** 2
    square = along[0] + along[1]
    drop = -(frame.bend[:, atom] * along).sum(axis=0)
    beside = np.zeros(len(points), bool)
    beside[
        point[
            (drop * shape.detail[atom] ** 2 > _QUARTIC * square**2) | (square < within[point] ** 2)
        ]
    ] = True
    return beside
