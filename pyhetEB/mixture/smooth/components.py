"""A mixture of continuous components, and the integral that gives a unit's density under it.

In each component, with z and e independent and standard normal,

    log sigma = log_sigma + log_sigma_sd (z + skew bend(z)),
    mu = mu + mu_sd (cor z + sqrt(1 - cor^2) e).

With no skew that is a bivariate normal. With it, sigma^2 can be close to gamma or inverse gamma.
Given z the prior of mu is conjugate, which leaves one integral over z. Its nodes are placed about
each unit's own posterior mode, so units of any size are resolved alike.

Arrays have the axes (component, node, unit).
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...arrays import FloatArray
from ...units import UnitStats
from ..core.bayes import bayes_rule

COLUMNS = ("weight", "mu", "mu_sd", "cor", "log_sigma", "log_sigma_sd", "skew")
WEIGHT, MU, MU_SD, COR, LOG_SIGMA, LOG_SIGMA_SD, SKEW = range(len(COLUMNS))

KNOWN = 1e-12
"""The log_sigma_sd of every component in a prior for mu alone, whose sigma is known."""

_KNEE = 3.0  # the bend is a parabola within this many standard deviations, and straight beyond
_FADE = 16.0  # precision of the soft floor: a quarter in log sigma, which four nodes can follow
_LOG_LIMIT = 100.0  # keeps sigma^2 finite at nodes that have no mass


class Components:
    """The columns of a (K, 7) table, each shaped to broadcast against nodes and units.

    A search cannot cut components off at the floor of sigma, which would break its few nodes. With
    ``soft_floor``, a log sigma, it lets the likelihood fade below that instead.
    """

    def __init__(self, table: FloatArray, soft_floor: float | None = None) -> None:
        self.table, self.soft_floor = table, soft_floor
        self.weight, self.mu, self.mu_sd, self.cor = table.T[:LOG_SIGMA, :, None, None]
        self.log_sigma, self.log_sigma_sd, self.skew = table.T[LOG_SIGMA:, :, None, None]
        self.slope = self.mu_sd * self.cor
        self.rest = self.mu_sd**2 * (1 - self.cor**2)
        self.sigma_known = bool(table[0, LOG_SIGMA_SD] < 2 * KNOWN)

    def __len__(self) -> int:
        return len(self.table)

    def score(self, log_sigma: FloatArray | float) -> FloatArray:
        """The z at which each component has this log sigma."""
        lifted = (log_sigma - self.log_sigma) / self.log_sigma_sd + _KNEE * self.skew
        flat = 1 - self.skew**2
        return np.asarray((lifted - self.skew * np.sqrt(lifted**2 + _KNEE**2 * flat)) / flat)


class Slices:
    """The components at the scores ``z``: each a value of sigma with a normal prior for mu."""

    def __init__(self, components: Components, z: FloatArray) -> None:
        self.components, self.z = components, z
        self._square = z * z
        self._root = np.sqrt(self._square + _KNEE**2)
        self.bend = self._root - _KNEE
        # The search spends its time here and in Integrand, hence the updates in place.
        self.offset = components.skew * self.bend
        self.offset += z
        self.offset *= components.log_sigma_sd
        self.log_sigma = self.offset.clip(-_LOG_LIMIT, _LOG_LIMIT)
        self.log_sigma += components.log_sigma
        self.sigma2 = 2 * self.log_sigma
        np.exp(self.sigma2, out=self.sigma2)
        self.centre = components.slope * z
        self.centre += components.mu

    @cached_property
    def rate(self) -> FloatArray:
        """d log sigma / dz."""
        at = self.components
        return np.asarray(at.log_sigma_sd * (1 + at.skew * self.z / self._root))


class Integrand(Slices):
    """The units' likelihoods at the slices, with mu integrated out."""

    def __init__(self, components: Components, z: FloatArray, stats: UnitStats) -> None:
        super().__init__(components, z)
        self.stats = stats
        self.noise = self.sigma2 / stats.weight
        self.variance = self.noise + components.rest
        self._between = stats.mean - self.centre
        self.by_centre = self._between / self.variance
        self._between *= self.by_centre
        self._within = stats.ss / self.sigma2
        floor = components.soft_floor
        self._below = None if floor is None else np.maximum(floor - self.log_sigma, 0)

    def log(self) -> FloatArray:
        """The log of the likelihood times exp(-z^2 / 2)."""
        out: FloatArray = self.variance / self.noise
        np.log(out, out=out)
        out += self._between
        out += self._within
        out += self._square
        if self._below is not None:
            out += _FADE * self._below**2
        out *= -0.5
        out -= self.stats.size * self.log_sigma
        return out

    @cached_property
    def by_variance(self) -> FloatArray:
        """Twice the log-likelihood's derivative by the variance of the unit's mean."""
        out: FloatArray = self._between - 1
        out /= self.variance
        return out

    @cached_property
    def by_log_sigma(self) -> FloatArray:
        """The log-likelihood's derivative by log sigma."""
        out: FloatArray = self.noise * self.by_variance
        out += self._within
        out -= self.stats.size - 1
        if self._below is not None:
            out += _FADE * self._below
        return out

    def newton(self) -> tuple[FloatArray, FloatArray]:
        """A step in z towards the mode, and the curvature, less terms that may be negative."""
        slope, rate = self.components.slope, self.rate
        gradient = rate * self.by_log_sigma + slope * self.by_centre - self.z
        pull = rate * self.noise * self.by_centre
        curvature = 1 + 2 * self._within * rate**2 + ((slope + pull) ** 2 + pull**2) / self.variance
        if self._below is not None:
            curvature += _FADE * rate**2 * (self._below > 0)
        return gradient / np.maximum(curvature, np.abs(gradient) * rate), curvature


