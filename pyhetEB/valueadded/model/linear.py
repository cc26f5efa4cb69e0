"""Chetty, Friedman and Rockoff's estimator: the best linear prediction of each effect."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ...arrays import FloatArray
from ...forms import Kinds
from ...wording import option
from .classes import ClassMeans
from .curves import least_eigenvalue
from .drift import DRIFT, Drift
from .projection import EffectTargets, Products, all_definite, project

FITTED = EffectTargets(windows=((0,), ()))
"""What every fit estimates: each period's forecast, and its effect."""

# Sampling error leaves most measured autocovariances a little indefinite. That is harmless while it
# cancels less than this share of the noise, since every S then stays far from singular.
_HARMLESS = 0.5
_ROUNDING = 1e-9


class Moments(NamedTuple):
    """Estimates and their variances, with a row for each window and a column for each target."""

    mean: FloatArray
    variance: FloatArray


class DriftModel(Protocol):
    """A method of value-added, fitted to one group of units."""

    description: ClassVar[str]
    plainly: ClassVar[str]

    @property
    def drift(self) -> Drift:
        """The variances and autocovariances."""

    @property
    def facts(self) -> dict[str, str]:
        """What else a summary should show."""

    @classmethod
    def fit(cls, classes: ClassMeans, drift: Drift) -> tuple["DriftModel", Moments]:
        """Return the model, and its estimates of the `FITTED` targets."""

    def estimate(self, classes: ClassMeans, targets: EffectTargets) -> Moments:
        """Estimate the targets. One that may use no period gets the moments of the prior."""


MODEL = Kinds()
"""The plain forms of the models."""


@MODEL.kind("linear", drift=DRIFT)
@dataclass(frozen=True)
class Linear:
    """Weights that depend only on the lags and on the sizes of the classes."""

    description: ClassVar[str] = "Chetty, Friedman and Rockoff's best linear prediction"
    plainly: ClassVar[str] = (
        "A weighted average of the unit's results, pulled towards the overall average. Nearer "
        "periods and larger classes count for more."
    )

    drift: Drift

    @property
    def facts(self) -> dict[str, str]:
        return {}

    @classmethod
    def fit(cls, classes: ClassMeans, drift: Drift) -> tuple["Linear", Moments]:
        if not is_too_indefinite(classes, drift):
            moments = cls(drift).estimate(classes, FITTED)
            if moments.variance.min() >= -_ROUNDING * drift.covariance[0]:
                return cls(drift), moments
        model = cls(with_caution(drift.made_valid(), drift))
        return model, model.estimate(classes, FITTED)

    def estimate(self, classes: ClassMeans, targets: EffectTargets) -> Moments:
        return linear_moments(self.drift, Products(*products(classes, self.drift, targets)))


def products(classes: ClassMeans, drift: Drift, targets: EffectTargets) -> FloatArray:
    """Project the targets on the means, measured from the group's centre."""
    mean, noise = classes.pooled(drift.shock, drift.row)
    return project(classes, mean - drift.centre, noise, drift.covariance, targets)


def linear_moments(drift: Drift, found: Products) -> Moments:
    """The best linear prediction, and its mean squared error."""
    return Moments(drift.centre + found.g_a, drift.covariance[0] - found.g_g)


def is_too_indefinite(classes: ClassMeans, drift: Drift) -> bool:
    """Whether some unit's S is indefinite, or close to singular."""
    noise = _HARMLESS * classes.pooled(drift.shock, drift.row)[1]
    if least_eigenvalue(drift.covariance) + noise.min() > 0:  # which settles it for all at once
        return False
    return not all_definite(classes, noise, drift.covariance)


def with_caution(repaired: Drift, drift: Drift) -> Drift:
    """Say how the autocovariances of ``drift`` were changed."""
    lag = int(np.abs(repaired.covariance - drift.covariance).argmax())
    remedy = f" Setting {option('drift_limit')} lower may avoid this." * (drift.limit > 1)
    caution = (
        "The measured autocovariances are indefinite: no process has them all, and they would give "
        "wild weights or negative variances. They were replaced by the nearest valid ones. The "
        f"largest change is at lag {lag}, from {drift.covariance[lag]:.3g} to "
        f"{repaired.covariance[lag]:.3g}.{remedy}"
    )
    return replace(repaired, cautions=(*repaired.cautions, caution))
