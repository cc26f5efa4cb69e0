"""The posterior variances of the absorbed effects, in the combinations that reach the units.

An effect of the first factor has two independent errors. That of its level's own rows has a closed
form. That passed on from x, the unknowns of the `System`, is summed over the columns of a dense
factor in a small design, and over a fixed set of random draws in a large one.

Errors are taken about the overall mean, which every empirical Bayes fit treats as known. Left in,
its variance of s^2 / units would swamp the noise of units that have many rows.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from .cells import Cells, total
from .mixed import Mixed, ratio
from .system import Layout, indicators, squared

# The variances are exact while a dense factor, and its pass over the cells, take under a second.
_EXACT_UNKNOWNS, _EXACT_WORK = 1500, 3e7
# Beyond that, there are as many draws as this work buys. An unknown costs about five cells.
_DRAW_WORK, _CELLS_PER_UNKNOWN, _FEWEST_DRAWS, _MOST_DRAWS = 1e7, 5, 8, 256
_ENOUGH = 0.01  # a relative error in a unit's variance, and so half as much in its interval
_TOLERANCE = 0.005  # far below the draws' own error


@dataclass(frozen=True, eq=False)
class Errors:
    """Variances of the absorbed effects' errors.

    Attributes
    ----------
    mean, certain
        That in each unit's mean, and the part of it that was not simulated.
    shock
        The sum, over each unit's classes, of that in their scores.
    used, used_squared
        The degrees of freedom that they take from each unit's rows within classes, which is a sum
        of leverages, and roughly the sum of those leverages' squares.
    levels
        That of each level of each factor.
    """

    mean: FloatArray
    certain: FloatArray
    shock: FloatArray
    used: FloatArray
    used_squared: FloatArray
    levels: list[FloatArray]


def draw_count(cells: Cells, layout: Layout) -> int | None:
    """Return the number of draws that a design gets, or None if it is small enough to need none."""
    unknowns = int(layout.ends[-1])
    if unknowns <= _EXACT_UNKNOWNS and unknowns * len(cells) <= _EXACT_WORK:
        return None
    affordable = _DRAW_WORK / (len(cells) + _CELLS_PER_UNKNOWN * unknowns)
    return int(np.clip(affordable, _FEWEST_DRAWS, _MOST_DRAWS))


def draws_needed(model: Mixed, errors: Errors) -> int:
    """Return the number of draws that would know almost every unit's noise well enough."""
    share = (errors.mean - errors.certain) / (model.noise + errors.mean)
    share /= np.maximum(1 - errors.mean / model.spread, _ENOUGH)
    return int(np.ceil(2 * (np.quantile(share, 0.99) / _ENOUGH) ** 2))


def errors_of(model: Mixed, draws: int | None) -> Errors:
    """Add the errors passed on from x to those of the levels' own rows."""
    cells, system, unit, n = model.cells, model.system, model.cells.unit, model.layout.n_groups
    own, control = _closed_form(model)
    mean, shock, used = own.mean.copy(), own.shock.copy(), own.used.copy()
    member, shrink = indicators(unit, cells.n_units).T, model.variances.effect / model.spread[unit]
    tol = _TOLERANCE * model.faintest**0.5
    for x, image in system.root() if draws is None else system.draws(draws, tol):
        effects, classes, squares = _passed_on(model, x)
        units = member @ (model.share[:, None] * classes)
        overall = model.mean_share @ units
        mean += _squares(units - overall + control[:, None] * (member @ image[:n]))
        scores = model.precision[:, None] * (classes - shrink[:, None] * units[unit])
        shock += cells.by_unit(_squares(scores))
        used += cells.by_unit(squares - model.class_weight * _squares(classes))
        effects[0] -= overall
        for level, effect in zip(own.levels, effects, strict=True):
            level += _squares(effect)
    used = used.clip(0)
    used_squared = np.minimum(used, own.used_squared * ratio(used, own.used) ** 2)
    certain = mean if draws is None else own.mean
    return Errors(mean, certain, shock, used, used_squared, own.levels)


def _closed_form(model: Mixed) -> tuple[Errors, FloatArray]:
    """Return all that needs no solve, and the coefficient of a control variate for the rest.

    A unit's sum of S x has a known variance, and a known covariance with the error in its mean.
    Counting that part here leaves little to simulate.
    """
    cells, system, unit, n = model.cells, model.system, model.cells.unit, model.layout.n_groups
    variance, weight = system.level_variance, model.class_weight
    totals = system.cross[:, :n] if system.size > n else system.cross  # levels by classes
    in_class = squared(totals).T @ variance / weight**2
    mean, feedback, explained = in_class, in_class * weight, in_class * weight**2
    shock = np.zeros(cells.n_units)
    if n > cells.n_units:
        shrink, squares = model.variances.effect / model.spread[unit], model.precision**2
        shares, sums, scored = (
            totals @ indicators(unit, cells.n_units, values)
            for values in (model.share / weight, None, squares * shrink / weight)
        )
        mean, explained = squared(shares).T @ variance, squared(sums).T @ variance
        feedback = shares.multiply(sums).T @ variance
        shock = cells.by_unit(squares * (in_class + shrink**2 * mean[unit]))
        shock -= 2 * (shares.multiply(scored).T @ variance)

    in_overall = totals @ (model.mean_share[unit] * model.share / weight)
    overall, with_overall = in_overall**2 @ variance, totals.T @ (in_overall * variance)
    mean = mean - 2 * cells.by_unit(model.share / weight * with_overall) + overall
    feedback = feedback - cells.by_unit(with_overall)
    count = cells.by_unit(np.ones(n))
    pivot = np.maximum(cells.by_unit(weight) - explained, 0)
    pivot += count / (model.variances.shock + count * model.variances.effect)
    mean = mean.clip(0) + feedback**2 / pivot

    leverage = system.weight * variance[model.layout.level]
    used = cells.by_unit(cells.by_class(leverage) - in_class * weight)
    inside = leverage * (1 - system.weight / weight[cells.group])
    typical = ratio(*(cells.by_unit(cells.by_class(v)) for v in (inside * leverage, inside)))
    levels = [variance * (1 - 2 * in_overall) + overall]
    levels += [np.zeros(len(factor)) for factor in cells.factors[1:]]
    return Errors(mean, mean, shock, used, typical * used, levels), feedback / pivot


def _passed_on(model: Mixed, x: FloatArray) -> tuple[list[FloatArray], FloatArray, FloatArray]:
    """Turn errors in x into those of the effects, and their means and squares by class."""
    cells, system, weight = model.cells, model.system, model.class_weight[:, None]
    effects = [-system.level_means(x), *np.split(x, model.layout.ends)[1:-1]]
    if len(effects) == 1:
        return effects, system.cross.T @ effects[0] / weight, system.cross.T @ _squares(effects[0])
    for j, factor in enumerate(cells.factors[1:], 1):  # the first factor holds the constant
        centre = total(factor.codes, cells.weight, len(factor)) @ effects[j] / cells.weight.sum()
        effects[0], effects[j] = effects[0] + centre, effects[j] - centre
    error = effects[0][model.layout.level]
    for factor, effect in zip(cells.factors[1:], effects[1:], strict=True):
        error += effect[factor.codes]
    by_class = indicators(cells.group, len(weight), system.weight).T
    return effects, by_class @ error / weight, by_class @ _squares(error)


def _squares(columns: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("ij,ij->i", columns, columns))
