"""Mixtures of atoms: a rich one that guides the search, and spare ones that compete in it.

The rich one is a histogram of the units, sharpened by a fixed number of EM steps. It is therefore a
smooth function of the data, which an NPMLE stopped at a tolerance is not. The spare ones come from
merging its atoms.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...arrays import FloatArray, IntArray
from ..core.cells import cell_codes, totals
from ..core.likelihood import Expansion, Points
from .ascent import Iterate, blocks, maximise, ranked, summed
from .components import COLUMNS, KNOWN, LOG_SIGMA, LOG_SIGMA_SD, MU, MU_SD, WEIGHT
from .training import TrainingSet

CELLS = 64
"""Enough cells to outline a prior that a few components could fit. Fewer units get one each."""

_ONE_CLASS = 0.01  # octaves; all the units count as being of the typical size
_EMPTY = 1e-3  # units
_MOST_CELLS, _MOST_PAIRS = 2000, 1 << 24  # bound the cost of a merge, and of an EM step
_UNITS_PER_CELL = 8  # with fewer, the units show no lumps for the cells to keep apart
_NARROWEST, _DISTINCT = 1.0, 3.0  # standard errors; cells of the second still part clear lumps
_EM_STEPS = (2, 10)  # the fewest and most; few or wide cells barely overlap, and soon settle
_EM_PAIRS = 1 << 21  # of a unit and an atom, in all the steps between those limits
_FEW = 8  # atoms; from here down, each merge waits for a full fit, which shows what is free
_FULLY_FITTED = 16  # atoms; EM crawls where they overlap, but more than these can only stand apart
_FREE_MERGE = 2.0  # log-likelihood; less than an atom's three parameters cost
_SAME_LUMP = 1.0  # squared standard errors; EM leaves the atoms of one lump about this far apart


class AtomFit(Iterate):
    """Atoms, and how well they fit. The free parameters are log mass, mu and log sigma."""

    def __init__(self, data: TrainingSet, free: FloatArray) -> None:
        self.data, self.limits = data, data.limits[:, [WEIGHT, MU, LOG_SIGMA]]
        self.free = free.clip(*self.limits)
        self.free[:, 0] -= np.logaddexp.reduce(self.free[:, 0])
        self.mass, self.points = np.exp(self.free[:, 0]), Points(*self.free.T[1:])

    def __len__(self) -> int:
        return len(self.mass)

    @classmethod
    def histogram(cls, data: TrainingSet) -> "AtomFit":
        """An atom for each cell of units, after some EM steps."""
        stats = data.stats
        # Under four rows, a unit's variance may be tiny by chance. The typical one is 1.
        variance = (stats.ss + (stats.size < 4)) / stats.size
        own = Points(stats.mean, np.log(np.sqrt(variance).clip(data.floor)))
        codes = _cells(data, own)
        mass = totals(codes, data.count)
        centres = (totals(codes, data.count * each) / mass for each in (own.mu, own.log_sigma))
        start = cls(data, np.column_stack([np.log(mass), *centres]))
        steps = min(_EM_PAIRS / (len(mass) * len(stats)), len(mass) / 3)
        return start._sharpened(int(np.clip(steps, *_EM_STEPS)))

    def sparer(self, target: Callable[[int], float]) -> Iterator["AtomFit"]:
        """Mixtures of ever fewer atoms, down to one, or until no two of many are worth merging.

        ``target`` gives the log-likelihood at which a number of atoms begins to matter.
        """
        fit = self
        while len(fit) > _FEW:
            pairs, free = fit._pairs()
            if not free:
                break
            fit = fit._merged(pairs[: len(fit) - _FEW])._sharpened(_EM_STEPS[0])
        if len(fit) > _FULLY_FITTED:
            yield fit
            return
        while True:
            fit = maximise(fit, target(len(fit)))
            yield maximise(fit) if fit.loglik > target(len(fit)) else fit
            if len(fit) == 1:
                return
            fit = fit._merged(fit._pairs()[0])

    def table(self) -> FloatArray:
        """A component for each atom, so wide that its m members could hardly tell it from one.

        In units of the noise, its variance is 1 / m for the error in its place, and 1 / sqrt(m)
        for a spread that would cost a quarter in log-likelihood. Intervals need both.
        """
        table = np.zeros((len(self), len(COLUMNS)))
        table[:, [WEIGHT, MU, LOG_SIGMA]] = self.free
        table[:, WEIGHT] = self.mass
        members = np.maximum(self.mass * self.data.units, 1)[:, None]
        table[:, [MU_SD, LOG_SIGMA_SD]] = self.units[:, 1:] * np.sqrt(1 / members + members**-0.5)
        if self.data.sigma_known:
            table[:, LOG_SIGMA_SD] = KNOWN
        return table

    def moved(self, step: FloatArray) -> "AtomFit":
        return AtomFit(self.data, self.free + step)

    @cached_property
    def loglik(self) -> float:  # type: ignore[override]
        """The log-likelihood."""
        if len(self) <= _FULLY_FITTED:
            return float(self.data.count @ self._posterior[1])
        return float(self.data.count @ self.data.likelihood.log_mixture(self.points, self.mass))

    @property
    def value(self) -> float:  # type: ignore[override]
        """The same, since atoms need no penalty."""
        return self.loglik

    def system(self) -> tuple[FloatArray, FloatArray]:
        stats, probability = self.data.stats, self._posterior[0]
        gap, precision = stats.mean - self.points.mu[:, None], self.points.precision[:, None]
        pull = stats.weight * gap
        scores = np.empty((len(self), 3, len(stats)))
        np.subtract(probability, self.mass[:, None], out=scores[:, 0])
        np.multiply(probability, precision * pull, out=scores[:, 1])
        by_log_sigma = precision * (stats.ss + pull * gap) - stats.size
        np.multiply(probability, by_log_sigma, out=scores[:, 2])
        return summed(scores, self.data.count)

    @cached_property
    def units(self) -> FloatArray:  # type: ignore[override]
        """One for the log mass, and a typical unit's standard errors for the place."""
        out = np.ones_like(self.free)
        out[:, 1:] = np.sqrt(self.data.noise(self.points.log_sigma))
        return out

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self.data.likelihood, self.points, self.free[:, 0])

    @cached_property
    def _posterior(self) -> tuple[FloatArray, FloatArray]:
        return self._expansion.posterior()

    def _sharpened(self, steps: int) -> "AtomFit":
        """The atoms after EM steps, less those that are left with next to no mass."""
        fit, data = self, self.data
        for _ in range(steps):
            sums = np.sum([fit._sums(rows) for rows in blocks(len(data.stats), len(fit))], axis=0)
            held = sums[:, 0] > _EMPTY
            members, size, weight, ss, first, second = sums[held].T
            shift = first / weight
            variance = np.maximum((ss + second - first * shift) / size, data.floor**2)
            free = [np.log(members), fit.points.mu[held] + shift, 0.5 * np.log(variance)]
            fit = AtomFit(data, np.array(free).T)
        return fit

    def _sums(self, rows: slice) -> FloatArray:
        """Each atom's (K, 6) totals of 1, J, W, SS, W (m - mu) and W (m - mu)^2 over a block."""
        probability, fields = self._expansion.posterior(rows)[0], self.data.counted[rows]
        gap = self.data.stats.mean[rows] - self.points.mu[:, None]
        out = np.empty((len(self), 6))
        out[:, :4] = probability @ fields
        for column in (4, 5):
            probability *= gap
            out[:, column] = probability @ fields[:, 2]
        return out

    def _pairs(self) -> tuple[IntArray, bool]:
        """The (m, 2) atoms to merge next, and whether that is free. If not, there is one pair.

        Merging takes a variance v, in units of the noise, out of the two atoms' members, which
        costs each (v - log(1 + v)) / 2. A light atom far from a heavy one has a small v, but its
        own members lose half their squared distance, less the log of the mass that they gain.
        """
        places = np.arange(len(self))
        first, second = np.nonzero(places[:, None] < places)
        one, other = self.mass[first], self.mass[second]
        both, light = one + other, np.minimum(one, other)
        distance = np.zeros(len(both))
        for place, noise in zip(self.free.T[1:], self.units.T[1:] ** 2, strict=True):
            pooled = (one * noise[first] + other * noise[second]) / both
            distance += (place[first] - place[second]) ** 2 / pooled
        spread = distance * one * other / both**2
        loss = (self.data.units / 2) * np.maximum(
            both * (spread - np.log1p(spread)), light * (distance - 2 * np.log(both / light))
        )
        free = np.flatnonzero((loss < _FREE_MERGE) | (distance < _SAME_LUMP))
        order = free[ranked(-loss[free])] if len(free) else ranked(-loss)[:1]
        taken: set[int] = set()
        pairs = []
        for pair in zip(first[order].tolist(), second[order].tolist(), strict=True):
            if taken.isdisjoint(pair):
                taken.update(pair)
                pairs.append(pair)
        # Each loss is reckoned with the other atoms in place, so some must stay.
        return np.array(pairs[: max(1, len(self) // 2 - 1)]), bool(len(free))

    def _merged(self, pairs: IntArray) -> "AtomFit":
        """One atom at the centre of mass of each pair, and the others as they are."""
        codes = np.arange(len(self))
        codes[pairs[:, 1]] = pairs[:, 0]
        codes = (np.cumsum(codes == np.arange(len(self))) - 1)[codes]
        mass = totals(codes, self.mass)
        centres = (totals(codes, self.mass * each) / mass for each in self.free.T[1:])
        return AtomFit(self.data, np.column_stack([np.log(mass), *centres]))


def _cells(data: TrainingSet, own: Points) -> IntArray:
    """The narrowest cells that are few enough. More are allowed once they are wide."""
    ones = np.ones(len(own))
    size, weight = ones * (1 + data.freedom), ones * data.weight
    codes, count, width = np.arange(len(own)), len(own), _NARROWEST
    most = min(data.units // _UNITS_PER_CELL, _MOST_CELLS, _MOST_PAIRS // len(own))
    allowed = CELLS
    while count > allowed:
        codes, count = cell_codes(own, size, weight, width, _ONE_CLASS)
        allowed, width = max(most, CELLS) if width >= _DISTINCT else CELLS, 1.5 * width
    return codes
