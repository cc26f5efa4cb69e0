"""The pooled parameters: how large the noise is, and how effects persist from period to period."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ...arrays import FloatArray
from ...errors import InputError
from ...forms import NUMBER, NUMBERS, TEXTS, WHOLE, record
from ...wording import option, some
from .classes import ClassMeans
from .curves import extrapolate, nearest_valid
from .moments import ResidualMoments, lag_covariances

FEW_PAIRS = 30  # a covariance of fewer pairs is off by a fifth of the means' variance or more
_RARE = 0.1  # of the unit-periods: a few with two classes then cannot speak for the rest
_SHIFTS = 0.25  # of the unit variance: shifts common to all units that are this large distort it
_BY_CHANCE = 0.001  # how seldom chance alone should draw the caution about such shifts
_LEAST_NOISE = 1e-6  # of the total variance: it keeps S invertible if no noise can be found


@dataclass(frozen=True, eq=False)
class Drift:
    """What the units of a group have in common.

    Attributes
    ----------
    centre
        The group's mean residual.
    row, shock
        The variance of a row about its class, and of a class about its unit's effect.
    between
        The variance of the residuals less ``row``, which the class shock and the effect share.
    covariance
        The autocovariance of the effects in use at each lag from 0. It is level from ``limit`` on.
    measured, pairs
        What the data give at each lag, or NaN, and the number of pairs behind it.
    freedom
        The share of the degrees of freedom within classes that the purge left.
    notes, cautions
        What a reader should know, and what was repaired.
    """

    centre: float
    row: float
    shock: float
    between: float
    covariance: FloatArray
    limit: int
    measured: FloatArray
    pairs: FloatArray
    freedom: float
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    def made_valid(self, lasting: float = 0.0) -> "Drift":
        """Take the nearest autocovariances that are valid even when ``lasting`` is taken away."""
        # A variance that was extrapolated is trusted as far as the best lag that it came from.
        pairs = np.append(self.pairs[0] or self.pairs.max(), self.pairs[1:])
        covariance = lasting + nearest_valid(self.covariance - lasting, pairs, self.limit)
        shock = _shock(self.between, covariance[0], self.row)
        return replace(self, covariance=covariance, shock=shock)


DRIFT = record(
    Drift,
    **dict.fromkeys(("centre", "row", "shock", "between", "freedom"), NUMBER),
    **dict.fromkeys(("covariance", "measured", "pairs"), NUMBERS),
    limit=WHOLE,
    notes=TEXTS,
    cautions=TEXTS,
)


def fit_drift(classes: ClassMeans, slopes: float, limit: int | None) -> Drift:
    """Estimate the variances and autocovariances, as Chetty, Friedman and Rockoff do."""
    found = ResidualMoments.of(classes, slopes)
    if found.total <= 0:
        raise InputError("The residuals are all equal, so no unit differs. Check the outcome.")
    between = found.total - found.row
    direct = found.repeated >= max(2, min(FEW_PAIRS, _RARE * len(classes.unit)))
    variance = max(found.shared, 0.0)
    mean = classes.pooled(_shock(between, variance, found.row), found.row)[0] - found.centre
    measured, pairs = lag_covariances(classes, mean)
    known = np.flatnonzero(pairs > 1)
    if not len(known) or classes.n_units < 2:
        raise InputError(
            "Too few units are seen in more than one period to measure how effects persist. Check "
            "the column of periods, and the unit after '|'."
        )
    lags = np.arange(len(pairs))
    limit = int(lags[-1]) if limit is None else min(limit, int(lags[-1]))
    if direct:
        measured[0], pairs[0] = found.shared, found.repeated
    elif limit == 0:
        variance = float(np.average(measured[known], weights=pairs[known]))
    else:
        spread = float(np.average(mean**2, weights=classes.rows)) or found.total
        variance = extrapolate(measured, pairs, spread, between)
    if not direct:
        variance = max(min(variance, between), 0.0)
    covariance = np.append(variance, np.interp(lags[1:], known, measured[known]))
    if max(variance, between) <= 0:  # classes differ no more than their rows' noise explains
        covariance[:] = 0
    return Drift(
        centre=found.centre,
        row=found.row,
        shock=_shock(between, variance, found.row),
        between=between,
        covariance=covariance[np.minimum(lags, limit)],
        limit=limit,
        measured=measured,
        pairs=pairs,
        freedom=found.freedom,
        notes=_notes(found, direct, pairs[: limit + 1], classes.n_units),
        cautions=_cautions(found, direct, variance) + _common_shifts(classes, mean, variance),
    )


def _shock(between: float, variance: float, row: float) -> float:
    return max(float(between - variance), _LEAST_NOISE * between - row, 0.0)


def _common_shifts(classes: ClassMeans, mean: FloatArray, variance: float) -> tuple[str, ...]:
    """A caution if the periods' own means differ, by more than chance and by enough to matter."""
    count = np.bincount(classes.step)
    level = np.bincount(classes.step, mean) / count.clip(1)
    periods, within = np.count_nonzero(count), np.var(mean - level[classes.step])
    chance = within * chdtri(periods - 1, _BY_CHANCE) / max(len(mean) - periods, 1)
    shifts = float(np.var(mean) - within)
    if shifts - chance <= _SHIFTS * variance or not variance:
        return ()
    return (
        f"The residuals shift from period to period in all units at once, with a standard "
        f"deviation of {shifts**0.5:.2g}. Those shifts are credited to the units, and distort the "
        f"forecasts. Take them out by naming the column of periods in {option('absorb')}, or as "
        "a categorical covariate.",
    )


