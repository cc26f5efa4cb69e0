"""Fit the NPMLEs of many small groups in one search.

A small fit spends its time on calls and not on arithmetic. Groups that are shifted far apart along
mu share no atom, so the NPMLE of them all is their own NPMLEs, each with its share of the mass.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from ...units import UnitStats
from ..core.floor import check_resolvable, floor_notes
from ..core.prior import Prior, Solution
from ..core.settings import Settings
from .search import fit_free_atoms

_SMALL = 40  # units; a larger group is fitted as fast alone
_MANY = 30  # groups; fewer take under a second one by one
_BATCH_UNITS = 2000  # the shifts grow with the batch, and each tenfold costs the means a digit
_CLEAR = 10.0  # standard errors of the widest possible atom, over which a likelihood falls by e^50
_FINEST = 1e-8  # of the shifts: rounding then moves a mean by 1e-8 of its standard error


def fit_together(
    stats: UnitStats, groups: Sequence[IntArray], settings: Settings
) -> dict[int, Solution]:
    """What ``fit_npmle`` finds, to within ``tol``, for those groups that gain from one search.

    ``groups`` hold positions in ``stats``, and the keys are their numbers.
    """
    small = np.flatnonzero([len(index) <= _SMALL for index in groups])
    if len(small) < _MANY:
        return {}
    counts = np.array([len(groups[number]) for number in small.tolist()])
    starts = np.cumsum(counts) - counts
    units = stats[np.concatenate([groups[number] for number in small.tolist()])]
    try:
        check_resolvable(units, settings.sigma_min)
    except InputError:  # fitted alone, a group at fault is named
        return {}
    low, high = np.minimum.reduceat(units.mean, starts), np.maximum.reduceat(units.mean, starts)
    variance = np.maximum(units.ss / units.size, settings.sigma_min**2)
    widest = variance + units.weight / units.size * np.repeat(high - low, counts) ** 2
    room = high - low + _CLEAR * np.sqrt(np.maximum.reduceat(widest, starts) / units.weight.min())
    error = np.sqrt(np.minimum.reduceat(variance / units.weight, starts))

    found: dict[int, Solution] = {}
    order = np.argsort(np.log(room).round(6), kind="stable")  # like groups need like shifts
    batches = np.cumsum(counts[order]) // _BATCH_UNITS
    for batch in np.split(order, np.flatnonzero(np.diff(batches)) + 1):
        batch = batch[error[batch] > _FINEST * room[batch].sum()]
        if len(batch):
            members = [groups[number] for number in small[batch].tolist()]
            solutions = _fit_batch(stats, members, low[batch], room[batch], settings)
            found.update((int(small[batch[at]]), each) for at, each in solutions.items())
    return found


def _fit_batch(
    stats: UnitStats,
    groups: list[IntArray],
    lowest: FloatArray,
    room: FloatArray,
    settings: Settings,
) -> dict[int, Solution]:
    """Give each group's lowest mean ``room`` on either side. Return the fits that converged."""
    counts = np.array([len(index) for index in groups])
    ends = np.cumsum(2 * room) - room.sum()
    place = ends - room
    units = stats[np.concatenate(groups)]
    mean = units.mean - np.repeat(lowest, counts) + np.repeat(place, counts)
    whole, _ = fit_free_atoms(replace(units, mean=mean), replace(settings, tol=settings.tol / 2))
    prior = whole.prior
    cuts = np.searchsorted(prior.mu, np.append(-np.inf, ends))  # the atoms are in order of mu
    found = {}
    for number, index in enumerate(groups):
        atoms = slice(cuts[number], cuts[number + 1])
        # A group's own D is the batch's, times its mass over its share of the units.
        gap = (1 + whole.gap) * prior.weight[atoms].sum() * len(units) / len(index) - 1
        if atoms.start < atoms.stop and gap <= settings.tol:
            mu = prior.mu[atoms] - place[number] + lowest[number]
            own = Prior(mu, prior.sigma2[atoms], prior.weight[atoms])
            notes = floor_notes(stats[index], own, settings.sigma_min)
            found[number] = Solution(own, max(float(gap), 0.0), True, notes)
    return found
