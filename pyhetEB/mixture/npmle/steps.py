"""The moves of the free-atom search: reweigh, merge and slide.

Reweighing is the convex step, and never loses. On its own it moves an atom only by splitting its
mass among neighbours, which converges slowly. Sliding is Newton's method on the positions too. It
converges fast but may lose, so its result is kept only when it gains.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import FloatArray
from ..core import quadratic
from ..core.cells import totals
from ..core.likelihood import Points
from ..core.solver import newton_target, step_length
from .gradient import Gradient, Shape
from .peaks import RADIUS, ascent, close_pairs, moved, pinned, principal_axes

_MOST_SLIDES = 8
_SLIDE_BELOW = 0.5  # residual; further out, the quadratic model of the positions is useless
_LONGEST_SLIDE = 0.7  # standard errors
_EXACT_IS_CHEAP = 100_000  # units
_MERGE_WITHIN = 0.2  # standard errors


@dataclass(frozen=True)
class Mixture:
    """Atoms, their positive masses, and the gradient function that they give a sample.

    ``rest`` is the fraction of each unit's density that comes from atoms held fixed elsewhere, or
    None if these atoms are the whole prior.
    """

    points: Points
    weight: FloatArray
    gradient: Gradient
    rest: FloatArray | None = None
    known_shape: Shape | None = None

    @cached_property
    def shape(self) -> Shape:
        """D around the atoms."""
        return self.known_shape or self.gradient.shape(self.points)

    @cached_property
    def residuals(self) -> FloatArray:
        """How far each atom is from sitting on a peak of D of height 1."""
        radius = np.full(len(self.points), RADIUS)
        _, gain = ascent(self.points, self.shape, self.gradient.sample.bounds, radius)
        return np.abs(self.shape.value - 1) + gain

    def hessian(self, points: Points, exact: bool, moving: bool = False) -> FloatArray:
        """``Gradient.outer_products``, on the binned sample if there is one and ``exact`` is off.

        Binning changes the Hessian by a percent or so, which costs Newton's method little. It
        would ruin the first derivatives, so those always come from ``shape``.
        """
        gradient, binned = self.gradient, self.gradient.sample.binned
        if binned is not None and not exact:
            coarse = binned.sample
            gradient = Gradient(coarse, coarse.likelihood.log_mixture(self.points, self.weight))
        return gradient.outer_products(points, moving)

    def gain_over(self, other: "Mixture") -> float:
        """How much higher the log-likelihood less the total mass is than the other's."""
        change = self.gradient.log_density - other.gradient.log_density
        return float(self.gradient.sample.share @ change + other.weight.sum() - self.weight.sum())

    def ratio_to(self, points: Points, weight: FloatArray) -> FloatArray:
        """Each unit's density with these atoms instead, over its present density."""
        ratio = self.gradient.mixture_ratio(points[weight > 0], weight[weight > 0])
        return ratio if self.rest is None else ratio + self.rest

    def replaced(
        self, points: Points, weight: FloatArray, ratio: FloatArray | None = None
    ) -> "Mixture":
        """The mixture with these atoms instead. Pass their ``ratio_to`` if it is at hand."""
        points, weight, shape = points[weight > 0], weight[weight > 0], None
        if ratio is None:
            ratio, shape = self.gradient.ratio_and_shape(points, weight, self.rest)
        gradient = Gradient(self.gradient.sample, self.gradient.log_density + np.log(ratio))
        rest = None if self.rest is None else self.rest / ratio
        return Mixture(points, weight, gradient, rest, shape)


def reweigh(mixture: Mixture, exact: bool, new: Points | None = None) -> Mixture:
    """One step of the weight solver, over the atoms and some new points."""
    points, start, values = mixture.points, mixture.weight, mixture.shape.value
    if new is not None:
        points = points.join(new)
        start = np.concatenate([start, np.zeros(len(new))])
        values = np.concatenate([values, mixture.gradient.values(new)])
    target = newton_target(values, mixture.hessian(points, exact), start, mixture.rest is None)
    ratio = mixture.ratio_to(points, target)
    length = step_length(ratio, mixture.gradient.sample.share, target.sum() - start.sum())
    weight = (1 - length) * start + length * target
    return mixture.replaced(points, weight, 1 - length + length * ratio)


