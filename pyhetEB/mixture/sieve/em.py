"""The paper's sieve: maximum likelihood over priors with K movable atoms, by EM.

The likelihood is not concave in the atoms, so EM climbs towards a local maximum and has no
certificate. It stops when a step adds less than tol / 10 to the mean log-likelihood. Most steps
are taken on stand-ins for cells of like units, but the last, and the test, use every unit.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import FloatArray
from ...errors import warn
from ...units import UnitStats
from ...wording import option
from ..core.cells import Bounds, cell_codes, own_maxima, pool
from ..core.likelihood import Expansion, Likelihood, Points
from ..core.prior import Prior, Solution
from ..core.settings import Settings
from ..core.threads import serial_blas
from .start import starting_atoms

_GAIN_PER_TOL = 0.1  # EM converges slowly, so much more is left to gain than its last step added
_MOST_STEPS = 20_000  # a guard against a tol that rounding puts out of reach
_CELL_WIDTHS = (0.5, 0.125)  # in standard errors
_UNEXPLAINED_ABOVE = 10.0  # in logs, beyond the largest shortfall that chance gives among n units
_LEAST_MASS = 1e-30  # an atom with less mass than this explains no unit


def fit_sieve(stats: UnitStats, settings: Settings) -> Solution:
    """Fit ``settings.atoms`` atoms, or ceil(sqrt n), with sigma at least ``settings.sigma_min``."""
    wanted = settings.atoms or math.ceil(math.sqrt(len(stats)))
    centre = float(np.median(stats.mean))
    scale = max(float(np.sqrt(stats.ss.sum() / stats.size.sum())), settings.sigma_min)
    bounds = Bounds(math.log(settings.sigma_min / scale))
    mean, ss = (stats.mean - centre) / scale, stats.ss / scale**2
    # Sorted, so that neither a tie nor the rounding of a sum depends on the order of the units.
    order = np.lexsort((stats.weight, stats.size, ss, mean))
    levels = list(_levels(UnitStats(stats.size, stats.weight, mean, ss)[order], wanted, bounds))
    with serial_blas():
        points, weight = starting_atoms(*levels[0], wanted, bounds)
        for units, share in levels:
            points, weight, gain = _climb(_Em(units, share, bounds), points, weight, settings)
        unexplained = _count_unexplained(levels[-1][0], points, weight, bounds)
    kept = np.lexsort((points.log_sigma, points.mu))
    kept = kept[weight[kept] > _LEAST_MASS]
    sigma = np.maximum(scale * np.exp(points.log_sigma[kept]), settings.sigma_min)
    notes = [
        f"The sieve holds {len(kept):,} of the {wanted:,} atoms allowed. EM's last step added "
        f"{max(gain, 0):.1e} to the mean log-likelihood; it seeks a local maximum and has no gap."
    ]
    if unexplained:
        notes.append(
            f"The sieve has too few atoms for these data: {unexplained:,} unit(s) lie far from "
            "all of them, and their estimates are unreliable. "
            f"Raise {option('atoms')}, or use {option('method', 'npmle')}."
        )
        if settings.atoms is None:  # whoever asks for a small sieve means to get a coarse fit
            warn(notes[-1])
    prior = Prior(centre + scale * points.mu[kept], sigma**2, weight[kept])
    return Solution(prior, converged=gain <= _GAIN_PER_TOL * settings.tol, notes=tuple(notes))


def _count_unexplained(stats: UnitStats, points: Points, weight: FloatArray, bounds: Bounds) -> int:
    """Count the units that an atom of their own would fit far better than the mixture does.

    By chance a unit's log-likelihood falls t short of its own maximum with a probability of about
    exp(-t (J - 1) / J). That fails for a constant unit, whose maximum only reflects the floor.
    """
    likelihood = Likelihood(stats)
    best = likelihood.log_own(own_maxima(stats, bounds))
    surprise = (best - likelihood.log_mixture(points, weight)) * (1 - 1 / stats.size)
    return int(np.sum(stats.varies & (surprise > math.log(len(stats)) + _UNEXPLAINED_ABOVE)))


def _levels(stats: UnitStats, atoms: int, bounds: Bounds) -> Iterator[tuple[UnitStats, FloatArray]]:
    """Ever finer stand-ins with their shares, where they save work, and lastly the units."""
    share = np.full(len(stats), 1 / len(stats))
    own = own_maxima(stats, bounds)
    for width in _CELL_WIDTHS:
        codes, cells = cell_codes(own, stats.size, stats.weight, width, 1.0)
        if atoms <= cells <= len(stats) / 2:
            yield pool(stats, share, codes)
    yield stats, share


class _Em:
    """The EM step for units that count in proportion to ``share``."""

    def __init__(self, stats: UnitStats, share: FloatArray, bounds: Bounds) -> None:
        self.likelihood = Likelihood(stats)
        self.share = share
        self.bounds = bounds
        self.terms = np.ascontiguousarray((self.likelihood.features * share).T)

    def step(self, points: Points, weight: FloatArray) -> tuple[Points, FloatArray, float]:
        """The next atoms and masses, and the mean log-likelihood of the present ones."""
        expansion = Expansion(self.likelihood, points, np.log(weight))
        far = expansion.far
        origin = np.full(len(points), self.likelihood.centre)
        origin[far] = points.mu[far]

        def expect(rows: slice) -> tuple[FloatArray, float]:
            probability, log_density = expansion.posterior(rows)
            sums = probability @ self.terms[rows]
            if len(far):  # moments about the centre would cancel, so take them about the atom
                units, mass = self.likelihood.stats[rows], probability[far] * self.share[rows]
                offset = units.mean - origin[far, None]
                sums[far, 2] = (mass * offset) @ units.weight
                sums[far, 3] = (mass * offset**2) @ units.weight + mass @ units.ss
            return sums, float(log_density @ self.share[rows])

        sums, loglik = np.zeros((len(points), 5)), 0.0
        for block_sums, block_loglik in self.likelihood.map_blocks(expect, len(points)):
            sums += block_sums
            loglik += block_loglik
        size, total, first, second, mass = sums.T
        shift = first / total
        members = UnitStats(size, total, origin + shift, second - first * shift)
        return own_maxima(members, self.bounds), mass, loglik


def _climb(
    em: _Em, points: Points, weight: FloatArray, settings: Settings
) -> tuple[Points, FloatArray, float]:
    """Take EM steps until one gains too little. Return the mixture and that gain."""
    previous = -math.inf
    for _ in range(_MOST_STEPS):
        points, weight, loglik = em.step(points, weight)
        gain, previous = loglik - previous, loglik
        settings.tick(f"gain {gain:.1e}")
        if gain <= _GAIN_PER_TOL * settings.tol:
            break
    return points, weight, gain
