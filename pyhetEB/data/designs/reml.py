"""Estimate the working model's variances, by restricted maximum likelihood.

The equations for s^2 and tau^2 set sums of squares to their expectations, so they hold whatever the
shape of the effects. Each unit's sigma^2 is moderated, since few rows may bear on it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import ConvergenceWarning, InputError, warn
from ...wording import option
from .cells import Cells
from .effective import VariancePrior
from .evidence import Evidence, Outcome
from .mixed import Mixed, Variances, draw_count, ratio
from .system import Layout, System

_MOST_ROUNDS = 50
# The variances only weigh the data, so an error of 1% in them costs about 0.01% in precision. A round
# of a large design is dear, and its simulation is coarser than the tighter figure.
_SETTLED, _SETTLED_IF_LARGE, _LARGE = 0.01, 0.04, 500_000
_SLACK = 3  # errors in the units' sigma^2 may be this much larger, as they largely cancel
# A unit whose rows hardly vary would fix its levels' effects, which would shrink its residuals, and
# so on. No unit is given less than this share of the typical sigma^2.
_LEAST_VARIANCE = 0.01
# A variance of zero would make the equations singular. This share of a mean's noise does as well.
_FLOOR = 1e-4
_ROUGH, _ROUGH_STEPS, _ROUGH_DRAWS = 1e-3, 30, 16  # enough for a starting value or a step's length
_WIDEST = 1e60  # the information's determinant holds the fourth power of a variance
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
    draws, variances = draw_count(cells, layout), _start(cells, layout, outcome)
    goal = _SETTLED_IF_LARGE if len(cells) > _LARGE else _SETTLED
    least = _LEAST_VARIANCE * np.median(variances.rows)
    variances = replace(variances, rows=variances.rows.clip(least))
    # The variances need only sums over all units, for which a few draws are enough.
    rough = None if draws is None else min(draws, _ROUGH_DRAWS)
    pace, last = 1.0, np.zeros(2)
    for _ in range(_MOST_ROUNDS):
        model = Mixed(cells, layout, variances)
        evidence = Evidence.of(model, outcome, alone, rough)
        if not evidence.signal.any():
            raise nothing_left()
        if not evidence.ss.any():
            raise no_freedom()
        # The plain residuals understate how much sigmas differ, but iterating on them is stable.
        rows = VariancePrior.fit(evidence.ss, evidence.df).moderate(evidence.ss, evidence.df)
        rows = rows.clip(least)
        estimate, se, bounded = _score_step(model, evidence)
        now = np.array([variances.effect, variances.shock])
        noise = float(np.median(model.noise))
        step, change = (bounded - now) / (now + noise), np.log(rows / variances.rows)
        if max(*np.abs(step), np.sqrt(np.mean(change**2)) / _SLACK) < goal:
            break
        pace, last = pace / 2 if step @ last < -0.5 * last @ last else pace, step
        effect, shock = now + pace * (bounded - now)
        variances = Variances(effect, shock, variances.rows * np.exp(pace * change))
    else:
        warn(
            f"The variances behind {option('absorb')} did not settle, so the results are "
            "approximate. Look for extreme outcomes, or absorb fewer factors.",
            ConvergenceWarning,
        )
    if rough != draws:
        model = Mixed(cells, layout, Variances(bounded[0], bounded[1], rows))
        evidence = Evidence.of(model, outcome, alone, draws)
        estimate, se, bounded = _score_step(model, evidence)
    return Solution(Variances(bounded[0], bounded[1], rows), evidence, estimate, se, draws)


def nothing_left() -> InputError:
    """Return the error for factors that explain every unit's mean."""
    return InputError(
        f"The factors in {option('absorb')} explain every unit's mean, so no two units can be "
        "compared. Absorb only factors whose levels several units share. For shocks to groups "
        f"within a unit, use {option('cluster')}."
    )


