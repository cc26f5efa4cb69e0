"""Regret studies: how much more than the oracle each method loses, over many simulated panels."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import FloatArray, IntArray
from ..errors import ConvergenceWarning, InputError, warn
from ..fitting import fit_rule, settings_for
from ..methods import METHODS, checked_options
from ..mixture.core.threads import serial_blas
from ..options import Options, option_names
from ..posterior.bayes import Estimates
from ..progress import progress_bar
from ..units import UnitStats
from .design import MOST_UNITS, Design, check_sizes, draw_stats
from .losses import Criterion, Target, read_criteria, target_values
from .oracle import oracle

_METHOD_OPTIONS = option_names("estimator")


@dataclass(frozen=True)
class Study:
    """A design, the methods by label, and the criteria that score them."""

    design: Design
    n: int
    size: IntArray | range
    methods: dict[str, Options]
    criteria: tuple[Criterion, ...]
    seed: int

    def play(self, number: int) -> FloatArray:
        """Run one round, whose draws depend only on the seed and on its number.

        The result has shape (methods, criteria, 4). Its last axis holds the method's loss, the
        oracle's loss, the regret, and 1 if the fit missed its tolerance.
        """
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))
        draw = draw_stats(self.design, self.n, self.size, rng)
        with serial_blas():
            best = oracle(self.design, draw.stats)
            fits = [_estimate(options, draw.stats) for options in self.methods.values()]
        scores = np.empty((len(fits), len(self.criteria), 4))
        for column, criterion in enumerate(self.criteria):
            truth, ideal = (target_values(criterion.target, source) for source in (draw, best))
            # The oracle knows a constant parameter, and rounding must not pass for its risk.
            known = np.allclose(ideal, truth, rtol=1e-14, atol=0)
            least = 0.0 if known else criterion.loss(ideal, truth)
            for row, (estimates, converged) in enumerate(fits):
                estimate = target_values(criterion.target, estimates)
                loss = criterion.loss(estimate, truth)
                is_bayes = self.design.errors == "normal"
                regret = criterion.loss(estimate, ideal) if is_bayes else loss - least
                scores[row, column] = loss, least, regret, not converged
        return scores

    def play_all(
        self, numbers: Sequence[int], n_jobs: int | None, progress: bool | None
    ) -> Iterator[FloatArray]:
        """Yield the results of these rounds in order, from joblib's active backend."""
        from joblib import Parallel, delayed

        workers = Parallel(n_jobs=n_jobs, return_as="generator")
        with progress_bar(progress, "Simulating", len(numbers)) as tick:
            for scores in workers(delayed(self.play)(number) for number in numbers):
                tick("")
                yield scores

    def table(self, scores: FloatArray) -> pd.DataFrame:
        """Average a stack of rounds. The ratio's standard error comes from the delta method."""
        loss, least, regret, missed = scores.reshape(len(scores), -1, 4).transpose(2, 0, 1)
        base = np.where(least.any(axis=0), least.mean(axis=0), np.nan)
        relative = regret.mean(axis=0) / base
        labels = [{"method": name} | one.label() for name in self.methods for one in self.criteria]
        return pd.DataFrame(labels).assign(
            risk=loss.mean(axis=0),
            risk_se=_standard_error(loss),
            oracle_risk=least.mean(axis=0),
            regret=regret.mean(axis=0),
            regret_se=_standard_error(regret),
            relative_regret=relative,
            relative_regret_se=_standard_error(regret - relative * least) / base,
            unconverged=missed.sum(axis=0).astype(np.int64),
        )


def _standard_error(values: FloatArray) -> FloatArray:
    return np.asarray(values.std(axis=0, ddof=1) / np.sqrt(len(values)))


def _estimate(options: Options, stats: UnitStats) -> tuple[Estimates, bool]:
    """A method's estimates, and whether it converged. A worker's warning would be lost."""
    columns = pd.DataFrame(index=range(len(stats)))
    rule = fit_rule(stats, columns, settings_for(options, stats))
    return rule.estimate(stats, columns), rule.converged


