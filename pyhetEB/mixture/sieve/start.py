"""Where the sieve's EM starts: one atom for each cluster of units, found without random draws."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from ..core.cells import Bounds, own_maxima, pool
from ..core.likelihood import Points


@dataclass(frozen=True)
class _Splitter:
    """Finds the cut in two of a cluster of units that adds most to their likelihood."""

    stats: UnitStats
    share: FloatArray
    bounds: Bounds
    keys: FloatArray
    """The (2, n) own maxima of the units, along either of which a cluster may be cut."""

    def best(self, members: IntArray) -> tuple[float, IntArray, IntArray]:
        """The gain and the two parts, when each part has the one atom that suits it best."""
        keys = self.keys[:, members]
        order = keys.argsort(axis=1, kind="stable")
        units = self.stats[members]
        offset = units.mean - units.mean[len(units) // 2]
        moment = units.weight * offset
        terms = np.array([units.size, units.weight, moment, moment * offset, units.ss])
        terms = (terms * self.share[members])[:, order]
        sums = np.array([terms, terms[..., ::-1]]).cumsum(axis=-1)
        size, weight, first, second, ss = sums.swapaxes(0, 1)
        squares = ss + np.maximum(second - first**2 / weight, 0)
        variance = np.maximum(squares / size, math.exp(2 * self.bounds.low))
        below, above = -size * np.log(variance) - squares / variance
        gain = below[:, :-1] + above[:, -2::-1] - below[:, -1:]
        keys.sort(axis=1)
        gain[keys[:, 1:] == keys[:, :-1]] = -np.inf
        # Both keys may offer the same cut, and rounding must not choose between near ties.
        axis, cut = divmod(int(np.argmax(gain >= gain.max() - 1e-12)), gain.shape[1])
        ranked = members[order[axis]]
        return round(float(gain.max()), 12), ranked[: cut + 1], ranked[cut + 1 :]


def starting_atoms(
    stats: UnitStats, share: FloatArray, atoms: int, bounds: Bounds
) -> tuple[Points, FloatArray]:
    """An atom for each cluster, after making the best cut again and again.

    EM seldom moves an atom across a gap. Cutting by likelihood gives a far unit its own atom
    exactly when that is worth more than another atom in the bulk.
    """
    own = own_maxima(stats, bounds)
    splitter = _Splitter(stats, share, bounds, np.array([own.mu, own.log_sigma]))
    codes = np.zeros(len(stats), np.intp)
    cuts: list[tuple[float, int, IntArray, IntArray]] = []
    fresh = [np.arange(len(stats))]
    turn = itertools.count()
    for code in range(1, atoms):
        for members in fresh:
            if len(members) > 1:
                gain, first, second = splitter.best(members)
                heapq.heappush(cuts, (-gain, next(turn), first, second))
        if not cuts or cuts[0][0] >= 0:
            break
        fresh = list(heapq.heappop(cuts)[2:])
        codes[fresh[1]] = code
    clusters, weight = pool(stats, share, codes)
    return own_maxima(clusters, bounds), weight
