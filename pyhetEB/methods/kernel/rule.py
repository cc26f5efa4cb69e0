"""f-modelling: Theorem 1 applied to a direct estimate of the density of (m, s^2).

The density, given a unit's size, weight and covariates, is a pilot times a correction. The pilot
is the working model of trend.py. It maps each unit to a pair of normal scores, and the correction
is a kernel estimate of how those scores depart from normal, one for each range of sizes. Where
units are sparse the correction fades, so the pilot's heavy tails take over.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtr, ndtri, poch, polygamma

from ...arrays import BoolArray, FloatArray
from ...errors import InputError
from ...forms import NUMBERS, RULE, each, record
from ...mixture.core.settings import Settings
from ...mixture.core.threads import map_in_order
from ...posterior.bayes import Estimates
from ...posterior.tweedie import LEAST_SIZE, Quadrature
from ...units import UnitStats
from ...wording import option
from ..columns import SIZE, sizes
from ..given.trend import TREND, Trend, fit_trend, moderated
from ..groups import members, nearest_range, range_labels, size_ranges
from ..misfit import deviance
from ..rule import Rule
from .surface import Surface, fit_surface

_NODES = np.arange(-2.8, 8.1, 0.4)
_UNITS_PER_TASK = 8192
_LEAST_PER_RANGE = 500
_MOST_RANGES = 12
# The density is a convolution with sampling noise, so it has no detail much finer than that.
_NARROWEST = 0.3
# A far-out mean grows likelier with the variance, which would inflate sigma without limit.
_MOST_RISE = 1.5
_CONTRADICTED = (16.0, 24.0)  # deviances that chance exceeds for 1 unit in 3,000 and in 160,000


@dataclass(frozen=True)
class _Pilot:
    """The pilot density of n units at their own means and at (n, q) values of the variance."""

    log_of_var: FloatArray
    log_of_mean: FloatArray  # given the variance
    score: FloatArray  # d/dm log density
    a: FloatArray  # the normal score of the mean
    a_slope: FloatArray  # da/dm
    b: FloatArray  # the normal score of the variance
    noise_share: FloatArray

    @classmethod
    def of(cls, trend: Trend, stats: UnitStats, local: FloatArray, var: FloatArray) -> "_Pilot":
        """``local`` holds the units' (3, n) location, spread and scale."""
        location, spread, scale = local[:, :, None]
        size, tails = stats.size[:, None], trend.tails
        variance = moderated(var * (size - 1), size, scale, trend.freedom)
        excess = np.log(variance / scale**2)
        noise = variance / stats.weight[:, None]
        sd = np.sqrt(spread**2 + noise)
        z = (stats.mean[:, None] - location - trend.slope * excess) / sd
        log_t = np.log1p(z**2 / tails)
        of_var = (size - 3) / 2 * np.log(var / scale**2) - (trend.freedom + size - 1) / 2 * excess
        # Wallace's normal approximation to Student's t, which has a simple derivative.
        factor, root = (8 * tails + 1) / (8 * tails + 3), np.sqrt(tails * log_t)
        stretch = np.divide(np.abs(z), root, out=np.ones_like(z), where=root > 1e-100)
        damping = 1 / ((tails + z**2) * sd)
        return cls(
            of_var,
            -np.log(sd) - (tails + 1) / 2 * log_t,
            -(tails + 1) * z * damping,
            factor * np.sign(z) * root,
            factor * stretch * tails * damping,
            ndtri(fdtr(np.maximum(size - 1, 1), trend.freedom, var / scale**2)),
            noise / sd**2,
        )


def _unless_contradicted(stats: UnitStats, values: FloatArray) -> FloatArray:
    """Fade the (3, n) estimates into a flat prior's where a unit's own rows rule them out.

    A few units far outside the pilot, such as a group with tiny variances, are too few for the
    kernel to see, and the pilot would drag them in.
    """
    misfit = deviance(stats, stats.mean + values[0], values[2], sigma_known=False)
    own_share = np.interp(misfit, _CONTRADICTED, [0, 1])
    sigma = np.sqrt(stats.ss / 2) * poch((stats.size - 1) / 2, -0.5)
    own = np.stack([np.zeros(len(stats)), sigma, stats.ss / (stats.size - 3)])
    return np.asarray((1 - own_share) * values + own_share * own)


def _covered(stats: UnitStats) -> BoolArray:
    """The units to which Theorem 1 applies."""
    return (stats.size >= LEAST_SIZE) & stats.varies