def no_freedom() -> InputError:
    """Return the error for factors that explain every row."""
    return InputError(
        f"The units and the factors in {option('absorb')} explain every row, which leaves nothing "
        "to estimate sigma from. Absorb fewer factors, or ones with fewer levels."
    )


def _start(cells: Cells, layout: Layout, outcome: Outcome) -> Variances:
    """Match the sums of squares of rough least-squares fits, as in Henderson's third method."""
    weight, groups, system = cells.weight, layout.n_groups, System(layout, cells.weight)
    with np.errstate(over="ignore"):
        scale = float(weight @ outcome.means**2 + outcome.ss.sum()) / cells.size.sum()
    if scale and not 1 / _WIDEST < scale < _WIDEST:
        raise InputError(
            f"With {option('absorb')}, the outcome is too large or too small to work with: its weighted "
            f"variance is {scale:.1g}. Rescale the outcome or the weights by a power of ten."
        )
    if not (information := float(system.diagonal[:groups].sum())):
        raise nothing_left()
    x, first = system.fit(outcome.means[:, None], _ROUGH, _ROUGH_STEPS)
    residual = outcome.means - layout.rest @ x[:, 0] - first[:, 0][layout.level]
    ss = outcome.ss + cells.by_unit(cells.by_class(weight * residual**2))
    left = cells.size - weight * system.level_variance[layout.level]
    df = cells.by_unit(cells.by_class(left) - 1).clip(0)
    if not scale:
        raise no_freedom()
    rows, usable = np.full(cells.n_units, scale), (df >= 1) & (ss > _ROUGH**4 * scale)
    if usable.any():  # or least squares has used up more freedom than the working model will
        rows = VariancePrior.fit(ss[usable], df[usable]).moderate(ss * usable, df * usable)
    x[groups:] = 0
    added = float(np.vdot(x, system.times(x))) - rows.mean() * groups
    effect = max(added / information, 0.1 * np.median(rows) * cells.n_units / weight.sum())
    shock = effect / 4 if groups > cells.n_units else 0.0
    return Variances(effect - shock, shock, rows)


def _score_step(model: Mixed, evidence: Evidence) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Take a scoring step. Return the variances, their errors, and the step kept above zero."""
    cells, variances, unit = model.cells, model.variances, model.cells.unit
    count = 2 if variances.shock else 1
    classes = model.scores(evidence.net)
    units = cells.by_unit(classes)
    kept = 1 - variances.effect / model.spread[unit] * model.share
    expected = np.stack(
        [
            evidence.signal / model.spread,
            cells.by_unit(model.precision * kept) - evidence.errors.shock,
        ]
    )[:count]
    found = np.stack([units**2 * (evidence.signal > 0), cells.by_unit(classes**2)])[:count]
    if not expected[-1].sum() > 0:
        raise _confounded() if count == 2 else nothing_left()

    # The average information needs one more solve. Rescaled, it is close to Fisher's, whose steps
    # do not overshoot from afar.
    directions = np.stack([units[unit], classes])[:count]
    images = np.stack([model.scores(model.absorb(z[cells.group], _ROUGH)[1]) for z in directions])
    excess = np.sqrt(ratio(found.sum(axis=1), expected.sum(axis=1)))
    information = directions @ images.T / np.outer(excess, excess).clip(np.finfo(np.float64).tiny)
    least = (expected**2).sum(axis=1) * [1, cells.n_units / len(unit)][:count]
    np.fill_diagonal(information, np.maximum(np.diag(information), least))
    if count == 2 and np.linalg.det(information) < _CONFOUNDED * np.prod(np.diag(information)):
        raise _confounded()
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
    return tuple(np.pad(values, (0, 2 - count)) for values in (estimate, se, bounded))


def _confounded() -> InputError:
    return InputError(
        f"Once the factors in {option('absorb')} are taken out, no two classes of one unit can be "
        f"compared, so the shock cannot be told from the unit's effect. Leave out "
        f"{option('cluster')}, or the factor that names the classes."
    )