def _notes(found: ResidualMoments, direct: bool, pairs: FloatArray, units: int) -> tuple[str, ...]:
    notes = []
    if units < FEW_PAIRS:
        notes.append(f"Autocovariances measured on only {units} units are unreliable.")
    if not found.freedom:
        notes.append(
            "Too few classes have two rows to tell a row's noise from its class's shock, so the "
            "class variance holds both."
        )
    if not direct:
        few = (
            f"Only {found.repeated} unit-period(s) have" if found.repeated else "No unit-period has"
        )
        notes.append(
            f"{few} two classes, so the unit variance is extrapolated from the autocovariances. "
            "The effects and both standard deviations rest on it."
        )
    lags = np.arange(1, len(pairs))
    if len(absent := lags[pairs[1:] < 2]):
        notes.append(
            f"Lag(s) {some(map(str, absent), 6)} have under two pairs of periods, and take their "
            "autocovariance from the lags beside them."
        )
    if len(thin := lags[(pairs[1:] > 1) & (pairs[1:] < FEW_PAIRS)]):
        remedy = f"Consider {option('drift_limit', int(thin[0]) - 1)}." if thin[0] > 1 else ""
        notes.append(
            f"Lag(s) {some(map(str, thin), 6)} rest on under {FEW_PAIRS} pairs of periods, so "
            f"their autocovariance is poorly measured. {remedy}".rstrip()
        )
    return tuple(notes)


def _cautions(found: ResidualMoments, direct: bool, variance: float) -> tuple[str, ...]:
    cautions = []
    shock = found.total - found.row - variance
    if variance == 0:
        size = f" ({found.shared:.3g})" * direct
        cautions.append(
            f"The unit variance came out zero or negative{size}, and was raised to a possible "
            "value. The data show little or no difference between units, so do not rank them."
        )
    if shock <= 0 and not found.row:
        cautions.append(
            "No noise could be told apart from the effects, so each effect is its raw mean and its "
            "standard deviation is too small. Use the forecasts."
        )
    elif shock < 0:
        cautions.append(
            f"The class variance came out negative ({shock:.3g}, beside a unit variance of "
            f"{variance:.3g}), and was set to 0. Chance does this when classes share no shock. A "
            "large negative value suggests that rows were balanced across classes, or that rows "
            "repeat from class to class."
        )
    return tuple(cautions)
