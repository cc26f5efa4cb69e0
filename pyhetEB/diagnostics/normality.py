"""Test that rows are normal within units, whatever each unit's mean and variance."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..data import PurgedRows, unit_statistics
from ..errors import InputError
from ..progress import progress_bar
from ..record import Record
from ..units import UnitStats
from ..wording import option
from .residuals import LEAST_ROWS, Layout, TMixture, unbounded

_BLOCK_CELLS = 2**15  # replicates are drawn in blocks that stay in the cache
_MOST_SIMULATED_ROWS = 50_000
_MOST_SIMULATED_SIZE = 500


@dataclass(frozen=True, eq=False, repr=False)
class Normality:
    """What the test found. A small p-value is evidence against normality.

    Attributes
    ----------
    ks, cvm
        The Kolmogorov-Smirnov distance between the residuals and the t mixture that they should
        follow, and the Cramer-von Mises statistic.
    ks_pvalue, cvm_pvalue
        Their p-values, which are never below 1 / (reps + 1).
    reps
        The number of bootstrap replicates.
    residuals
        The leave-one-out studentised residuals, sorted. One is infinite if the other rows of its
        unit are all equal.
    dropped
        The number of units left out, by reason.
    """

    ks: float
    cvm: float
    ks_pvalue: float
    cvm_pvalue: float
    reps: int
    residuals: FloatArray
    dropped: dict[str, int]
    _mixture: TMixture = field(repr=False)
    _outcome: str = field(repr=False)

    @property
    def nobs(self) -> int:
        """The number of rows tested."""
        return len(self.residuals)


def normality_test(record: Record, reps: int, seed: int) -> Normality:
    """Compare the studentised residuals with their t mixture, by a parametric bootstrap.

    The residuals of a unit depend on each other, so the usual tables do not apply. They do not
    depend on mu or sigma, so the bootstrap needs no fitted model. Rows that share a class's
    shock are compared within that class.
    """
    units, rows = record.units, record.units.rows
    if rows is None:
        remedy = (
            "this fit was made from a few numbers for each unit. Fit the rows with hetEB"
            if units.formula is None
            else "a fit from a Dask frame keeps none. Fit a sample of whole units in memory"
        )
        raise InputError(f"The normality test needs the rows, and {remedy}, and test that.")
    if record.options.absorb:
        raise InputError(
            "Absorbed effects take up part of each row's noise, so the residuals would not follow "
            "the test's law even if the rows were normal. See the summary for the rows' skew and "
            f"kurtosis, or test a fit without {option('absorb')}."
        )
    stats = units.observed
    if rows.classes is not None:
        labels, codes = np.unique(rows.classes, return_inverse=True)
        rows = replace(rows, codes=codes)
        stats = unit_statistics(rows.y, codes, len(labels), rows.weights)
    usable, dropped = _usable(stats)
    y, layout = _arrange(rows, stats.size.astype(np.intp), usable)
    bounded, mixture = np.sort(layout.bounded_residuals(y)), TMixture(layout.sizes)
    observed = _statistics(mixture.cdf(bounded))
    simulated = _bootstrap(_miniature(layout), reps, seed, record.options.progress)
    pvalues = (1 + np.sum(simulated >= observed, axis=0)) / (1 + reps)
    residuals = unbounded(bounded)
    residuals.flags.writeable = False
    return Normality(
        ks=float(observed[0] / np.sqrt(len(y))),
        cvm=float(observed[1]),
        ks_pvalue=float(pvalues[0]),
        cvm_pvalue=float(pvalues[1]),
        reps=reps,
        residuals=residuals,
        dropped=dropped,
        _mixture=mixture,
        _outcome=units.outcome,
    )


def _usable(stats: UnitStats) -> tuple[BoolArray, dict[str, int]]:
    """Which units have residuals, and a count of the others by reason."""
    large = stats.size >= LEAST_ROWS
    usable = large & stats.varies
    if not usable.any():
        raise InputError(
            f"The normality test needs units of at least {LEAST_ROWS} rows that vary (in one "
            "class, if there are classes), and there are none. "
            "With so few rows, any shape of error fits the data."
        )
    reasons = {f"under {LEAST_ROWS} rows": ~large, "constant": large & ~usable}
    return usable, {reason: int(left.sum()) for reason, left in reasons.items() if left.any()}


def _arrange(rows: PurgedRows, sizes: IntArray, usable: BoolArray) -> tuple[FloatArray, Layout]:
    """Sort the rows by size of unit, unit and weight, so that their order cannot move a p-value."""
    kept = np.flatnonzero(usable[rows.codes])
    codes = rows.codes[kept]
    weights = np.ones(len(kept)) if rows.weights is None else rows.weights[kept]
    order = np.lexsort([weights, sizes[codes] * len(sizes) + codes])
    return rows.y[kept[order]], Layout(np.sort(sizes[usable]), weights[order])


def _statistics(levels: FloatArray) -> FloatArray:
    """From sorted values (..., N) that should be uniform: sqrt(N) KS and CvM, as (..., 2)."""
    count = levels.shape[-1]
    gaps = levels - (np.arange(count) + 0.5) / count
    ks = np.sqrt(count) * (np.abs(gaps).max(axis=-1) + 0.5 / count)
    cvm = np.einsum("...i,...i->...", gaps, gaps) + 1 / (12 * count)
    return np.stack([ks, cvm], axis=-1)


def _miniature(layout: Layout) -> Layout:
    """A layout of bounded size on which the statistics have nearly the same distribution.

    Both statistics settle to a limit as units are added, and as a unit grows. So very large units
    are cut into pieces, and every so many are kept in order of size.
    """
    rows = len(layout.weights)
    if rows <= _MOST_SIMULATED_ROWS:
        return layout
    pieces = -(-layout.sizes // _MOST_SIMULATED_SIZE)
    unit = np.repeat(np.arange(len(pieces)), pieces)
    piece = np.arange(len(unit)) - (np.cumsum(pieces) - pieces)[unit]
    step = rows / _MOST_SIMULATED_ROWS
    kept = np.arange(min(step, len(unit)) / 2, len(unit), step).astype(np.intp)
    # A piece takes every so many of its unit's rows, and so keeps the spread of their weights.
    taken = [
        layout.starts[i] + np.arange(first, layout.sizes[i], pieces[i])
        for i, first in zip(unit[kept], piece[kept], strict=True)
    ]
    return Layout(np.array([len(each) for each in taken]), layout.weights[np.concatenate(taken)])


def _bootstrap(layout: Layout, reps: int, seed: int, progress: bool | None) -> FloatArray:
    """The statistics of normal rows with this layout, with shape (reps, 2)."""
    # A stream apart from default_rng(seed), which simulated data may well have been drawn from.
    rng = np.random.default_rng(seed).spawn(1)[0]
    mixture, scale = TMixture(layout.sizes), layout.weights**-0.5
    block = max(1, _BLOCK_CELLS // len(scale))
    starts = range(0, reps, block)
    statistics = np.empty((reps, 2))
    with progress_bar(progress, "Bootstrapping", len(starts)) as tick:
        for start in starts:
            y = rng.standard_normal((min(block, reps - start), len(scale))) * scale
            bounded = np.sort(layout.bounded_residuals(y))
            statistics[start : start + block] = _statistics(mixture.cdf(bounded))
            tick("")
    return statistics
