"""Compare estimators by their risk on rows that they have not seen."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .. import checks
from ..arrays import BoolArray, FloatArray
from ..data import Rows, Units, purge_rows, read_rows
from ..data.frames import is_dask
from ..errors import DataWarning, InputError, warn
from ..methods import checked_options
from ..methods.columns import SIZE, check_size_column
from ..progress import progress_bar
from ..units import UnitStats
from .estimators import Estimator, read_estimators
from .risk import LEAST_TEST_ROWS, held_out, unbiased_loss

DEFAULT_METHODS = ("npmle", "smooth", "het-s", "hom", "naive")

_CLEARLY = 4  # standard errors


def validate(
    formula: str,
    data: Any,
    *,
    train: int = 8,
    methods: str | Sequence[str] | Mapping[Any, Any] = DEFAULT_METHODS,
    alpha: float = 0.1,
    repeats: int = 1,
    seed: int = 0,
    weights: str | None = None,
    by: str | None = None,
    given: str | Sequence[str] | None = None,
    baseline: Hashable | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Estimate each method's mean squared error, without bias, by splitting every unit's rows.

    Each method sees ``train`` rows of each unit, drawn at random. The other rows measure its
    error, and their own noise is subtracted. The covariates' coefficients never see them either.

    The risk for mu needs only independent rows. That for q also needs normal ones: skew shifts it,
    by the same amount for every method.

    Parameters
    ----------
    formula, data, weights, by, given, progress
        As for :func:`hetEB`, but the rows must fit in memory.
    train
        The number of training rows in each unit. A unit needs two more to be tested. Smaller
        ones are left out, with a warning.
    methods
        Method names, or a dict from labels to any of: a name; a dict of options, such as
        ``{"method": "smooth", "by": "grade"}``; a function. The function gets a table of the
        training statistics (``n``, ``weight``, ``mean``, ``var``), each unit's full ``size`` and
        the columns in ``by`` and ``given``. It returns one with ``mu`` and, if it can, ``sigma``.
    alpha
        The quantile q = mu + sigma Phi^-1(alpha) to score beside mu.
    repeats, seed
        The number of random splits to average over, and their seed.
    baseline
        One of the methods. Report each risk less this one's, with the standard error of that
        difference, which is what tells two methods apart.

    Returns
    -------
    pandas.DataFrame
        A row for each method: the risks ``mu`` and ``q``, and their standard errors ``mu_se`` and
        ``q_se``. Its ``attrs`` count the ``units`` scored, those ``too_small`` to split, and the
        rows ``dropped`` as incomplete.

    Examples
    --------
    The mean of 8 rows of variance 1 has a risk of 1/8.

    >>> import pyhetEB as eb
    >>> rows = {"y": np.random.default_rng(0).normal(size=40_000), "id": np.arange(40_000) // 20}
    >>> risk = eb.validate("y ~ 1 | id", rows, methods=["naive"])
    >>> bool(abs(risk.loc["naive", "mu"] - 1 / 8) < 3 * risk.loc["naive", "mu_se"])
    True
    """
    plan = Plan.of(
        train=train,
        methods=methods,
        alpha=alpha,
        repeats=repeats,
        seed=seed,
        by=by,
        given=given,
        baseline=baseline,
        progress=progress,
    )
    if is_dask(data):
        raise InputError(
            "validate splits the rows in memory, so it cannot take a Dask frame. Keep a sample of "
            "whole units and pass its .compute()."
        )
    rows = read_rows(formula, data, weights=weights, columns=plan.columns)
    if any(SIZE in (each.options.by, *each.options.given) for each in plan.estimators):
        check_size_column(data, purge_rows(rows), [SIZE])
    return validate_rows(rows, plan)


@dataclass(frozen=True)
class Plan:
    """The checked arguments of ``validate``."""

    train: int
    estimators: list[Estimator]
    alpha: float
    repeats: int
    seed: int
    baseline: int | None
    progress: bool | None

    @classmethod
    def of(
        cls,
        *,
        train: int = 8,
        methods: Any = DEFAULT_METHODS,
        alpha: float = 0.1,
        repeats: int = 1,
        seed: int = 0,
        by: str | None = None,
        given: str | Sequence[str] | None = None,
        baseline: Hashable | None = None,
        progress: bool | None = None,
    ) -> "Plan":
        shared = checked_options(by=by, given=given, seed=seed, progress=False)
        entries = read_estimators(methods, shared)
        labels = [entry.label for entry in entries]
        if baseline is not None and baseline not in labels:
            raise InputError(f"baseline must be one of the methods {labels}, not {baseline!r}.")
        return cls(
            checks.whole("train", train, least=2),
            entries,
            checks.fraction("alpha", alpha),
            checks.whole("repeats", repeats),
            shared.seed,
            None if baseline is None else labels.index(baseline),
            progress,
        )

    @property
    def columns(self) -> list[str]:
        """The columns of the data that any of the methods needs."""
        return list(dict.fromkeys(name for each in self.estimators for name in each.columns))