@RULE.kind(
    "kernel",
    trend=TREND,
    ranges=NUMBERS,
    surfaces=each(record(Surface, log_ratio=NUMBERS, bandwidths=NUMBERS)),
)
@dataclass(frozen=True)
class KernelRule(Rule):
    """The pilot, the (g, 2) ranges of sizes, and the correction for each range."""

    trend: Trend
    ranges: FloatArray
    surfaces: tuple[Surface, ...]

    def estimate(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        local, covered = self.trend.at(stats, columns), _covered(stats)
        out = np.full((5, len(stats)), np.nan)
        out[:3, ~covered] = self._by_pilot(stats[~covered], local[:, ~covered])
        codes = nearest_range(self.ranges, sizes(stats, columns))[covered]
        positions = np.flatnonzero(covered)
        tasks = [
            (surface, positions[index[start : start + _UNITS_PER_TASK]])
            for surface, index in zip(self.surfaces, members(codes, len(self.ranges)), strict=True)
            for start in range(0, len(index), _UNITS_PER_TASK)
        ]
        results = map_in_order(
            lambda task: self._by_theorem(task[0], stats[task[1]], local[:, task[1]]), tasks
        )
        for (_, index), values in zip(tasks, results, strict=True):
            out[:3, index] = values
        out[0] += stats.mean
        return Estimates(*out)

    def notes(self, stats: UnitStats) -> list[str]:
        small = int(np.sum(stats.size < LEAST_SIZE))
        constant = int(np.sum(~_covered(stats))) - small
        if not small + constant:
            return []
        return [
            f"Theorem 1 needs more than 3 rows that vary. {small:,} smaller and {constant:,} "
            "constant unit(s) were shrunk under the pilot density, without the kernel's correction."
        ]

    def tables(self) -> list[tuple[str, pd.DataFrame]]:
        widths = pd.DataFrame(
            [surface.bandwidths for surface in self.surfaces],
            index=pd.Index(range_labels(self.ranges), name="rows"),
            columns=["mean", "variance"],
        )
        return [*self.trend.tables(), ("Bandwidths, in standard deviations", widths)]

    def _by_theorem(self, surface: Surface, stats: UnitStats, local: FloatArray) -> FloatArray:
        guess = moderated(stats.ss, stats.size, local[2], self.trend.freedom)
        nodes = Quadrature.of(stats, guess, _NODES)
        pilot = _Pilot.of(self.trend, stats, local, np.column_stack([stats.var, nodes.variances]))
        log_ratio, slope = surface.at(pilot.a, pilot.b)
        of_mean = np.minimum(pilot.log_of_mean, pilot.log_of_mean[:, :1] + _MOST_RISE)
        log_density = pilot.log_of_var + of_mean + log_ratio
        score = pilot.score + slope * pilot.a_slope
        # An estimated density need not be a mixture, so two facts about mixtures are imposed:
        # h is at most 1, and E sigma is at most the root of E sigma^2.
        terms = np.minimum(nodes.terms(log_density[:, 1:] - log_density[:, :1]), nodes.weight)
        values = nodes.formulas(terms, score[:, 1:])
        values[1] = np.minimum(values[1], np.sqrt(values[2]))
        return _unless_contradicted(stats, values)

    def _by_pilot(self, stats: UnitStats, local: FloatArray) -> FloatArray:
        """The inverse-gamma posterior behind the pilot's F law, and one Tweedie step for mu."""
        var = np.where(stats.varies, stats.var, np.finfo(float).eps * local[2] ** 2)
        score = _Pilot.of(self.trend, stats, local, var[:, None]).score[:, 0]
        variance = moderated(stats.ss, stats.size, local[2], self.trend.freedom)
        shape = np.maximum(self.trend.freedom + stats.size - 1, 3) / 2  # or the mean is infinite
        sigma = np.sqrt(variance * shape) * poch(shape, -0.5)
        return np.stack([variance / stats.weight * score, sigma, variance * shape / (shape - 1)])


def fit_kernel(stats: UnitStats, columns: pd.DataFrame, settings: Settings) -> Rule:
    """Fit the pilot to all units, and the corrections to those that Theorem 1 covers."""
    covered, size = _covered(stats), sizes(stats, columns)
    if not covered.any():
        raise InputError(
            f"{option('method', 'kernel')} rests on Theorem 1, which needs units of more than 3 "
            f"rows that vary, and there are none. Use {option('method', 'smooth')}, which works "
            "from one row up."
        )
    names = dict.fromkeys([*settings.given, *[SIZE] * bool(np.ptp(size))])
    trend, _ = fit_trend(list(names), stats, columns)
    local, used = trend.at(stats, columns)[:, covered], stats[covered]
    pilot = _Pilot.of(trend, used, local, used.var[:, None])
    log_var_noise = polygamma(1, (used.size - 1) / 2)
    var_share = log_var_noise / (log_var_noise + polygamma(1, trend.freedom / 2))
    noise_sd = np.sqrt([pilot.noise_share[:, 0], var_share])
    ranges = size_ranges(size[covered], max(_LEAST_PER_RANGE, len(used) / _MOST_RANGES))
    surfaces = []
    for index in members(nearest_range(ranges, size[covered]), len(ranges)):
        first, second = _NARROWEST * np.median(noise_sd[:, index], axis=1)
        surfaces.append(fit_surface(pilot.a[index, 0], pilot.b[index, 0], (first, second)))
        settings.tick("")
    return KernelRule(trend, ranges, tuple(surfaces))
