"""The moves of the free-atom search: reweigh, merge, split and slide.

Reweighing is the convex step, and never loses. On its own it moves an atom only by dividing its
mass among neighbours, which converges slowly. Sliding is Newton's method on the positions too. It
converges fast but may lose, so its result is kept only when it gains.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ..core import quadratic
from ..core.cells import totals
from ..core.likelihood import Points
from ..core.solver import newton_target, step_length
from .patch import Local
from .shape import moved

_SLIDE_BELOW = 0.5  # residual; further out, the quadratic model of the positions is useless
_LONGEST_SLIDE, _SHORT_SLIDE = 0.7, 0.15  # standard errors
MERGE_WITHIN = 0.2  # standard errors; Newton's method brings closer atoms together only slowly
_DAMPING = 0.6  # times the residual; at 0.15 steps overshoot, and fits take a quarter longer
# Times the root of the residual, on a patch that is not exact. Where D is flat a long move gains
# next to nothing, and unsettles the atoms that the patch holds fixed.
_LEAST_DAMPING = 0.07
_ROUNDING = 1e-15  # in the mean log-likelihood


@dataclass(frozen=True)
class Effort:
    """Stop after ``steps``, or at a residual of tol / 10, or of ``fraction`` of the first."""

    tol: float
    fraction: float
    steps: int = 8


def reweigh(local: Local) -> Local:
    """One step of the weight solver."""
    patch, start = local.patch, local.weight
    values = np.dot(local.ratio, patch.share / local.density) + 1 - local.price
    target = newton_target(values, local.hessian(False), start, local.remainder is None)
    ratio = (np.dot(target, local.ratio) + patch.rest) / local.density
    length = step_length(ratio, patch.share, float((target - start) @ local.price))
    weight = (1 - length) * start + length * target
    return local.replaced(None, weight[weight > 0], weight > 0) if weight.any() else local


def joined(
    points: Points, weight: FloatArray, home: IntArray, low: float
) -> tuple[Points, FloatArray, IntArray]:
    """The centre of mass of the atoms that share each ``home``, their mass, and that home."""
    kept, codes = np.unique(home[home], return_inverse=True)
    total = totals(codes, weight)
    part = weight / total[codes]
    above = totals(codes, part * (points.log_sigma - low))  # so that the floor is kept exactly
    return Points(totals(codes, part * points.mu), low + above), total, kept


def merge(local: Local, within: float) -> Local:
    """Join atoms that lie within so many standard errors."""
    points, weight, error = local.points, local.weight, local.shape.error * local.shape.detail
    apart = ((points.mu[:, None] - points.mu) / error[0]) ** 2
    apart += ((points.log_sigma[:, None] - points.log_sigma) / error[1]) ** 2
    close = np.maximum(apart, apart.T) < within**2
    if np.count_nonzero(close) == len(weight) or not weight.all():
        return local
    home = (close * weight).argmax(axis=1)
    return local.replaced(*joined(points, weight, home, local.patch.bounds.low))


def split(local: Local, least: float) -> Local:
    """Offer new atoms beside each that sits in a dip of D deeper than ``least``.

    No slide leaves such a dip, since the slope there is zero.
    """
    frame, shape, count = local.frame, local.shape, len(local.weight)
    which = ((frame.dip() > least) & (np.abs(frame.slope[0]) < frame.bend[0] / 4)).nonzero()[0]
    if not len(which):
        return local
    # The peaks are about this far away, or twice that, and must be too far to merge again.
    length = np.clip(2 * np.sqrt(frame.bend[0, which]), MERGE_WITHIN, _LONGEST_SLIDE / 2)
    step = (frame.axes[0] * shape.error * shape.detail)[:, which] * length
    shift = np.hstack([np.zeros((2, count)), step, -step, 2 * step, -2 * step])
    origin = np.concatenate([np.arange(count), np.tile(which, 4)])
    weight = np.concatenate([local.weight, np.zeros(4 * len(which))])
    points = moved(local.points[origin], shift, local.patch.bounds)
    wider = reweigh(local.replaced(points, weight, origin))
    return wider if wider.weight.all() else local


def slide(local: Local, damping: float) -> Local:
    """One damped Newton step on the positions and the masses together.

    Each atom's move enters times its mass, as a flow, in which the density is linear to first
    order. The second-order term is the curvature of D at the atom, made negative if it is not.
    """
    weight, shape, frame, count = local.weight, local.shape, local.frame, len(local.weight)
    hessian = local.hessian(True)
    start = np.concatenate([np.zeros(2 * count), weight])
    linear = np.concatenate([shape.taylor[1], shape.taylor[2], shape.value - 1]) + hessian @ start

    axes = frame.axes / shape.error
    stiffness = (np.abs(frame.bend * shape.value) + damping) / weight
    flows = np.arange(2 * count).reshape(2, count)
    hessian[flows[:, None], flows] += np.einsum("ak,aik,ajk->ijk", stiffness, axes, axes)

    # An atom that loses its mass cannot carry a flow, so it is stopped and the step is redone.
    # If it then keeps its mass, its own move was too long, and it gets one more try at a short one.
    moving, untried = local.movable.copy(), local.movable.copy()
    for _ in range(6):
        use = np.concatenate([moving, moving & ~frame.pinned, np.ones(count, bool)]).nonzero()[0]
        some = hessian if len(use) == 3 * count else hessian.take(use, 0).take(use, 1)
        solution = np.zeros(3 * count)
        solution[use] = quadratic.minimise(some, linear[use], start[use], len(use) - count)
        target = solution[2 * count :]
        emptied = moving & (target < 0.1 * weight)
        if emptied.any():
            moving &= ~emptied
            continue
        again = untried & ~moving & (target > 0.5 * weight)
        if not again.any():
            break
        brake = np.hypot(*frame.slope) / (_SHORT_SLIDE * shape.detail * weight * shape.error**2)
        hessian[flows, flows] += brake * again
        moving, untried = moving | again, untried & ~again
    if not target.any():
        return local
    shift = solution[flows] / np.maximum(target, 0.1 * weight)
    shift /= np.maximum(np.hypot(*(shift / shape.error)) / _LONGEST_SLIDE, 1)
    if local.remainder is None:
        target = target / target.sum()
    points = moved(local.points, shift, local.patch.bounds)
    if target.all():
        return local.replaced(points, target, slice(None))
    return local.replaced(points[target > 0], target[target > 0], target > 0)


def refine(local: Local, effort: Effort) -> Local:
    """Take in the points that have no mass, then settle the atoms until nearly stationary."""
    if not local.weight.all():
        local = reweigh(local)
        if not local.weight.all():
            return local
    best = trial = local
    enough = max(0.1 * effort.tol, effort.fraction * min(best.residual, 1))
    within, damping, losses = MERGE_WITHIN, _DAMPING, 0
    for step in range(effort.steps):
        if trial is best and trial.residual < enough:
            merged = merge(best, within / 10)  # tidies away an atom that was added twice
            loss = best.objective - merged.objective
            return merged if loss < 1e-4 * effort.tol * best.weight.sum() else best
        if trial.residual > _SLIDE_BELOW:
            trial = reweigh(trial)
        else:
            ready = merge(trial, within)
            if ready is trial and step and within == MERGE_WITHIN:
                ready = split(trial, max(enough, 0.3 * trial.residual))
            least = 0 if local.remainder is None else _LEAST_DAMPING * np.sqrt(trial.residual)
            trial = slide(ready, damping * trial.residual + least)
        # A long slide often loses a little that the next one more than wins back.
        if trial.objective > best.objective - _ROUNDING:
            best, damping, losses = trial, 0.3 * damping, 0
        elif losses < 1:
            damping, losses = 2 * damping, losses + 1
        else:
            trial, within, damping, losses = best, within / 3, 3 * damping, 0
    return best
