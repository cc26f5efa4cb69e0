"""A few atoms on the units near them, with the rest of the prior held fixed.

Newton's method works here, on one dense block. The block may be binned and may leave out remote
units. What that changes in D is measured once at each atom and added back as a quadratic, so a
mixture that is optimal on all the units is a fixed point.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import BoolArray, FloatArray, Selection
from ..core.cells import Bounds
from ..core.likelihood import Points
from .block import Block, Terms
from .shape import Frame, Shape

_TRUST = 0.5  # standard errors from where the remainder was measured; an atom stops beyond that
_CHUNK_CELLS = 1 << 14  # atoms times units whose three derivatives fit in the cache
_FAINT = 3e-3  # of an atom's typical R; units below it add too little to the Hessian to matter


@dataclass(frozen=True)
class Patch:
    """The units, whose densities are measured against exp(-``offset``).

    ``rest`` is the part of each density that comes from atoms held fixed.
    """

    block: Block
    share: FloatArray
    offset: FloatArray
    rest: FloatArray | float
    bounds: Bounds


class Local:
    """Atoms on a patch.

    Attributes
    ----------
    remainder
        What the patch misses of D around where each atom began. None if the patch holds all the
        units, and these atoms are the whole prior.
    ratio, density
        The (k, b) likelihoods and (b,) densities, on the patch's scale.
    price
        What a unit of mass at each atom costs the objective: 1, less the remainder.
    """

    def __init__(
        self,
        patch: Patch,
        terms: Terms,
        weight: FloatArray,
        remainder: Shape | None,
        ratio: FloatArray | None = None,
    ) -> None:
        self.patch, self.weight, self.remainder = patch, weight, remainder
        self._terms, self.points = terms, terms.points
        self.ratio = patch.block.ratio(terms, patch.offset) if ratio is None else ratio
        self.density = np.dot(weight, self.ratio) + patch.rest
        self._missed = None if remainder is None else remainder.continued(self.points)
        self.price = np.ones(len(weight)) if self._missed is None else 1 - self._missed[0]

    def replaced(self, points: Points | None, weight: FloatArray, origin: Selection) -> "Local":
        """Other atoms, which descend from those at ``origin``. With no points, they stay put."""
        remainder = None if self.remainder is None else self.remainder[origin]
        ratio = self.ratio[origin] if points is None else None
        terms = Terms(self.points[origin] if points is None else points, self.patch.block.centre)
        return Local(self.patch, terms, weight, remainder, ratio)

    @cached_property
    def objective(self) -> float:
        """The log-likelihood less the price of the masses, up to a constant."""
        return float(self.patch.share @ np.log(self.density) - self.weight @ self.price)

    def shape_at(self, density: FloatArray | float) -> Shape:
        """D around the atoms, for these densities."""
        sums = self.patch.block.sums(self._terms, self.ratio, self.patch.share / density)
        shape = self._terms.shape(sums)
        if self._missed is not None:
            shape.taylor[:] += self._missed
        return shape

    @cached_property
    def movable(self) -> BoolArray:
        """Whether each atom is still where its remainder can be trusted."""
        if self.remainder is None:
            return np.ones(len(self.weight), bool)
        began, error = self.remainder.points, self.remainder.error
        in_mu = (self.points.mu - began.mu) / error[0]
        in_sigma = (self.points.log_sigma - began.log_sigma) / error[1]
        return np.asarray(np.hypot(in_mu, in_sigma) < _TRUST)

    @cached_property
    def shape(self) -> Shape:
        """D around the atoms, taken as flat around those that may not move."""
        shape = self.shape_at(self.density)
        shape.taylor[1:] *= self.movable
        return shape

    @cached_property
    def frame(self) -> Frame:
        """The quadratic of log D at the atoms."""
        return self.shape.frame(self.patch.bounds)

    @cached_property
    def residual(self) -> float:
        """How far the worst atom is from sitting on a peak of D of height 1."""
        return float((np.abs(self.shape.value - 1) + self.frame.shortfall()).max())

    def hessian(self, moving: bool) -> FloatArray:
        """The sum over units of share r r', where r holds the derivatives of the density ratio.

        The variables are the masses. With ``moving`` they come after the changes in mu and in
        log sigma, each times the atom's mass.
        """
        count, units = self.ratio.shape
        factor = np.sqrt(self.patch.share) / self.density
        if not moving:
            rows = self.ratio * factor
            return np.asarray(rows @ rows.T)
        width = max(_CHUNK_CELLS // count, 128)
        if units <= 2 * width:
            return self._outer(slice(None), slice(None), factor)
        total = np.zeros((3 * count, 3 * count))
        least = _FAINT * np.minimum(self.ratio.max(axis=1), 1 / np.maximum(self.weight, 1e-100))
        for start in range(0, units, width):
            some = slice(start, start + width)
            live = (self.ratio[:, some].max(axis=1) >= least).nonzero()[0]
            if len(live) > 0.85 * count:  # then scattering costs more than skipping saves
                total += self._outer(slice(None), some, factor)
            elif len(live):
                index = np.concatenate([live, live + count, live + 2 * count])
                cells = (index[:, None] * (3 * count) + index).ravel()
                total.ravel()[cells] += self._outer(live, some, factor).ravel()
        return total

    def _outer(self, live: Selection, some: slice, factor: FloatArray) -> FloatArray:
        ratio = self.ratio[live, some]
        rows = np.empty((3, *ratio.shape))
        np.multiply(ratio, factor[some], out=rows[2])
        np.multiply(self.patch.block.scores(self._terms, live, some), rows[2], out=rows[:2])
        flat = rows.reshape(3 * len(ratio), -1)
        return np.asarray(np.dot(flat, flat.T))
