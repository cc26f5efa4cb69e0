"""The masses on a fixed set of atoms: the solver's Newton step, repeated on a small working set.

A grid has hundreds of atoms, of which a few dozen end with mass. So the whole grid is visited only
to take the gradient, which gives the gap and says which atoms should join the working set.

Arrays have a row for each atom and a column for each unit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...arrays import FloatArray, IntArray
from ...progress import Tick, no_tick
from .likelihood import Expansion, Likelihood, Points, exp_in_place, tasks
from .solver import newton_target, step_length
from .threads import map_in_order, serial_blas

LogBlock = Callable[[slice], FloatArray]
"""Return a new (k, b) array of log-likelihoods for a block of b units."""

_MOST_ROUNDS = 500  # a backstop: fits take tens
_STEPS_PER_ROUND = 3  # steps on the working set are cheap beside a visit to the whole grid
_PATIENCE = 10  # rounds that improve neither gap nor likelihood before rounding is blamed
_COVERED = 0.05  # of a unit's best likelihood; a normal unit is then within 2.5 standard errors
_NEGLIGIBLE = 1e-150  # its square is not yet subnormal, which would slow every product
_HELD_CELLS = 1 << 23  # 67 MB
_MOST_BLOCK_CELLS = 1 << 21  # 17 MB, of which each thread holds a few


class Kernel(Protocol):
    """The likelihoods A of n units at K fixed atoms, each unit scaled so that its largest is 1."""

    def best(self) -> IntArray:
        """The (n,) atom at which each unit's likelihood is largest."""

    def rows(self, atoms: IntArray) -> FloatArray:
        """A new (k, n) array of the likelihoods at these atoms."""

    def dot(self, vector: FloatArray) -> FloatArray:
        """The (K,) product of A with an (n,) vector."""


class DenseKernel:
    """A kernel held whole. ``matrix`` is (K, n), and every unit needs one positive entry.

    The matrix is never changed, and is copied only if its scale is extreme. ``log_scale`` is what
    was divided out of each unit.
    """

    def __init__(self, matrix: FloatArray) -> None:
        scale = matrix.max(axis=0)
        self._best: IntArray = (matrix == scale).argmax(axis=0)  # argmax alone may copy the matrix
        self.log_scale: FloatArray = np.log(scale)
        if np.abs(self.log_scale).max() > 200:  # dividing a vector by it could overflow
            matrix, scale = matrix / scale, np.ones(len(scale))
        self._matrix, self._scale = matrix, scale

    def best(self) -> IntArray:
        return self._best

    def rows(self, atoms: IntArray) -> FloatArray:
        out: FloatArray = np.divide(self._matrix[atoms], self._scale, order="C")
        out[out < _NEGLIGIBLE] = 0
        return out

    def dot(self, vector: FloatArray) -> FloatArray:
        return np.asarray(self._matrix @ (vector / self._scale))


