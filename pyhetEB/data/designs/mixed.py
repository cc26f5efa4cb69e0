"""The working model: normal unit effects and class shocks, and fixed absorbed effects.

The absorbed effects are then learnt both from movers and from the assumption that units are alike
on average.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from .cells import Cells
from .system import Layout, RandomLevels, System

_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Variances:
    """The working model's variances: of unit effects, of class shocks, and of each unit's rows."""

    effect: float
    shock: float
    rows: FloatArray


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
        # Each unit's weight in the overall mean, which new rows under known levels do not estimate.
        self.mean_variance = 0.0 if ridges else float(1 / np.sum(1 / self.spread))
        self.mean_share = self.mean_variance / self.spread
        # Directions that only the prior decides are this much fainter in S x than the others.
        self.faintest = float(np.median(self.noise / self.spread))

    def absorb(
        self, means: FloatArray, tol: float = _TOLERANCE
    ) -> tuple[list[FloatArray], FloatArray]:
        """Return each factor's effects, and the cells' means net of them."""
        x, first = self.system.fit(means[:, None], tol * self.faintest)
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


def ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """Divide, with zero where the divisor is not positive."""
    return np.asarray(np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0))
