"""Compare estimators by their risk on rows that they have not seen."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .. import checks
from ..arrays import BoolArray, FloatArray
from ..data import EffectiveStats, Rows, Units, class_codes, load_rows, purge_rows
from ..data.designs.labels import Design
from ..data.frames import is_dask
from ..errors import DataWarning, InputError, warn
from ..methods import checked_options
from ..methods.columns import SIZE, check_size_column
from ..progress import progress_bar
from ..wording import option
from .estimators import Estimator, read_estimators
from .risk import pinball_loss, unbiased_loss
from .splits import held_out, held_out_classes, some_units, splittable_units

DEFAULT_METHODS = ("npmle", "smooth", "het-s", "hom", "naive", "linear", "robust")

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
    cluster: str | None = None,
    absorb: str | Sequence[str] | None = None,
    baseline: Hashable | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Estimate each method's mean squared error, without bias, by splitting every unit's rows.

    Each method sees ``train`` rows of each unit, drawn at random. The other rows measure its
    error, and their own noise is subtracted. The covariates' coefficients never see them either.

    The risk for mu needs only independent rows. That for q also needs normal ones: skew shifts it,
    by the same amount for every method. The pinball loss scores the quantile and assumes no shape.

    Parameters
    ----------
    formula, data, weights, by, given, cluster, absorb, progress
        As for :func:`hetEB`, but the rows must fit in memory. With ``cluster``, whole classes are
        held out: a unit trains on at least two, and ``train`` rows, but always keeps one back.
    train
        The number of training rows in each unit. A unit needs two more to be tested. Smaller
        ones are left out, with a warning.
    methods
        Method names, or a dict from labels to any of: a name; a dict of options, such as
        ``{"method": "smooth", "by": "grade"}``; a function. The function gets a table of the
        training statistics (``n``, ``weight``, ``mean``, ``var``), each unit's full ``size`` and
        the columns in ``by`` and ``given``. It returns one with ``mu`` and, if it can, ``sigma`` or
        ``quantile``.
    alpha
        The quantile to score beside mu. The risk ``q`` is that for mu + sigma Phi^-1(alpha).
    repeats, seed
        The number of random splits to average over, and their seed.
    baseline
        One of the methods. Report each risk less this one's, with the standard error of that
        difference, which is what tells two methods apart.

    Returns
    -------
    pandas.DataFrame
        A row for each method: the risks ``mu`` and ``q``, and their standard errors ``mu_se`` and
        ``q_se``; then the ``pinball`` loss of the method's own quantile, and ``pinball_se``. Its
        ``attrs`` count the ``units`` scored, those ``too_small`` to split, and the rows
        ``dropped`` as incomplete.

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
        cluster=cluster,
        absorb=absorb,
        baseline=baseline,
        progress=progress,
    )
    if is_dask(data):
        raise InputError(
            "validate splits the rows in memory, so it cannot take a Dask frame. Keep a sample of "
            "whole units and pass its .compute()."
        )
    rows = load_rows(
        formula, data, weights=weights, columns=plan.columns, cluster=cluster, absorb=absorb
    )
    if any(SIZE in (each.options.by, *each.options.given) for each in plan.estimators):
        check_size_column(data, plan.purge(rows), [SIZE])
    return validate_rows(rows, plan)


@dataclass(frozen=True)
class Plan:
    """The checked arguments of ``validate``."""

    train: int
    estimators: list[Estimator]
    alpha: float
    repeats: int
    seed: int
    design: Design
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
        cluster: str | None = None,
        absorb: str | Sequence[str] | None = None,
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
            checks.whole("repeats", repeats, most=checks.MOST_ROUNDS),
            shared.seed,
            Design.of(cluster, absorb),
            None if baseline is None else labels.index(baseline),
            progress,
        )

    @property
    def columns(self) -> list[str]:
        """The columns of the data that any of the methods needs."""
        return list(dict.fromkeys(name for each in self.estimators for name in each.columns))

    def purge(self, rows: Rows) -> Units:
        """Reduce rows to units under the design."""
        design = self.design
        return purge_rows(rows, cluster=design.cluster, absorb=design.absorb, keep=self.columns)


def validate_rows(rows: Rows, plan: Plan) -> pd.DataFrame:
    """Validate on rows that have been read."""
    losses, scored = _unit_losses(rows, plan)
    if plan.baseline is not None:
        losses = losses - losses[plan.baseline]
    # Units are independent but their splits are not, so the spread is taken across units.
    risk, error = np.full((2, *losses.shape[:2]), np.nan)
    for target, units in enumerate(scored):
        if (count := units.sum()) > 1:
            risk[:, target] = losses[:, target, units].mean(axis=-1)
            error[:, target] = losses[:, target, units].std(axis=-1, ddof=1) / np.sqrt(count)
    if plan.baseline is None:
        _check_possible(risk, error)
    table = pd.DataFrame(
        np.hstack([risk[:, :2], error[:, :2], risk[:, 2:], error[:, 2:]]),
        index=pd.Index(
            [each.label for each in plan.estimators], name="method", tupleize_cols=False
        ),
        columns=["mu", "q", "mu_se", "q_se", "pinball", "pinball_se"],
    )
    count = int(scored[0].sum())
    table.attrs.update(units=count, too_small=len(rows.ids) - count, dropped=dict(rows.dropped))
    return table


def _check_possible(risk: FloatArray, error: FloatArray) -> None:
    """A risk cannot be negative, so an estimate that clearly is shows that the model fails."""
    if (risk < -_CLEARLY * error).any():
        warn(
            "A risk came out clearly below zero, so the rows do not follow the model. Skewed rows "
            "shift every method's q by the same amount: compare the methods with "
            f"{option('baseline')}, or by the pinball loss.",
            DataWarning,
        )


def _unit_losses(rows: Rows, plan: Plan) -> tuple[FloatArray, BoolArray]:
    """Each unit's loss, averaged over the splits, and whether it was ever scored.

    The shapes are (methods, 3, units) and (3, units), for mu, q and the pinball loss.
    """
    cluster, z = plan.design.cluster, float(ndtri(plan.alpha))
    classes = None if cluster is None else class_codes(rows, cluster)
    splittable = splittable_units(rows, plan.train, classes)
    how = splittable, plan.train, plan.repeats, plan.seed
    splits = held_out(rows, *how) if classes is None else held_out_classes(rows, classes, *how)
    losses = np.zeros((len(plan.estimators), 3, len(splittable)))
    times = np.zeros(losses.shape[1:])
    with progress_bar(plan.progress, "Validating", plan.repeats * len(losses)) as tick:
        for is_test in splits:
            training, test = _halves(rows, splittable, is_test, plan)
            tested = np.bincount(rows.codes, is_test) > 0
            usable = np.ones((3, len(test)), bool)
            if isinstance(test.stats, EffectiveStats):
                usable &= test.stats.informed
                usable[1] &= test.stats.size > 1
            times[:, tested] += usable
            for loss, estimator in zip(losses, plan.estimators, strict=True):
                found = estimator.estimate(training, plan.alpha)
                mu, sigma, quantile = (each[tested[splittable]] for each in found)
                each = [
                    unbiased_loss(mu, test.stats, 0.0),
                    unbiased_loss(mu + z * sigma, test.stats, z),
                    pinball_loss(mu, quantile, test, plan.alpha),
                ]
                loss[:, tested] += np.where(usable, each, 0)
                tick(str(estimator.label))
    return losses / np.maximum(times, 1), times > 0


def _halves(
    rows: Rows, splittable: BoolArray, is_test: BoolArray, plan: Plan
) -> tuple[Units, Units]:
    """Purge the two halves with one regression, fitted to all rows but the test rows."""
    seen = plan.purge(rows.take(~is_test))
    test = purge_rows(rows.take(is_test), seen.purge, keep=plan.columns)
    # A prior that depends on size means the unit's real size, not the same `train` for all.
    columns = seen.columns.assign(**{SIZE: np.bincount(rows.codes).astype(np.float64)})
    return some_units(replace(seen, columns=columns), splittable), test
