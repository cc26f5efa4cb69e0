"""Choose how many components the data support, and average over the plausible choices.

Mixtures grow one component at a time. A rough NPMLE guides that growth, bounds what is left to
gain, and is itself a candidate, for priors with more atoms than a mixture can afford.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray
from ...progress import Tick
from ...units import UnitStats
from ..core.floor import check_resolvable
from ..core.likelihood import Likelihood, Points
from ..core.prior import Solution
from ..core.settings import Settings
from ..core.threads import serial_blas
from ..npmle.search import fit_location, fit_npmle
from .components import COR, LOG_SIGMA, LOG_SIGMA_SD, MU, MU_SD, WEIGHT
from .moves import Guide, starts
from .objective import Mixture, maximise
from .prior import SmoothPrior
from .sample import Sample, typical_sigma

# Costs are in log-likelihood, at about one for each parameter, as in Akaike's criterion.
_COMPONENT_COST = 6.5
_ATOM_COST = 3.0
_TEMPERATURE = 1.4
_NEGLIGIBLE = 0.15  # of the best candidate's weight
_MOST_COMPONENTS = 16
_UNITS_PER_ATOM = 5  # with fewer, the NPMLE's likelihood says nothing about new units


@dataclass(frozen=True)
class _Candidate:
    table: FloatArray
    score: float
    lumpy: bool = False

    def __str__(self) -> str:
        count = len(self.table)
        return f"{count} {'narrow lump' if self.lumpy else 'component'}{'s' * (count > 1)}"


def fit_smooth(stats: UnitStats, settings: Settings) -> Solution:
    """A continuous joint prior of (mu, sigma), with sigma at least ``settings.sigma_min``.

    Nothing is drawn at random, so the seed plays no part.
    """
    check_resolvable(stats, settings.sigma_min)
    centre = float(np.median(stats.mean))
    scale = typical_sigma(stats, settings.sigma_min)
    floor = settings.sigma_min / scale
    stats = UnitStats(stats.size, stats.weight, (stats.mean - centre) / scale, stats.ss / scale**2)
    guide = _guide(stats, replace(settings, sigma_min=floor))
    with serial_blas():
        sample = Sample.of(stats, floor)
        table, note = _average(_candidates(sample, guide, settings.tick))
    table[:, [MU, MU_SD]] *= scale
    table[:, MU] += centre
    table[:, LOG_SIGMA] += np.log(scale)
    return Solution(SmoothPrior(table, settings.sigma_min), notes=(note, *sample.notes))


def fit_smooth_location(stats: UnitStats, sigma: float, settings: Settings) -> Solution:
    """A continuous prior of mu alone, for a known ``sigma``: a mixture of normals."""
    ones, centre = np.ones(len(stats)), float(np.median(stats.mean))
    means = UnitStats(ones, stats.weight, (stats.mean - centre) / sigma, 0 * ones)
    tol = float(np.clip(2 / len(stats), 1e-3, 1e-2))
    atoms = fit_location(means, 1.0, replace(settings, tol=tol)).prior
    guide = Guide(Points(atoms.mu, 0 * atoms.mu), atoms.weight)
    with serial_blas():
        sample = Sample.of(means, 1.0, sigma_known=True)
        table, note = _average(_candidates(sample, guide, settings.tick))
    table[:, [MU, MU_SD]] *= sigma
    table[:, MU] += centre
    table[:, LOG_SIGMA] += np.log(sigma)
    return Solution(SmoothPrior(table, sigma / 2), notes=(note,))


def _guide(stats: UnitStats, settings: Settings) -> Guide:
    """A rough NPMLE. It sees no unit below the floor, and so has no warning to give about it."""
    lifted = replace(stats, ss=np.maximum(stats.ss, stats.size * settings.sigma_min**2))
    tol = float(np.clip(2 / len(stats), 1e-3, 1e-2))
    atoms = fit_npmle(lifted, replace(settings, tol=tol)).prior
    return Guide(Points(atoms.mu, 0.5 * np.log(atoms.sigma2)), atoms.weight)


def _candidates(sample: Sample, guide: Guide, tick: Tick) -> list[_Candidate]:
    """Mixtures of one, two, ... components, until one more does not pay, and the NPMLE."""
    log_density = Likelihood(sample.stats).log_mixture(guide.points, guide.mass)
    ceiling, atoms = float(sample.count @ log_density), len(guide.mass)
    lumpy = _Candidate(guide.table(sample), ceiling - _ATOM_COST * atoms - _cost(sample), True)
    rivals = [lumpy] if atoms * _UNITS_PER_ATOM <= sample.units else []
    mixture = whole = maximise(Mixture.at(sample, guide.component(sample, guide.mass)[None]))
    found = [_scored(whole, whole)]
    while len(found) < min(_MOST_COMPONENTS, sample.units):
        if not sample.pooled and ceiling - mixture.loglik < _cost(sample):
            break
        tick(f"{len(found) + 1} components")
        trials = []
        for table in starts(mixture, guide):
            trials.append(maximise(Mixture.at(sample, table), rival=lumpy.score))
            if _scored(trials[-1], whole).score > found[-1].score:
                break
        mixture = max(trials, key=lambda trial: _scored(trial, whole).score)
        found.append(_scored(mixture, whole))
        if found[-1].score < found[-2].score:
            break
    return found + rivals


def _cost(sample: Sample) -> float:
    """What a component must gain. Up to the cap, the extra is AICc's for a second component."""
    if sample.sigma_known:
        return 3.0 + min(50 / sample.units, 2.0)
    return _COMPONENT_COST + min(170 / sample.units, 2.0)


def _scored(mixture: Mixture, whole: Mixture) -> _Candidate:
    """Score a mixture by its log-likelihood, less a cost for each component.

    A small component could have been put in many places, and one of them fits well by chance. So
    it also pays the log of the number of such places within the single component ``whole``.
    """
    places = 0.5 * np.log(_extent(whole) / _extent(mixture)).clip(0).sum()
    cost = _cost(mixture.sample) * len(mixture.table) + places
    return _Candidate(mixture.table, float(mixture.loglik - cost))


def _extent(mixture: Mixture) -> FloatArray:
    """The (K, 2) variances of a member's m given its log s, and of its log s."""
    extent: FloatArray = mixture.blurred.copy()
    extent[:, 0] -= mixture.table[:, [MU_SD, COR, LOG_SIGMA_SD]].prod(axis=1) ** 2 / extent[:, 1]
    return extent


def _average(candidates: list[_Candidate]) -> tuple[FloatArray, str]:
    """One table for the weighted mean of the candidates, and a sentence that describes it."""
    scores = np.array([each.score for each in candidates])
    weights = np.exp((scores - scores.max()) / _TEMPERATURE)
    kept = [candidates[k] for k in np.flatnonzero(weights > _NEGLIGIBLE)]
    weights = weights[weights > _NEGLIGIBLE] / weights[weights > _NEGLIGIBLE].sum()
    table = np.vstack([each.table for each in kept])
    table[:, WEIGHT] *= np.repeat(weights, [len(each.table) for each in kept])
    if len(kept) == 1:
        return table, f"The data chose a smooth prior of {kept[0]}."
    listed = " and ".join(f"{each} ({w:.0%})" for each, w in zip(kept, weights, strict=True))
    return table, f"The data chose a blend of smooth priors: {listed}."
