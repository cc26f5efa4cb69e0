"""The gradient function D around a set of points, and the Newton step that climbs it."""

from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray, Selection
from ..core.cells import Bounds
from ..core.likelihood import Points

RADIUS = 0.5  # standard errors over which a quadratic describes log D well
# A dip of curvature c between two peaks is c^2 / 16 q deep, and the quartic term q is near 0.01.
_DIP = 6.0
_FIRST, _SECOND = np.array([0, 0, 1]), np.array([0, 1, 1])


@dataclass(frozen=True)
class Shape:
    """D around K points.

    Attributes
    ----------
    taylor
        The (6, K) value of D and its derivatives in mu, t, mu mu, mu t and t t, with t = log sigma.
    error
        The (2, K) standard errors in mu and in t of the units that make up D there.
    detail
        The (K,) fraction of those over which D can change its shape. It is 1 if the units are
        alike in size, and small if a few large ones put narrow bumps on a broad hill.
    """

    points: Points
    taylor: FloatArray
    error: FloatArray
    detail: FloatArray

    def __len__(self) -> int:
        return len(self.points.mu)

    def __getitem__(self, which: Selection) -> "Shape":
        return Shape(
            self.points[which], self.taylor[:, which], self.error[:, which], self.detail[which]
        )

    def join(self, other: "Shape") -> "Shape":
        """These points followed by the other's."""
        return Shape(
            self.points.join(other.points),
            np.concatenate([self.taylor, other.taylor], axis=1),
            np.concatenate([self.error, other.error], axis=1),
            np.concatenate([self.detail, other.detail]),
        )

    @property
    def value(self) -> FloatArray:
        """D."""
        return np.asarray(self.taylor[0])

    def frame(self, bounds: Bounds) -> "Frame":
        """The quadratic of log D at each point, along its principal axes."""
        pinned = bounds.fixed | ((self.points.log_sigma <= bounds.low) & (self.taylor[2] <= 0))
        error = self.error.copy()
        error[1, pinned] = 0
        relative = self.taylor[1:] / np.maximum(self.value, 1e-100)
        slope = relative[:2] * error
        curve = relative[2:] * error[_FIRST] * error[_SECOND] - slope[_FIRST] * slope[_SECOND]
        curve[2] -= pinned
        half = 0.5 * (curve[0] - curve[2])
        mean = curve[0] - half
        radius = np.sqrt(half * half + curve[1] * curve[1])
        turn = np.exp(0.5j * np.arctan2(curve[1], half))
        axes = np.array([[turn.real, turn.imag], [-turn.imag, turn.real]])
        along = axes[:, 0] * slope[0] + axes[:, 1] * slope[1]
        return Frame(axes, along, np.array([mean + radius, mean - radius]), pinned)

    def continued(self, points: Points) -> FloatArray:
        """The (6, K) ``taylor`` of each point's quadratic, at the matching one of ``points``."""
        in_mu, in_t = points.mu - self.points.mu, points.log_sigma - self.points.log_sigma
        out = self.taylor.copy()
        out[1:3] += out[3:5] * in_mu + out[4:] * in_t
        mean_slope = 0.5 * (out[1:3] + self.taylor[1:3])
        out[0] += mean_slope[0] * in_mu + mean_slope[1] * in_t
        return out


@dataclass(frozen=True)
class Frame:
    """The quadratic of log D at K points, in standard errors along its principal axes.

    Attributes
    ----------
    axes
        The (2, 2, K) axes, each as a unit vector in (mu, t). The first is the less concave.
    slope, bend
        The (2, K) first and second derivatives along them.
    pinned
        Whether each point's sigma is fixed, or is pressed against the floor.
    """

    axes: FloatArray
    slope: FloatArray
    bend: FloatArray
    pinned: BoolArray

    def ascent(self, radius: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """A (2, K) step of at most ``radius`` along each axis, and its predicted gain in log D."""
        step = self.slope / np.maximum(-self.bend, np.abs(self.slope) / radius + 1e-300)
        gain = step * (self.slope + 0.5 * self.bend * step)
        return self.axes[0] * step[0] + self.axes[1] * step[1], gain[0] + gain[1]

    def shortfall(self) -> FloatArray:
        """About how far each point is below the nearest peak."""
        slope = np.abs(self.slope)
        gain = 0.5 * slope * slope / (np.abs(self.bend) + slope + 1e-300)
        return np.asarray(gain[0] + gain[1] + self.dip())

    def dip(self) -> FloatArray:
        """About how far log D rises on either side of a point where it is convex."""
        convex = np.maximum(self.bend[0], 0)
        return np.asarray(convex * np.minimum(_DIP * convex, RADIUS**2 / 2))


def moved(points: Points, shift: FloatArray, bounds: Bounds) -> Points:
    """The points after a (2, K) shift in mu and log sigma, kept within the bounds."""
    log_sigma = np.minimum(np.maximum(points.log_sigma + shift[1], bounds.low), bounds.high)
    return Points(points.mu + shift[0], log_sigma)
