"""Choose how many components the data support, and average over the plausible choices."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray
from ...progress import Tick
from ...units import UnitStats
from ..core.floor import check_resolvable
from ..core.prior import Solution
from ..core.settings import Settings
from ..core.threads import serial_blas
from .ascent import maximise, ranked
from .atoms import CELLS, AtomFit
from .components import COR, LOG_SIGMA, LOG_SIGMA_SD, MU, MU_SD, WEIGHT
from .moves import Guide, starts
from .objective import ComponentFit
from .prior import SmoothPrior
from .spread import widened
from .training import TrainingSet, typical_sigma

# Costs are in log-likelihood, at about one for each parameter, as in Akaike's criterion. They and
# the temperatures were chosen by simulation, on the priors in benchmarks/accuracy/priors.py.
_COMPONENT_COST, _LOCATION_COST = 6.5, 3.0  # with sigma unknown, and known
_ATOM_COST, _LOCATION_ATOM_COST = 4.0, 3.0  # one more than the parameters, for the choice of place
# Atoms also pay once to enter, since a few can mimic any prior, and their intervals then fail. They
# pay less when the data have already refused a single component.
_ENTRY_COST, _LOWER_ENTRY_COST = 4.0, 2.0
_TEMPERATURE = 1.4  # a lead in score that multiplies a candidate's weight by e
_LUMPY_TEMPERATURE = 15.0  # the same for atoms over components, which stay in as a safeguard
_NEGLIGIBLE = 0.15  # of the best candidate's weight; less is not worth its time in each posterior
_REACH = 4.0  # a rough fit that is further behind would be negligible even when finished
_MOST_COMPONENTS = 16  # bounds the time; a prior in more pieces is left to the atoms
_UNITS_PER_ATOM = 5  # with fewer, the atoms' likelihood says nothing about new units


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

    Two families compete. Mixtures of continuous components grow one component at a time, by a
    split or a birth, while each pays for its parameters. Mixtures of atoms shrink by merging, and
    catch lumps that are too close to pay for a whole component. Each candidate is scored by its
    log-likelihood less its cost, and the prior is their average, weighted by score. Where the data
    leave the spread of mu vague, that is then widened, so that intervals keep their level.

    Nothing is drawn at random, so the seed plays no part.
    """
    floor = settings.sigma_min
    check_resolvable(stats, floor)
    table, notes = _fit(stats, typical_sigma(stats, floor), floor, settings.tick)
    return Solution(SmoothPrior(table, floor), notes=notes)


def fit_smooth_location(stats: UnitStats, sigma: float, settings: Settings) -> Solution:
    """A continuous prior of mu alone, for a known ``sigma``: a mixture of normals.

    It is chosen as in ``fit_smooth``. Only the units' means and weights are read, so an estimate
    with a known standard error has a weight of sigma^2 / se^2.
    """
    means = UnitStats(np.ones(len(stats)), stats.weight, stats.mean, np.zeros(len(stats)))
    table, notes = _fit(means, sigma, sigma, settings.tick, sigma_known=True)
    return Solution(SmoothPrior(table, sigma / 2), notes=notes)  # any floor below sigma will do


def _fit(
    stats: UnitStats, scale: float, floor: float, tick: Tick, sigma_known: bool = False
) -> tuple[FloatArray, tuple[str, ...]]:
    """The prior's table and the notes on it. The search sees a typical sigma of 1."""
    centre = float(np.median(stats.mean))
    stats = UnitStats(stats.size, stats.weight, (stats.mean - centre) / scale, stats.ss / scale**2)
    with serial_blas():
        data = TrainingSet.of(stats, floor / scale, sigma_known)
        atoms = AtomFit.histogram(data)
        found = _continuous(atoms, tick)
        table, note = _average(found + _lumpy(atoms, max(found, key=lambda each: each.score)))
        table = widened(table, data)
    table[:, [MU, MU_SD]] *= scale
    table[:, MU] += centre
    table[:, LOG_SIGMA] += np.log(scale)
    return table, (note, *data.notes)


