"""An additive function of unit-level covariates, shrunk by as much as the data ask for.

A numeric covariate brings a straight line and a random walk over its knots; a categorical one
brings an effect for each level. Each of these blocks has a normal prior whose variance is learnt
by MacKay's fixed point for the marginal likelihood. A useless block therefore fades to nothing,
and collinear ones share their effect.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from .terms import Term, knot_quantiles, numbers

_LEAST_VARIANCE = 1e-12
# A unit that made up much of its own level's effect would be shrunk towards itself.
_MOST_LEVERAGE = 0.25


class _Curve:
    """A numeric covariate's columns: at the knots (K, q), and at the units (n, q)."""

    def __init__(self, knots: FloatArray, values: FloatArray, flat_tails: bool) -> None:
        position = knots.clip(*knot_quantiles(values)[[1, -2]]) if flat_tails else knots
        distinct = np.unique(position)
        line = [(position - distinct[0]) / np.ptp(distinct)] if len(distinct) > 1 else []
        walk = [position >= step for step in distinct[1:]] if len(distinct) > 2 else []
        self.blocks = [len(block) for block in (line, walk) if block]
        self.at_knots = np.array(line + walk, dtype=np.float64).reshape(-1, len(knots)).T
        self.at_units = np.empty((len(values), self.at_knots.shape[1]))
        for j, column in enumerate(self.at_knots.T):
            found = np.interp(values, knots, column)
            mean, sd = found.mean(), found.std() if j == 0 else 1.0
            self.at_units[:, j], self.at_knots[:, j] = (found - mean) / sd, (column - mean) / sd


class _Levels:
    """A categorical covariate. Its equations are diagonal, so any number of levels is cheap."""

    def __init__(self, codes: IntArray) -> None:
        self.codes, self.counts = codes, np.bincount(codes)
        self.shared = self.counts > 1  # a level of one unit cannot be told from that unit
        self.variance = 1.0

    def solve(
        self, weight: FloatArray, weighted: FloatArray, widest: float
    ) -> tuple[FloatArray, FloatArray]:
        """The levels' effects, and each unit's leverage on its own level."""
        total = np.bincount(self.codes, weight) * self.shared
        sums = np.bincount(self.codes, weighted) * self.shared
        divisor = np.maximum(total + 1 / self.variance, total / (_MOST_LEVERAGE * self.counts))
        effects, used = sums / divisor, total / divisor
        self.variance = float(_variances(effects @ effects, used.sum(), widest))
        return effects, (used / self.counts)[self.codes]


def _variances(squares: FloatArray, used: FloatArray, widest: float) -> FloatArray:
    """MacKay's update, from each block's sum of squares and the degrees of freedom that it uses."""
    return np.asarray(np.clip(squares / np.maximum(used, 1e-12), _LEAST_VARIANCE, widest))


class Smoother:
    """The state of one additive fit, which ``step`` improves by penalised Fisher scoring.

    Parameters
    ----------
    start
        The constant at which the function starts.
    log_scale
        Whether the function is the log of a dispersion. It then moves by at most 1 a step and is
        flat over each covariate's outer 1%, since exp() would magnify a stray value there.
    extra
        One more standardised column, whose coefficient is ``coefficients[-1]``.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        stats: UnitStats,
        columns: pd.DataFrame,
        start: float,
        log_scale: bool,
        extra: FloatArray | None = None,
    ) -> None:
        self._log_scale, self._widest = log_scale, 25.0 if log_scale else 1e8
        self._pieces = [
            _Levels(term.codes(columns))
            if term.levels
            else _Curve(term.knots, numbers(term.name, stats, columns), log_scale)
            for term in terms
        ]
        curves = [piece for piece in self._pieces if isinstance(piece, _Curve)]
        self._levels = [piece for piece in self._pieces if isinstance(piece, _Levels)]
        extras = [] if extra is None else [extra]
        self._x = np.column_stack([np.ones(len(stats)), *(c.at_units for c in curves), *extras])
        widths = [width for curve in curves for width in curve.blocks] + [1] * len(extras)
        self._block = np.repeat(np.arange(len(widths)), widths)
        self._variance = np.ones(len(widths))
        self._level_effects = [np.zeros(len(piece.counts)) for piece in self._levels]
        self.coefficients = np.append(start, np.zeros(len(self._block)))
        self.fitted = np.full(len(stats), start)
        self.leverage = np.zeros(len(stats))
        self.used = 0.0  # the degrees of freedom that the terms take up
        self._own = slice(1, self._x.shape[1] - len(extras))

    def step(self, score: FloatArray, information: FloatArray) -> FloatArray:
        """Move by each unit's score and information for its fitted value. Return the changes."""
        before = [self.coefficients, *self._level_effects]
        coefficients, used = self._solve_dense(score, information)
        change = self._x @ (coefficients - self.coefficients)
        self.leverage = np.full(len(score), used.sum() / len(score))
        self.used = float(used[self._own].sum())
        after = [coefficients]
        for piece, old in zip(self._levels, self._level_effects, strict=True):
            weighted = score + information * (old[piece.codes] - change)
            effects, leverage = piece.solve(information, weighted, self._widest)
            change += (effects - old)[piece.codes]
            self.leverage += leverage
            self.used += float(leverage.sum())
            # Backfitting alone would take many steps to hand the levels' mean to the constant.
            mean = effects.sum() / max(piece.shared.sum(), 1)
            coefficients[0] += mean
            change += mean * ~piece.shared[piece.codes]
            after.append(effects - mean * piece.shared)
        length = 1 / max(np.abs(change).max(), 1.0) if self._log_scale else 1.0
        self.coefficients, *self._level_effects = (
            old + length * (new - old) for old, new in zip(before, after, strict=True)
        )
        self.fitted = self.fitted + length * change
        return np.asarray(length * change)

    def effects(self) -> list[FloatArray]:
        """Each term's values at its knots or levels. The constant is ``coefficients[0]``."""
        found, levels, at = [], iter(self._level_effects), 1
        for piece in self._pieces:
            if isinstance(piece, _Levels):
                found.append(next(levels))
            else:
                width = piece.at_knots.shape[1]
                found.append(piece.at_knots @ self.coefficients[at : at + width])
                at += width
        return found

    def _solve_dense(
        self, score: FloatArray, information: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """All numeric columns at once, and the degrees of freedom that each uses."""
        gram = self._x.T @ (self._x * information[:, None])
        target = self._x.T @ score + gram @ self.coefficients
        jitter = 1e-10 * np.diag(gram)  # keeps duplicated covariates positive definite
        for _ in range(3):
            penalty = np.append(0.0, 1 / self._variance[self._block]) + jitter
            inverse = cho_solve(cho_factor(gram + np.diag(penalty)), np.eye(len(gram)))
            coefficients, used = inverse @ target, np.einsum("ij,ji->i", inverse, gram)
            squares = np.bincount(self._block, coefficients[1:] ** 2).astype(np.float64)
            by_block = np.bincount(self._block, used[1:]).astype(np.float64)
            self._variance = _variances(squares, by_block, self._widest)
        return coefficients, used
