"""Refine a prior a neighbourhood at a time.

A Newton step on K atoms costs n K^2 + K^3. When units are measured precisely the NPMLE has
thousands of atoms, but each meets only its neighbours and the units near them. So overlapping
windows are refined in turn while the rest is held fixed, at a cost that is linear in K. A prior of
few atoms is one window.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray, Selection
from .block import Block, Terms
from .gradient import LEAST_RATIO, Gradient, Mixture
from .patch import Local, Patch
from .sample import Sample
from .shape import Shape
from .steps import Effort, refine

AT_ONCE = 100  # atoms; with more, two windows cost less than one
# A window's unsettled points, and the atoms around them. With half the halo, twice the sweeps.
_CORE, _HALO = 36, 28
_NEARBY = 200  # points among which a window is chosen
_TOUCHING = 30.0  # squared standard errors; atoms further apart share next to no units


@dataclass(frozen=True)
class View:
    """What the windows see: a sample, less the units with log R ``reach`` below the typical."""

    sample: Sample
    reach: float


def sweep(mixture: Mixture, peaks: Shape, view: View, effort: Effort) -> Mixture:
    """Take in the peaks, and refine each atom that is not yet settled."""
    shape = mixture.shape.join(peaks)
    weight = np.concatenate([mixture.weight, np.zeros(len(peaks))])
    before = gradient = mixture.gradient
    if len(mixture.weight) <= AT_ONCE and len(weight) <= 3 * AT_ONCE:
        result = refine(_whole(gradient, view.sample, shape, weight), effort)
        points, weight = result.points, result.weight
    else:
        if view.sample is not gradient.sample:
            on_view = Mixture.on(view.sample, mixture.points, mixture.weight, gradient.depth)
            before = on_view.gradient
        need = np.concatenate([mixture.residuals, peaks.value - 1])
        need[need < max(0.5 * effort.tol, effort.fraction * min(need.max(), 1))] = 0
        shape, weight = _by_windows(before, shape, weight, need, view.reach, effort)
        points = shape.points
    # Scaling the masses to sum to 1 would spread one window's error over all the settled atoms.
    return gradient.mixture(points[weight > 0], weight[weight > 0])


def _by_windows(
    before: Gradient,
    shape: Shape,
    weight: FloatArray,
    need: FloatArray,
    reach: float,
    effort: Effort,
) -> tuple[Shape, FloatArray]:
    """Refine a window around the point of most ``need``, until none has any.

    Throughout, ``shape`` is that of D as it was ``before``, and ``density`` is relative to then.
    """
    density, typical = np.ones(len(before.sample)), 1 / np.count_nonzero(weight)
    while need.any():
        window = _window(shape, need, weight > 0)
        inside, mass = shape[window], weight[window]
        units = _reached(before, inside, np.maximum(mass, typical), reach)
        result = refine(_part(before, units, density[units], inside, mass), effort)
        density[units] = result.density
        outside = np.ones(len(weight), bool)
        outside[window] = False
        held = result.weight > 0
        shape = shape[outside].join(result.shape_at(1.0)[held])
        weight = np.concatenate([weight[outside], result.weight[held]])
        need = np.concatenate([need[outside], np.zeros(held.sum())])
    return shape, weight


def _whole(gradient: Gradient, sample: Sample, shape: Shape, weight: FloatArray) -> Local:
    """All the points, on the units of ``gradient`` or on a stand-in for them."""
    block = _block(sample, slice(None), shape)
    terms, exact = Terms(shape.points, block.centre), sample is gradient.sample
    offset = -gradient.log_density if exact else -sample.log_top - np.log(sample.share)
    ratio = block.ratio(terms, offset)
    density = np.dot(weight, ratio)
    ratio /= density
    patch = Patch(block, sample.share, offset - np.log(density), LEAST_RATIO, sample.bounds)
    remainder = None if exact else _remainder(patch, terms, ratio, shape)
    return Local(patch, terms, weight, remainder, ratio)


def _part(
    before: Gradient, units: IntArray, density: FloatArray, shape: Shape, weight: FloatArray
) -> Local:
    """Some of the points on the ``units`` near them, whose ``density`` is relative to before."""
    sample = before.sample
    block = _block(sample, units, shape)
    terms, offset = Terms(shape.points, block.centre), -before.log_density[units]
    ratio = block.ratio(terms, offset)
    rest = np.maximum(density - np.dot(weight, ratio), LEAST_RATIO)
    patch = Patch(block, sample.share[units], offset, rest, sample.bounds)
    return Local(patch, terms, weight, _remainder(patch, terms, ratio, shape), ratio)


def _remainder(patch: Patch, terms: Terms, ratio: FloatArray, shape: Shape) -> Shape:
    """What the patch misses of the true ``shape``."""
    seen = terms.shape(patch.block.sums(terms, ratio, patch.share))
    return replace(shape, taylor=shape.taylor - seen.taylor)


def _block(sample: Sample, units: Selection, shape: Shape) -> Block:
    centre = float(np.sort(shape.points.mu)[len(shape) // 2])
    return Block(sample.stats[units], sample.own.precision[units], centre)


def _window(shape: Shape, need: FloatArray, held: BoolArray) -> IntArray:
    """The unsettled points nearest the one of most need, and the atoms that touch any of those."""
    seed = int(np.argmax(need >= need.max() * (1 - 1e-6)))  # rounding must not break a tie
    distance = _distances(shape[seed : seed + 1], shape)[0]
    distance[seed] = -1
    nearby = np.argsort(distance, kind="stable")[:_NEARBY]
    core = nearby[need[nearby] > 0][:_CORE]
    free = held.copy()
    free[core] = False
    others = nearby[free[nearby]]
    closest = _distances(shape[core], shape[others]).min(axis=0)
    halo = np.argsort(closest, kind="stable")[:_HALO]
    return np.concatenate([core, others[halo[closest[halo] < _TOUCHING]]])


def _distances(some: Shape, others: Shape) -> FloatArray:
    """About the Bhattacharyya distance between the data that two atoms explain."""
    variance = some.error[:, :, None] ** 2 + others.error[:, None] ** 2
    in_mu = (some.points.mu[:, None] - others.points.mu) ** 2
    ratio = np.sqrt(some.points.precision[:, None] / others.points.precision)
    return np.asarray(in_mu / variance[0] + 2 * np.log(0.5 * (ratio + 1 / ratio)) / variance[1])


def _reached(gradient: Gradient, shape: Shape, weight: FloatArray, reach: float) -> IntArray:
    """The units whose density these points, with about these masses, could noticeably change."""
    sample = gradient.sample
    near = sample.tiles.fall(shape.points).min(axis=1) < gradient.top_height + reach
    units = np.repeat(near, np.diff(sample.tiles.starts, append=len(sample))).nonzero()[0]
    block = _block(sample, units, shape)
    logs = block.log(Terms(shape.points, block.centre), -gradient.log_density[units])
    least = np.minimum(logs.max(axis=1, initial=-np.inf), -np.log(weight)) - reach
    return np.asarray(units[(logs > least[:, None]).any(axis=0)])
