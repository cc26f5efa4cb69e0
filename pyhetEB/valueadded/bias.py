"""Test whether forecasts are unbiased: a slope of 1 of what happened on what was forecast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from .record import ValueAddedRecord
from .tally import Tally, combine

_BINS = 20
_FEWEST_IN_BIN = 5
_FEW_CLUSTERS = 30  # below this, clustered errors are known to be too small
_FLAT = 1e-8  # of the outcome's spread: forecasts that vary by less are rounding error


@dataclass(frozen=True, eq=False)
class Slope:
    """A weighted regression of residuals on forecasts.

    Attributes
    ----------
    cell
        The cells of a test from changes of staff, or None.
    points, clusters
        The number of unit-periods or of changes in cells, and of units or cells.
    rows, left_out
        The number of rows behind the points, and of the others by reason.
    bins
        The mean ``forecast`` and ``residual`` in bins of about equal weight, net of the controls.
    """

    slope: float
    se: float
    cell: str | None
    points: int
    clusters: int
    rows: int
    left_out: dict[str, int]
    bins: pd.DataFrame

    @property
    def pvalue(self) -> float:
        """The two-sided p-value of a slope of 1, from Student's t."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(2 * stdtr(self.clusters - 1, -np.abs(np.divide(self.slope - 1, self.se))))

    def interval(self, level: float) -> tuple[float, float]:
        margin = float(stdtrit(self.clusters - 1, (1 + level) / 2)) * self.se
        return self.slope - margin, self.slope + margin

    @property
    def notes(self) -> list[str]:
        notes = [f"Left out {count:,} row(s): {why}." for why, count in self.left_out.items()]
        if self.cell is None:
            notes.append(
                "This slope is near 1 by construction, since the weights were fitted to the same "
                "data. It checks the model of drift, and cannot see sorting that lasts."
            )
        if self.clusters < _FEW_CLUSTERS:
            notes.append(f"With only {self.clusters} clusters, the standard error is unreliable.")
        return notes


def forecast_slope(record: ValueAddedRecord) -> Slope:
    """Regress the rows' residuals on their forecasts, with errors clustered by unit."""
    classes = record.panel.classes
    used = np.isfinite(record.forecast.mean)
    unit, rows = classes.unit[used], classes.rows[used]
    # Each group is shrunk to its own mean, and those means would give a slope of 1 for nothing.
    group = record.panel.group_codes[unit]
    x, y = record.forecast.mean[used], classes.row_mean[used]
    left_out = {"the unit has no other period": record.panel.nobs - int(rows.sum())}
    return _regress(x, y, rows, group, unit, None, int(rows.sum()), left_out)


def staff_slope(record: ValueAddedRecord, cells: Tally, name: str) -> Slope:
    """Regress the change in a cell's mean residual on the change in its mean forecast.

    ``cells`` tallies the residuals by unit-period and cell. Both forecasts leave out both periods,
    so a unit that has no third period is left out of both means.
    """
    step = record.panel.classes.step[cells.unit]
    cell = combine([each.codes for each in cells.labels.values()])
    stride = int(step.max()) + 2
    # A change is keyed by its cell and its later step.
    sides, keys = [], []
    for shift, forecast in enumerate(record.leave_out([(-1, 0), (0, 1)])):
        x = forecast[cells.unit]
        used = np.isfinite(x)
        keys.append(np.where(used, cell * stride + step + shift, -1))
        terms = {"rows": cells.size, "x": cells.size * x, "y": cells.size * cells.mean}
        sums = pd.DataFrame(terms)[used].groupby(keys[-1][used]).sum()
        sides.append(sums.assign(x=sums["x"] / sums["rows"], y=sums["y"] / sums["rows"]))
    later, earlier = sides[0].align(sides[1], join="inner", axis=0)
    key = later.index.to_numpy()
    x, y = ((later[side] - earlier[side]).to_numpy() for side in "xy")
    weight = (later["rows"] + earlier["rows"]).to_numpy()
    rows = int(cells.size[np.isin(keys[0], key) | np.isin(keys[1], key)].sum())
    left_out = {
        f"missing {name}": record.panel.nobs - int(cells.size.sum()),
        "the unit has no third period, or the cell no adjacent one": int(cells.size.sum()) - rows,
    }
    return _regress(x, y, weight, key % stride, key // stride, name, rows, left_out)


def _regress(
    x: FloatArray,
    y: FloatArray,
    weight: FloatArray,
    control: IntArray,
    cluster: IntArray,
    cell: str | None,
    rows: int,
    left_out: dict[str, int],
) -> Slope:
    """Weighted least squares with an effect for each ``control``, and the clustered error."""
    clusters = len(np.unique(cluster))
    if clusters < 2:
        raise InputError(
            "The test needs two or more cells that are seen in two consecutive periods, with units "
            f"that have a third, but {cell} gives {clusters}. Name cells that persist while their "
            "staff changes, such as a school and a grade, without the period."
        )
    control = combine([control])
    total = np.bincount(control, weight)
    dx, dy = (each - (np.bincount(control, weight * each) / total)[control] for each in (x, y))
    spread = weight @ dx**2
    if spread <= _FLAT**2 * (weight @ y**2):
        raise InputError(
            "The forecasts do not vary, so there is no slope to test. See the notes in the summary."
        )
    slope = float(weight @ (dx * dy) / spread)
    scores = np.bincount(cluster, weight * dx * (dy - slope * dx))
    se = float(np.sqrt(scores @ scores * clusters / (clusters - 1)) / spread)
    bins = _bins(dx + np.average(x, weights=weight), dy + np.average(y, weights=weight), weight)
    counted = {why: count for why, count in left_out.items() if count}
    return Slope(slope, se, cell, len(x), clusters, rows, counted, bins)


def _bins(x: FloatArray, y: FloatArray, weight: FloatArray) -> pd.DataFrame:
    order = np.argsort(x, kind="stable")
    x, y, weight = x[order], y[order], weight[order]
    count = min(_BINS, max(len(x) // _FEWEST_IN_BIN, 2))
    place = combine([((np.cumsum(weight) - weight / 2) / weight.sum() * count).astype(np.intp)])
    total = np.bincount(place, weight)
    means = (np.bincount(place, weight * each) / total for each in (x, y))
    return pd.DataFrame(dict(zip(("forecast", "residual"), means, strict=True)) | {"weight": total})
