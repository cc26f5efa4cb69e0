"""Mixtures for noise with heavy tails: ``TLmix``, ``Tncpmix`` and ``HLmix``."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError
from . import densities, grids, inputs, solving
from .bins import Sample
from .control import Control
from .fits import HuberFit, Result
from .grids import EPS, Raw

_TAILS = 0.01  # left outside even grids and bins, which a t's extremes would stretch


def TLmix(
    x: ArrayLike,
    v: ArrayLike = 300,
    u: ArrayLike = 300,
    df: ArrayLike = 1,
    hist: bool = False,
    weights: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> Result:
    """Fit the prior of the locations, where x less its location is Student's t.

    Parameters
    ----------
    x
        The observations.
    v
        The grid of locations, or a number of evenly spaced points from the 1% to the 99% quantile.
    u, hist
        With ``hist``, bin the observations first. ``u`` holds the boundaries, or is a number of
        even ones between those quantiles. ``g``, ``dx`` and ``dy`` then describe the bins.
    df
        The degrees of freedom, for all or for each.
    weights
        Replicate weights, which are rescaled to sum to 1.
    rtol, verb, **options
        As for :func:`KWDual`.

    Returns
    -------
    Result
        ``x`` (grid), ``y`` (masses), ``g`` (mixture density), ``logLik``, ``dx`` (data), ``dy``
        (posterior means), ``gap`` and ``status``.

    Examples
    --------
    >>> TLmix([-9.0, -11.0, 10.0], v=[-10, 10], df=5).y.round(3)
    array([0.667, 0.333])
    """
    control = Control.of("TLmix", rtol, verb, options)
    sample = _t_sample(x, df, weights)
    low, high = np.quantile(sample.x, [_TAILS, 1 - _TAILS])
    grid = grids.grid("v", v, Raw(sample.x, 1.0), ends=(low - EPS, high + EPS))
    return _t_fit(control, densities.student, sample, grid, hist, u)


def Tncpmix(
    x: ArrayLike,
    v: ArrayLike = 300,
    u: ArrayLike = 300,
    df: ArrayLike = 1,
    hist: bool = False,
    weights: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> Result:
    """Fit the prior of the noncentralities of t statistics.

    Parameters
    ----------
    x
        The t statistics.
    v
        The grid of noncentralities, or a number of evenly spaced points across ``x``.
    u, df, hist, weights, rtol, verb, **options
        As for :func:`TLmix`.

    Returns
    -------
    Result
        The fields of :func:`TLmix`.

    Examples
    --------
    >>> Tncpmix([-0.5, 0.5, 9.0], v=[0, 9], df=20).dy.round(3)
    array([0., 0., 9.])
    """
    control = Control.of("Tncpmix", rtol, verb, options)
    sample = _t_sample(x, df, weights)
    se = np.sqrt(1 + sample.x**2 / (2 * sample.known[0]))
    grid = grids.grid("v", v, Raw(sample.x, se))
    return _t_fit(control, densities.noncentral_t, sample, grid, hist, u)


def HLmix(
    x: ArrayLike,
    v: ArrayLike = 300,
    sigma: ArrayLike = 1,
    k: float = 1.345,
    heps: float | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> HuberFit:
    """Fit the prior of the locations, where the noise has Huber's least favourable density.

    Parameters
    ----------
    x, v, sigma
        As for :func:`GLmix`.
    k
        The density is normal within ``k`` sigmas of the location, and exponential beyond.
    heps
        The share of contamination. It only scales ``g``. By default it is the share at which the
        density integrates to 1.
    rtol, verb, **options
        As for :func:`KWDual`.

    Returns
    -------
    HuberFit
        The fields of :func:`TLmix`, and ``sigma``, ``k`` and ``heps``.

    Examples
    --------
    >>> fit = HLmix([-10.5, -9.5, 10.0], v=[-10, 10])
    >>> fit.dy.round(3), round(fit.heps, 4)
    (array([-10., -10.,  10.]), 0.0579)
    """
    control = Control.of("HLmix", rtol, verb, options)
    inputs.paired(x=x, sigma=sigma)
    data, k = inputs.numbers("x", x), checks.positive("k", k)
    scale = inputs.sigmas(sigma, len(data))
    if heps is None:
        excess = 2 * (np.exp(-(k**2) / 2) / np.sqrt(2 * np.pi) / k - ndtr(-k))
        heps = float(excess / (1 + excess))
    elif not 0 <= checks.number("heps", heps) < 1:
        raise InputError(f"heps must be at least 0 and below 1, not {heps!r}.")
    grid = grids.grid("v", v, Raw(data, scale))
    density = densities.huber(data, scale, k, heps)
    fields = solving.on_grid(control, density, grid, np.ones(len(data)))
    shown = scale if np.size(sigma) > 1 else float(scale[0])
    return HuberFit("HLmix", fields | {"sigma": shown, "dx": data, "k": k, "heps": float(heps)})


def _t_sample(x: Any, df: Any, weights: Any) -> Sample:
    inputs.paired(x=x, df=df, weights=weights)
    data = inputs.numbers("x", x)
    freedom = inputs.above("df", df, len(data), 0, "It holds degrees of freedom.")
    return Sample(data, inputs.shares("weights", weights, len(data)), (freedom,))


def _t_fit(
    control: Control,
    density: Callable[[FloatArray, FloatArray], densities.Density],
    sample: Sample,
    grid: FloatArray,
    hist: Any,
    boundaries: Any,
) -> Result:
    used = sample.binned(hist, "u", boundaries, 1.0, tails=_TAILS)
    counts = len(sample.x) * used.share
    fields = solving.on_grid(control, density(used.x, used.known[0]), grid, counts)
    return Result(control.caller, fields | {"dx": used.x})
