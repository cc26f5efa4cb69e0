"""The one weight solver: maximise sum_i share_i log f_i over mixtures f = sum_k w_k A_k.

It is the constrained Newton method of Wang (2007). With R_ki = A_ki / f_i, the gradient is
D_k = sum_i share_i R_ki and the Hessian is minus sum_i share_i R_ki R_li. The weights are optimal
exactly when max D = 1, and max D - 1, the gap, bounds the mean log-likelihood still missing.

``newton_target`` and ``step_length`` make one step. ``solve_weights`` repeats them on a fixed set
of atoms, and the free-atom NPMLE repeats them on atoms that it chooses as it goes.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import FloatArray, IntArray
from ..progress import Tick, no_tick
from . import quadratic
from .threads import serial_blas

_MOST_STEPS = 500
_STARVED_ABOVE = 3.0
_NEGLIGIBLE = 1e-150


def newton_target(
    gradient: FloatArray, hessian: quadratic.Matrix, weight: FloatArray
) -> FloatArray:
    """The masses that maximise the quadratic model of the log-likelihood less the total mass.

    The model lets a density only double in one step, so Newton alone crawls when some units are
    far from every atom. An atom with a large gradient therefore gets at least D^2 / H, the share
    of the units that want it. That only steepens the ascent.
    """
    target = quadratic.minimise(hessian, 2 * gradient - 1, weight)
    starved = gradient > _STARVED_ABOVE
    if starved.any():
        wanted = gradient[starved] ** 2 / hessian.diagonal()[starved]
        target[starved] = np.maximum(target[starved], wanted / np.sqrt(starved.sum()))
    return target / target.sum()


def step_length(ratio: FloatArray, share: FloatArray) -> float:
    """The a in [0, 1] that about maximises sum share log(1 + a (ratio - 1)).

    ``ratio`` is each unit's density under the target over its present density. The full step is
    taken whenever it gains and starves no unit, because only a full step drops atoms.
    """
    if ratio.min() > 0.02 and share @ np.log(ratio) > -1e-15:
        return 1.0
    change = ratio - 1
    low, high = 0.0, 0.98
    length = high
    for _ in range(40):
        if share @ (change / (1 + length * change)) >= 0:
            low = length
        else:
            high = length
        if high - low <= 0.2 * high:
            break
        length = (low + high) / 2
    return low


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

    The matrix is neither copied nor changed. ``log_scale`` is what was divided out of each unit.
    """

    def __init__(self, matrix: FloatArray) -> None:
        self._matrix = matrix
        self._best = matrix.argmax(axis=0)
        self._scale = matrix[self._best, np.arange(matrix.shape[1])]
        self.log_scale: FloatArray = np.log(self._scale)

    def best(self) -> IntArray:
        return self._best

    def rows(self, atoms: IntArray) -> FloatArray:
        out: FloatArray = np.ascontiguousarray(self._matrix[atoms]) / self._scale
        out[out < _NEGLIGIBLE] = 0
        return out

    def dot(self, vector: FloatArray) -> FloatArray:
        return self._matrix @ (vector / self._scale)


@dataclass(frozen=True)
class Weights:
    """The (K,) masses, the (n,) mixture densities on the kernel's scale, and the gap."""

    weight: FloatArray
    density: FloatArray
    gap: float
    converged: bool


def solve_weights(kernel: Kernel, share: FloatArray, tol: float, tick: Tick = no_tick) -> Weights:
    """Maximise the likelihood over a fixed set of atoms. ``share`` is positive and sums to 1."""
    with serial_blas():
        atoms, weight = _cover(kernel, share)
        columns = kernel.rows(atoms)
        for step in range(_MOST_STEPS + 1):
            density = weight @ columns
            gradient = kernel.dot(share / density)
            gap = max(float(gradient.max()) - 1, 0.0)
            tick(f"gap {gap:.1e}")
            if gap <= tol or step == _MOST_STEPS:
                break
            new = _entering(gradient, atoms)
            trial = np.concatenate([atoms, new])
            stacked = np.concatenate([columns, kernel.rows(new)])
            start = np.concatenate([weight, np.zeros(len(new))])
            moved = _improve(stacked, start, share, tol)
            if np.array_equal(moved, start):
                break
            atoms, weight, columns = trial[moved > 0], moved[moved > 0], stacked[moved > 0]
    full = np.zeros(len(gradient))
    full[atoms] = weight
    return Weights(full, density, gap, gap <= tol)


def _improve(columns: FloatArray, weight: FloatArray, share: FloatArray, tol: float) -> FloatArray:
    """One Newton step on the atoms in hand."""
    density = weight @ columns
    root = np.sqrt(share)
    scaled = columns * (root / density)
    target = newton_target(scaled @ root, scaled @ scaled.T, weight)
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
    closest = np.zeros(len(share))
    atoms, masses = [], []
    batch = 8
    while (far := closest < 0.05).any():
        wanted, inverse = np.unique(best[far], return_inverse=True)
        picked = np.unique(np.linspace(0, len(wanted) - 1, min(batch, len(wanted))).astype(np.intp))
        columns = kernel.rows(wanted[picked])
        atoms.append(wanted[picked])
        masses.append(columns[:, far] @ share[far] + np.bincount(inverse, share[far])[picked])
        closest = np.maximum(closest, columns.max(axis=0))
        batch += batch // 2
    weight = np.concatenate(masses)
    return np.concatenate(atoms), weight / weight.sum()
