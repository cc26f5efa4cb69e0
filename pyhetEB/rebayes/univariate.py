"""Mixtures over one parameter: ``GLmix``, ``GVmix`` and ``WGVmix``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError, warn
from ..posterior.bayes import posterior_moments
from ..units import UnitStats
from . import inputs, models
from .control import Control
from .fits import LocationFit, VarianceFit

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
    count, grid = len(data), inputs.grid("v", v, data)
    scale, share = inputs.sigmas(sigma, count), inputs.shares("weights", weights, count)
    if not isinstance(hist, bool | np.bool_):
        raise InputError(f"hist must be True or False, not {hist!r}.")
    if hist:
        data, scale, share = _histogram(data, scale, share, histm)
    elif not np.array_equal(histm, _POINTS):
        warn("histm was not used, because hist is False.")
    stats = models.known_sigma(data, scale)
    solved = control.solve(models.joint_kernel(stats, grid, models.UNIT_VARIANCE), share)
    found = posterior_moments(models.joint_prior(grid, models.UNIT_VARIANCE, solved.weight), stats)
    fields = {
        "x": grid,
        "y": solved.weight,
        **_density(found.log_density + models.normal_constant(stats), count * share),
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
) -> VarianceFit:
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
    VarianceFit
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
    grid = inputs.variance_grid("v", v, s, eps=1e-8)
    share = inputs.shares("weights", weights, len(s))
    return VarianceFit("GVmix", _variance_fields(stats, grid, share, control))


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
) -> VarianceFit:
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
    VarianceFit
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
    if checks.number("eps", eps) < 0:
        raise InputError(f"eps must not be negative, but is {eps!r}.")
    name, asked = ("pv", pv) if v is None else ("v", v)
    grid = inputs.variance_grid(name, asked, panel.stats.var, eps)
    share = inputs.shares("weights", None, len(panel.ids))
    fields = _variance_fields(panel.stats, grid, share, settings)
    return VarianceFit("WGVmix", fields | {"id": panel.ids.to_numpy()})


def _variance_fields(
    stats: UnitStats, grid: FloatArray, share: FloatArray, control: Control
) -> dict[str, Any]:
    solved = control.solve(models.variance_kernel(stats, grid), share)
    prior = models.joint_prior(models.NO_LOCATION, grid, solved.weight)
    found = posterior_moments(prior, models.spread_only(stats))
    density = _density(found.log_density + models.gamma_constant(stats), len(stats) * share)
    return {"x": grid, "y": solved.weight, **density, "dy": found.sigma2, **control.outcome(solved)}


def _density(log_g: FloatArray, counts: FloatArray) -> dict[str, Any]:
    return {"g": np.exp(log_g), "logLik": float(counts @ log_g)}


def _histogram(
    x: FloatArray, sigma: FloatArray, share: FloatArray, histm: ArrayLike
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The midpoint, sigma and share of each bin that is not empty, by sigma and then by place."""
    order = np.argsort(sigma, kind="stable")
    bins = []
    for group in np.split(order, np.flatnonzero(np.diff(sigma[order])) + 1):
        edges = np.unique(inputs.grid("histm", histm, x[group], _BIN_EPS))
        if len(edges) < 2 or x[group].min() < edges[0] or x[group].max() > edges[-1]:
            raise InputError("histm must have two or more boundaries that enclose every x.")
        place = np.minimum(np.searchsorted(edges, x[group], side="right"), len(edges) - 1)
        used, member = np.unique(place, return_inverse=True)
        middle = (edges[used - 1] + edges[used]) / 2
        bins.append(
            [middle, np.full(len(used), sigma[group[0]]), np.bincount(member, share[group])]
        )
    middles, sigmas, totals = np.concatenate(bins, axis=1)
    return middles, sigmas, totals
