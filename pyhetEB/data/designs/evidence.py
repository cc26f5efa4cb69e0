"""What all the rows say about each unit's mean and sigma, once the factors are absorbed.

Given the absorbed effects, a unit's mean r has variance n about its effect, whose own variance is
s^2. The error of those effects has variance t in that mean, and has taken up the share
t / (s^2 + n) of the unit's signal. With v for the share that is left, r / v is the unit's effect
plus noise of variance n + t / v. That is the likelihood which remains when the working prior is
taken off this one unit, and under a normal prior it gives back the mixed model's prediction.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv

from ...arrays import BoolArray, FloatArray
from ...units import UnitStats
from ..rows import Rows
from .cells import Cells, total
from .effective import EffectiveStats
from .mixed import Mixed, ratio
from .uncertainty import Errors, errors_of

# A likelihood cannot be given no evidence. Noise of this multiple of s^2 + n stands for none.
_NO_EVIDENCE = 1e4
_LEAST_OF_BOUND = 0.02  # simulation may not take v below this share of its exact upper bound
_LEAST_FREEDOM = 0.2  # a residual with less is almost all the error of other units' rows
_ROUNDING = 1e-7  # degrees of freedom
_RESIDUE = 1e-20  # of a row's variance: a sum of squares that only rounding has left


@dataclass(frozen=True, eq=False)
class Outcome:
    """The outcome's mean in each cell, each row's deviation from it, and their squares by unit."""

    rows: Rows
    means: FloatArray
    deviation: FloatArray
    ss: FloatArray

    @classmethod
    def of(cls, y: FloatArray, rows: Rows, cells: Cells) -> "Outcome":
        means = cells.means(y, rows.weights)
        deviation = y - means[cells.of_row]
        return cls(rows, means, deviation, total(rows.codes, _squares(deviation, rows), 0))

    def powers(self, residual: FloatArray, cells: Cells) -> tuple[FloatArray, FloatArray]:
        """Sum each unit's weighted squared residuals, and their squares, given the cells'."""
        squares = _squares(self.deviation + residual[cells.of_row], self.rows)
        return total(self.rows.codes, squares, 0), total(self.rows.codes, squares**2, 0)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The working model's verdict on each unit.

    Attributes
    ----------
    own, shared
        The statistics and the further noise, as `EffectiveStats` takes them.
    ss, df
        The residuals' sum of squares within classes, and its expectation over sigma^2.
    signal
        The share v, which is zero where nothing is left.
    effects, net, errors
        Each factor's effects, the cells' means net of them, and the variances of their errors.
    """

    own: UnitStats
    shared: FloatArray
    ss: FloatArray
    df: FloatArray
    signal: FloatArray
    effects: list[FloatArray]
    net: FloatArray
    errors: Errors

    @classmethod
    def of(cls, model: Mixed, outcome: Outcome, alone: BoolArray, draws: int | None) -> "Evidence":
        cells, variances = model.cells, model.variances
        (effects, net), errors = model.absorb(outcome.means), errors_of(model, draws)
        classes, units = model.means(net)
        signal = 1 - errors.mean / model.spread
        bound = 1 - errors.certain / model.spread - model.mean_share
        signal = np.maximum(signal, model.mean_share + _LEAST_OF_BOUND * bound)
        signal[alone | ((signal - model.mean_share) * _NO_EVIDENCE < 1)] = 0.0
        absorbed = np.where(signal > 0, ratio(1 - signal, signal), _NO_EVIDENCE) * model.spread
        shared = absorbed + variances.shock * cells.by_unit(model.share**2)

        free = cells.by_unit(cells.by_class(cells.size) - 1)
        used = np.where(errors.used < _ROUNDING, 0.0, errors.used)
        df = np.where(free - used < _LEAST_FREEDOM, 0.0, free - used)
        between = cells.by_class(cells.weight * (net - classes[cells.group]) ** 2)
        own_share = ratio(free - 2 * used + errors.used_squared, df).clip(ratio(df, free), 1)
        ss = outcome.ss + cells.by_unit(between)
        ss[(ss < _RESIDUE * variances.rows) | (df == 0)] = 0.0
        own_ss, own_df = _own_squares(ss, df, own_share, variances.rows)
        weight = variances.rows / cells.by_unit(model.share**2 / model.class_weight)
        own = UnitStats(1 + own_df, weight, ratio(units, signal), own_ss)
        return cls(own, shared, ss, df, signal, effects, net, errors)

    def stats(self, centre: float, sigma2: FloatArray) -> EffectiveStats:
        """Return the statistics, with `centre` as the mean of the working prior."""
        own = UnitStats(self.own.size, self.own.weight, self.own.mean + centre, self.own.ss)
        return EffectiveStats.of(own, self.shared, sigma2, self.signal > 0)


def _squares(values: FloatArray, rows: Rows) -> FloatArray:
    with np.errstate(over="ignore"):  # refused by name when the working model starts
        return values**2 if rows.weights is None else values**2 * rows.weights


def _own_squares(
    ss: FloatArray, df: FloatArray, own_share: FloatArray, sigma2: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Restate each sum of squares as one that the unit's own sigma alone would have made.

    A residual mixes the unit's errors, in the share rho, with those of the units that share its
    levels. So SS has df / rho degrees of freedom, but tells as much of the unit's sigma as df rho
    would. Moving to the same quantile of that law keeps both its noise and its response to sigma.
    """
    ss, freedom = ss.copy(), np.where(df > 0, np.maximum(df * own_share, 1.0), 0.0)
    mixed = (own_share < 1) & (df > 0)
    if not ss.any():
        return ss, freedom
    common = np.sum(ss / sigma2) / df.sum()  # what all units share is not attenuated
    scale = sigma2[mixed] * common
    rho, new = own_share[mixed], freedom[mixed] / 2
    old, relative = df[mixed] / rho / 2, ss[mixed] / df[mixed] / scale
    low, level = relative < 1, np.sum(ss[mixed] / scale) / max(df[mixed].sum(), _LEAST_FREEDOM)
    tail, moved = np.empty((2, len(low)))
    for side, law, inverse in ((low, gammainc, gammaincinv), (~low, gammaincc, gammainccinv)):
        tail[side] = law(old[side], (old * relative)[side])
        moved[side] = inverse(new[side], tail[side]) / new[side]
    # Where the tail underflows, the first-order relation takes over.
    far = np.where(low, relative ** (1 / rho.clip(0.1)), 1 + (relative - 1) / rho)
    ss[mixed] = 2 * new * scale * np.where(tail > 0, moved, far)
    if ss[mixed].any():  # the move is for differences between units, and must not shift them all
        ss[mixed] *= 2 * new.sum() * level / np.sum(ss[mixed] / scale)
    return ss, freedom
