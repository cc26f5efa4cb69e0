"""Mixtures over means and variances: ``GLVmix``, ``WGLVmix``, ``WLVmix`` and ``WTLVmix``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import FloatArray
from ..mixture.core.prior import Prior
from ..posterior.bayes import posterior_moments
from ..units import UnitStats
from . import grids, inputs, models
from .control import Control
from .fits import IndependentFit, JointFit


def GLVmix(
    t: ArrayLike,
    s: ArrayLike,
    m: ArrayLike,
    u: ArrayLike = 30,
    v: ArrayLike = 30,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> JointFit:
    """Fit the joint prior of means and variances on a grid, from unit statistics.

    This is the model of ``hetEB_stats``, whose atoms are not held to a grid.

    Parameters
    ----------
    t, s, m
        Each unit's mean, sample variance and row count. ``m`` may be one number.
    u, v
        The grids of means and of variances, or numbers of evenly spaced points across the data.
    rtol, verb, **options
        As for :func:`KWDual`.

    Returns
    -------
    JointFit
        ``u``, ``v``, ``fuv`` (masses, with u varying fastest), ``logLik`` (of t and s), ``du`` and
        ``dv`` (posterior means), ``A``, ``gap``, ``status``, and the statistics ``t``, ``s``,
        ``m`` and ``W`` (total weight).

    Examples
    --------
    >>> fit = GLVmix(t=[0.1, -0.1, 5.0], s=[1.1, 0.9, 4.0], m=30, u=[0, 5], v=[1, 4])
    >>> fit.fuv.round(3), fit.dv.round(3)
    (array([0.667, 0.   , 0.   , 0.333]), array([1., 1., 4.]))
    """
    control = Control.of("GLVmix", rtol, verb, options)
    stats = inputs.from_statistics(t, s, m)
    constant = float(np.sum(models.normal_constant(stats) + models.gamma_constant(stats)))
    return JointFit("GLVmix", _joint_fields(stats, constant, u, v, control))


def WGLVmix(
    y: ArrayLike,
    id: ArrayLike,
    w: ArrayLike | None = None,
    u: ArrayLike = 30,
    v: ArrayLike = 30,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> JointFit:
    """Fit the joint prior of means and variances on a grid, from rows.

    The numbers are those of REBayes 2.50. Later versions drop a factor from the likelihood.

    Parameters
    ----------
    y, id, w
        Each row's outcome, unit and precision weight. The weights default to 1.
    u, v, rtol, verb, **options
        As for :func:`GLVmix`.

    Returns
    -------
    JointFit
        The fields of :func:`GLVmix`, and the sorted ``id``. ``logLik`` is that of the rows.

    Examples
    --------
    >>> WGLVmix([-1, 0, 1, 9, 10, 11], id=list("aaabbb"), u=[0, 10], v=[1]).du.round(3)
    array([ 0., 10.])
    """
    control = Control.of("WGLVmix", rtol, verb, options)
    panel = inputs.varying_panel(y, id, w)
    fields = _joint_fields(panel.stats, panel.constant, u, v, control)
    return JointFit("WGLVmix", fields | {"id": panel.ids.to_numpy()})


def WTLVmix(
    y: ArrayLike,
    id: ArrayLike,
    w: ArrayLike | None = None,
    u: ArrayLike = 300,
    v: ArrayLike = 300,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> IndependentFit:
    """Fit independent priors: to the variances as ``GVmix`` does, and to the means by Student's t.

    This is not ``hetEB``, which lets a unit's mean and variance depend on each other.

    Parameters
    ----------
    y, id, w, u, v, rtol, verb, **options
        As for :func:`WGLVmix`.

    Returns
    -------
    IndependentFit
        ``u``, ``fu``, ``v``, ``fv``, ``logLik`` (of the rows), ``du`` or ``dx`` (posterior means),
        ``dv`` or ``dy`` (posterior mean variances), ``gap``, ``status``, the sorted ``id``, and
        the statistics ``t``, ``s``, ``m`` and ``W``.

    Examples
    --------
    >>> WTLVmix([-1, 0, 1, 9, 10, 11], id=list("aaabbb"), u=[0, 10], v=[1]).fu.round(3)
    array([0.5, 0.5])
    """
    control = Control.of("WTLVmix", rtol, verb, options)
    panel = inputs.varying_panel(y, id, w)
    means, variances = grids.mean_and_variance(panel.stats, u, v)
    fv = control.solve(models.variance_kernel(panel.stats, variances))
    fu = control.solve(models.student_kernel(panel.stats, means))
    fields = _independent_fields(panel, means, fu.weight, variances, fv.weight)
    aliases = {"dx": fields["du"], "dy": fields["dv"]}
    return IndependentFit("WTLVmix", fields | aliases | control.outcome(fu, fv))


def WLVmix(
    y: ArrayLike,
    id: ArrayLike,
    w: ArrayLike | None = None,
    u: ArrayLike = 300,
    v: ArrayLike = 300,
    eps: float = 1e-4,
    maxit: int = 2,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> IndependentFit:
    """Fit independent priors of means and variances, each in turn given the other.

    Parameters
    ----------
    y, id, w, u, v, rtol, verb, **options
        As for :func:`WGLVmix`.
    eps, maxit
        Stop once a round gains at most ``eps`` in log-likelihood, or after ``maxit`` rounds.

    Returns
    -------
    IndependentFit
        The fields of :func:`WTLVmix`, less ``dx`` and ``dy``. ``logLik`` has a value for each
        round. ``gap`` and ``status`` speak of each prior given the other, not of the rounds.

    Examples
    --------
    >>> WLVmix([-1, 0, 1, 9, 10, 11], id=list("aaabbb"), u=[0, 10], v=[1]).du.round(3)
    array([ 0., 10.])
    """
    control = Control.of("WLVmix", rtol, verb, options)
    eps, maxit = checks.number("eps", eps), checks.whole("maxit", maxit)
    panel = inputs.varying_panel(y, id, w)
    means, variances = grids.mean_and_variance(panel.stats, u, v)
    kernel = models.variance_kernel(panel.stats, variances)
    solved, rounds = [], []
    while True:
        fv = control.solve(kernel)
        kernel = models.location_kernel(panel.stats, means, variances, fv.weight)
        fu = control.solve(kernel)
        solved += [fv, fu]
        rounds.append(float(np.sum(np.log(fu.density) + kernel.log_scale)) + panel.constant)
        if len(rounds) == maxit or (len(rounds) > 1 and rounds[-1] - rounds[-2] <= eps):
            break
        kernel = models.scale_kernel(panel.stats, variances, means, fu.weight)
    fields = _independent_fields(panel, means, fu.weight, variances, fv.weight)
    fields["logLik"] = np.array(rounds)
    return IndependentFit("WLVmix", fields | control.outcome(*solved))


def _joint_fields(
    stats: UnitStats, constant: float, u: ArrayLike, v: ArrayLike, control: Control
) -> dict[str, Any]:
    means, variances = grids.mean_and_variance(stats, u, v)
    grids.check_size("u and v together", len(means) * len(variances), len(stats))
    solved = control.solve(models.joint_kernel(stats, means, variances))
    units = _unit_fields(stats, constant, models.joint_prior(means, variances, solved.weight))
    return {"u": means, "v": variances, "fuv": solved.weight, **units, **control.outcome(solved)}


def _independent_fields(
    panel: inputs.Panel, u: FloatArray, fu: FloatArray, v: FloatArray, fv: FloatArray
) -> dict[str, Any]:
    units = _unit_fields(panel.stats, panel.constant, models.independent_prior(u, fu, v, fv))
    return {"u": u, "fu": fu, "v": v, "fv": fv, **units, "id": panel.ids.to_numpy()}


def _unit_fields(stats: UnitStats, constant: float, prior: Prior) -> dict[str, Any]:
    found = posterior_moments(prior, stats)
    return {
        "logLik": float(found.log_density.sum()) + constant,
        "du": found.mu,
        "dv": found.sigma2,
        "t": stats.mean,
        "s": stats.var,
        "m": stats.size,
        "W": stats.weight,
    }
