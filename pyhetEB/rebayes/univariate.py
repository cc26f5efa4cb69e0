"""Gaussian mixtures over one parameter: ``GLmix``, ``GVmix`` and ``WGVmix``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import warn
from ..posterior.bayes import posterior_moments
from ..units import UnitStats
from . import grids, inputs, models
from .bins import Sample
from .control import Control
from .fits import LocationFit, Result
from .solving import density_fields

_POINTS = 300
_BIN_EPS = 1e-6


def GLmix(
    x: ArrayLike,
    v: ArrayLike = 300,
    sigma: ArrayLike = 1,
    hist: bool = False,
    histm: ArrayLike = 300,
    weights: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> LocationFit:
    """Fit the prior of u from observations x ~ N(u, sigma^2), with sigma known.

    Parameters
    ----------
    x
        The observations.
    v
        The grid of locations, or a number of evenly spaced points across ``x``.
    sigma
        One standard deviation, or one for each observation.
    hist
        Bin the observations first, separately for each value of sigma. ``g``, ``dx`` and ``dy``
        then describe the bins that are not empty.
    histm
        The bins' boundaries, or a number of evenly spaced ones.
    weights
        Replicate weights, which are rescaled to sum to 1.
    rtol, verb, **options
        As for :func:`KWDual`.

    Returns
    -------
    LocationFit
        ``x`` (grid), ``y`` (masses), ``g`` (mixture density at the data), ``logLik``, ``sigma``,
        ``dx`` (data), ``dy`` (posterior means), ``A``, ``gap`` and ``status``.

    Examples
    --------
    >>> GLmix([-5.2, -4.8, 4.9, 5.1], v=[-5, 0, 5]).dy.round(3)
    array([-5., -5.,  5.,  5.])
    """
    control = Control.of("GLmix", rtol, verb, options)
    inputs.paired(x=x, sigma=sigma, weights=weights)
    data = inputs.numbers("x", x)
    count = len(data)
    scale, share = inputs.sigmas(sigma, count), inputs.shares("weights", weights, count)
    grid = grids.grid("v", v, grids.Raw(data, scale))
    sample = Sample(data, share, (scale,)).binned(hist, "histm", histm, scale, _BIN_EPS)
    data, share, (scale,) = sample.x, sample.share, sample.known
    stats = models.known_sigma(data, scale)
    solved = control.solve(models.joint_kernel(stats, grid, models.UNIT_VARIANCE), share)
    found = posterior_moments(models.joint_prior(grid, models.UNIT_VARIANCE, solved.weight), stats)
    fields = {
        "x": grid,
        "y": solved.weight,
        **density_fields(found.log_density + models.normal_constant(stats), count * share),
        "sigma": scale if np.size(sigma) > 1 else float(scale[0]),
        "dx": data,
        "dy": found.mu,
    }
    return LocationFit("GLmix", fields | control.outcome(solved))


def GVmix(
    x: ArrayLike,
    m: ArrayLike,
    v: ArrayLike = 300,
    weights: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> Result:
    """Fit the prior of the variances from sample variances.

    Parameters
    ----------
    x, m
        Each unit's sample variance and row count. ``m`` may be one number.
    v
        The grid of variances, or a number of evenly spaced points across ``x``.
    weights
        Replicate weights, which are rescaled to sum to 1.
    rtol, verb, **options
        As for :func:`KWDual`.

    Returns
    -------
    Result
        ``x`` (grid), ``y`` (masses), ``g`` (mixture density at the data), ``logLik``, ``dy``
        (posterior mean variances), ``gap`` and ``status``.

    Examples
    --------
    >>> GVmix([0.9, 1.1, 10.0], m=50, v=[1, 10]).dy.round(3)
    array([ 1.,  1., 10.])
    """
    control = Control.of("GVmix", rtol, verb, options)
    inputs.paired(x=x, m=m, weights=weights)
    s = inputs.numbers("x", x)
    stats = inputs.from_statistics(np.zeros(len(s)), s, m, s_name="x")
    grid = grids.positive_grid("v", v, grids.Raw.variances(stats), eps=1e-8)
    share = inputs.shares("weights", weights, len(s))
    return Result("GVmix", _variance_fields(stats, grid, share, control))


def WGVmix(
    y: ArrayLike,
    id: ArrayLike,
    w: ArrayLike | None = None,
    v: ArrayLike | None = None,
    pv: int = 300,
    eps: float = 1e-6,
    rtol: float = 1e-6,
    verb: int = 0,
    control: Any = None,
    **options: Any,
) -> Result:
    """Fit the prior of the variances from rows.

    Parameters
    ----------
    y, id, w
        Each row's outcome, unit and precision weight. The weights default to 1.
    v
        The grid of variances, or a number of points. By default, ``pv`` points.
    pv, eps
        The size of the default grid, and how far it reaches beyond the sample variances.
    rtol, verb, control, **options
        As for :func:`KWDual`.

    Returns
    -------
    Result
        The fields of :func:`GVmix` on the weighted sample variances, and the sorted ``id``.

    Examples
    --------
    >>> WGVmix([0, 1, 2, 0, 10, 20], id=list("aaabbb"), v=[1, 100]).y.round(1)
    array([0.5, 0.5])
    """
    settings = Control.of("WGVmix", rtol, verb, options | {"control": control})
    panel = inputs.varying_panel(y, id, w)
    if v is not None and pv != _POINTS:
        warn("pv was not used, because v was given.")
    if v is None:
        v = pv if np.ndim(pv) else grids.size("pv", pv)
    grid = grids.positive_grid("v", v, grids.Raw.variances(panel.stats), inputs.margin(eps))
    share = inputs.shares("weights", None, len(panel.ids))
    fields = _variance_fields(panel.stats, grid, share, settings)
    return Result("WGVmix", fields | {"id": panel.ids.to_numpy()})


def _variance_fields(
    stats: UnitStats, grid: FloatArray, share: FloatArray, control: Control
) -> dict[str, Any]:
    solved = control.solve(models.variance_kernel(stats, grid), share)
    prior = models.joint_prior(models.NO_LOCATION, grid, solved.weight)
    found = posterior_moments(prior, models.spread_only(stats))
    density = density_fields(found.log_density + models.gamma_constant(stats), len(stats) * share)
    return {"x": grid, "y": solved.weight, **density, "dy": found.sigma2, **control.outcome(solved)}
