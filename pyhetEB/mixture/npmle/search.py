"""The NPMLE with atoms free to lie anywhere.

Each round settles the atoms in hand, then searches the whole parameter space for peaks of the
gradient function D, which become new atoms. The highest peak, less 1, is the gap. The first rounds
run on binned copies of the units, and the gap that is reported always comes from all of them.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ...progress import Tick
from ...units import UnitStats
from ..core.cells import Bounds
from ..core.floor import check_resolvable, floor_notes
from ..core.prior import Prior, Solution
from ..core.settings import Settings
from ..core.threads import serial_blas
from .gradient import Mixture
from .probes import Prober
from .sample import Sample
from .shape import Shape
from .start import cover, first_mixture
from .steps import Effort
from .windows import AT_ONCE, View, sweep

_MOST_ROUNDS = 200
_PATIENCE = 15  # rounds without a new lowest gap
_SWEEPS = 3  # between searches, which cost about as much as these do
_SKIPPED_PER_TOL = 1e-3  # the most that the skipped pairs of a unit and an atom may add to D
_ROUGH_FROM = 900  # units; with fewer, a round costs the same however rough it is
_ROUGH_DEPTH = 7.0  # exp(-7) is far below the error of binning
_ROUGH_GAP = 0.6  # after which one more sweep leaves about that error
_ROUGH_ROUNDS = 5
_ROUGH_SEES = 1e-3  # the lowest peak that a rough search finds
_DELAYS = 3  # rounds that may pass without a full search
_SCRATCH_BYTES = 30 << 20
_REACH = 6.5  # at 5, the atoms of a window overshoot on the units left out of it


def fit_npmle(stats: UnitStats, settings: Settings) -> Solution:
    """The joint NPMLE of (mu, sigma), with sigma at least ``settings.sigma_min``."""
    solution, floor = fit_free_atoms(stats, settings)
    return replace(solution, notes=floor_notes(stats, solution.prior, floor))


def fit_free_atoms(stats: UnitStats, settings: Settings) -> tuple[Solution, float]:
    """``fit_npmle`` with nothing said about the floor on sigma, and that floor."""
    # Below every unit's own best sigma all the likelihoods fall, so no atom or peak lies there.
    floor = max(settings.sigma_min, float(np.sqrt(np.min(stats.ss / stats.size))))
    check_resolvable(stats, floor)
    scale = max(float(np.sqrt(stats.ss.sum() / stats.size.sum())), floor)
    return _fit(stats, scale, Bounds(float(np.log(floor / scale))), settings), floor


def fit_location(stats: UnitStats, sigma: float, settings: Settings) -> Solution:
    """The NPMLE of mu alone, for a known ``sigma``."""
    count = len(stats)
    means = UnitStats(np.ones(count), stats.weight, stats.mean, np.zeros(count))
    check_resolvable(means, sigma, sigma)
    return _fit(means, sigma, Bounds(0.0, 0.0), settings)


def _fit(stats: UnitStats, scale: float, bounds: Bounds, settings: Settings) -> Solution:
    centre = float(np.median(stats.mean))
    mean, ss = (stats.mean - centre) / scale, stats.ss / scale**2
    sample = Sample.of(UnitStats(stats.size, stats.weight, mean, ss), bounds)
    del mean, ss
    mixture, gap = _solve(sample, settings.tol, settings.tick)
    order = np.lexsort((mixture.points.log_sigma, mixture.points.mu))
    points, weight = mixture.points[order], mixture.weight[order]
    prior = Prior(centre + scale * points.mu, scale**2 / points.precision, weight)
    return Solution(prior, gap, gap <= settings.tol)


def _solve(sample: Sample, tol: float, tick: Tick) -> tuple[Mixture, float]:
    """The NPMLE on a sample of about unit scale, and its gap."""
    depth = max(-float(np.log(_SKIPPED_PER_TOL * tol)), _ROUGH_DEPTH)
    # glibc returns large freed blocks to the system, and faulting them in again at every step takes
    # a fifth of the time. Once it has freed one of this size, it keeps those that are smaller.
    np.empty(_SCRATCH_BYTES, np.uint8)
    with serial_blas():
        if len(sample) < _ROUGH_FROM:
            return _search(first_mixture(sample, depth), tol, tick)
        coarsest, *finer = sample.with_bins()
        mixture = _roughly(first_mixture(coarsest, _ROUGH_DEPTH), tol, tick)
        for stage in finer:
            if 4 * len(stage) < len(sample):
                # Each faint atom that is found here saves a search of all the units.
                start = cover(stage, mixture.points, mixture.weight, depth)
                mixture, _ = _search(start, tol, tick)
        return _search(cover(sample, mixture.points, mixture.weight, depth), tol, tick)


def _roughly(mixture: Mixture, tol: float, tick: Tick) -> Mixture:
    """A mixture that is about as close to the NPMLE as binning allows."""
    sample = mixture.gradient.sample
    tol = max(tol, 1 / len(sample))
    prober, view = Prober(sample, tol, certify=False), next(_views(sample))
    # The first sweep is short, since the atoms that are still missing will move the others.
    mixture = sweep(mixture, mixture.shape[:0], view, Effort(tol, 0.01, steps=4))
    for _ in range(_ROUGH_ROUNDS):
        peaks, gap = prober.search(mixture)
        tick(f"{len(mixture.points)} atoms, gap about {gap:.1e}")
        mixture = sweep(mixture, peaks, view, Effort(tol, 0.01))
        if gap < _ROUGH_GAP:
            break
    return mixture


def _search(mixture: Mixture, tol: float, tick: Tick) -> tuple[Mixture, float]:
    """The best mixture found, and its gap."""
    sample = mixture.gradient.sample
    prober, sweeper = Prober(sample, tol, certify=True), _Sweeper(sample, tol)
    rough = cache(lambda: Prober(sample, tol, certify=False))
    peaks, best, lowest, waited = mixture.shape[:0], mixture, np.inf, 0
    # Until a search has found the gap small, the atoms that are still missing will move the others.
    enough = 0.01 if len(sample) < _ROUGH_FROM else tol
    for _ in range(_MOST_ROUNDS):
        mixture = sweeper.settle(mixture, peaks, enough)
        # A full search of many atoms is dear, and can show nothing while some are unsettled.
        for _ in range(_DELAYS if len(mixture.weight) > AT_ONCE and not waited else 0):
            residual = mixture.residuals.max()
            if residual > enough:
                peaks = rough().search(mixture)[0] if residual > _ROUGH_SEES else peaks[:0]
                mixture = sweeper.settle(mixture, peaks, enough)
        peaks, gap = prober.search(mixture, beside=waited > 0)
        tick(f"{len(mixture.points)} atoms, gap {gap:.1e}")
        sweeper.setbacks += gap > lowest / 2
        waited = 0 if gap < 0.9 * lowest else waited + 1
        enough = 0.01 * min(gap, 1) if gap > 0.1 else tol
        if gap < lowest:
            best, lowest = mixture, gap
        if lowest <= tol or waited == _PATIENCE:
            break
    return best, lowest


class _Sweeper:
    """Sweeps the atoms, and takes a closer view of the units after every second setback."""

    def __init__(self, sample: Sample, tol: float) -> None:
        self._sample, self._tol, self._views = sample, tol, _views(sample)
        self._view = next(self._views)
        self.setbacks = 0

    def settle(self, mixture: Mixture, peaks: Shape, enough: float) -> Mixture:
        """Take in the peaks, and sweep a few times or until no residual is above ``enough``."""
        for _ in range(_SWEEPS):
            if self.setbacks >= 2:
                self._view, self.setbacks = next(self._views, self._view), 0
            # Binned units give the step only to a few percent, so more effort there is wasted.
            effort = Effort(self._tol, 1e-3 if self._view.sample is self._sample else 1e-2)
            before, mixture = mixture, sweep(mixture, peaks, self._view, effort)
            peaks, gain = peaks[:0], mixture.objective - before.objective
            self.setbacks += gain < -0.05 * self._tol
            if mixture.residuals.max() < enough or abs(gain) < 1e-3 * self._tol**2 + 1e-14:
                break
        return mixture


def _views(sample: Sample) -> Iterator[View]:
    """What Newton's method works on: the cheapest first, and closer ones after setbacks."""
    if sample.binned:
        yield View(sample.binned.sample, _REACH)
        if finer := sample.bins(sample.binned.width / 2, 0.5, 1.5):
            yield View(finer.sample, _REACH)
    yield View(sample, _REACH)
    yield View(sample, 4 * _REACH)
