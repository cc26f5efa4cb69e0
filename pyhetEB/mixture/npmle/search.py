"""The NPMLE with atoms free to lie anywhere.

Each round settles the atoms in hand, then searches the whole parameter space for peaks of the
gradient function D, which become new atoms. The highest peak, less 1, is the gap. The first rounds
run on binned copies of the units, and the gap that is reported always comes from all of them.
"""

from dataclasses import replace

import numpy as np

from ...progress import Tick
from ...units import UnitStats
from ..core.cells import Bounds
from ..core.floor import check_resolvable, floor_notes
from ..core.prior import Prior, Solution
from ..core.settings import Settings
from ..core.threads import serial_blas
from .calibration import calibrated
from .peaks import climb
from .probes import Prober
from .sample import Sample
from .start import cover, first_atoms
from .steps import Mixture
from .windows import AT_ONCE, refine_all

_MOST_ROUNDS = 200
_QUICK_ROUNDS = 4  # a search that needs more is too delicate for Hessians from binned units
_CALIBRATE_FROM = 100_000  # units
_PATIENCE = 15  # rounds without a new lowest gap


def fit_npmle(stats: UnitStats, settings: Settings) -> Solution:
    """The joint NPMLE of (mu, sigma), with sigma at least ``settings.sigma_min``."""
    # Below every unit's own best sigma all the likelihoods fall, so no atom or peak lies there.
    floor = max(settings.sigma_min, float(np.sqrt(np.min(stats.ss / stats.size))))
    check_resolvable(stats, floor)
    scale = max(float(np.sqrt(stats.ss.sum() / stats.size.sum())), floor)
    solution = _fit(stats, scale, Bounds(float(np.log(floor / scale))), settings)
    return replace(solution, notes=floor_notes(stats, solution.prior, floor))


def fit_location(stats: UnitStats, sigma: float, settings: Settings) -> Solution:
    """The NPMLE of mu alone, for a known ``sigma``."""
    count = len(stats)
    means = UnitStats(np.ones(count), stats.weight, stats.mean, np.zeros(count))
    check_resolvable(means, sigma, sigma)
    return _fit(means, sigma, Bounds(0.0, 0.0), settings)


def _fit(stats: UnitStats, scale: float, bounds: Bounds, settings: Settings) -> Solution:
    centre = float(np.median(stats.mean))
    mean, ss = (stats.mean - centre) / scale, stats.ss / scale**2
    share = np.full(len(stats), 1 / len(stats))
    sample = Sample(UnitStats(stats.size, stats.weight, mean, ss), share, bounds)
    del mean, ss, share
    with serial_blas():
        *coarse, _ = samples = sample.with_bins()
        points, weight = first_atoms(samples[0])
        for stage in coarse:
            tol = max(settings.tol, 1 / len(stage))
            mixture, _ = _search(cover(stage, points, weight), tol, settings.tick, certify=False)
            points, weight = mixture.points, mixture.weight
        if coarse and len(sample) >= _CALIBRATE_FROM and len(points) <= AT_ONCE:
            start = calibrated(coarse[-1], cover(sample, points, weight))
            mixture, _ = _search(start, 0.1 * settings.tol, settings.tick, certify=False)
            points, weight = mixture.points, mixture.weight
        mixture, gap = _search(cover(sample, points, weight), settings.tol, settings.tick)
    order = np.lexsort((mixture.points.log_sigma, mixture.points.mu))
    points, weight = mixture.points[order], mixture.weight[order]
    prior = Prior(centre + scale * points.mu, scale**2 / points.precision, weight)
    return Solution(prior, gap, gap <= settings.tol)


def _search(
    mixture: Mixture, tol: float, tick: Tick, certify: bool = True
) -> tuple[Mixture, float]:
    """The best mixture found, and its gap.

    Without ``certify`` the result is only a start for a finer stage, so a mixture that was close
    before its last refinement is returned unsearched, with a gap of NaN.
    """
    prober = Prober(mixture.gradient.sample)
    peaks, best, lowest, waited = None, mixture, np.inf, 0
    for rounds in range(_MOST_ROUNDS):
        mixture = refine_all(mixture, peaks, tol, exact=rounds >= _QUICK_ROUNDS)
        if not certify and lowest < 100 * tol:
            return mixture, np.nan
        starts = prober.starts(mixture.gradient)
        peaks = climb(mixture.gradient, mixture.points.join(starts), tol)
        tick(f"{len(mixture.points)} atoms, gap {peaks.gap:.1e}")
        waited += 1
        if peaks.gap < lowest:
            best, lowest, waited = mixture, peaks.gap, 0
        if lowest <= tol or waited == _PATIENCE:
            break
    return best, lowest
