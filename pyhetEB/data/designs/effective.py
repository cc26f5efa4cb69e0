"""Unit statistics whose means carry noise beyond that of their own rows."""

from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray, Selection
from ...forms import NUMBER, NUMBERS, Form, record
from ...units import UnitStats

# At this many prior degrees of freedom the variances are equal for every purpose.
_EQUAL_VARIANCES = 1e6


@dataclass(frozen=True)
class EffectiveStats(UnitStats):
    """Statistics for which Var(mean) = sigma^2 / own_weight + shared.

    The likelihood knows only sigma^2 / weight, so `weight` makes the two agree at a moderated
    estimate of the unit's sigma^2. `size` is one more than the degrees of freedom of `ss`.

    Attributes
    ----------
    own_weight
        The precision weight that the unit's own rows have in its mean.
    shared
        The variance that class shocks and the errors of absorbed effects add to the mean.
    informed
        False where the absorbed factors leave no evidence on the mean. Such a unit stands at the
        overall mean, with a weight too small to count.
    """

    own_weight: FloatArray
    shared: FloatArray
    informed: BoolArray

    @classmethod
    def of(
        cls, own: UnitStats, shared: FloatArray, sigma2: FloatArray, informed: BoolArray
    ) -> "EffectiveStats":
        """Add `shared` noise to statistics whose `weight` is the rows' own."""
        weight = 1 / (1 / own.weight + shared / sigma2)
        return cls(own.size, weight, own.mean, own.ss, own.weight, shared, informed)

    def __getitem__(self, which: Selection) -> "EffectiveStats":
        return EffectiveStats(*(values[which] for values in vars(self).values()))

    @property
    def noise(self) -> FloatArray:
        """An unbiased estimate of each mean's variance. The pooled sigma fills any gap."""
        sigma2 = np.where(self.size > 1, self.var, np.nan_to_num(self.pooled_var))
        return sigma2 / self.own_weight + self.shared

    def at_variance(self, sigma2: FloatArray | float) -> UnitStats:
        """Return the statistics for a method that takes the rows' variance to be `sigma2`."""
        positive = np.maximum(sigma2, np.finfo(np.float64).tiny ** 0.5)
        weight = 1 / (1 / self.own_weight + self.shared / positive)
        return UnitStats(self.size, weight, self.mean, self.ss)


EFFECTIVE_STATS = record(
    EffectiveStats,
    **dict.fromkeys(["size", "weight", "mean", "ss", "own_weight", "shared"], NUMBERS),
    informed=Form(np.asarray, lambda saved: np.array(saved, dtype=bool)),
)


@dataclass(frozen=True)
class VariancePrior:
    """A scaled inverse chi-squared law for the units' variances.

    It only weighs rows against shocks. The sigma that a fit reports comes from the fitted prior.
    """

    freedom: float
    scale: float

    @classmethod
    def equal(cls, variance: float) -> "VariancePrior":
        """Return the law under which every unit has this variance."""
        return cls(_EQUAL_VARIANCES, variance)

    @classmethod
    def fit(cls, ss: FloatArray, df: FloatArray) -> "VariancePrior":
        """Match the spread of log variances, and maximise the likelihood for the scale."""
        from scipy.optimize import brentq
        from scipy.special import digamma, polygamma

        pooled, varies = float(ss.sum() / df.sum()), ss > 0
        relative, half = ss[varies] / pooled, df[varies] / 2
        if len(half) < 2:
            return cls.equal(pooled)
        logs, noise = np.log(relative) - digamma(half), polygamma(1, half)
        excess = 0.0
        for _ in range(3):  # the best weights depend on the answer, but weakly
            weight = (noise + excess) ** -2
            squares = (logs - np.average(logs, weights=weight)) ** 2 * len(half) / (len(half) - 1)
            excess = max(float(np.average(squares - noise, weights=weight)), 0.0)
        if excess <= polygamma(1, _EQUAL_VARIANCES / 2):
            return cls.equal(pooled)
        freedom = brentq(lambda d: polygamma(1, d / 2) - excess, 1e-6, _EQUAL_VARIANCES)
        ratio = relative / (2 * half)

        def score(log_scale: float) -> float:
            scale = np.exp(log_scale)
            return float(np.sum((relative - 2 * half * scale) / (relative + freedom * scale)))

        log_scale = brentq(score, np.log(ratio.min()) - 1, np.log(ratio.max()) + 1)
        return cls(float(freedom), pooled * float(np.exp(log_scale)))

    def moderate(self, ss: FloatArray, df: FloatArray) -> FloatArray:
        """Return each variance's posterior mean, held finite where its tail is heavy."""
        freedom = self.freedom + df
        return (self.freedom * self.scale + ss) / np.maximum(freedom - 2, freedom / 2)


VARIANCE_PRIOR = record(VariancePrior, freedom=NUMBER, scale=NUMBER)
