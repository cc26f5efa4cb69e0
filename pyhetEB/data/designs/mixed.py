"""The working model: normal unit effects and class shocks, and fixed absorbed effects.

The absorbed effects are then learnt both from movers and from the assumption that units are alike
on average. This module finds them, and the variances of their errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import diags_array

from ...arrays import FloatArray
from .cells import Cells, total
from .system import Layout, RandomLevels, System, indicators, squared

# The variances are exact while a dense factor, and its pass over the cells, take under a second.
_EXACT_UNKNOWNS, _EXACT_WORK = 1500, 3e7
# Beyond that, the share that has no closed form is simulated with as many draws as this work buys.
_DRAW_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 1e7, 8, 256
_TOLERANCE, _DRAW_TOLERANCE = 1e-6, 0.005  # the second is far below the draws' own error


@dataclass(frozen=True, eq=False)
class Variances:
    """The working model's variances: of unit effects, of class shocks, and of each unit's rows."""

    effect: float
    shock: float
    rows: FloatArray


@dataclass(frozen=True, eq=False)
class Errors:
    """The posterior variances of the absorbed effects, in the combinations that matter.

    Attributes
    ----------
    mean, certain
        That of each unit's mean, and the part of it that was not simulated.
    shock
        The sum, over each unit's classes, of that of their scores.
    used, used_squared
        The degrees of freedom that they take from each unit's rows within classes, as the sum of
        some leverages, and roughly the sum of their squares.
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
    return int(np.clip(_DRAW_WORK / (len(cells) + 5 * unknowns), _FEWEST_DRAWS, _MOST_DRAWS))


