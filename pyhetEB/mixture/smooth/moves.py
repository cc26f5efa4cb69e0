"""Starting points for a mixture with one more component.

The NPMLE's atoms are the data with the sampling noise taken out, so they show where a component
could be split, and where one is missing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...units import UnitStats
from ..core.likelihood import Likelihood, Points, exp_in_place
from .components import COLUMNS, KNOWN, LOG_SIGMA, LOG_SIGMA_SD, MU, MU_SD, WEIGHT, normalise
from .objective import Mixture, rough_terms
from .sample import WIDEST, Sample

_LEAST_SIGNAL = 0.1  # a new component's variances, as a share of the sampling noise
_MOST_BIRTHS = 40
_MOST_SPLITS = 4
_HALO = 0.2


@dataclass(frozen=True)
class Guide:
    """The NPMLE's atoms and their masses."""

    points: Points
    mass: FloatArray

    def component(self, sample: Sample, mass: FloatArray) -> FloatArray:
        """The row of a table that has the moments of the atoms with these masses."""
        values = np.stack([self.points.mu, self.points.log_sigma])
        total = mass.sum()
        mean = values @ mass / total
        centred = values - mean[:, None]
        covariance = (centred * mass) @ centred.T / total
        sd = np.sqrt(covariance.diagonal() + _LEAST_SIGNAL * sample.noise(mean[1:])[0])
        cor = 0.9 * covariance[0, 1] / (sd[0] * sd[1])
        if sample.sigma_known:
            cor, sd[1] = 0, KNOWN
        return np.array([total, mean[0], sd[0], cor, mean[1], sd[1], 0.0])

    def table(self, sample: Sample) -> FloatArray:
        """A component for each atom, as wide as the error in the atom's place."""
        table = np.zeros((len(self.mass), len(COLUMNS)))
        table[:, WEIGHT], table[:, MU] = self.mass, self.points.mu
        table[:, LOG_SIGMA] = self.points.log_sigma
        members = np.maximum(self.mass * sample.units, 1)[:, None]
        table[:, [MU_SD, LOG_SIGMA_SD]] = np.sqrt(sample.noise(self.points.log_sigma) / members)
        if sample.sigma_known:
            table[:, LOG_SIGMA_SD] = KNOWN
        return table

    def as_units(self, sample: Sample) -> UnitStats:
        """A unit of typical size at each atom."""
        ones, freedom = np.ones(len(self.mass)), sample.freedom * (not sample.sigma_known)
        ss = freedom / self.points.precision
        return UnitStats(ones + freedom, ones * sample.weight, self.points.mu, ss)


def starts(mixture: Mixture, guide: Guide) -> list[FloatArray]:
    """The best table that splits a component and the best that adds one, the likelier first."""
    units = guide.as_units(mixture.sample)
    probability, log_density = normalise(rough_terms(mixture.table, units)[1])
    neglect = np.log(guide.mass) + Likelihood(units).log_own(guide.points) - log_density
    wanted = np.argsort(-guide.mass * neglect, kind="stable")[:_MOST_BIRTHS]
    found = [_birth(mixture, Guide(guide.points[wanted], guide.mass[wanted]))]
    members = probability.sum(axis=1) * guide.mass
    found.append(max(_splits(mixture, guide, members), key=lambda pair: pair[0]))
    return [table for _, table in sorted(found, key=lambda pair: -pair[0])]


def _birth(mixture: Mixture, guide: Guide) -> tuple[float, FloatArray]:
    """The gain from the best new component at one of these atoms, and the table with it."""
    sample = mixture.sample
    log_ratio = Likelihood(sample.stats).log(guide.points) - mixture.log_density
    ratio, weight = exp_in_place(log_ratio.copy()), guide.mass[:, None].clip(max=0.5)
    for _ in range(3):
        mixed = weight * ratio
        weight = (mixed / (1 - weight + mixed)) @ sample.count[:, None] / sample.units
        weight = weight.clip(0.5 / sample.units, 0.9)
    gains = np.log(1 - weight + weight * ratio) @ sample.count
    best = int(gains.argmax())
    new = guide.component(sample, weight[best] * (np.arange(len(gains)) == best))
    table = np.vstack([mixture.table, new])
    table[:-1, WEIGHT] *= 1 - new[WEIGHT]
    return float(gains[best]), table


def _splits(
    mixture: Mixture, guide: Guide, members: FloatArray
) -> Iterator[tuple[float, FloatArray]]:
    """The gain and the table for each way of replacing one of the widest components by two."""
    sample, table = mixture.sample, mixture.table
    widths = (mixture.blurred / sample.noise(table[:, LOG_SIGMA])).prod(axis=1)
    shares = mixture.probability.sum(axis=1)
    for k in np.argsort(-table[:, WEIGHT] * np.log(widths), kind="stable")[:_MOST_SPLITS]:
        pairs = np.array(list(_pairs(mixture, k, guide, members[k])))
        pairs[..., WEIGHT] *= table[k, WEIGHT] / pairs[..., WEIGHT].sum(axis=1, keepdims=True)
        pairs[..., LOG_SIGMA_SD] = pairs[..., LOG_SIGMA_SD].clip(max=WIDEST)
        log = rough_terms(pairs.reshape(2 * len(pairs), -1), sample.stats)[1] - mixture.log_density
        ratio = exp_in_place(log).reshape(len(pairs), -1, len(sample.stats)).sum(axis=1)
        gains = np.log(np.maximum(1 - shares[k], 0) + ratio) @ sample.count
        yield float(gains.max()), np.vstack([np.delete(table, k, axis=0), pairs[gains.argmax()]])


def _pairs(mixture: Mixture, k: int, guide: Guide, mass: FloatArray) -> Iterator[FloatArray]:
    """Component k as a core with a halo, and cut in two across mu and across log sigma."""
    pair = mixture.table[[k, k]]
    pair[:, WEIGHT] = 1 - _HALO, _HALO
    own = pair[0, [MU_SD, LOG_SIGMA_SD]] ** 2
    pair[:, [MU_SD, LOG_SIGMA_SD]] = np.sqrt([own / 2, 3 * own])
    yield pair
    for values in (guide.points.mu, guide.points.log_sigma) if len(mass) > 1 else ():
        low = _cut(values, mass)
        yield np.stack([guide.component(mixture.sample, mass * side) for side in (low, ~low)])


def _cut(values: FloatArray, mass: FloatArray) -> BoolArray:
    """The values below the cut that leaves the most variance between its two sides."""
    order = np.argsort(values, kind="stable")
    share = mass[order] / mass.sum()
    below = share.cumsum()[:-1]
    moment = (share * (values[order] - share @ values[order])).cumsum()[:-1]
    low = np.zeros(len(values), bool)
    low[order[: 1 + np.argmax(moment**2 / (below * (1 - below) + 1e-9))]] = True
    return low
