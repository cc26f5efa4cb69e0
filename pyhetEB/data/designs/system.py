"""The normal equations of the classes' levels and the absorbed effects, kept sparse.

The first factor's block is diagonal, and is eliminated exactly. That leaves the Schur complement S
in x: the classes' levels, and then the effects of any other factors. Conjugate gradients solve it
for many columns at once, which scipy's solvers do not, at two passes over the cells a step.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpstrf, dtrtri
from scipy.sparse import csr_array, diags_array, hstack

from ...arrays import FloatArray, IntArray
from ...errors import ConvergenceWarning, warn
from ...wording import option
from .cells import Cells, total

# Less than this share of a diagonal entry is rounding: the first factor explains its column.
_EXPLAINED = 1e-12
_ROUNDING = 1e-14  # no residual can be made a smaller share of the data
# Exact arithmetic needs a step for each unknown at most. Rounding can cost a few times that.
_STEPS_PER_UNKNOWN = 10
_BATCH_CELLS, _NARROWEST = (
    2**23,
    8,
)  # numbers held at once for a batch of draws, and its least width
_PIECE_CELLS = 2**17  # their noise stays in the cache


def indicators(codes: IntArray, count: int, values: FloatArray | None = None) -> Any:
    """Return the sparse matrix whose row i holds one value, in the column `codes[i]`."""
    data = np.ones(len(codes)) if values is None else values
    index = np.int32 if len(codes) < 2**31 - 1 else np.intp  # the narrower, the faster
    layout = codes.astype(index), np.arange(len(codes) + 1, dtype=index)
    return csr_array((data, *layout), shape=(len(codes), count))


class Layout:
    """The cells' dummies for x, and for the first factor. It serves any weights."""

    def __init__(self, cells: Cells, group: IntArray, n_groups: int) -> None:
        first, *others = cells.factors
        blocks = [indicators(group, n_groups), *(indicators(f.codes, len(f)) for f in others)]
        self.rest = hstack(blocks, format="csr") if others else blocks[0]
        self.level, self.n_levels, self.n_groups = first.codes, len(first), n_groups
        self.ends = np.cumsum([block.shape[1] for block in blocks])
        self.starts = np.concatenate([[0], np.cumsum(np.bincount(first.codes))])

    def by_level(self, weight: FloatArray) -> Any:
        """Return the matrix that takes the cells' values to each level's weighted sum."""
        index = self.rest.indices.dtype
        layout = np.arange(len(weight), dtype=index), self.starts.astype(index)
        return csr_array((weight, *layout), shape=(self.n_levels, len(weight)))

    def weighted(self, weight: FloatArray) -> Any:
        """Return the dummies for x with each cell's row weighted."""
        data = np.repeat(weight, len(self.ends))
        return csr_array((data, self.rest.indices, self.rest.indptr), shape=self.rest.shape)

    def pieces(self, weight: FloatArray) -> Iterator[tuple[int, slice, Any, Any]]:
        """Cut the cells into runs. Yield each one's length, levels, and sums by level and for x."""
        weighted, step = self.weighted(weight), max(_PIECE_CELLS, 4 * int(self.ends[-1]))
        for start in range(0, len(weight), step):
            run = slice(start, start + step)
            level = self.level[run]
            levels = slice(level[0], level[-1] + 1)
            to_levels = indicators(level - level[0], levels.stop - levels.start, weight[run])
            yield len(level), levels, to_levels.T, weighted[run].T


