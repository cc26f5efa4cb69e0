"""What can be done with a fitted prior: smooth it, take its quantiles, and draw from it.

Each function takes a fit, or a dict with the fields that it reads.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError
from . import inputs
from .fits import Result, with_fields

_LEAST_BANDWIDTH = 0.1  # REBayes's, in the units of the grid
_EVEN = 1e-6  # how far steps may differ, as a share of one, and still be equal but for rounding


def KWsmooth(f: Any, bw: float | None = None, k: int = 2) -> Any:
    """Smooth the masses of a prior on an even grid.

    Parameters
    ----------
    f
        A fit with the grid ``x`` and the masses ``y``.
    bw
        The bandwidth. By default, ``bwKW(f)``.
    k
        The kernel: 1 for a Gaussian whose standard deviation is ``bw``, and 2 or 3 for the biweight
        or triweight that ends at ``bw``.

    Returns
    -------
    Result or dict
        A copy of ``f`` whose ``y`` is, as in REBayes, a density: it sums to 1 over the grid's step.
        ``predict`` and ``Lfdr`` use it, while ``dy``, ``g`` and ``logLik`` remain those of the fit.

    Examples
    --------
    >>> KWsmooth({"x": [0, 1, 2], "y": [0, 1, 0]}, bw=2)["y"].round(3)
    array([0.265, 0.471, 0.265])
    """
    grid, mass = one_prior(f)
    width = bwKW(f) if bw is None else checks.positive("bw", bw)
    smooth = _convolve(mass, _kernel("x", grid, width, k), axis=0)
    step = abs(grid[1] - grid[0]) if len(grid) > 1 else 1.0
    return _copy(f, y=smooth / (smooth.sum() * step))


def KW2smooth(f: Any, bw: ArrayLike | None = None, k: int = 2) -> Any:
    """Smooth the masses of a joint prior on even grids, by a product of kernels.

    Parameters
    ----------
    f
        A fit with the grids ``u`` and ``v`` and the masses ``fuv``, as from ``GLVmix``.
    bw
        The bandwidths for u and v. By default, ``bwKW2(f)``.
    k
        As for :func:`KWsmooth`.

    Returns
    -------
    Result or dict
        A copy of ``f`` with new masses, which sum to 1, and ``bw``.

    Examples
    --------
    >>> KW2smooth({"u": [0, 1], "v": [1, 5], "fuv": [1, 0, 0, 0]}, bw=[2, 2])["fuv"].round(2)
    array([0.64, 0.36, 0.  , 0.  ])
    """
    u, v, mass = _joint_prior(f)
    widths = bwKW2(f) if bw is None else inputs.above("bw", bw, 2, 0, "It holds two bandwidths.")
    across = _convolve(mass, _kernel("u", u, widths[0], k), axis=1)
    smooth = _convolve(across, _kernel("v", v, widths[1], k), axis=0)
    return _copy(f, fuv=smooth.ravel() / smooth.sum(), bw=widths)


def bwKW(g: Any, k: float = 1, minbw: float = _LEAST_BANDWIDTH) -> float:
    """A bandwidth: ``k`` times the prior's mean distance from its median, and at least ``minbw``.

    Examples
    --------
    >>> bwKW({"x": [0, 1, 5], "y": [0.25, 0.5, 0.25]})
    1.25
    """
    return _bandwidth(*one_prior(g), k, checks.number("minbw", minbw))


def bwKW2(g: Any, k: float = 1) -> FloatArray:
    """The :func:`bwKW` of each margin of a joint prior.

    Examples
    --------
    >>> bwKW2({"u": [0, 1], "v": [1, 5], "fuv": [0.5, 0.5, 0, 0]})
    array([0.5, 0.1])
    """
    u, v, mass = _joint_prior(g)
    margins = (u, mass.sum(axis=0)), (v, mass.sum(axis=1))
    return np.array([_bandwidth(*margin, k, _LEAST_BANDWIDTH) for margin in margins])


def qKW(g: Any, q: ArrayLike) -> FloatArray:
    """A prior's quantiles: as in REBayes, the first point whose cumulative mass exceeds a level.

    Examples
    --------
    >>> qKW({"x": [0, 1, 5], "y": [0.25, 0.5, 0.25]}, [0.1, 0.25, 1])
    array([0., 1., 5.])
    """
    return _quantiles(*one_prior(g), q)


def qKW2(g: Any, q: ArrayLike) -> FloatArray:
    """The :func:`qKW` of the margin of u in a joint prior.

    Examples
    --------
    >>> qKW2({"u": [0, 1], "v": [1, 5], "fuv": [0.25, 0.25, 0, 0.5]}, [0.2, 0.3])
    array([0., 1.])
    """
    u, _, mass = _joint_prior(g)
    return _quantiles(u, mass.sum(axis=0), q)


def rKW(n: int, g: Any, *, seed: int | np.random.Generator | None = None) -> FloatArray:
    """Draw ``n`` values from a prior. ``seed`` is as for ``numpy.random.default_rng``.

    Examples
    --------
    >>> rKW(3, {"x": [0, 7], "y": [0, 1]})
    array([7., 7., 7.])
    """
    grid, mass = one_prior(g)
    return np.random.default_rng(seed).choice(grid, checks.whole("n", n, least=0), p=mass)


def one_prior(fit: Any) -> tuple[FloatArray, FloatArray]:
    """The grid and the masses of a prior on one parameter."""
    grid, mass = _read(fit, "x", "y")
    return grid, inputs.shares("y", inputs.one_each("y", mass, len(grid)), len(grid))


def _joint_prior(fit: Any) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The grids, and the masses with a column for each point of u."""
    u, v, mass = _read(fit, "u", "v", "fuv")
    size = len(u) * len(v)
    return u, v, inputs.shares("fuv", inputs.one_each("fuv", mass, size), size).reshape(-1, len(u))


