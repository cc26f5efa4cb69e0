"""The variances and autocovariances of the residuals, as the data give them."""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from .classes import ClassMeans

_BLOCK_CELLS = 2**18


@dataclass(frozen=True)
class ResidualMoments:
    """The moments that need no weights by precision.

    Attributes
    ----------
    centre, total
        The mean and variance of the residuals.
    row, freedom
        The variance within classes, and the share of its degrees of freedom that the purge left.
        Both are 0 if it left none.
    shared, repeated
        The covariance between two classes of one unit-period, and the number of unit-periods that
        have two. Both are 0 if none has.
    """

    centre: float
    total: float
    row: float
    freedom: float
    shared: float
    repeated: int

    @classmethod
    def of(cls, classes: ClassMeans, slopes: float) -> "ResidualMoments":
        """Measure them, given the number of parameters that the purge fitted beside a constant."""
        rows, within = classes.size.sum(), classes.ss.sum()
        centre = classes.size @ classes.mean / rows
        between = classes.size @ (classes.mean - centre) ** 2
        df = rows - len(classes.size) - slopes
        row, freedom = (within / df, df / (df + slopes)) if df >= 1 else (0.0, 0.0)
        total = (within + between) / max(rows - slopes - 1, 1)
        return cls(
            float(centre), float(total), float(row), float(freedom), *_shared(classes, centre)
        )


def _shared(classes: ClassMeans, centre: float) -> tuple[float, int]:
    """The covariance over every ordered pair of a unit-period's classes, weighted by n_i + n_j."""
    others = np.bincount(classes.period) - 1
    if not others.any():
        return 0.0, 0
    mean, rows = classes.mean - centre, classes.rows
    plain, weighted = classes.per_period(mean), classes.per_period(classes.size * mean)
    weight = 2 * others @ rows
    first = np.sum((others - 1) * weighted + rows * plain) / weight
    cross = 2 * np.sum(weighted * plain - classes.per_period(classes.size * mean**2)) / weight
    return float(cross - first**2), int(np.count_nonzero(others))


def lag_covariances(classes: ClassMeans, mean: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The covariance of the means at each lag, and the number of pairs of periods behind it.

    A pair is weighted by its rows, and each side is centred apart. A lag with fewer than two pairs
    has NaN, and so has lag 0. Both arrays end at the longest lag at which a unit is seen twice.
    """
    present = np.bincount(classes.step) > 0
    times, column = np.flatnonzero(present), (np.cumsum(present) - 1)[classes.step]
    values = np.stack([np.ones(len(mean)), mean, classes.rows, classes.rows * mean])
    # Sums over units of (1, A) in one period times (1, A, n, nA) in another.
    sums = np.zeros((2 * len(times), 4 * len(times)))
    length = _BLOCK_CELLS // len(times) + 1
    for first in range(0, classes.n_units, length):
        block = slice(*np.searchsorted(classes.unit, [first, first + length]))
        wide = np.zeros((min(length, classes.n_units - first), 4, len(times)))
        wide[classes.unit[block] - first, :, column[block]] = values[:, block].T
        flat = wide.reshape(len(wide), -1)
        sums += flat[:, : len(sums)].T @ flat
    table = sums.reshape(2, len(times), 4, len(times))
    early, late = np.triu_indices(len(times), 1)

    def by_lag(terms: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(times[late] - times[early], terms, 1), dtype=np.float64)

    def weighted(early_power: int, late_power: int) -> FloatArray:
        return by_lag(
            table[early_power, early, 2 + late_power, late]
            + table[late_power, late, 2 + early_power, early]
        )

    pairs = by_lag(table[0, early, 0, late])
    weight = np.where(pairs > 1, weighted(0, 0), np.nan)
    covariance = weighted(1, 1) / weight - weighted(1, 0) * weighted(0, 1) / weight**2
    end = int(np.flatnonzero(pairs).max(initial=0)) + 1
    return covariance[:end], pairs[:end]
