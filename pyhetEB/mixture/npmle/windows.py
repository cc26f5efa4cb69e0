"""Refine a prior of many atoms a neighbourhood at a time.

A Newton step on K atoms costs n K^2 + K^3. When units are measured precisely the NPMLE has
thousands of atoms, but each meets only its neighbours and the units near them. So overlapping
windows are refined in turn while the rest is held fixed, at a cost that is linear in K.
"""

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ..core.likelihood import Points
from .gradient import Gradient
from .peaks import Peaks
from .sample import Sample
from .steps import Mixture, refine

AT_ONCE = 100  # atoms
_NEW_AT_ONCE = 300
_CORE, _HALO, _NEARBY = 32, 32, 160
_REACH = 20.0  # a unit is left out of a window if the log of its R there is below minus this


def refine_all(mixture: Mixture, peaks: Peaks | None, tol: float, exact: bool) -> Mixture:
    """Take in the peaks and settle the atoms: all at once if they are few, or else by windows."""
    new = mixture.points[:0] if peaks is None else peaks.points
    if len(mixture.points) <= AT_ONCE and len(new) <= _NEW_AT_ONCE:
        return refine(mixture, new, tol, exact)
    sample, log_density = mixture.gradient.sample, mixture.gradient.log_density.copy()
    points = mixture.points.join(new)
    weight = np.concatenate([mixture.weight, np.zeros(len(new))])
    error, need = mixture.shape.error, mixture.residuals
    if peaks is not None:
        error = np.concatenate([error, peaks.shape.error])
        need = np.concatenate([need, peaks.shape.value - 1])
    need = np.where(need > max(0.3 * tol, 1e-3 * min(need.max(), 1)), need, 0)
    while need.any():
        window = _window(points, error, need > 0, weight > 0, int(need.argmax()))
        held = weight[window] > 0
        units = _reached(sample, log_density, points[window])
        gradient = Gradient(
            Sample(sample.stats[units], sample.share[units], sample.bounds), log_density[units]
        )
        inside, mass = points[window[held]], weight[window[held]]
        rest = (1 - gradient.mixture_ratio(inside, mass)).clip(0)
        result = refine(Mixture(inside, mass, gradient, rest), points[window[~held]], tol, True)
        log_density[units] = result.gradient.log_density
        outside = np.ones(len(points), bool)
        outside[window] = False
        points = points[outside].join(result.points)
        weight = np.concatenate([weight[outside], result.weight])
        error = np.concatenate([error[outside], result.shape.error])
        need = np.concatenate([need[outside], np.zeros(len(result.points))])
    # Windows leave out remote units, so the densities that the certificate uses are made afresh.
    nearly = Mixture(mixture.points, mixture.weight, Gradient(sample, log_density))
    return nearly.replaced(points, weight / weight.sum())


def _window(
    points: Points, error: FloatArray, needy: BoolArray, held: BoolArray, seed: int
) -> IntArray:
    """The needy points nearest the seed, and the atoms nearest to any of those."""
    distance = _distances(points, error, np.array([seed]), np.arange(len(points)))[0]
    distance[seed] = -1
    nearby = np.argsort(distance)[:_NEARBY]
    core = nearby[needy[nearby]][:_CORE]
    others = np.setdiff1d(nearby[held[nearby]], core)
    closest = _distances(points, error, core, others).min(axis=0)
    return np.concatenate([core, others[np.argsort(closest)[:_HALO]]])


def _distances(points: Points, error: FloatArray, some: IntArray, others: IntArray) -> FloatArray:
    """About the Bhattacharyya distance between the data that two atoms explain."""
    variance = error[some, None] ** 2 + error[others] ** 2
    in_mu = (points.mu[some, None] - points.mu[others]) ** 2
    apart = points.log_sigma[some, None] - points.log_sigma[others]
    in_sigma = 2 * (np.logaddexp(apart, -apart) - np.log(2))
    return np.asarray(in_mu / variance[..., 0] + in_sigma / variance[..., 1])


def _reached(sample: Sample, log_density: FloatArray, points: Points) -> IntArray:
    """The units whose density these points could noticeably change."""
    depth = _REACH + max(float(np.max(sample.log_top - log_density)), 0)
    reach = np.sqrt(2 * depth / (sample.stats.weight.min() * points.precision))
    start, stop = np.searchsorted(
        sample.stats.mean, [(points.mu - reach).min(), (points.mu + reach).max()]
    )
    rows = slice(start, stop + 1)
    near = Sample(sample.stats[rows], sample.share[rows], sample.bounds)
    total = Gradient(near, log_density[rows]).mixture_ratio(points, np.ones(len(points)))
    return np.asarray(start + np.flatnonzero(total >= min(np.exp(-_REACH), total.max())))
