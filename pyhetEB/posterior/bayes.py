"""Bayes' rule over the atoms of a prior."""

from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np

from ..arrays import FloatArray, IntArray, Selection
from ..mixture.core.likelihood import Expansion, Likelihood, Points
from ..mixture.core.posteriors import visit_posteriors
from ..mixture.core.prior import Prior
from ..units import UnitStats
from .laws import Atoms, Law


@dataclass(frozen=True)
class Estimates:
    """Estimates for n units, each of shape (n,), with NaN where a method has none.

    ``log_density`` is the log density of each unit's rows, less the constant that the
    likelihood leaves out.
    """

    mu: FloatArray
    sigma: FloatArray
    sigma2: FloatArray
    mu_sd: FloatArray
    log_density: FloatArray

    def __getitem__(self, which: Selection) -> "Estimates":
        return Estimates(*(values[which] for values in vars(self).values()))


@dataclass(frozen=True)
class Adjustment:
    """How units depart from a shared prior: mu_i = shift + spread u and sigma_i = scale v.

    Here (u, v) is a draw from the prior. Each field is a number or has a value for each unit.
    """

    shift: FloatArray | float = 0.0
    spread: FloatArray | float = 1.0
    scale: FloatArray | float = 1.0

    def remove(self, stats: UnitStats) -> UnitStats:
        """The statistics whose likelihood in (u, v) is that of ``stats``, times scale^J."""
        return UnitStats(
            stats.size,
            stats.weight * (self.spread / self.scale) ** 2,
            (stats.mean - self.shift) / self.spread,
            stats.ss / self.scale**2,
        )


@dataclass(frozen=True)
class Part:
    """The units of a fit that share one prior: all that their posteriors depend on.

    A likelihood other than the normal one is a subclass.

    Attributes
    ----------
    index
        Their positions among all the units.
    stats
        Their statistics, in the outcome's units.
    """

    index: Selection
    stats: UnitStats
    prior: Prior
    adjustment: Adjustment

    @property
    def terms(self) -> int:
        """The number of terms in a unit's posterior, which sets the size of a block."""
        return terms(self.prior)

    @property
    def discrete(self) -> bool:
        """Whether the posteriors lie on a few atoms."""
        return isinstance(self.take(slice(1)).law(None), Atoms)

    def take(self, rows: slice | IntArray) -> "Part":
        """Some of the units. The ``index`` is then no longer theirs."""
        fields = (each[rows] if np.ndim(each) else each for each in vars(self.adjustment).values())
        return replace(self, stats=self.stats[rows], adjustment=Adjustment(*fields))

    def law(self, z: float | None) -> Law:
        """The posterior of the mean, or of the quantile of the rows whose normal score is ``z``."""
        return target_law(self.prior, self.stats, self.adjustment, z or 0.0)

    def estimates(self) -> Estimates:
        """Posterior moments in the outcome's units."""
        by = self.adjustment
        shared = posterior_moments(self.prior, by.remove(self.stats))
        return Estimates(
            by.shift + by.spread * shared.mu,
            by.scale * shared.sigma,
            by.scale**2 * shared.sigma2,
            by.spread * shared.mu_sd,
            shared.log_density - self.stats.size * np.log(by.scale),
        )


def support(prior: Prior) -> tuple[Points, FloatArray]:
    """The atoms that have mass, and their masses."""
    held = prior.weight > 0
    return Points(prior.mu[held], 0.5 * np.log(prior.sigma2[held])), prior.weight[held]


@singledispatch
def posterior_moments(prior: Prior, stats: UnitStats) -> Estimates:
    """Posterior moments under a prior. A kind of prior with a faster form registers its own."""
    points, weight = support(prior)
    centre = points.mu[weight.argmax()]
    sigma = np.exp(points.log_sigma)
    values = np.stack([points.mu - centre, sigma, sigma**2])
    out = np.empty((5, len(stats)))

    def fill(rows: Selection, live: Selection, probability: FloatArray, log: FloatArray) -> None:
        out[4, rows] = log
        out[:3, rows] = means = values[:, live] @ probability
        squares = values[0, live][:, None] - means[0]
        squares *= squares
        out[3, rows] = np.sqrt(np.einsum("ki,ki->i", squares, probability))

    visit_posteriors(stats, points, weight, fill)
    out[0] += centre
    return Estimates(*out)


@singledispatch
def target_law(prior: Prior, stats: UnitStats, by: Adjustment, z: float) -> Law:
    """The posterior of mu + z sigma. A kind of prior with another form registers its own."""
    points, weight = support(prior)
    expansion = Expansion(Likelihood(by.remove(stats)), points, np.log(weight))
    value = by.shift + by.spread * points.mu[:, None]
    if z:
        value = value + z * by.scale * np.sqrt(prior.sigma2[prior.weight > 0])[:, None]
    return Atoms(expansion.posterior()[0], value)


@singledispatch
def terms(prior: Prior) -> int:
    """The number of terms in a unit's posterior, which sets the size of a block."""
    return int(np.count_nonzero(prior.weight))
