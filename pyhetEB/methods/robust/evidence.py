"""Unit statistics that carry the units' rows."""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray, Selection
from ...data import EffectiveStats, Units
from ...errors import InputError
from ...mixture.shapes.rows import UnitRows
from ...units import UnitStats
from ...wording import option, spelt


@dataclass(frozen=True)
class RowStats(UnitStats):
    """The usual statistics, with the rows and with the rows' own statistics, ``plain``.

    The two sets differ under ``cluster`` or ``absorb``. A unit's mean then has the variance
    sigma^2 / ``own_weight`` + ``shared``.
    """

    rows: UnitRows
    plain: UnitStats
    own_weight: FloatArray
    shared: FloatArray

    def __getitem__(self, which: Selection) -> "RowStats":
        return RowStats(*(values[which] for values in vars(self).values()))


def with_rows(units: Units) -> RowStats:
    """The units as the robust method sees them."""
    if units.rows is None:
        method = option("method", "robust")
        if units.formula is None:
            raise InputError(
                f"{method} needs rows, from which it learns their shape, and these are only "
                f"statistics. Pass the rows to {spelt('hetEB', shell='heteb fit')}, or use "
                f"{option('method', 'linear')}, which assumes no shape."
            )
        raise InputError(
            f"{method} needs the rows in memory, so it cannot take a Dask frame. Pass the "
            f"frame's .compute(), or use {option('method', 'linear')}, which assumes no shape."
        )
    stats, plain, rows = units.stats, units.observed, units.rows
    moved = stats.mean - plain.mean
    weights = None if rows.weights is None or (rows.weights == 1).all() else rows.weights
    y = rows.y if stats is plain else rows.y + moved[rows.codes]
    return RowStats(
        stats.size,
        stats.weight,
        stats.mean,
        stats.ss,
        by_unit(y, weights, rows.codes),
        UnitStats(plain.size, plain.weight, stats.mean, plain.ss),
        stats.own_weight if isinstance(stats, EffectiveStats) else stats.weight,
        stats.shared if isinstance(stats, EffectiveStats) else np.zeros(len(stats)),
    )


def noise(stats: RowStats, variance: FloatArray | float) -> FloatArray:
    """The variance of each unit's mean, if that of its rows is ``variance``."""
    return variance / stats.own_weight + stats.shared


def by_unit(y: FloatArray, weights: FloatArray | None, codes: IntArray) -> UnitRows:
    """Gather each unit's rows. Every code up to the largest must occur."""
    if (codes[1:] < codes[:-1]).any():
        order = np.argsort(codes)
        y, weights = y[order], None if weights is None else weights[order]
    count = np.bincount(codes)
    same = np.ones(len(count))
    return UnitRows(y, weights, np.cumsum(count) - count, count, same[:, None], same)


def spanning_sample(stats: UnitStats, count: float) -> IntArray:
    """About ``count`` units, evenly spaced in the order of their means, and in that order.

    So the sample ignores the units' names, and the outcome's origin and scale.
    """
    # Means that differ by rounding alone are ordered by what else is known of them.
    mean, ss = (np.round((a - a.min()) / (np.ptp(a) or 1), 9) for a in (stats.mean, stats.ss))
    order = np.lexsort((stats.weight, ss, mean))
    if count >= len(order):
        return order
    chosen = order[((np.arange(int(count)) + 0.5) * len(order) / int(count)).astype(np.intp)]
    return chosen if stats.varies[chosen].any() else np.append(chosen, ss.argmax())