def merge(mixture: Mixture, within: float) -> Mixture:
    """Join atoms that lie within so many standard errors, at their centre of mass."""
    points, weight = mixture.points, mixture.weight
    first, second = close_pairs(points, mixture.shape.error, np.full(len(points), within))
    if not len(first):
        return mixture
    lighter = weight[first] < weight[second]
    home = np.arange(len(points))
    home[np.where(lighter, first, second)] = np.where(lighter, second, first)
    codes = np.unique(home[home], return_inverse=True)[1]
    total = totals(codes, weight)
    mu = totals(codes, weight * points.mu) / total
    low = mixture.gradient.sample.bounds.low
    above = totals(codes, weight * (points.log_sigma - low)) / total
    return mixture.replaced(Points(mu, low + above), total)


def slide(mixture: Mixture, exact: bool, damping: float) -> Mixture:
    """One damped Newton step on the positions and the masses together.

    Each atom's move enters times its mass, as a flow, in which the density is linear to first
    order. The second-order term is the curvature of D at the atom, made negative if it is not.
    """
    points, weight, shape = mixture.points, mixture.weight, mixture.shape
    bounds, count = mixture.gradient.sample.bounds, len(weight)
    hessian = mixture.hessian(points, exact, moving=True)
    start = np.concatenate([np.zeros(2 * count), weight])
    slopes = shape.slope / shape.error * shape.value[:, None]
    linear = np.concatenate([*slopes.T, shape.value - 1]) + hessian @ start

    held = pinned(points, shape, bounds)
    curve = shape.curve * shape.value[:, None, None]
    curve[held, 0, 1] = 0
    bend, axes = principal_axes(curve)
    stiffness = (axes * (np.abs(bend) + damping)[:, None, :]) @ axes.transpose(0, 2, 1)
    stiffness /= weight[:, None, None] * shape.error[:, :, None] * shape.error[:, None, :]
    flows = np.arange(2 * count).reshape(2, count).T
    hessian[flows[:, :, None], flows[:, None, :]] += stiffness

    # An atom that loses its mass cannot carry a flow, so it is stopped and the step is redone.
    moving = np.ones(count, bool)
    for _ in range(4):
        use = np.flatnonzero(np.concatenate([moving, moving & ~held, np.ones(count, bool)]))
        solution = np.zeros(3 * count)
        solution[use] = quadratic.minimise(
            hessian[use][:, use], linear[use], start[use], len(use) - count
        )
        target = solution[2 * count :]
        emptied = moving & (target < 0.1 * weight)
        if not emptied.any():
            break
        moving &= ~emptied
    if not target.any():
        return mixture
    shift = solution[flows] / np.maximum(target, 0.1 * weight)[:, None]
    shift /= np.maximum(np.hypot(*(shift / shape.error).T) / _LONGEST_SLIDE, 1)[:, None]
    if mixture.rest is None:
        target = target / target.sum()
    return mixture.replaced(moved(points, shift, bounds), target)


def refine(mixture: Mixture, new: Points, tol: float, exact: bool) -> Mixture:
    """Take in new points, then settle the atoms until they are nearly stationary."""
    if len(new):
        mixture = reweigh(mixture, exact, new)
    best = trial = mixture
    if not len(best.points):
        return best
    enough = max(0.1 * tol, 1e-3 * min(best.residuals.max(), 1))
    within, damping, losses = _MERGE_WITHIN, 1.0, 0
    for _ in range(_MOST_SLIDES):
        residual = float(trial.residuals.max())
        if trial is best and residual < enough:
            merged = merge(best, within / 10)  # tidies away an atom that was added twice
            return merged if merged.gain_over(best) > -1e-4 * tol * best.weight.sum() else best
        if residual > _SLIDE_BELOW:
            trial = reweigh(trial, exact)
        else:
            trial = slide(merge(trial, within), exact, damping * residual)
        if not len(trial.points):
            break
        # A long slide often loses a little that the next one more than wins back.
        gain = trial.gain_over(best)
        if gain > -1e-15:
            best, damping, losses = trial, 0.3 * damping, 0
        elif losses < 1:
            damping, losses = 2 * damping, losses + 1
        else:
            trial, within, damping, losses = best, within / 3, 3 * damping, 0
            exact = exact or len(best.gradient.sample) <= _EXACT_IS_CHEAP
    return best