class RandomLevels:
    """The law of the classes' levels: their unit's effect plus a shock, with these variances."""

    def __init__(self, unit: IntArray, effect: float, shock: float) -> None:
        self.effect, self.shock = effect, shock
        self._member = indicators(unit, int(unit[-1]) + 1)
        self._count = self._sums(np.ones((len(unit), 1)))

    def _sums(self, x: FloatArray) -> FloatArray:
        """Give each class the sum over its unit."""
        return np.asarray(self._member @ (self._member.T @ x))

    def power(self, x: FloatArray, exponent: float) -> FloatArray:
        """Multiply by a power of the covariance, whose eigenvectors are means and contrasts."""
        mean = self._sums(x) / self._count
        out: FloatArray = mean * (self.shock + self._count * self.effect) ** exponent
        return out + (x - mean) * self.shock**exponent if self.shock else out

    def inverse(self, diagonal: FloatArray) -> Callable[[FloatArray], FloatArray]:
        """Return the inverse of a diagonal (a column) plus this law's precision."""
        damping = 1 / (1 + self.shock * diagonal)
        gain = self.effect / (1 + self.effect * self._sums(diagonal * damping))
        return lambda r: (gain * self._sums(r * damping) + self.shock * r) * damping


class System:
    """Weighted least squares on the cells.

    Parameters
    ----------
    random
        The law of the classes' levels. None makes them fixed effects.
    ridges
        For each factor, the precision with which each level's effect is already known to be zero.
    """

    def __init__(
        self,
        layout: Layout,
        weight: FloatArray,
        random: RandomLevels | None = None,
        ridges: Sequence[FloatArray] | None = None,
    ) -> None:
        self.layout, self.weight, self.random = layout, weight, random
        n, self.size = layout.n_groups, int(layout.ends[-1])
        self._level_ridge = np.zeros(layout.n_levels) if ridges is None else ridges[0]
        self._ridge = np.concatenate([np.zeros(n), *ridges[1:]]) if ridges else np.zeros(self.size)
        self._by_level, self._weighted = layout.by_level(weight), layout.weighted(weight)
        self.level_variance = 1 / (total(layout.level, weight, layout.n_levels) + self._level_ridge)
        self.cross = self._by_level @ layout.rest
        plain = self._weighted.T @ np.ones(len(weight)) + self._ridge
        self._own = diags_array(plain)
        if self.size > n:
            self._own = (layout.rest.T @ self._weighted + diags_array(self._ridge)).tocsr()
        left = plain - squared(self.cross).T @ self.level_variance
        self.diagonal = np.where(left > _EXPLAINED * plain, left, 0.0)
        self._jacobi = np.divide(1, left, out=np.zeros(self.size), where=self.diagonal > 0)
        self._block = None if random is None else random.inverse(self.diagonal[:n, None])

    def times(self, x: FloatArray) -> FloatArray:
        """Return S x, for x of shape (unknowns, columns)."""
        out: FloatArray = self._own @ x - self.cross.T @ self.level_means(x)
        if self.random is not None:
            out[: self.layout.n_groups] += self.random.power(x[: self.layout.n_groups], -1)
        return out

    def level_means(self, x: FloatArray) -> FloatArray:
        """Return the part of x that each level's effect would take up."""
        means: FloatArray = self.cross @ x
        means *= self.level_variance[:, None]
        return means

    def fit(
        self, values: FloatArray, tol: float, steps: int | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return x and the first factor's effects, for cell means of shape (cells, columns)."""
        means = self.level_variance[:, None] * (self._by_level @ values)
        rhs = self._weighted.T @ values - self.cross.T @ means
        squares = self.weight @ values**2
        left = np.abs(squares - (1 / self.level_variance) @ means**2)
        if self.random is not None:  # weights are then precisions, so a cell's noise adds about 1
            left = left.clip(max=len(values))
        x = self._solve(rhs, tol**2 * left + _ROUNDING**2 * squares, steps)
        return x, means - self.level_means(x)

    def _precondition(self, residual: FloatArray) -> FloatArray:
        out = self._jacobi[:, None] * residual
        if self._block is not None:
            out[: self.layout.n_groups] = self._block(residual[: self.layout.n_groups])
        return np.asarray(out)

    def _solve(self, rhs: FloatArray, goal: FloatArray, steps: int | None = None) -> FloatArray:
        """Iterate until each column's preconditioned residual has a squared norm below `goal`."""
        x, residual = np.zeros_like(rhs), rhs.copy()
        direction = self._precondition(residual)
        norm = _dots(residual, direction)
        for _ in range(steps or _STEPS_PER_UNKNOWN * self.size + 100):
            # A finished column must rest: S may be singular, and rounding would then grow.
            if not (active := norm > goal).any():
                return x
            image = self.times(direction)
            curvature = _dots(direction, image)
            active &= curvature > 0
            step = np.divide(norm, curvature, out=np.zeros_like(norm), where=active)
            x += step * direction
            residual -= step * image
            better = self._precondition(residual)
            norm, before = _dots(residual, better) * active, norm
            direction *= np.divide(norm, before, out=np.zeros_like(norm), where=active)
            direction += better
        if steps is None:
            warn(
                "The absorbed effects did not converge, so the results are approximate. Look for "
                f"extreme weights, or leave a factor out of {option('absorb')}.",
                ConvergenceWarning,
            )
        return x

    def root(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield batches of columns x, whose outer products sum to the inverse of S, with S x."""
        assert self.random is not None
        n = self.layout.n_groups
        dense = (
            self._own - self.cross.T @ (diags_array(self.level_variance) @ self.cross)
        ).toarray()
        dense[:n, :n] += self.random.power(np.eye(n), -1)
        scale = np.sqrt(np.concatenate([1 / np.diag(dense)[:n], self._jacobi[n:]]))
        # Pivoting sets aside the levels that two factors cannot both have.
        factor, pivots, rank, _ = dpstrf(dense * np.outer(scale, scale), tol=_EXPLAINED)
        x = np.zeros((self.size, rank))
        x[pivots[:rank] - 1] = np.triu(dtrtri(factor[:rank, :rank])[0])
        x *= scale[:, None]
        for batch in self._batches(rank):
            yield x[:, batch], dense @ x[:, batch]

    def draws(self, count: int, tol: float) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Like `root`, but at random and on average: S x is noise whose covariance is S."""
        assert self.random is not None
        layout, rng = self.layout, np.random.default_rng(0)
        root = np.sqrt(self.weight)
        for batch in self._batches(count):
            width = batch.stop - batch.start
            sums, rhs = np.zeros((layout.n_levels, width)), np.zeros((self.size, width))
            for cells, levels, to_levels, to_rest in layout.pieces(root):
                noise = _signs(rng, cells, width)
                sums[levels] += to_levels @ noise
                rhs += to_rest @ noise
            if self._level_ridge.any():
                sums += np.sqrt(self._level_ridge)[:, None] * _signs(rng, len(sums), width)
            rhs -= self.cross.T @ (self.level_variance[:, None] * sums)
            noise = _signs(rng, self.size, width)
            rhs += np.sqrt(self._ridge)[:, None] * noise
            rhs[: layout.n_groups] += self.random.power(noise[: layout.n_groups], -0.5)
            rhs /= np.sqrt(count)
            yield self._solve(rhs, tol**2 * _dots(rhs, self._precondition(rhs))), rhs

    def _batches(self, count: int) -> list[slice]:
        width = max(_BATCH_CELLS // max(len(self.weight), self.size), _NARROWEST)
        return [slice(start, min(start + width, count)) for start in range(0, count, width)]


def squared(matrix: Any) -> Any:
    """Square the entries of a sparse matrix that has no duplicates, without sorting them."""
    return type(matrix)((matrix.data**2, matrix.indices, matrix.indptr), shape=matrix.shape)


def _dots(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("ij,ij->j", a, b))


def _signs(rng: np.random.Generator, rows: int, columns: int) -> FloatArray:
    bits = np.unpackbits(np.frombuffer(rng.bytes(rows * columns // 8 + 1), dtype=np.uint8))
    return (2 * bits[: rows * columns].view(np.int8) - 1).reshape(rows, columns).astype(np.float64)
