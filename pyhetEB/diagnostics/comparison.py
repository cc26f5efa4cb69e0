"""A quick comparison of a fit's method with linear shrinkage, on held-out rows, for the report."""

from dataclasses import dataclass

import numpy as np

from ..data import Rows
from ..errors import InputError, held_warnings
from ..methods import METHODS
from ..options import option_names
from ..record import Record
from .risk import LEAST_TEST_ROWS
from .validation import Plan, validate_rows

_MOST_UNITS = 2000  # enough to see a difference of a few percent, and fitted in a second or two
_LEAST_UNITS = 30  # with fewer, the standard error cannot be trusted
_LEAST_TRAIN = 3
_TRAIN_SHARE = 0.6  # of the median unit's rows; methods differ most on fewer rows than they had
_REPEATS = 3


@dataclass(frozen=True)
class Comparison:
    """The method's squared error for the mean less linear shrinkage's, with its standard error.

    ``baseline`` is linear shrinkage's own. Each method saw ``train`` rows of each of ``units``.
    """

    difference: float
    se: float
    baseline: float
    units: int
    train: int


def compare_with_linear(record: Record) -> Comparison | str:
    """The comparison, or why there is none. It takes the covariates' coefficients as known."""
    units, rows = record.units, record.units.rows
    if rows is None:
        return "This needs the individual rows, which the fit does not hold."
    if units.observed is not units.stats:
        return "Rows that share a class or a fixed effect cannot be held out one by one."
    size = units.stats.size
    usable = size >= _LEAST_TRAIN + LEAST_TEST_ROWS
    train = max(_LEAST_TRAIN, int(_TRAIN_SHARE * np.median(size[usable]))) if usable.any() else 0
    large = np.flatnonzero(usable & (size >= train + LEAST_TEST_ROWS))
    if len(large) < _LEAST_UNITS:
        return "Too few units have enough rows to hold some out."
    large = large[:: -(-len(large) // _MOST_UNITS)]
    every = Rows(
        y=rows.y,
        x=np.empty((len(rows.y), 0)),
        names=(),
        weights=rows.weights,
        codes=rows.codes,
        ids=units.ids,
        columns=units.columns.iloc[rows.codes].reset_index(drop=True),
        positions=rows.positions,
        dropped={},
        outcome=units.outcome,
        unit=units.unit,
        formula=str(units.formula),
    )
    options = vars(record.options)
    own = {name: options[name] for name in option_names("estimator")}
    linear = next(name for name, method in METHODS.items() if method.linear)
    shared = {name: options[name] for name in ("seed", *option_names("peers"))}
    sample, methods = every.take(np.isin(rows.codes, large)), {"own": own, "linear": linear}
    try:
        with held_warnings():  # they are about the halves, which the reader never sees
            gain, alone = (
                validate_rows(
                    sample, Plan.of(train=train, repeats=_REPEATS, progress=False, **shared, **more)
                )
                for more in ({"methods": methods, "baseline": "linear"}, {"methods": linear})
            )
    except InputError as error:
        return f"One of the two could not be fitted to part of the rows. {error}"
    difference, se = gain[["mu", "mu_se"]].to_numpy()[0]
    return Comparison(difference, se, float(alone["mu"].iloc[0]), len(large), train)
