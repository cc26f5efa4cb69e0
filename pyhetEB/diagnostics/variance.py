"""The variance of the true unit means, net of noise and free of any prior."""

import numpy as np

from ..data import Units
from ..data.columns.values import show

_FEW_UNITS = 30  # among fewer, one may have half the noise by chance


def effect_variance(units: Units) -> tuple[float, float]:
    """The variance of the units' means less their mean noise, and its standard error.

    Every unit counts equally, so it is unbiased even where precision predicts the effect, and can
    be negative. A unit of one row is given the pooled variance. It is NaN for fewer than two units.
    """
    if units.effect_variance is not None:
        return units.effect_variance
    stats = units.stats[np.isfinite(units.stats.ss)]
    count, single, pooled = len(stats), stats.size == 1, stats.pooled_var
    if count < 2:
        return np.nan, np.nan
    terms = (stats.mean - stats.mean.mean()) ** 2 * count / (count - 1) - stats.noise
    if single.any() and not single.all():  # the pooled variance's own error, which sums to zero
        freedom = stats.size - 1
        terms -= np.sum(1 / stats.weight[single]) * (stats.ss - freedom * pooled) / freedom.sum()
    return float(terms.mean()), float(terms.std(ddof=1) / np.sqrt(count))


def variance_notes(units: Units) -> list[str]:
    """Say if the noise of one unit swamps the estimate."""
    usable = np.flatnonzero(np.isfinite(units.stats.ss))
    if units.effect_variance is not None or len(usable) < _FEW_UNITS:
        return []
    noise = units.stats[usable].noise
    if not noise.max() > noise.sum() / 2:
        return []
    return [
        f"Unit {show(units.ids[usable[noise.argmax()]])} has more noise than all the others "
        "together, so the variance of the true effects is poorly estimated. Check its values, or "
        "leave it out."
    ]