class Mixed:
    """The working model at given variances. `ridges` is as for `System`."""

    def __init__(
        self,
        cells: Cells,
        layout: Layout,
        variances: Variances,
        ridges: Sequence[FloatArray] | None = None,
    ) -> None:
        self.cells, self.layout, self.variances = cells, layout, variances
        unit = cells.unit
        random = RandomLevels(unit, variances.effect, variances.shock)
        weight = cells.weight / variances.rows[unit][cells.group]
        self.system = System(layout, weight, random, ridges)
        self.class_weight = cells.by_class(weight)
        self.precision = 1 / (variances.shock + 1 / self.class_weight)
        self.noise = 1 / cells.by_unit(self.precision)
        self.share = self.precision * self.noise[unit]
        self.spread = variances.effect + self.noise
        # Directions that only the prior decides are this much fainter in S x than the others.
        self._faintest = float(np.median(self.noise / self.spread))

    def absorb(
        self, means: FloatArray, tol: float = _TOLERANCE
    ) -> tuple[list[FloatArray], FloatArray]:
        """Return each factor's effects, and the cells' means net of them."""
        x, first = self.system.fit(means[:, None], tol * self._faintest)
        effects = [first[:, 0], *np.split(x[:, 0], self.layout.ends)[1:-1]]
        net = means.copy()
        for factor, effect in zip(self.cells.factors, effects, strict=True):
            net -= effect[factor.codes]
        return effects, net

    def means(self, net: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the classes' and the units' means."""
        classes = self.cells.by_class(self.system.weight * net) / self.class_weight
        return classes, self.cells.by_unit(self.share * classes)

    def scores(self, net: FloatArray) -> FloatArray:
        """Return each class's predicted shock over tau^2. A unit's sum is its effect over s^2."""
        classes, units = self.means(net)
        predicted = self.variances.effect * units / self.spread
        return self.precision * (classes - predicted[self.cells.unit])

    def errors(self, draws: int | None) -> Errors:
        """Add the two sources of error: each first-factor level's own rows, and that of x."""
        cells, system, unit, n = self.cells, self.system, self.cells.unit, self.layout.n_groups
        variance, shrink = system.level_variance, (self.variances.effect / self.spread)[unit]
        # Levels by classes, or by units: the share that each level has in each mean.
        totals = system.cross[:, :n] if system.size > n else system.cross
        class_own = squared(totals).T @ variance / self.class_weight**2
        to_units = indicators(unit, cells.n_units, self.share / self.class_weight)
        mean, shock, squares = class_own, np.zeros(cells.n_units), self.precision**2
        feedback, explained = class_own * self.class_weight, class_own * self.class_weight**2
        if n > cells.n_units:
            shares, sums = totals @ to_units, totals @ indicators(unit, cells.n_units)
            mean, feedback = squared(shares).T @ variance, shares.multiply(sums).T @ variance
            explained = squared(sums).T @ variance
            scored = totals @ indicators(unit, cells.n_units, squares * shrink / self.class_weight)
            shock = cells.by_unit(squares * (class_own + shrink**2 * mean[unit]))
            shock -= 2 * (shares.multiply(scored).T @ variance)
        leverage = system.weight * variance[self.layout.level]
        own_used = cells.by_unit(cells.by_class(leverage) - class_own * self.class_weight)
        inside = leverage * (1 - system.weight / self.class_weight[cells.group])
        typical = ratio(*(cells.by_unit(cells.by_class(inside * v)) for v in (leverage, 1.0)))

        # A unit's sum of S x has a known variance, and a known covariance with the error in its
        # mean. Taking that part out leaves little to simulate.
        count = cells.by_unit(np.ones(n))
        pivot = np.maximum(cells.by_unit(self.class_weight) - explained, 0)
        pivot += count / (self.variances.shock + count * self.variances.effect)
        certain = mean + feedback**2 / pivot
        mean, used, levels = certain.copy(), own_used.copy(), [variance.copy()]
        levels += [np.zeros(len(factor)) for factor in cells.factors[1:]]
        member = indicators(unit, cells.n_units).T
        tol = _DRAW_TOLERANCE * self._faintest**0.5
        for x, image in system.root() if draws is None else system.draws(draws, tol):
            effects, classes, by_cell = self._spread(x)
            units = member @ (self.share[:, None] * classes)
            mean += _squares(units + (feedback / pivot)[:, None] * (member @ image[:n]))
            shock += cells.by_unit(squares * _squares(classes - shrink[:, None] * units[unit]))
            used += cells.by_unit(by_cell - self.class_weight * _squares(classes))
            for level, effect in zip(levels, effects, strict=True):
                level += _squares(effect)
        used = used.clip(0)
        used_squared = np.minimum(used, typical * ratio(used**2, own_used))
        return Errors(mean, mean if draws is None else certain, shock, used, used_squared, levels)

    def _spread(self, x: FloatArray) -> tuple[list[FloatArray], FloatArray, FloatArray]:
        """Turn errors in x into those of the effects, and their means and squares by class."""
        cells, system, n = self.cells, self.system, self.layout.n_groups
        effects = [-system.level_means(x), *np.split(x, self.layout.ends)[1:-1]]
        if len(effects) == 1:
            sums, squares = system.cross.T @ effects[0], system.cross.T @ _squares(effects[0])
            return effects, sums / self.class_weight[:, None], squares
        for j, factor in enumerate(cells.factors[1:], 1):  # the first factor holds the constant
            centre = (
                total(factor.codes, cells.weight, len(factor)) @ effects[j] / cells.weight.sum()
            )
            effects[0], effects[j] = effects[0] + centre, effects[j] - centre
        error = effects[0][self.layout.level]
        for factor, effect in zip(cells.factors[1:], effects[1:], strict=True):
            error += effect[factor.codes]
        by_class = indicators(cells.group, n, system.weight).T
        classes = diags_array(1 / self.class_weight) @ (by_class @ error)
        return effects, classes, by_class @ _squares(error)


def ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """Divide, with zero where the divisor is not positive."""
    return np.asarray(np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0))


def _squares(columns: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("ij,ij->i", columns, columns))
