"""What both sides of a cross-check are given, for Gaussian rows and for counts."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...data import PurgedRows, Units
from ...errors import InputError, held_warnings
from .. import counts, grids, inputs
from ..bivariate import GLVmix, WGLVmix, WLVmix, WTLVmix

RTOL = 1e-8
GAUSSIAN: dict[str, Callable[..., Any]] = {
    function.__name__: function for function in (WTLVmix, WLVmix, GLVmix, WGLVmix)
}
COUNTS: dict[str, Callable[..., Any]] = {"Pmix": counts.Pmix, "Bmix": counts.Bmix}

Means = dict[str, FloatArray]
"""Each unit's posterior mean of "mu", and of "sigma2" if the model has one."""


@dataclass(frozen=True)
class Problem(ABC):
    """The function to run, the units that it gets, and the grids by name."""

    function: str
    units: Units
    kept: BoolArray
    grids: dict[str, FloatArray]

    fields: ClassVar[dict[str, tuple[str, ...]]]
    """For each of the `Means`, the fields in which REBayes may return it."""

    def __len__(self) -> int:
        return int(self.kept.sum())

    def without(self, lost: BoolArray) -> Self:
        """The same problem, less those of its units that are marked."""
        kept = self.kept.copy()
        kept[kept.nonzero()[0][lost]] = False
        return replace(self, kept=kept)

    def fit(self) -> Any:
        """pyhetEB's fit."""
        return (GAUSSIAN | COUNTS)[self.function](**self.arguments(), rtol=RTOL)

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """The arguments, which have the same names in both languages."""

    @abstractmethod
    def scales(self, means: Means) -> Means:
        """What a difference is measured against, so that the outcome's units do not matter."""


@dataclass(frozen=True)
class RowProblem(Problem):
    """The purged rows of the units that vary."""

    # WTLVmix returns dx and dy, although its manual says du and dv.
    fields: ClassVar = {"mu": ("du", "dx"), "sigma2": ("dv", "dy")}

    @classmethod
    def of(cls, function: str, units: Units, u: Any, v: Any) -> Self:
        """Choose the units and the grids."""
        varies = units.stats.varies
        if varies.sum() < 2:
            raise InputError(
                f"A cross-check needs two units with rows that differ, but {varies.sum()} of the "
                f"{len(varies):,} have. After '|', name the column that groups the rows."
            )
        problem = cls(function, units, varies, {})
        with held_warnings():  # a poor grid is the same on both sides
            means, variances = grids.mean_and_variance(problem.panel.stats, u, v)
        return replace(problem, grids=_sized(u=means, v=variances))

    @cached_property
    def rows(self) -> dict[str, FloatArray]:
        """``y``, ``id`` and ``w``, in order of unit, with the units numbered from 1."""
        rows = _rows(self.units)
        used = np.flatnonzero(self.kept[rows.codes])
        used = used[np.argsort(rows.codes[used], kind="stable")]
        return {
            "y": rows.y[used],
            "id": np.cumsum(self.kept, dtype=np.float64)[rows.codes[used]],
            "w": np.ones(len(used)) if rows.weights is None else rows.weights[used],
        }

    @cached_property
    def panel(self) -> inputs.Panel:
        """The rows, reduced to units."""
        return inputs.varying_panel(**self.rows)

    def arguments(self) -> dict[str, Any]:
        stats = self.panel.stats
        summaries = {"t": stats.mean, "s": stats.var, "m": stats.size}
        return (summaries if self.function == "GLVmix" else self.rows) | self.grids

    def scales(self, means: Means) -> Means:
        stats, variance = self.panel.stats, means["sigma2"]
        return {"mu": np.sqrt(variance * stats.size / stats.weight), "sigma2": variance}


@dataclass(frozen=True)
class CountProblem(Problem):
    """Each unit's total count, and its total exposure or trials, which its rows hold as weights."""

    fields: ClassVar = {"mu": ("dy",)}

    @classmethod
    def of(cls, function: str, units: Units, v: Any) -> Self:
        """Check the counts, and choose the grid."""
        rows = _rows(units)
        if len(units) < 2:
            raise InputError("A cross-check needs two units. After '|', name the column of ids.")
        # Spread over the table's own rows, so that an error gives the position there.
        x, size = np.zeros(rows.positions.max() + 1), np.ones(rows.positions.max() + 1)
        x[rows.positions], size[rows.positions] = (
            rows.y,
            1 if rows.weights is None else rows.weights,
        )
        if function == "Bmix":
            inputs.successes(units.outcome, x, "k", size)
        else:
            inputs.counts(units.outcome, x)
        problem = cls(function, units, np.ones(len(units), dtype=bool), {})
        grid = counts.probability_grid if function == "Bmix" else counts.rate_grid
        with held_warnings():
            return replace(problem, grids=_sized(v=grid("v", v, *problem.totals())))

    def totals(self) -> tuple[FloatArray, FloatArray]:
        """The counts, and the exposures or trials."""
        rows = _rows(self.units)
        x = np.bincount(rows.codes, np.round(rows.y))[self.kept]
        return x.astype(np.float64), self.units.stats.weight[self.kept]

    def arguments(self) -> dict[str, Any]:
        x, size = self.totals()
        if self.function == "Bmix":
            return {"x": x, "k": np.round(size), "collapse": False} | self.grids
        return {"x": x, "exposure": size} | self.grids

    def scales(self, means: Means) -> Means:
        return {"mu": np.maximum(means["mu"], 1 / self.totals()[1])}


def _rows(units: Units) -> PurgedRows:
    assert units.rows is not None
    return units.rows


def _sized(**points: FloatArray) -> dict[str, FloatArray]:
    if min(map(len, points.values())) < 2:
        raise InputError("Grids need two points each, since R reads one number as a grid's size.")
    return points