class BlockKernel:
    """A kernel computed a block of units at a time, so that memory does not grow as n x K.

    ``log_at(atoms)`` prepares the log-likelihood at some of the ``size`` atoms. The first ``held``
    cells are kept, and the rest are computed again at each use. ``log_scale`` is what was
    subtracted from each unit's log-likelihood.
    """

    def __init__(
        self, log_at: Callable[[IntArray], LogBlock], size: int, units: int, held: int = _HELD_CELLS
    ) -> None:
        self._log_at, self._log_all = log_at, log_at(np.arange(size))
        self._tasks = _narrowed(tasks(units, size), max(_MOST_BLOCK_CELLS // size, 1))
        self._held_units = held // size
        self._held: dict[int, FloatArray] = {}
        self._best = np.empty(units, dtype=np.intp)
        self.log_scale: FloatArray = np.empty(units)
        self._each_block(self._survey)

    @classmethod
    def of(cls, likelihood: Likelihood, points: Points, held: int = _HELD_CELLS) -> "BlockKernel":
        """The kernel of the one likelihood at these points."""
        return cls(
            lambda atoms: Expansion(likelihood, points[atoms]).log,
            len(points),
            len(likelihood),
            held,
        )

    def best(self) -> IntArray:
        return self._best

    def rows(self, atoms: IntArray) -> FloatArray:
        out = np.empty((len(atoms), len(self._best)))
        log = self._log_at(atoms)

        def fill(block: slice) -> None:
            held = self._held.get(block.start)
            out[:, block] = self._scaled(log(block), block) if held is None else held[atoms]

        self._each_block(fill)
        return out

    def dot(self, vector: FloatArray) -> FloatArray:
        def product(block: slice) -> FloatArray:
            held = self._held.get(block.start)
            values = self._scaled(self._log_all(block), block) if held is None else held
            return values @ vector[block]

        sums = map_in_order(lambda task: np.sum(list(map(product, task)), axis=0), self._tasks)
        return np.asarray(np.sum(list(sums), axis=0))

    def _survey(self, block: slice) -> None:
        logs = self._log_all(block)
        self.log_scale[block] = logs.max(axis=0)
        self._best[block] = (logs == self.log_scale[block]).argmax(axis=0)
        if block.stop <= self._held_units:
            self._held[block.start] = self._scaled(logs, block)

    def _scaled(self, logs: FloatArray, block: slice) -> FloatArray:
        logs -= self.log_scale[block]
        return exp_in_place(logs)

    def _each_block(self, work: Callable[[slice], None]) -> None:
        for _ in map_in_order(lambda task: list(map(work, task)), self._tasks):
            pass


def _narrowed(work: list[list[slice]], width: int) -> list[list[slice]]:
    """Cut blocks to at most ``width`` units, which on a very large grid is what bounds memory."""
    return [
        [
            slice(start, min(start + width, block.stop))
            for block in task
            for start in range(block.start, block.stop, width)
        ]
        for task in work
    ]


class _Subset:
    """A kernel seen through some of its units."""

    def __init__(self, kernel: Kernel, units: IntArray) -> None:
        self._kernel, self._units = kernel, units

    def best(self) -> IntArray:
        return self._kernel.best()[self._units]

    def rows(self, atoms: IntArray) -> FloatArray:
        return self._kernel.rows(atoms).take(self._units, axis=1)

    def dot(self, vector: FloatArray) -> FloatArray:
        full = np.zeros(len(self._kernel.best()))
        full[self._units] = vector
        return self._kernel.dot(full)


@dataclass(frozen=True)
class Weights:
    """The (K,) masses, the (n,) mixture densities on the kernel's scale, and the gap."""

    weight: FloatArray
    density: FloatArray
    gap: float
    converged: bool


def solve_weights(kernel: Kernel, share: FloatArray, tol: float, tick: Tick = no_tick) -> Weights:
    """Maximise the likelihood over a fixed set of atoms. ``share`` is >= 0 and sums to 1.

    Examples
    --------
    >>> solve_weights(DenseKernel(np.eye(2)), np.array([0.25, 0.75]), 1e-9).weight.round(6)
    array([0.25, 0.75])
    """
    counted = np.flatnonzero(share)
    with serial_blas():
        if len(counted) == len(share):
            return _solve(kernel, share, tol, tick)
        # A unit with no share may end with no density, and must not be divided by it.
        found = _solve(_Subset(kernel, counted), share[counted], tol, tick)
        atoms = np.flatnonzero(found.weight)
        density = found.weight[atoms] @ kernel.rows(atoms)
    return Weights(found.weight, density, found.gap, found.converged)


def _solve(kernel: Kernel, share: FloatArray, tol: float, tick: Tick) -> Weights:
    # A vanishing share asks for a mass too small to compute with. Raising it can only raise the
    # gradient, so the gap stays a bound, and this much adds at most a tenth of the tolerance.
    share = np.maximum(share, 0.1 * min(tol, 1e-10) / len(share))
    atoms, weight = _cover(kernel, share)
    columns = kernel.rows(atoms)
    least_gap, most_value, stalled = np.inf, -np.inf, 0
    for done in range(_MOST_ROUNDS + 1):
        density = weight @ columns
        gradient = kernel.dot(share / density)
        gap, value = max(float(gradient.max()) - 1, 0.0), float(share @ np.log(density))
        tick(f"gap {gap:.1e}")
        stalled = 0 if gap < 0.9 * least_gap or value > most_value + 1e-14 else stalled + 1
        least_gap, most_value = min(gap, least_gap), max(value, most_value)
        if gap <= tol or stalled == _PATIENCE or done == _MOST_ROUNDS:
            break
        new = _entering(gradient, atoms)
        atoms = np.concatenate([atoms, new])
        weight = np.concatenate([weight, np.zeros(len(new))])
        columns = np.concatenate([columns, kernel.rows(new)])
        for _ in range(_STEPS_PER_ROUND):
            weight = _improve(columns, weight, share)
            atoms, columns, weight = atoms[weight > 0], columns[weight > 0], weight[weight > 0]
        # An EM step sets right the masses that are too small to show in the likelihood.
        weight *= columns @ (share / (weight @ columns))
        weight /= weight.sum()
    full = np.zeros(len(gradient))
    full[atoms] = weight
    return Weights(full, density, gap, gap <= tol)


def _improve(columns: FloatArray, weight: FloatArray, share: FloatArray) -> FloatArray:
    """One Newton step on the atoms in hand."""
    density = weight @ columns
    factor = np.sqrt(share) / density
    hessian = np.zeros((len(weight), len(weight)))
    for task in tasks(len(share), len(weight)):
        for block in task:
            scaled = columns[:, block] * factor[block]
            hessian += scaled @ scaled.T
    target = newton_target(columns @ (share / density), hessian, weight)
    length = step_length(target @ columns / density, share)
    return target if length == 1 else weight + length * (target - weight)


def _entering(gradient: FloatArray, atoms: IntArray) -> IntArray:
    """The best of the atoms whose gradient is above 1 and not below that of their neighbours.

    Neighbours in the list are usually neighbours on a grid, and add little to each other.
    """
    outside = gradient.copy()
    outside[atoms] = 0
    padded = np.concatenate([[0], outside, [0]])
    peaks = np.flatnonzero((outside > 1) & (outside >= padded[:-2]) & (outside > padded[2:]))
    return peaks[np.argsort(-outside[peaks], kind="stable")[: max(len(atoms), 30)]]


def _cover(kernel: Kernel, share: FloatArray) -> tuple[IntArray, FloatArray]:
    """A start that leaves no unit far from every atom."""
    best = kernel.best()
    far = np.ones(len(share), dtype=bool)
    atoms, masses = [], []
    batch = 8
    while far.any():
        wanted = np.unique(best[far])
        picked = wanted[np.linspace(0, len(wanted) - 1, min(batch, len(wanted))).astype(np.intp)]
        columns = kernel.rows(picked)
        atoms.append(picked)
        masses.append(columns @ (share * far))
        # The second test ends the loop even if rounding leaves a unit short at its own best atom.
        far &= (columns.max(axis=0) < _COVERED) & ~np.isin(best, picked)
        batch += batch // 2
    weight = np.concatenate(masses)
    return np.concatenate(atoms), weight / weight.sum()
