"""Mixtures for positive values: ``Gammamix``, ``Weibullmix``, ``Gompertzmix`` and ``Umix``."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError
from ..wording import spelt
from . import densities, grids, inputs, solving
from .bins import Sample
from .control import Control
from .fits import Result
from .grids import Raw

_LOG_FRAILTY_SE = np.pi / np.sqrt(6)  # the standard deviation of the log of an exponential

Baseline = Callable[[Sample], tuple[FloatArray, FloatArray]]
"""The logs of the baseline hazard and of its integral, at each duration."""


def Gammamix(
    x: ArrayLike,
    v: ArrayLike = 300,
    shape: ArrayLike = 1,
    weights: ArrayLike | None = None,
    eps: float = 1e-10,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> Result:
    """Fit the prior of the scales from observations x ~ Gamma(shape, scale).

    Parameters
    ----------
    x, shape
        The observations, and one known shape for all or for each.
    v, eps
        The grid of scales, or a number of evenly spaced points that reach ``eps`` beyond
        ``x / shape``.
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
    >>> Gammamix([45.0, 55.0, 500.0], v=[1, 10], shape=50).dy.round(3)
    array([ 1.,  1., 10.])
    """
    control = Control.of("Gammamix", rtol, verb, options)
    inputs.paired(x=x, shape=shape, weights=weights)
    data = _positive(x)
    shapes = inputs.above("shape", shape, len(data), 0, "It is the gamma's shape.")
    raw = Raw(data / shapes, data / shapes**1.5)
    grid = grids.positive_grid("v", v, raw, inputs.margin(eps))
    counts = len(data) * inputs.shares("weights", weights, len(data))
    fields = solving.on_grid(control, densities.gamma(data, shapes), grid, counts)
    return Result("Gammamix", fields | {"dx": data})


def Weibullmix(
    x: ArrayLike,
    v: ArrayLike = 300,
    u: ArrayLike = 300,
    alpha: float | None = None,
    lambda_: ArrayLike = 1,
    event: ArrayLike | None = None,
    hist: bool = False,
    weights: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> Result:
    """Fit the prior of the log frailty v, where P(survive past x) = exp(-exp(v) (lambda x)^alpha).

    Parameters
    ----------
    x
        The durations.
    v
        The grid, or a number of evenly spaced points across the units' own estimates of v.
    u, hist
        With ``hist``, bin the durations first. ``u`` holds the boundaries, or is a number of even
        ones. ``g``, ``dx`` and ``dy`` then describe the bins.
    alpha
        The shape, which must be given.
    lambda_
        REBayes's ``lambda``: one rate for all, or one for each.
    event
        1 where the duration ended, and 0 where it was censored. By default all ended.
    weights, rtol, verb, **options
        As for :func:`Gammamix`.

    Returns
    -------
    Result
        The fields of :func:`Gammamix`.

    Examples
    --------
    >>> Weibullmix([1.0, 1.1, 20.0], v=[-15, 0], alpha=5).y.round(3)
    array([0.333, 0.667])
    """
    rate = options.pop("lambda", lambda_)
    control = Control.of("Weibullmix", rtol, verb, options)
    inputs.paired(x=x, lambda_=rate, event=event, weights=weights)
    data, shape = _positive(x), checks.positive("alpha", _given("alpha", alpha))
    rates = inputs.above(spelt("lambda_", r="lambda"), rate, len(data), 0, "It is a rate.")
    ended = inputs.numbers("event", 1 if event is None else event, len(data))
    inputs.require("event", np.isin(ended, (0, 1)), "0 or 1", "Write 0 for a censored duration.")

    def baseline(at: Sample) -> tuple[FloatArray, FloatArray]:
        log_cumulative = shape * (np.log(at.known[1]) + np.log(at.x))
        return log_cumulative + np.log(shape / at.x), log_cumulative

    sample = Sample(data, inputs.shares("weights", weights, len(data)), (ended, rates))
    return _frailty_fit(control, sample, baseline, v, hist, u)


def Gompertzmix(
    x: ArrayLike,
    v: ArrayLike = 300,
    u: ArrayLike = 300,
    alpha: float | None = None,
    theta: float | None = None,
    hist: bool = False,
    weights: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> Result:
    """Fit the prior of the log frailty v, where the hazard at x is theta exp(v + alpha x).

    Parameters
    ----------
    alpha, theta
        The hazard's rate of growth and its level. Both must be given.
    x, v, u, hist, weights, rtol, verb, **options
        As for :func:`Weibullmix`.

    Returns
    -------
    Result
        The fields of :func:`Gammamix`.

    Examples
    --------
    >>> Gompertzmix([0.5, 0.9, 15.0], v=[-15, 0], alpha=1, theta=1).y.round(3)
    array([0.333, 0.667])
    """
    control = Control.of("Gompertzmix", rtol, verb, options)
    inputs.paired(x=x, weights=weights)
    data, growth = _positive(x), checks.number("alpha", _given("alpha", alpha))
    log_level = np.log(checks.positive("theta", _given("theta", theta)))

    def baseline(at: Sample) -> tuple[FloatArray, FloatArray]:
        rise = growth * at.x
        # The integral is taken from the end where the hazard is highest, so it cannot overflow.
        log_integral = np.maximum(rise, 0) + np.log(at.x * exprel(-np.abs(rise)))
        return log_level + rise, log_level + log_integral

    sample = Sample(data, inputs.shares("weights", weights, len(data)), (np.ones(len(data)),))
    return _frailty_fit(control, sample, baseline, v, hist, u)


def Umix(x: ArrayLike, *, rtol: float = 1e-6, verb: int = 0, **options: Any) -> Result:
    """Fit the prior of the upper limits from observations x ~ Uniform(0, limit).

    The best prior has mass only at the data, so they are the grid. ``g`` is then Grenander's
    estimate of a decreasing density.

    Parameters
    ----------
    x
        The observations.
    rtol, verb, **options
        As for :func:`KWDual`.

    Returns
    -------
    Result
        The fields of :func:`Gammamix`.

    Examples
    --------
    >>> Umix([1.0, 5.0]).g.round(3)
    array([0.5  , 0.125])
    """
    control = Control.of("Umix", rtol, verb, options)
    data = _positive(x)
    grid = np.sort(data)
    kernel = densities.UniformKernel(data, grid)
    fields = solving.on_grid(control, densities.uniform(data), grid, np.ones(len(data)), kernel)
    return Result("Umix", fields | {"dx": data})


def _positive(x: Any) -> FloatArray:
    return inputs.above("x", x, None, 0, "This model is for positive values.")


def _given(name: str, value: Any) -> Any:
    if value is None:
        raise InputError(f"{name} must be given. To estimate it, compare logLik over its values.")
    return value


def _frailty_fit(
    control: Control, sample: Sample, baseline: Baseline, v: Any, hist: Any, boundaries: Any
) -> Result:
    """The sample's first known value says whether the duration ended."""
    log_hazard, log_cumulative = baseline(sample)
    grid = grids.grid("v", v, Raw(-log_cumulative, _LOG_FRAILTY_SE))
    with np.errstate(over="ignore"):  # once the hazard has died out, no bin is too wide
        # The change in a duration that moves its estimate of v by one standard error.
        se = _LOG_FRAILTY_SE * np.exp(log_cumulative - log_hazard)
    used = sample.binned(hist, "u", boundaries, se)
    inputs.require("A bin's midpoint", used.x > 0, "above 0", "Start the boundaries in u at 0.")
    density = densities.frailty(*baseline(used), event=used.known[0])
    fields = solving.on_grid(control, density, grid, len(sample.x) * used.share)
    return Result(control.caller, fields | {"dx": used.x})
