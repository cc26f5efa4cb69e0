"""The two entry points: from rows, and from unit statistics."""

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .data import Units, load_units, units_from_stats
from .data.columns.ids import single_rows
from .data.columns.values import show
from .errors import ConvergenceWarning, InputError, warn
from .fit import Fit
from .methods import METHODS, check_size_column, fit_rule, unit_columns
from .methods.arrays import name_arrays
from .methods.misfit import warn_of_misfit
from .mixture.core.prior import Prior
from .options import Options
from .progress import progress_bar


def hetEB(
    formula: str,
    data: Any,
    *,
    method: str = "npmle",
    weights: str | None = None,
    by: str | None = None,
    given: str | Sequence[str] | None = None,
    prior: Prior | None = None,
    sigma_min: float | None = None,
    tol: float = 1e-5,
    seed: int = 0,
    atoms: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate each unit's mean and variance by empirical Bayes.

    The model is y_ij = mu_i + x_ij'beta + sigma_i e_ij / sqrt(w_ij), with standard normal errors
    and (mu_i, sigma_i) drawn from an unknown joint prior.

    Parameters
    ----------
    formula
        Such as ``"score ~ lag + C(sex) | teacher"``. ``score ~ 1 | teacher`` has no covariates,
        and ``| teacher:year`` makes each pair a unit. A formula is code: run only one you trust.
    data
        A pandas, polars, Arrow or Dask frame, a dict of columns, or a file's path.
    method
        "npmle", "smooth", "sieve", "kernel", "het-s", "hom" or "naive".
    weights
        A column of precision weights.
    by
        A unit-level column, or "size". Each group gets its own prior.
    given
        Unit-level columns, or "size", that the prior may depend on.
    prior
        Use this prior and fit none.
    sigma_min
        The least sigma that the prior may hold. By default, the smallest positive sqrt(SS / J)
        among units of four or more rows.
    tol
        The gap at which the NPMLE stops. A fit that misses it warns.
    seed
        Seeds the methods that draw at random. The NPMLE draws nothing.
    atoms
        The size of the sieve, for ``method="sieve"``. By default, ceil(sqrt(n)).
    progress
        Show a bar. By default, only for long work on a terminal or in a notebook.

    Examples
    --------
    >>> import pyhetEB as eb
    >>> rows = {"y": [1, 2, 3, 2, 7, 9, 8, 8], "unit": list("aaaabbbb")}
    >>> eb.hetEB("y ~ 1 | unit", rows).estimates["mu"].round(2).to_dict()
    {'a': 2.0, 'b': 8.0}
    """
    options = Options(method, by, given_names(given), prior, sigma_min, tol, seed, atoms, progress)
    columns = unit_columns(options.by, options.given)
    units = load_units(formula, data, weights=weights, columns=columns, progress=progress)
    check_size_column(data, units, (options.by, *options.given))
    return fit_units(units, options)


def hetEB_stats(
    mean: ArrayLike,
    var: ArrayLike,
    size: ArrayLike,
    *,
    ids: ArrayLike | None = None,
    method: str = "npmle",
    by: Any = None,
    given: Any = None,
    prior: Prior | None = None,
    sigma_min: float | None = None,
    tol: float = 1e-5,
    seed: int = 0,
    atoms: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit from each unit's mean, variance and row count, for when only aggregates are at hand.

    Parameters
    ----------
    mean, var, size
        One value for each unit; ``size`` may be one number. ``var`` is the sample variance of the
        rows (divisor size - 1), not of their mean, and may be NaN where ``size`` is 1.
    ids
        Labels for the units. The results keep the input's order.
    by
        "size", or an array with each unit's group.
    given
        "size", or an array, a matrix, a table or a dict of unit-level covariates.
    method, prior, sigma_min, tol, seed, atoms, progress
        As for :func:`hetEB`.

    Examples
    --------
    >>> import pyhetEB as eb
    >>> fit = eb.hetEB_stats(mean=[0.1, -0.1, 5.0], var=[1.0, 1.0, 1.0], size=10)
    >>> fit.estimates["mu"].round(1).abs().tolist()
    [0.0, 0.0, 5.0]
    """
    by_name, names, columns = name_arrays(by, given)
    options = Options(method, by_name, names, prior, sigma_min, tol, seed, atoms, progress)
    return fit_units(units_from_stats(mean, var, size, ids=ids, columns=columns), options)


def given_names(given: str | Sequence[str] | None) -> tuple[str, ...]:
    """The columns that ``given`` names."""
    names = () if given is None else (given,) if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(
            "given must be the name of a column, or a list of names. Add the values to the data "
            "as a column, or pass arrays to hetEB_stats."
        )
    return tuple(dict.fromkeys(names))


def fit_units(units: Units, options: Options) -> Fit:
    """Fit the chosen method to purged units."""
    if options.prior is None:
        _check_learnable(units, options)
    with progress_bar(options.progress, f"Fitting {options.method}") as tick:
        settings = options.settings(units.stats, tick)
        rule = fit_rule(
            options.method, units.stats, units.columns, settings, options.by, options.prior
        )
    if not rule.converged:
        reached = "" if math.isnan(rule.gap) else f" at a gap of {rule.gap:.2g}"
        warn(
            f"The {options.method} fit stopped{reached} without meeting tol={options.tol:g}, so "
            "its estimates are not certified. Look for extreme units, or raise tol or sigma_min.",
            ConvergenceWarning,
        )
    fit = Fit(units, options, rule, settings.sigma_min)
    if options.prior is not None:
        warn_of_misfit(units.stats, fit._estimates, rule.sigma_known)
    return fit


def _check_learnable(units: Units, options: Options) -> None:
    """Refuse units from which no prior can be learnt."""
    if len(units.stats) == 1 and METHODS[options.method].pools:
        raise InputError(
            f"There is only one unit ({show(units.ids[0])}), and a prior is learnt from many. "
            "Check the unit's column, or supply a prior with prior=."
        )
    if units.formula and options.sigma_min is None and units.stats.size.max() == 1:
        raise single_rows(units.ids)