def validate_rows(rows: Rows, plan: Plan) -> pd.DataFrame:
    """Validate on rows that have been read."""
    splittable = _splittable(rows, plan.train)
    losses = _unit_losses(rows, splittable, plan)
    if plan.baseline is None:
        _check_possible(losses)
    else:
        losses = losses - losses[plan.baseline]
    units = losses.shape[-1]
    values = np.hstack([losses.mean(axis=-1), _errors(losses)])
    index = pd.Index([each.label for each in plan.estimators], name="method", tupleize_cols=False)
    table = pd.DataFrame(values, index=index, columns=["mu", "q", "mu_se", "q_se"])
    table.attrs.update(units=units, too_small=len(rows.ids) - units, dropped=dict(rows.dropped))
    return table


def _errors(losses: FloatArray) -> FloatArray:
    """Units are independent but their splits are not, so the spread is taken across units."""
    return np.asarray(losses.std(axis=-1, ddof=1) / np.sqrt(losses.shape[-1]))


def _check_possible(losses: FloatArray) -> None:
    """A risk cannot be negative, so an estimate that clearly is shows that the model fails."""
    if (losses.mean(axis=-1) < -_CLEARLY * _errors(losses)).any():
        warn(
            "A risk came out clearly below zero, so the rows do not follow the model. Skewed rows "
            "shift every method's q by the same amount: compare the methods with baseline=.",
            DataWarning,
        )


def _splittable(rows: Rows, train: int) -> BoolArray:
    sizes, needed = np.bincount(rows.codes), train + LEAST_TEST_ROWS
    splittable = sizes >= needed
    count = int(splittable.sum())
    need = f"the {needed} rows that a split needs ({train} to train, {LEAST_TEST_ROWS} to test)"
    if count < 2:
        raise InputError(
            f"Only {count} of {len(sizes):,} units have {need}; the median unit has "
            f"{np.median(sizes):g}. Lower train, which must be at least 2."
        )
    if count < len(sizes):
        warn(
            f"{len(sizes) - count:,} of {len(sizes):,} units lack {need}, so the risks are those "
            f"of the other {count:,}. Lower train to keep more.",
            DataWarning,
        )
    return splittable


def _unit_losses(rows: Rows, splittable: BoolArray, plan: Plan) -> FloatArray:
    """Each unit's loss, averaged over the splits, with shape (methods, mu and q, units)."""
    z = float(ndtri(plan.alpha))
    losses = np.zeros((len(plan.estimators), 2, int(splittable.sum())))
    with progress_bar(plan.progress, "Validating", plan.repeats * len(losses)) as tick:
        for is_test in held_out(rows, splittable, plan.train, plan.repeats, plan.seed):
            training, test = _halves(rows, splittable, is_test)
            for loss, estimator in zip(losses, plan.estimators, strict=True):
                mu, sigma = estimator.estimate(training)
                loss[0] += unbiased_loss(mu, test, 0.0)
                loss[1] += unbiased_loss(mu + z * sigma, test, z)
                tick(str(estimator.label))
    return losses / plan.repeats


def _halves(rows: Rows, splittable: BoolArray, is_test: BoolArray) -> tuple[Units, UnitStats]:
    """Purge the two halves with one beta, fitted to all rows but the test rows."""
    seen = purge_rows(rows.take(~is_test))
    test = purge_rows(rows.take(is_test), seen.purge).stats
    # A prior that depends on size means the unit's real size, not the same `train` for all.
    columns = seen.columns.assign(**{SIZE: np.bincount(rows.codes).astype(np.float64)})
    training = replace(
        seen,
        ids=seen.ids[splittable],
        stats=seen.stats[splittable],
        columns=columns[splittable].reset_index(drop=True),
        rows=None,
    )
    return training, test
