"""Estimate the working model's variances, by restricted maximum likelihood.

The equations for s^2 and tau^2 set sums of squares to their expectations, so they hold whatever the
shape of the effects. Each unit's sigma^2 is moderated, since few rows may bear on it.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import ConvergenceWarning, warn
from ...wording import option
from .cells import Cells
from .describe import confounded, no_freedom, nothing_left
from .evidence import Evidence, Outcome
from .mixed import Mixed, Variances, ratio
from .start import start
from .system import Layout
from .uncertainty import draw_count, draws_needed

_MOST_ROUNDS = 50
# The variances only weigh the data, so an error of 1% in them costs about 0.01% in precision.
# A round of a large design is dear, and its simulation is coarser than the tighter figure.
_SETTLED, _SETTLED_IF_LARGE, _LARGE = 0.01, 0.04, 500_000
_SLACK = 3  # errors in the units' sigma^2 may be this much larger, as they largely cancel
# A variance of zero would make the equations singular. This share of a mean's noise does as well.
_FLOOR = 1e-4
_ROUGH, _ROUGH_DRAWS = 1e-3, 16  # enough for a step's length
_RESIDUE = 1e-18  # of the outcome's squares: what is left of an exact fit
_CONFOUNDED = 1e-3  # the share of tau^2's information that s^2 must leave to it


@dataclass(frozen=True, eq=False)
class Solution:
    """The last round. `estimate` and `se` are of (s^2, tau^2), which may come out negative."""

    variances: Variances
    evidence: Evidence
    estimate: FloatArray
    se: FloatArray
    draws: int | None


def solve(cells: Cells, outcome: Outcome, alone: BoolArray) -> Solution:
    """Alternate between the absorbed effects and the variances until those settle."""
    layout = Layout(cells, cells.group, len(cells.unit))
    draws, (variances, weighing) = draw_count(cells, layout), start(cells, layout, outcome)
    goal = _SETTLED_IF_LARGE if len(cells) > _LARGE else _SETTLED
    # The variances need only sums over all units, for which a few draws are enough.
    rough = None if draws is None else min(draws, _ROUGH_DRAWS)
    pace, last = 1.0, np.zeros(2)
    for _ in range(_MOST_ROUNDS):
        model = Mixed(cells, layout, variances)
        evidence = Evidence.of(model, outcome, alone, rough)
        if not evidence.signal.any():
            raise nothing_left()
        if evidence.ss.sum() <= _RESIDUE * (cells.weight @ outcome.means**2):
            raise no_freedom()
        # The plain residuals understate how much sigmas differ, but iterating on them is stable.
        rows = weighing.variances(evidence.ss, evidence.df)
        estimate, se, bounded = _score_step(model, evidence)
        now = np.array([variances.effect, variances.shock])
        noise = float(np.median(model.noise))
        step, change = (bounded - now) / (now + noise), np.log(rows / variances.rows)
        if max(*np.abs(step), np.sqrt(np.mean(change**2)) / _SLACK) < goal:
            break
        overshot = step @ last < -0.5 * last @ last
        pace, last = pace / 2 if overshot else min(1.25 * pace, 1.0), step
        effect, shock = now + pace * (bounded - now)
        variances = Variances(effect, shock, variances.rows * np.exp(pace * change))
    else:
        warn(
            f"The variances behind {option('absorb')} did not settle, so the results are "
            "approximate. Look for extreme outcomes, or absorb fewer factors.",
            ConvergenceWarning,
        )
    if draws is not None and rough is not None:
        draws = int(np.clip(draws_needed(model, evidence.errors), rough, draws))
    if rough != draws:
        model = Mixed(cells, layout, Variances(bounded[0], bounded[1], rows))
        evidence = Evidence.of(model, outcome, alone, draws)
        estimate, se, bounded = _score_step(model, evidence)
    return Solution(Variances(bounded[0], bounded[1], rows), evidence, estimate, se, draws)


def _score_step(model: Mixed, evidence: Evidence) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Take a scoring step. Return the variances, their errors, and the step kept above zero."""
    cells, variances, unit = model.cells, model.variances, model.cells.unit
    count = 2 if variances.shock else 1
    classes = model.scores(evidence.net)
    units = cells.by_unit(classes)
    kept = 1 - variances.effect / model.spread[unit] * model.share
    expected = np.stack(
        [
            (evidence.signal - model.mean_share).clip(0) / model.spread,
            cells.by_unit(model.precision * kept) - evidence.errors.shock,
        ]
    )[:count]
    found = np.stack([units**2 * (evidence.signal > 0), cells.by_unit(classes**2)])[:count]
    if not expected[-1].sum() > 0:
        raise confounded() if count == 2 else nothing_left()

    # The average information needs one more solve. Rescaled, it is close to Fisher's, whose steps
    # do not overshoot from afar.
    directions = np.stack([units[unit], classes])[:count]
    images = np.stack([model.scores(model.absorb(z[cells.group], _ROUGH)[1]) for z in directions])
    excess = np.sqrt(ratio(found.sum(axis=1), expected.sum(axis=1)))
    information = directions @ images.T / np.outer(excess, excess).clip(np.finfo(np.float64).tiny)
    least = (expected**2).sum(axis=1) * [1, cells.n_units / len(unit)][:count]
    np.fill_diagonal(information, np.maximum(np.diag(information), least))
    if count == 2 and np.linalg.det(information) < _CONFOUNDED * np.prod(np.diag(information)):
        raise confounded()
    now, score = np.array([variances.effect, variances.shock])[:count], (found - expected).sum(1)
    inverse = np.linalg.inv(information)
    estimate = now + inverse @ score

    # Heavy tails in the effects make the units' terms vary more than normal ones would.
    tails = np.mean((found[0] - expected[0] * excess[0] ** 2) ** 2) / np.mean(expected[0] ** 2)
    se = np.sqrt(np.diag(inverse) * [max(tails, 1.0), 2.0][:count])
    floor = _FLOOR * float(np.median(model.noise))
    bounded = estimate.clip(floor)
    if count == 2 and (estimate < floor).any():
        low = int(estimate.argmin())
        other = 1 - low
        pull = score[other] - information[other, low] * (floor - now[low])
        bounded[other] = max(now[other] + pull / information[other, other], floor)
    estimate, se, bounded = np.pad([estimate, se, bounded], ((0, 0), (0, 2 - count)))
    return estimate, se, bounded