def _read(fit: Any, *names: str) -> list[FloatArray]:
    if not isinstance(fit, Result | Mapping) or not all(name in fit for name in names):
        raise InputError(
            f"This needs a fit with the fields {', '.join(names)}. KWsmooth, bwKW, qKW and rKW are "
            "for a prior on one parameter; KW2smooth, bwKW2 and qKW2 for GLVmix and WGLVmix."
        )
    return [inputs.numbers(name, fit[name]) for name in names]


def _copy(fit: Any, **changed: Any) -> Any:
    return with_fields(fit, **changed) if isinstance(fit, Result) else {**fit, **changed}


def _quantiles(grid: FloatArray, mass: FloatArray, q: Any) -> FloatArray:
    levels = inputs.numbers("q", q)
    inputs.require("q", (levels >= 0) & (levels <= 1), "between 0 and 1", "Write 10% as 0.1.")
    atoms = np.flatnonzero(mass)
    atoms = atoms[np.argsort(grid[atoms], kind="stable")]
    return grid[atoms[np.searchsorted(np.cumsum(mass[atoms])[:-1], levels, side="right")]]


def _bandwidth(grid: FloatArray, mass: FloatArray, factor: Any, least: float) -> float:
    deviation = float(mass @ np.abs(grid - _quantiles(grid, mass, 0.5)))
    return max(checks.positive("k", factor) * deviation, least)


def _kernel(name: str, grid: FloatArray, width: float, kind: Any) -> FloatArray:
    """The kernel's weight at every lag between two points of the grid."""
    if checks.number("k", kind) not in (1, 2, 3):
        raise InputError(f"k must be 1 (Gaussian), 2 (biweight) or 3 (triweight), not {kind!r}.")
    steps = np.diff(grid)
    if len(steps) and not np.ptp(steps) < _EVEN * abs(steps[0]):
        raise InputError(
            f"Smoothing needs an evenly spaced grid, and {name} is not. Fit again on an even one."
        )
    squares = (np.concatenate([grid[:0:-1], grid]) - grid[0]) ** 2 / width**2
    return np.asarray(np.exp(-squares / 2) if kind == 1 else np.maximum(1 - squares, 0) ** kind)


def _convolve(mass: FloatArray, kernel: FloatArray, axis: int) -> FloatArray:
    # Directly, since an FFT would leave rounding noise where there should be no mass.
    shape = [-1 if each == axis else 1 for each in range(mass.ndim)]
    return np.asarray(signal.convolve(mass, kernel.reshape(shape), mode="same", method="direct"))