def _continuous(atoms: AtomFit, tick: Tick) -> list[_Candidate]:
    """Mixtures of one, two, ... components, until one more does not pay."""
    data, guide = atoms.data, Guide(atoms.points, atoms.mass)
    whole = maximise(ComponentFit.at(data, guide.component(data, guide.mass)[None]))
    fits, scores = [whole], [_scored(whole, whole).score]
    while len(fits) < min(_MOST_COMPONENTS, data.units):
        target = fits[-1].loglik + _cost(data)
        if target > _ceiling(atoms):
            break
        tick(f"{len(fits) + 1} components")
        trials, found = [], []
        for table in starts(fits[-1], guide):
            trials.append(maximise(ComponentFit.at(data, table), target))
            found.append(_scored(trials[-1], whole).score)
            if found[-1] > scores[-1]:
                break
        best = ranked(np.array(found) - scores[-1])[0]
        fits.append(trials[best])
        scores.append(found[best])
        if scores[-1] < scores[-2]:
            break
    close = [fit for fit, score in zip(fits, scores, strict=True) if score > max(scores) - _REACH]
    return [_scored(maximise(fit), whole) for fit in close]


def _lumpy(atoms: AtomFit, best: _Candidate) -> list[_Candidate]:
    """Mixtures of ever fewer atoms, until they fall behind the ``best`` mixture of components."""
    data, rival, found, last = atoms.data, best.score, [], -np.inf
    cost = _LOCATION_ATOM_COST if data.sigma_known else _ATOM_COST
    entry = (_ENTRY_COST if len(best.table) == 1 else _LOWER_ENTRY_COST) + 2 * _small_sample(data)
    if _ceiling(atoms) - rival < 2 * _cost(data):  # less than a component's worth is unexplained
        return []
    for fit in atoms.sparer(lambda count: rival + cost * count + entry):
        score = fit.loglik - cost * len(fit) - entry
        if len(fit) * _UNITS_PER_ATOM <= data.units:
            found.append(_Candidate(fit.table(), score, lumpy=True))
        if score < last or fit.loglik - cost - entry < rival - _REACH:
            break
        last = score
    lead = max([0, *(each.score - rival for each in found)])
    discount = lead * (1 - _TEMPERATURE / _LUMPY_TEMPERATURE)
    return [replace(each, score=each.score - discount) for each in found]


def _ceiling(atoms: AtomFit) -> float:
    """About the most that any prior can reach, which is known if each unit began with an atom."""
    return atoms.loglik if atoms.data.units <= CELLS else np.inf


def _cost(data: TrainingSet) -> float:
    """What a component must gain."""
    return (_LOCATION_COST if data.sigma_known else _COMPONENT_COST) + _small_sample(data)


def _small_sample(data: TrainingSet) -> float:
    """About what AICc adds for a second component, with a cap so that clear outliers get one."""
    return min((30 if data.sigma_known else 170) / data.units, 2.0)


def _scored(fit: ComponentFit, whole: ComponentFit) -> _Candidate:
    """Score a mixture by its log-likelihood, less a cost for each component.

    A small component could have been put in many places, and one of them fits well by chance. So
    it also pays the log of the number of such places within the single component ``whole``.
    """
    places = 0.5 * np.log(_extent(whole) / _extent(fit)).clip(0).sum()
    cost = _cost(fit.data) * len(fit.table) + places
    return _Candidate(fit.table, float(fit.loglik - cost))


def _extent(fit: ComponentFit) -> FloatArray:
    """The (K, 2) variances of a member's m given its log s, and of its log s."""
    extent: FloatArray = fit.blurred.copy()
    extent[:, 0] -= fit.table[:, [MU_SD, COR, LOG_SIGMA_SD]].prod(axis=1) ** 2 / extent[:, 1]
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
    *first, last = (f"{each} ({w:.0%})" for each, w in zip(kept, weights, strict=True))
    listed = f"{', '.join(first)} and {last}"
    return table, f"The data chose a blend of smooth priors: {listed}."
