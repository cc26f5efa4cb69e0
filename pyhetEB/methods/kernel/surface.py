"""A kernel estimate of how far points in the plane are from standard normal.

The estimate is the ratio (S + c) / (E + c). S is the kernel-weighted count of points near a
place, and E is what a standard normal sample would give. The c imaginary points pull the ratio to
1 wherever data are sparse, which keeps tails stable. Points are counted on a fixed grid, so only
the counting depends on their number.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.interpolate import RectBivariateSpline

from ...arrays import FloatArray

_EDGE = 5.0
_GRID = np.linspace(-_EDGE, _EDGE, 257)
_NORMAL_MASS = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
_IMAGINARY_POINTS = 3.0
_BANDWIDTHS = 0.06 * 1.6 ** np.arange(10)


@dataclass(frozen=True)
class Surface:
    """The log of the ratio on an even grid over [-5, 5]^2, and the two bandwidths behind it."""

    log_ratio: FloatArray
    bandwidths: FloatArray

    def at(self, a: FloatArray, b: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log ratio and its derivative in ``a``. It is flat beyond the grid."""
        axes = [np.linspace(-_EDGE, _EDGE, count) for count in self.log_ratio.shape]
        spline = RectBivariateSpline(*axes, self.log_ratio)
        inside = a.clip(-_EDGE, _EDGE), b.clip(-_EDGE, _EDGE)
        slope = spline.partial_derivative(1, 0)(*inside, grid=False)
        return spline.ev(*inside), slope * (np.abs(a) < _EDGE)


def fit_surface(a: FloatArray, b: FloatArray, narrowest: tuple[float, float]) -> Surface:
    """Choose the bandwidths, no smaller than ``narrowest``, by leave-one-out likelihood."""
    half_step = (_GRID[1] - _GRID[0]) / 2
    edges = np.append(_GRID - half_step, _EDGE + half_step)
    counts = np.histogram2d(a, b, [edges, edges])[0]
    candidates = [_BANDWIDTHS[min(least, _BANDWIDTHS[-1]) <= _BANDWIDTHS] for least in narrowest]
    kernels = {width: _kernel(_GRID, width) for width in _BANDWIDTHS}
    along_a = {width: kernels[width] @ counts for width in candidates[0]}

    def likelihood(widths: tuple[float, float]) -> float:
        near = along_a[widths[0]] @ kernels[widths[1]] + _IMAGINARY_POINTS
        expected = _expected(counts, kernels[widths[0]], kernels[widths[1]])
        held = counts > 0
        left_out = counts[held] @ np.log((near[held] - 1) / expected[held])
        mass = _NORMAL_MASS @ (near / expected) @ _NORMAL_MASS
        return float(left_out - counts.sum() * np.log(mass))

    # The formulas need a derivative, whose best bandwidth falls as n^(-1/8) and not n^(-1/6).
    widths = np.array(max(product(*candidates), key=likelihood)) * len(a) ** (1 / 24)
    first, second = (
        _kernel(np.linspace(-_EDGE, _EDGE, max(int(4 * _EDGE / width), 11)), width)
        for width in widths
    )
    near = first @ counts @ second.T + _IMAGINARY_POINTS
    return Surface(np.log(near / _expected(counts, first, second)), widths)


def _kernel(places: FloatArray, width: float) -> FloatArray:
    """The weight, at most 1, that each place gives to each cell of the grid."""
    exponent = -0.5 * ((places[:, None] - _GRID) / width) ** 2
    return np.asarray(np.exp(exponent.clip(min=-100)))  # subnormal numbers would slow products


def _expected(counts: FloatArray, first: FloatArray, second: FloatArray) -> FloatArray:
    normal = np.outer(counts.sum() * (first @ _NORMAL_MASS), second @ _NORMAL_MASS)
    return np.asarray(normal + _IMAGINARY_POINTS)
