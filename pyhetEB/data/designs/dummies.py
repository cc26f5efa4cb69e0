"""Notice dummies whose own noise passes for differences between units."""

import re

import numpy as np

from ...errors import DataWarning, warn
from ...wording import option
from ..purge.moments import Within
from ..purge.regression import Regression

# Noise of this share, left out of a mean's variance, takes 90% intervals down to 88%.
_MATERIAL = 0.1
_FEWEST = 2  # one dummy is a covariate like any other
_SAMPLE = 2000  # units enough to tell the share
_FACTOR = re.compile(r"(?:C|factor|as\.factor)\(\s*`?([^`,()]+)|`?([^`\[(]+)`?\[")


def coefficient_noise(within: Within, regression: Regression) -> tuple[float, str | None]:
    """Return the dummies' share in the noise of a unit's mean, and the factor with most of it."""
    kept, weight = regression.kept, within.weight
    mean = (regression.origin + regression.offset)[kept]
    sample = slice(None, None, len(weight) // _SAMPLE + 1)
    # However it was coded, a column of zeros and ones is known by having the variance p (1 - p).
    between = np.array([weight @ (within.means[:, j] - regression.offset[j]) ** 2 for j in kept])
    variance = ((within.r[:, kept] ** 2).sum(axis=0) + between) / weight.sum()
    dummy = np.isclose(variance, mean * (1 - mean), rtol=1e-6, atol=0)
    if np.count_nonzero(dummy) < _FEWEST:
        return 0.0, None
    places = kept[dummy]
    distance = within.means[sample][:, places] - regression.offset[places]
    parts = (distance @ regression.bread[np.ix_(dummy, dummy)]) * distance * weight[sample, None]
    parts /= 1 + parts.sum(axis=1, keepdims=True)
    shares: dict[str | None, float] = {}
    for j, part in zip(places, parts.mean(axis=0), strict=True):
        found = _FACTOR.match(regression.names[j])
        name = found and (found[1] or found[2]).strip()
        shares[name] = shares.get(name, 0.0) + float(part)
    return sum(shares.values()), max(shares, key=shares.__getitem__)


def warn_of_dummies(share: float, name: str | None) -> None:
    """Warn if the share that `coefficient_noise` found is material."""
    if share > _MATERIAL:
        factor, remedy = name or "their factor", option("absorb", name or ...)
        warn(
            f"The coefficients of the dummies are themselves noisy: they make {share:.0%} of the "
            "noise in a typical unit's mean, which the fit takes for real differences, so its "
            f"estimates spread too far and its intervals are too narrow. Leave {factor} out of "
            f"the formula and pass {remedy}, which allows for that noise.",
            DataWarning,
        )