def read_methods(methods: Any) -> dict[str, Options]:
    """Check the user's ``methods``, and return the options of each by its label."""
    if not isinstance(methods, Mapping):
        many = isinstance(methods, Iterable) and not isinstance(methods, str)
        names = [checks.choice("method", one, METHODS) for one in (methods if many else [methods])]
        methods = {name: {"method": name} for name in names}
    if not methods:
        raise InputError("methods is empty. Name at least one, such as 'npmle'.")
    for label, options in methods.items():
        if not isinstance(options, Mapping):
            raise InputError(
                f"methods[{label!r}] must be a dict of options, as {{'method': 'sieve', "
                f"'atoms': 9}} is, not {options!r}."
            )
        for name in options:
            checks.choice(f"An option in methods[{label!r}]", name, _METHOD_OPTIONS)
    checked = {label: checked_options(**options) for label, options in methods.items()}
    for each in checked.values():
        if METHODS[each.method].evidence is not None:
            raise InputError(
                f"method={each.method!r} needs rows, and a regret study draws only each unit's "
                "mean and variance. Fit it to the data from simulate(), and compare with the truth."
            )
    return checked


def regret_study(
    n: int,
    size: int | range | ArrayLike = 15,
    *,
    seed: int,
    rounds: int = 100,
    methods: str | Sequence[str] | Mapping[str, Mapping[str, Any]] = (
        "npmle",
        "het-s",
        "hom",
        "naive",
    ),
    targets: Target | Sequence[Target] = ("mu", "sigma", "sigma2", 0.1),
    thresholds: Mapping[Any, ArrayLike] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **design: Any,
) -> pd.DataFrame:
    """Measure each method's regret against the oracle, over simulated panels.

    Parameters
    ----------
    n, size, **design
        The panel, as for :func:`simulate`: ``mean_mu``, ``var_mu``, ``mean_sigma2``,
        ``var_sigma2``, ``cor`` and ``errors`` may be given.
    seed, rounds
        Every method sees the same panels, and more rounds extend the same sequence of panels.
    methods
        Names of methods, or a dict from your own labels to options of :func:`hetEB`, such as
        ``{"small sieve": {"method": "sieve", "atoms": 9}}``. The options are ``method``,
        ``atoms``, ``prior``, ``sigma_min`` and ``tol``.
    targets
        What to score by squared loss: "mu", "sigma", "sigma2", or a number alpha for the quantile
        mu + sigma Phi^-1(alpha).
    thresholds
        A dict from a target to values c. Each is scored by the threshold loss: putting a unit on
        the wrong side of c costs the distance from its true value to c.
    n_jobs
        Workers, as in joblib: -1 uses every core, and None follows ``joblib.parallel_config``,
        which can also choose Dask. The results do not depend on it.
    progress
        Show a bar. By default, only for long work on a terminal or in a notebook.

    Returns
    -------
    DataFrame
        A row for each ``method``, ``target``, ``loss`` and ``threshold``. It holds ``risk``,
        ``oracle_risk``, ``regret`` and ``relative_regret`` (regret over the oracle's risk, NaN if
        that is zero), Monte Carlo standard errors in the ``_se`` columns, and the number of fits
        that missed their tolerance in ``unconverged``.

    Notes
    -----
    With normal errors, regret is the method's loss with the oracle in place of the truth. That
    has the expectation of ``risk - oracle_risk`` and far less noise. With other errors the oracle
    is not the best rule, and regret is the plain difference, which can be negative.

    Examples
    --------
    >>> import pyhetEB as eb
    >>> study = eb.regret_study(500, seed=0, rounds=10, methods=["sieve", "naive"], targets="mu")
    >>> study.set_index("method")["relative_regret"].round().to_dict()
    {'sieve': 0.0, 'naive': 1.0}
    """
    n, rounds = (
        checks.whole("n", n, 2, MOST_UNITS),
        checks.whole("rounds", rounds, 2, checks.MOST_ROUNDS),
    )
    if n_jobs is not None and (checks.number("n_jobs", n_jobs) % 1 or not n_jobs):
        raise InputError(f"n_jobs must be a count of workers, or -1 for all cores, not {n_jobs!r}.")
    for name in design:
        checks.choice("A further keyword", name, Design.__dataclass_fields__)
    study = Study(
        Design(**design),
        n,
        check_sizes(n, size),
        read_methods(methods),
        read_criteria(targets, thresholds),
        checks.whole("seed", seed, least=0),
    )
    table = study.table(np.array(list(study.play_all(range(rounds), n_jobs, progress))))
    missed = table[table["unconverged"] > 0].drop_duplicates("method")
    for label, count in zip(missed["method"], missed["unconverged"], strict=True):
        warn(
            f"{label} missed its tolerance in {count} of {rounds} rounds, which are scored as they "
            "stopped. Raise its tol through methods=.",
            ConvergenceWarning,
        )
    return table
