"""How the location and spread of mu, and the scale of sigma, vary with unit-level covariates.

The working model for a unit's statistics has heavy tails in both directions:

    s^2 / scale(x)^2  ~  F(J - 1, freedom),
    m | s^2  ~  location(x) + slope log(v / scale(x)^2) + sqrt(spread(x)^2 + v / W) t(tails),

where v is s^2 moderated towards scale(x)^2 by ``freedom`` prior rows. It need not be right: a prior
or a density is then fitted to whatever it leaves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import betaln, expit

from ...arrays import FloatArray
from ...forms import NUMBER, NUMBERS, TEXT, TEXTS, each, record
from ...units import UnitStats
from ..columns import LOG_SE
from .smoother import Smoother
from .terms import MOST_CURVES, Term

_MOST_STEPS = 50  # a working model need not converge; most settle in ten
_SETTLED = 2e-3  # root mean square change, in standard deviations
_FREEDOM_RANGE = (0.5, 1e5)  # from variances that differ wildly to ones that are all alike
_TAILS_RANGE = (1.0, 50.0)  # from Cauchy to all but normal
_LOG_SPREAD_RANGE = 3.0  # either side of the median; data cannot tell a small spread from none


@dataclass(frozen=True)
class Trend:
    """The fitted working model, in the outcome's units.

    Attributes
    ----------
    terms
        The covariates' effects.
    base
        The location, log spread and log scale to which those effects are added.
    limits
        The (2, 2) least and greatest values that the log spread and the log scale may take.
    freedom, slope, tails
        The remaining parameters of the working model.
    leverage
        The mean share that a unit has in its own location.
    """

    terms: tuple[Term, ...]
    base: FloatArray
    limits: FloatArray
    freedom: float
    slope: float
    tails: float
    leverage: float

    def at(self, stats: UnitStats, columns: pd.DataFrame) -> FloatArray:
        """The (3, n) location, spread and scale of these units."""
        values = np.tile(self.base[:, None], len(stats))
        for term in self.terms:
            values += term.at(stats, columns)
        values[1:] = np.exp(values[1:].clip(self.limits[:, :1], self.limits[:, 1:]))
        return values

    def tables(self) -> list[tuple[str, pd.DataFrame]]:
        """What each covariate does, for the summary."""
        names = ["from", "to", "adds to mu", "multiplies its spread", "and sigma"]
        rows = [term.contrast() for term in self.terms]
        table = pd.DataFrame(rows, index=[term.name for term in self.terms], columns=names)
        return [("Given covariates: the effect of a low to a high value", table)] * bool(rows)


TREND = record(
    Trend,
    terms=each(record(Term, name=TEXT, knots=NUMBERS, levels=TEXTS, effects=NUMBERS)),
    base=NUMBERS,
    limits=NUMBERS,
    freedom=NUMBER,
    slope=NUMBER,
    tails=NUMBER,
    leverage=NUMBER,
)


def moderated(ss: FloatArray, size: FloatArray, scale: FloatArray, freedom: float) -> FloatArray:
    """The sample variance, pulled towards scale^2 by ``freedom`` prior rows."""
    return (freedom * scale**2 + ss) / (freedom + size - 1)


def fit_trend(
    names: Sequence[str],
    stats: UnitStats,
    columns: pd.DataFrame,
    from_errors: bool = False,
    known_sigma: float | None = None,
) -> tuple[Trend, list[float]]:
    """Fit the variances, and then the means.

    Also return the degrees of freedom that the terms use in the location, spread and scale.

    For units ``from_errors``, the standard error may be a covariate. It then says nothing of its
    own true value, and takes the place of the working model's slope.
    """
    terms = [Term.of(name, stats, columns, len(names) > MOST_CURVES) for name in names]
    own = [term.name for term in terms if from_errors and term.name == LOG_SE]
    scaled = [term for term in terms if term.name not in own and known_sigma is None]
    if known_sigma is None:
        scale, freedom = fit_scale(scaled, stats, columns)
    else:
        scale, freedom = Smoother([], stats, columns, np.log(known_sigma), True), _FREEDOM_RANGE[1]
    variance = moderated(stats.ss, stats.size, np.exp(scale.fitted), freedom)
    noise = variance / stats.weight
    centre = float(np.median(stats.mean))
    unit = float(np.sqrt(np.median((stats.mean - centre) ** 2 / 0.455 + noise / 4)))

    excess = (np.log(variance) - 2 * scale.fitted) * (not own and known_sigma is None)
    excess_sd = max(float(np.sqrt(np.mean(excess**2))), 1e-8)
    location = Smoother(terms, stats, columns, 0.0, False, extra=excess / excess_sd)
    spread = Smoother(terms, stats, columns, 0.0, True)
    tails = _fit_means(location, spread, (stats.mean - centre) / unit, noise / unit**2)

    on_scale = dict(zip((term.name for term in scaled), scale.effects(), strict=True))
    fitted = tuple(
        replace(term, effects=np.stack([unit * first, second, on_scale.get(term.name, 0 * first)]))
        for term, first, second in zip(terms, location.effects(), spread.effects(), strict=True)
    )
    constants = [unit * location.coefficients[0], spread.coefficients[0], scale.coefficients[0]]
    base = np.array([centre, np.log(unit), 0.0]) + constants
    middle = np.median(spread.fitted)
    held = spread.fitted.clip(middle - _LOG_SPREAD_RANGE, middle + _LOG_SPREAD_RANGE) + np.log(unit)
    limits = np.array([[held.min(), held.max()], [scale.fitted.min(), scale.fitted.max()]])
    slope = unit * float(location.coefficients[-1]) / excess_sd
    trend = Trend(fitted, base, limits, freedom, slope, tails, float(location.leverage.mean()))
    return trend, [location.used, spread.used, scale.used]


def fit_scale(
    terms: Sequence[Term], stats: UnitStats, columns: pd.DataFrame
) -> tuple[Smoother, float]:
    """Fit log scale(x) and ``freedom`` to the units whose rows vary."""
    varies = stats.varies
    if not varies.any():
        guess = float(np.std(stats.mean)) or 1.0
        return Smoother(terms, stats, columns, np.log(guess / 2), True), _FREEDOM_RANGE[1]
    half, log_var = (stats.size[varies] - 1) / 2, np.log(stats.var[varies])
    scale = Smoother(terms, stats, columns, float(np.median(log_var)) / 2, True)
    score, information = np.zeros((2, len(stats)))
    for _ in range(_MOST_STEPS):
        log_ratio = log_var - 2 * scale.fitted[varies]
        freedom = _best(_log_f_density(log_ratio, half), _FREEDOM_RANGE)
        total = half + freedom / 2
        score[varies] = 2 * (total * expit(log_ratio + np.log(2 * half / freedom)) - half)
        information[varies] = 2 * half * freedom / (total + 1)
        if _rms(scale.step(score, information) * np.sqrt(information)) < _SETTLED:
            break
    return scale, freedom


def _fit_means(location: Smoother, spread: Smoother, mean: FloatArray, noise: FloatArray) -> float:
    """Fit the location and the log spread by turns. Return the degrees of freedom of the tails."""
    tails = _TAILS_RANGE[1]
    for step in range(_MOST_STEPS):
        signal = np.exp(2 * spread.fitted)
        total = signal + noise
        residual = mean - location.fitted
        weight = (tails + 1) / (tails * total + residual**2)
        moved = location.step(weight * residual, weight) / np.sqrt(total)
        squares = (mean - location.fitted) ** 2 / total / (1 - location.leverage.clip(max=0.5))
        if step > 2:  # any sooner, a rare level far from the rest would pass for outliers
            tails = _best(_log_t_density(squares), _TAILS_RANGE)
        share = signal / total
        score = share * ((tails + 1) * squares / (tails + squares) - 1)
        # The true information vanishes as the spread does. Overstating it there damps the steps.
        information = 2 * share * np.maximum(share, 0.1) * tails / (tails + 3)
        widened = spread.step(score, information) * share
        if step > 3 and max(_rms(moved), _rms(widened)) < _SETTLED:
            break
    return tails


def _log_f_density(log_ratio: FloatArray, half: FloatArray) -> Callable[[float], float]:
    """The log-likelihood of F ratios as a function of the denominator's degrees of freedom."""
    halves, counts = np.unique(half, return_counts=True)
    odds = 2 * half * np.exp(log_ratio)

    def at(freedom: float) -> float:
        constant = counts @ (halves * np.log(freedom) + betaln(halves, freedom / 2))
        return float(-constant - (half + freedom / 2) @ np.log1p(odds / freedom))

    return at


def _log_t_density(squares: FloatArray) -> Callable[[float], float]:
    """The mean log-likelihood of Student's t as a function of its degrees of freedom."""

    def at(tails: float) -> float:
        constant = np.log(tails) / 2 + betaln(0.5, tails / 2)
        return float(-constant - (tails + 1) / 2 * np.log1p(squares / tails).mean())

    return at


def _best(log_likelihood: Callable[[float], float], limits: tuple[float, float]) -> float:
    found = minimize_scalar(
        lambda log: -log_likelihood(np.exp(log)), bounds=np.log(limits), options={"xatol": 1e-3}
    )
    return float(np.exp(found.x))


def _rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2)))
