"""What the units' first two moments say: the part of the robust method that assumes no shape."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ... import forms
from ...arrays import FloatArray, Selection
from ...mixture.shapes.family import ramp
from ...mixture.shapes.rows import UnitRows
from ..given.trend import TREND, Trend
from .evidence import RowStats, noise
from .trend import fit_moment_trend

_CENTRAL_LIMIT = (50.0, 1000.0)  # rows at which the shape starts to lose its say, and has lost it
_STEADY = (0.05, 0.3)  # of the pooled variance
_MOST_SKEW = 10.0  # so that no shape keeps its say beyond 25,000 rows
_BARRIER = (
    0.5  # on log tau^2, as a gamma prior of shape 2 on tau; it keeps intervals from vanishing
)


@dataclass(frozen=True)
class Peers:
    """What each unit is shrunk towards, before its own rows are seen.

    Attributes
    ----------
    centre, signal
        The mean and the variance of its mu.
    shock
        The variance of noise that all its rows share, and so cannot reveal.
    rows
        Its rows, with the covariates and the spread of its prior within a family.
    """

    stats: RowStats
    centre: FloatArray
    signal: FloatArray
    shock: FloatArray
    rows: UnitRows

    def __getitem__(self, which: Selection) -> "Peers":
        return Peers(*(values[which] for values in vars(self).values()))


@dataclass(frozen=True)
class Baseline:
    """Normal-normal shrinkage, about the trend of any given covariates.

    Attributes
    ----------
    trend, trend_sd
        The trend, if covariates were given and matter, and how much it moves the units.
    centre, signal
        The mean and variance of mu, at the trend's base.
    pooled, pooled_rows, usual
        The pooled sigma^2, the same with any shared shocks left in the rows, and a typical one.
    shock
        The median variance of a unit's shared noise.
    origin, unit
        What standardises each covariate of the families' priors. One that is constant has no unit.
    patience
        How many times more rows than usual the central limit theorem needs, given the skew.
    """

    trend: Trend | None
    trend_sd: float
    centre: float
    signal: float
    pooled: float
    pooled_rows: float
    usual: float
    shock: float
    origin: FloatArray
    unit: FloatArray
    patience: float

    @classmethod
    def fit(
        cls, stats: RowStats, columns: pd.DataFrame, given: tuple[str, ...], patience: float
    ) -> "Baseline":
        """Fit the trend, and then the mean and variance of mu by restricted maximum likelihood."""
        trend = fit_moment_trend(given, stats, columns) if given else None
        trend_sd = 0.0 if trend is None else float(np.std(trend.at(stats, columns)[0]))
        usual = float(np.median(stats.var[stats.varies]))
        none = np.zeros(4)
        pooled = stats.pooled_var, stats.plain.pooled_var
        start = cls(trend, trend_sd, 0.0, 1.0, *pooled, usual, 0.0, none, none, patience)
        shift, spread, covariates = start._trend(stats, columns)
        say = start.say(stats)
        variance = say * start.pooled + (1 - say) * start.own_variance(stats)
        centre, signal = _normal_prior(stats.mean - shift, noise(stats, variance), spread**2)
        unit = covariates.std(axis=0)
        return replace(
            start,
            centre=centre,
            signal=signal,
            shock=float(np.median(start._shock(stats))),
            origin=covariates.mean(axis=0),
            unit=np.where(unit > 1e-6, unit, 0),
        )

    @property
    def typical_weight(self) -> float:
        """The geometric mean, over units, of the mean weight of a row."""
        return float(np.exp(self.origin[2]))

    def peers(self, stats: RowStats, columns: pd.DataFrame) -> Peers:
        """Each unit's prior."""
        shift, spread, covariates = self._trend(stats, columns)
        signal, shock, varied = self.signal * spread**2, self._shock(stats), self.unit > 0
        covariates = (covariates - self.origin)[:, varied] / self.unit[varied]
        rows = replace(
            stats.rows,
            covariates=np.column_stack([np.ones(len(stats)), covariates]),
            spread=np.sqrt((signal + shock) / (self.signal + self.shock)).clip(0.05, 20),
        )
        return Peers(stats, self.centre + shift, signal, shock, rows)

    def say(self, stats: RowStats) -> FloatArray:
        """The weight of the learnt shape, which falls from 1 to 0 as a unit grows.

        A shape that is slightly wrong biases a unit however many rows it has, whereas the unit's
        own mean and quantiles become exact.
        """
        return 1 - ramp(stats.plain.size / self.patience, *_CENTRAL_LIMIT)

    def own_variance(self, stats: RowStats) -> FloatArray:
        """Each unit's sample variance, with one typical row added so that it is never zero."""
        return (stats.ss + self.usual) / stats.size

    def steadiness(self, ss: FloatArray, size: FloatArray) -> FloatArray:
        """From 0 to 1, how far below the pooled variance that of a unit's rows lies."""
        return 1 - ramp((ss + self.usual) / size / self.pooled_rows, *_STEADY)

    def _shock(self, stats: RowStats) -> FloatArray:
        return np.maximum(noise(stats, self.pooled) - self.pooled_rows / stats.plain.weight, 0)

    def _trend(
        self, stats: RowStats, columns: pd.DataFrame
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The shift and the relative spread of mu, and the (n, 4) covariates of the families."""
        covariates = np.zeros((len(stats), 4))
        covariates[:, 2] = np.log(stats.plain.weight / stats.plain.size)
        if (trend := self.trend) is None:
            return covariates[:, 0], np.ones(len(stats)), covariates
        location, spread, scale = trend.at(stats, columns)
        covariates[:, 0] = (location - trend.base[0]) / np.exp(trend.base[1])
        covariates[:, 1] = np.log(scale)
        # A family's parameter may be a curved function of the mean, as the log odds are.
        covariates[:, 3] = np.hypot(location - trend.base[0], self.trend_sd) / np.exp(trend.base[1])
        return location - trend.base[0], spread / np.exp(trend.base[1]), covariates


BASELINE = forms.record(
    Baseline,
    trend=forms.optional(TREND),
    **dict.fromkeys(("centre", "signal", "pooled", "pooled_rows", "usual", "shock"), forms.NUMBER),
    trend_sd=forms.NUMBER,
    origin=forms.NUMBERS,
    unit=forms.NUMBERS,
    patience=forms.NUMBER,
)


def patience_for(skew: float) -> float:
    """``Baseline.patience``. The skew of a mean is that of its rows over their number's root."""
    return float(np.clip(np.nan_to_num(abs(skew)), 2, _MOST_SKEW) / 2) ** 2


def _normal_prior(mean: FloatArray, error: FloatArray, relative: FloatArray) -> tuple[float, float]:
    """The c and t for which ``mean`` is N(c, t ``relative`` + ``error``)."""
    least = float(np.median(error / relative))

    def at(log: float) -> tuple[float, float]:
        signal = least * np.exp(log) * relative
        precision = 1 / (signal + error)
        share = precision / precision.sum()
        centre = share @ mean
        slope = (signal * precision) @ (precision * (mean - centre) ** 2 - 1 + share) / 2
        return float(centre), float(slope + _BARRIER / (1 + np.exp(log)))

    top = float(np.log(10 + 10 * np.ptp(mean) ** 2 / (least * relative.min())))
    log = brentq(lambda log: at(log)[1], -40, top, xtol=1e-10) if at(top)[1] < 0 else top
    return at(log)[0], least * float(np.exp(log))
