"""REBayes's models, written as the one likelihood on suitable statistics.

A unit's mean is t ~ N(u, v / W), and its sample variance is s ~ Gamma(r, scale v / r) with
r = (m - 1) / 2. Each ``*_constant`` turns the one likelihood into the log density of statistics.
"""

import numpy as np
from scipy.special import gammaln

from ..arrays import FloatArray, IntArray
from ..mixture.core.grid import BlockKernel, LogBlock
from ..mixture.core.likelihood import Expansion, Likelihood, Points, exp_in_place
from ..mixture.core.prior import Prior
from ..units import UnitStats

UNIT_VARIANCE = np.ones(1)
"""The one point of v in a model for means alone."""

NO_LOCATION = np.zeros(1)
"""The one point of u in a model for variances alone."""


def known_sigma(x: FloatArray, sigma: FloatArray) -> UnitStats:
    """Observations x ~ N(u, sigma^2): single rows of weight 1 / sigma^2, at v = 1."""
    return UnitStats(np.ones(len(x)), sigma**-2.0, x, np.zeros(len(x)))


def spread_only(stats: UnitStats) -> UnitStats:
    """The sample variances alone: m - 1 rows that say nothing of u."""
    zero = np.zeros(len(stats))
    return UnitStats(stats.size - 1, zero, zero, stats.ss)


def normal_constant(stats: UnitStats) -> FloatArray:
    """The part of the log density of t that is free of u and v."""
    return 0.5 * np.log(stats.weight / (2 * np.pi))


def gamma_constant(stats: UnitStats) -> FloatArray:
    """The part of the log density of s that is free of v."""
    r = (stats.size - 1) / 2
    return np.asarray(r * np.log(r) - gammaln(r) + (r - 1) * np.log(stats.var))


def product(u: FloatArray, v: FloatArray) -> Points:
    """Every pair of a location and a variance, with u varying fastest."""
    return Points(np.tile(u, len(v)), np.repeat(0.5 * np.log(v), len(u)))


def joint_prior(u: FloatArray, v: FloatArray, mass: FloatArray) -> Prior:
    """The pairs of ``product`` that have mass."""
    at_v, at_u = np.divmod(np.flatnonzero(mass), len(u))
    return Prior(u[at_u], v[at_v], mass[mass > 0])


def independent_prior(u: FloatArray, fu: FloatArray, v: FloatArray, fv: FloatArray) -> Prior:
    """The product of two priors, on only the atoms that have mass."""
    return joint_prior(u[fu > 0], v[fv > 0], np.outer(fv[fv > 0], fu[fu > 0]).ravel())


def likelihood_matrix(
    stats: UnitStats, u: FloatArray, v: FloatArray, constant: FloatArray
) -> FloatArray:
    """REBayes's ``A``: a row for each unit and a column for each pair."""
    logs = Expansion(Likelihood(stats), product(u, v)).log(slice(None), constant)
    return np.exp(logs, out=logs).T


def joint_kernel(stats: UnitStats, u: FloatArray, v: FloatArray) -> BlockKernel:
    """The kernel whose atoms are the pairs of ``product``."""
    return BlockKernel.of(Likelihood(stats), product(u, v))


def variance_kernel(stats: UnitStats, v: FloatArray) -> BlockKernel:
    """The kernel of the sample variances."""
    return joint_kernel(spread_only(stats), NO_LOCATION, v)


def student_kernel(stats: UnitStats, u: FloatArray) -> BlockKernel:
    """The kernel under which (t - u) / sqrt(s / W) is Student's t on m - 1 degrees of freedom."""
    steepness, power = stats.weight / stats.ss, -stats.size / 2

    def log_at(atoms: IntArray) -> LogBlock:
        centres = u[atoms, None]
        return lambda rows: (
            power[rows] * np.log1p(steepness[rows] * (stats.mean[rows] - centres) ** 2)
        )

    return BlockKernel(log_at, len(u), len(stats))


def location_kernel(stats: UnitStats, u: FloatArray, v: FloatArray, fv: FloatArray) -> BlockKernel:
    """The kernel in u, with v integrated out under ``fv``."""
    slices = [product(u, v[at : at + 1]) for at in np.flatnonzero(fv)]
    return _averaged_kernel(stats, slices, fv[fv > 0])


def scale_kernel(stats: UnitStats, v: FloatArray, u: FloatArray, fu: FloatArray) -> BlockKernel:
    """The kernel in v, with u integrated out under ``fu``."""
    slices = [product(u[at : at + 1], v) for at in np.flatnonzero(fu)]
    return _averaged_kernel(stats, slices, fu[fu > 0])


def _averaged_kernel(stats: UnitStats, slices: list[Points], mass: FloatArray) -> BlockKernel:
    """The kernel whose atom k is the mixture, by ``mass``, of point k of every slice."""
    likelihood = Likelihood(stats)

    def log_at(atoms: IntArray) -> LogBlock:
        terms = [
            Expansion(likelihood, points[atoms], log_mass)
            for points, log_mass in zip(slices, np.log(mass), strict=True)
        ]

        def log(rows: slice) -> FloatArray:
            # Each term is computed twice, which is quicker than holding them all out of cache.
            top = terms[0].log(rows)
            for term in terms[1:]:
                np.maximum(top, term.log(rows), out=top)
            total = np.zeros_like(top)
            for term in terms:
                total += exp_in_place(term.log(rows) - top)
            return top + np.log(total)

        return log

    return BlockKernel(log_at, len(slices[0]), len(stats))