@dataclass(frozen=True)
class Modes:
    """The (K, 1, n) posterior modes of z, and the standard deviations that their peaks imply.

    ``climbed`` is how far each lies from the first guess, which changes little as components move.
    """

    z: FloatArray
    sd: FloatArray
    climbed: FloatArray

    @classmethod
    def of(
        cls,
        components: Components,
        stats: UnitStats,
        most_steps: int,
        lowest: FloatArray | float = -np.inf,
        climbed: FloatArray | float = 0.0,
    ) -> "Modes":
        """Climb from a blend of each unit's own sigma and the component's, keeping z >= lowest."""
        if components.sigma_known:
            zero = np.zeros((1, 1, len(stats)))
            return cls(zero, zero + 1, zero)
        varies = stats.varies
        freedom = (stats.size - 1) * varies
        own = 0.5 * np.log(np.where(varies, stats.ss, 1) / np.maximum(freedom, 1))
        precision = 2 * freedom * components.log_sigma_sd**2
        guess = components.score(own) * (precision / (1 + precision))
        z = np.maximum(guess + climbed, lowest)
        for _ in range(most_steps):
            step, curvature = Integrand(components, z, stats).newton()
            start, z = z, np.maximum(z + step, lowest)
            if ((z - start) ** 2 * curvature).max() < 1:
                break
        return cls(z, 1 / np.sqrt(curvature), z - guess)

    def __getitem__(self, rows: slice) -> "Modes":
        return Modes(self.z[..., rows], self.sd[..., rows], self.climbed[..., rows])


def log_terms(
    components: Components, stats: UnitStats, modes: Modes, nodes: int
) -> tuple[Integrand, FloatArray]:
    """Gauss-Hermite slices, and the logs of the terms that sum to each unit's density."""
    place, log_width = _hermite(1 if components.sigma_known else nodes)
    slices = Integrand(components, modes.z + modes.sd * place, stats)
    log = slices.log()
    log += log_width
    log += np.log(components.weight * modes.sd)
    return slices, log


@cache
def _hermite(count: int) -> tuple[FloatArray, FloatArray]:
    place, width = (each[:, None] for each in np.polynomial.hermite_e.hermegauss(count))
    return place, np.log(width / width.sum()) + place**2 / 2


def normalise(log: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Bayes' rule over components and nodes: the probabilities and the (n,) log densities."""
    probability, log_density = bayes_rule(log.reshape(-1, log.shape[2]))
    return probability.reshape(log.shape), log_density
