"""The variance of the true unit means, net of noise and free of any prior."""

import numpy as np

from ..data import Units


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
