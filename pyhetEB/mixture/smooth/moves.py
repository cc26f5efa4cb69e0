"""Starting points for a mixture with one more component.

The guide's atoms are the data with much of the sampling noise taken out, so they show where a
component could be split, and where one is missing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...units import UnitStats
from ..core.likelihood import Likelihood, Points, exp_in_place
from .ascent import blocks, ranked
from .components import KNOWN, LOG_SIGMA, LOG_SIGMA_SD, MU_SD, WEIGHT, Components, normalise
from .objective import NODES, ComponentFit, rough_terms
from .training import WIDEST, TrainingSet

_LEAST_SIGNAL = 0.1  # a new component's variances, as a share of the sampling noise
_MOST_BIRTHS = 16  # only the most neglected atoms and the widest components are likely to pay
_MOST_SPLITS = 4
_HALO = 0.2  # with this mass at 3 times the variance, and the rest at half, the variance is kept
_INVOLVED = 0.003  # a unit with a smaller share in a component hardly feels its split


@dataclass(frozen=True)
class Guide:
    """Atoms that outline the prior, and their masses."""

    points: Points
    mass: FloatArray

    def component(self, data: TrainingSet, mass: FloatArray) -> FloatArray:
        """The row of a table that has the moments of the atoms with these masses."""
        values = np.stack([self.points.mu, self.points.log_sigma])
        total = mass.sum()
        mean = values @ mass / total
        centred = values - mean[:, None]
        covariance = (centred * mass) @ centred.T / total
        sd = np.sqrt(covariance.diagonal() + _LEAST_SIGNAL * data.noise(mean[1:])[0])
        cor = 0.9 * covariance[0, 1] / (sd[0] * sd[1])
        if data.sigma_known:
            cor, sd[1] = 0, KNOWN
        return np.array([total, mean[0], sd[0], cor, mean[1], sd[1], 0.0])

    def as_units(self, data: TrainingSet) -> UnitStats:
        """A unit of typical size at each atom."""
        ones, freedom = np.ones(len(self.mass)), data.freedom * (not data.sigma_known)
        ss = freedom / self.points.precision
        return UnitStats(ones + freedom, ones * data.weight, self.points.mu, ss)


def starts(mixture: ComponentFit, guide: Guide) -> list[FloatArray]:
    """The best table that splits a component and the best that adds one, the likelier first."""
    units = guide.as_units(mixture.data)
    probability, log_density = normalise(rough_terms(Components(mixture.table), units)[1])
    neglect = np.log(guide.mass) + Likelihood(units).log_own(guide.points) - log_density
    wanted = ranked(guide.mass * neglect)[:_MOST_BIRTHS]
    found = [_birth(mixture, Guide(guide.points[wanted], guide.mass[wanted]))]
    members = probability.sum(axis=1) * guide.mass
    splits = list(_splits(mixture, guide, members))
    found.append(splits[ranked(np.array([gain for gain, _ in splits]))[0]])
    return [found[k][1] for k in ranked(np.array([gain for gain, _ in found]))]


def _birth(mixture: ComponentFit, guide: Guide) -> tuple[float, FloatArray]:
    """The gain from the best new component at one of these atoms, and the table with it."""
    data = mixture.data
    log_ratio = data.likelihood.log(guide.points) - mixture.log_density
    ratio, weight = exp_in_place(log_ratio.copy()), guide.mass[:, None].clip(max=0.5)
    for _ in range(3):
        mixed = weight * ratio
        weight = (mixed / (1 - weight + mixed)) @ data.count[:, None] / data.units
        weight = weight.clip(0.5 / data.units, 0.9)
    gains = np.log(1 - weight + weight * ratio) @ data.count
    best = ranked(gains)[0]
    new = guide.component(data, weight[best] * (np.arange(len(gains)) == best))
    table = np.vstack([mixture.table, new])
    table[:-1, WEIGHT] *= 1 - new[WEIGHT]
    return float(gains[best]), table


def _splits(
    mixture: ComponentFit, guide: Guide, members: FloatArray
) -> Iterator[tuple[float, FloatArray]]:
    """The gain and the table for each way of replacing one of the widest components by two."""
    data, table = mixture.data, mixture.table
    widths = (mixture.blurred / data.noise(table[:, LOG_SIGMA])).prod(axis=1)
    for k in ranked(table[:, WEIGHT] * np.log(widths))[:_MOST_SPLITS]:
        pairs = np.array(list(_pairs(mixture, k, guide, members[k])))
        pairs[..., WEIGHT] *= table[k, WEIGHT] / pairs[..., WEIGHT].sum(axis=1, keepdims=True)
        pairs[..., LOG_SIGMA_SD] = pairs[..., LOG_SIGMA_SD].clip(max=WIDEST)
        halves = Components(pairs.reshape(2 * len(pairs), -1), data.soft_floor)
        gains = np.zeros(len(pairs))
        involved = np.flatnonzero(mixture.shares[k] >= _INVOLVED * mixture.shares[k].max())
        for rows in (involved[block] for block in blocks(len(involved), NODES * len(halves))):
            log = rough_terms(halves, data.stats[rows])[1] - mixture.log_density[rows]
            ratio = exp_in_place(log).reshape(len(pairs), -1, len(rows)).sum(axis=1)
            gains += np.log(np.maximum(1 - mixture.shares[k, rows], 0) + ratio) @ data.count[rows]
        yield float(gains.max()), np.vstack([np.delete(table, k, axis=0), pairs[ranked(gains)[0]]])


def _pairs(mixture: ComponentFit, k: int, guide: Guide, mass: FloatArray) -> Iterator[FloatArray]:
    """Component k as a core with a halo, and cut in two across mu and across log sigma."""
    pair = mixture.table[[k, k]]
    pair[:, WEIGHT] = 1 - _HALO, _HALO
    own = pair[0, [MU_SD, LOG_SIGMA_SD]] ** 2
    pair[:, [MU_SD, LOG_SIGMA_SD]] = np.sqrt([own / 2, 3 * own])
    yield pair
    for values in (guide.points.mu, guide.points.log_sigma) if len(mass) > 1 else ():
        low = _cut(values, mass)
        yield np.stack([guide.component(mixture.data, mass * side) for side in (low, ~low)])


def _cut(values: FloatArray, mass: FloatArray) -> BoolArray:
    """The values below the cut that leaves the most variance between its two sides."""
    order = np.argsort(values, kind="stable")
    share = mass[order] / mass.sum()
    below = share.cumsum()[:-1]
    moment = (share * (values[order] - share @ values[order])).cumsum()[:-1]
    low = np.zeros(len(values), bool)
    low[order[: 1 + ranked(moment**2 / (below * (1 - below) + 1e-9))[0]]] = True
    return low
