"""Choose how many components the data support, and average over the plausible choices."""

from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ...progress import Tick
from ...units import UnitStats
from ..likelihood import Likelihood, Points
from ..npmle import fit_npmle
from ..prior import Solution
from ..settings import Settings
from ..threads import serial_blas
from .components import LOG_SIGMA, LOG_SIGMA_SD, MU, MU_SD, WEIGHT
from .moves import Guide, starts
from .objective import Mixture, maximise
from .prior import SmoothPrior
from .sample import Sample

_COMPONENT_COST = 6.5
_ATOM_COST = 3.0
_TEMPERATURE = 1.75
_MOST_COMPONENTS = 16
_NEGLIGIBLE = 0.15
_UNITS_PER_ATOM = 5


def fit_smooth(stats: UnitStats, settings: Settings) -> Solution:
    """A continuous joint prior of (mu, sigma), with sigma at least ``settings.sigma_min``."""
    stats = stats[np.lexsort(tuple(vars(stats).values()))]
    centre = float(np.median(stats.mean))
    scale = max(float(np.sqrt(stats.ss.sum() / stats.size.sum())), settings.sigma_min)
    floor = settings.sigma_min / scale
    stats = UnitStats(stats.size, stats.weight, (stats.mean - centre) / scale, stats.ss / scale**2)
    rough = replace(settings, sigma_min=floor, tol=min(0.01, max(1 / len(stats), 1e-3)))
    atoms = fit_npmle(stats, rough).prior
    guide = Guide(Points(atoms.mu, 0.5 * np.log(atoms.sigma2)), atoms.weight)
    with serial_blas():
        sample = Sample.of(stats, floor)
        table, note = _average(_candidates(sample, guide, settings.tick))
    table[:, [MU, MU_SD]] *= scale
    table[:, MU] += centre
    table[:, LOG_SIGMA] += np.log(scale)
    return Solution(SmoothPrior(table, settings.sigma_min), notes=(note,))


def _candidates(sample: Sample, guide: Guide, tick: Tick) -> list[tuple[float, FloatArray]]:
    """Scored tables with one, two, ... components, until one more stops paying for itself."""
    ceiling = sample.count @ Likelihood(sample.stats).log_mixture(guide.points, guide.mass)
    mixture = first = maximise(Mixture.at(sample, guide.component(sample, guide.mass)[None]))
    found = [(_score(first, first), first.table)]
    exact = sample.count.max() == 1
    while len(found) < min(_MOST_COMPONENTS, sample.units):
        if exact and ceiling - mixture.loglik < _COMPONENT_COST:
            break
        tick(f"{len(found) + 1} components")
        trials = []
        for table in starts(mixture, guide):
            trials.append(maximise(Mixture.at(sample, table), ceiling - 2 * len(guide.mass)))
            if _score(trials[-1], first) > found[-1][0]:
                break
        mixture = max(trials, key=lambda trial: _score(trial, first))
        found.append((_score(mixture, first), mixture.table))
        if found[-1][0] < found[-2][0]:
            break
    if len(guide.mass) * _UNITS_PER_ATOM <= sample.units:
        found.append(
            (ceiling - _ATOM_COST * len(guide.mass) - _COMPONENT_COST, guide.table(sample))
        )
    return found


def _score(mixture: Mixture, whole: Mixture) -> float:
    """The log-likelihood, less a cost for each component.

    A narrow component could have been put in many places, and one of them fits well by chance. So
    it also pays the log of the number of places within the single component ``whole``.
    """
    places = 0.5 * np.log(whole.blurred / mixture.blurred).clip(0).sum()
    return float(mixture.loglik - _COMPONENT_COST * len(mixture.table) - places)


def _average(found: list[tuple[float, FloatArray]]) -> tuple[FloatArray, str]:
    """One table for the weighted mean of the candidates, and a sentence that describes it."""
    scores = np.array([score for score, _ in found])
    weights = np.exp((scores - scores.max()) / _TEMPERATURE)
    kept = np.flatnonzero(weights > _NEGLIGIBLE)
    weights /= weights[kept].sum()
    tables = [found[k][1] for k in kept]
    table = np.vstack(tables)
    table[:, WEIGHT] *= np.repeat(weights[kept], [len(each) for each in tables])
    if len(kept) == 1:
        return table, f"The data chose a smooth prior of {len(table)} component(s)."
    listed = ", ".join(f"{len(found[k][1])} ({weights[k]:.0%})" for k in kept)
    return table, f"The smooth prior averages mixtures with these numbers of components: {listed}."
