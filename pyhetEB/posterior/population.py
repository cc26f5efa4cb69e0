"""The law of the target among all the units together: the mean of their posteriors."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray
from .laws import Atoms, Law
from .targets import Targets

_MOST_KNOTS = 1 << 14
_EVEN_KNOTS = 1 << 11
_SAMPLED_UNITS = 1 << 13
_DETAIL = (8, 80)  # the fewest and most points that stand for a normal
_DETAILED_TERMS = 1 << 19


@dataclass(frozen=True)
class Population:
    """A histogram with ``mass[j]`` in the cell (edges[j], edges[j + 1]].

    Values in one cell count as tied. Every atom has a cell to itself unless there are tens of
    thousands, and then a cell holds either one atom or about 1e-4 of the mass.
    """

    edges: FloatArray
    mass: FloatArray
    detail: int

    @classmethod
    def of(cls, targets: Targets) -> "Population":
        """Add up the posteriors."""
        detail = int(np.clip(_DETAILED_TERMS // targets.terms, *_DETAIL))
        edges = _edges(targets.thinned(1 + len(targets) // _SAMPLED_UNITS))
        mass = np.zeros(len(edges) - 1)

        def count(law: Law) -> FloatArray:
            value, weight = _pooled(law.atoms(detail))
            return np.asarray(np.bincount(_cells(edges, value), weight, len(mass)), float)

        for counts in targets.map(count):
            mass += counts
        return cls(edges, mass / mass.sum(), detail)

    def mid_ranks(self, targets: Targets) -> FloatArray:
        """For each unit, the expected mass below its target plus half the mass tied with it."""
        ranks = self.mass.cumsum() - self.mass / 2

        def expect(law: Law) -> FloatArray:
            atoms = law.atoms(self.detail)
            at = ranks[_cells(self.edges, atoms.value)]
            return np.asarray((atoms.probability * at).sum(axis=0))

        return targets.each(expect)

    def cell_at(self, share: float) -> tuple[float, float]:
        """The ends of the cell in which the lowest ``share`` of the population ends."""
        place = np.searchsorted(self.mass.cumsum()[:-1], share)
        return float(self.edges[place]), float(self.edges[place + 1])


def _cells(edges: FloatArray, value: FloatArray) -> IntArray:
    return np.searchsorted(edges[1:], value)


def _pooled(atoms: Atoms) -> tuple[FloatArray, FloatArray]:
    """The values and masses of a block's units together."""
    if atoms.value.shape[1] == 1:
        return atoms.value[:, 0], atoms.probability.sum(axis=1)
    return atoms.value.ravel(), atoms.probability.ravel()


def _edges(sample: Targets) -> FloatArray:
    """The sample's values or quantiles, each with the float before it, to set atoms apart."""
    pieces = sample.map(lambda law: _pooled(law.sketch()))
    values, masses = map(np.concatenate, zip(*pieces, strict=True))
    # With few units the sketches leave gaps, which an even grid fills.
    even = np.linspace(values.min(), values.max(), _EVEN_KNOTS)
    knots, codes = np.unique(values, return_inverse=True)
    if len(knots) > _MOST_KNOTS:
        below = np.bincount(codes, masses).cumsum()
        levels = np.linspace(0, below[-1], _MOST_KNOTS)
        knots = knots[np.searchsorted(below[:-1], levels)]
    before = np.nextafter(knots, -np.inf)
    return np.unique(np.concatenate([[-np.inf, np.inf], even, knots, before]))
