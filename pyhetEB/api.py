"""The entry points: from rows, from unit statistics, and from standard errors."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .data import load_units, units_from_stats
from .data.estimates import units_from_errors, warn_of_dropped
from .fit import Fit
from .fitting import fit_units
from .methods import checked_options
from .methods.arrays import name_arrays
from .methods.columns import SE, check_size_column, unit_columns
from .mixture.core.prior import Prior
from .options import Options, chosen, documented, reading


@documented
def hetEB(
    formula: str,
    data: Any,
    *,
    method: str = Options.method,
    weights: str | None = None,
    cluster: str | None = None,
    absorb: str | Sequence[str] | None = None,
    by: str | None = None,
    given: str | Sequence[str] | None = None,
    prior: Prior | None = None,
    sigma_min: float | None = None,
    tol: float = Options.tol,
    seed: int = Options.seed,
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
        "npmle"; "smooth", for intervals and lists; "robust", for rows that are not normal;
        "linear"; or one of the paper's "sieve", "kernel", "het-s", "hom" and "naive".
    {options}

    Examples
    --------
    >>> import pyhetEB as eb
    >>> rows = {"y": [1, 2, 3, 2, 7, 9, 8, 8], "unit": list("aaaabbbb")}
    >>> eb.hetEB("y ~ 1 | unit", rows).estimates["mu"].round(2).to_dict()
    {'a': 2.0, 'b': 8.0}
    """
    options = checked_options(**chosen(locals()))
    columns = unit_columns(options.by, options.given)
    units = load_units(formula, data, **reading(options), columns=columns, progress=progress)
    check_size_column(data, units, (options.by, *options.given))
    return Fit(fit_units(units, options))


@documented
def hetEB_stats(
    mean: ArrayLike,
    var: ArrayLike,
    size: ArrayLike,
    *,
    ids: ArrayLike | None = None,
    method: str = Options.method,
    by: Any = None,
    given: Any = None,
    prior: Prior | None = None,
    sigma_min: float | None = None,
    tol: float = Options.tol,
    seed: int = Options.seed,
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
    {options}

    Examples
    --------
    >>> import pyhetEB as eb
    >>> fit = eb.hetEB_stats(mean=[0.1, -0.1, 5.0], var=[1.0, 1.0, 1.0], size=10)
    >>> fit.estimates["mu"].round(1).abs().tolist()
    [0.0, 0.0, 5.0]
    """
    by, given, columns = name_arrays(by, given)
    options = checked_options(**chosen(locals()))
    return Fit(fit_units(units_from_stats(mean, var, size, ids=ids, columns=columns), options))


@documented
def hetEB_se(
    estimate: ArrayLike,
    se: ArrayLike,
    *,
    df: ArrayLike | None = None,
    ids: ArrayLike | None = None,
    method: str = "smooth",
    by: Any = None,
    given: Any = None,
    sigma_min: float | None = None,
    tol: float = Options.tol,
    seed: int = Options.seed,
    progress: bool | None = None,
) -> Fit:
    """Shrink estimates that come with standard errors, as from a regression or a published table.

    The estimates are taken as normal and independent given the true effects. The fit's table has
    ``estimate`` and ``se``, the shrunken effect ``mu`` with its ``mu_sd``, and the true standard
    error ``sigma``.

    Parameters
    ----------
    estimate, se
        One value for each unit; ``se`` may be one number. A unit that lacks either is dropped and
        counted. A zero ``se`` leaves the estimate as it is, and an infinite one gives the prior.
    df
        The degrees of freedom of each standard error, or of all. By default they are known.
    ids
        Labels for the units. By default, the index of a Series. The results keep the input's order.
    method
        "smooth", "npmle" or "linear".
    by
        An array with each unit's group. Each group gets its own prior.
    given
        "se", to let the prior's location and spread depend on precision. Or an array, a matrix, a
        table or a dict of unit-level covariates, or a list of arrays and "se".
    sigma_min
        With ``df``, the least true standard error that the prior may hold.
    {options}

    Examples
    --------
    >>> import pyhetEB as eb
    >>> fit = eb.hetEB_se([-3.0, -1.0, 1.0, 3.0], se=1.0, method="linear")
    >>> fit.estimates["mu"].round(2).tolist()
    [-2.55, -0.85, 0.85, 2.55]
    """
    by, given, columns = name_arrays(by, given, SE)
    options = checked_options(**chosen(locals()))
    units = units_from_errors(estimate, se, df, ids=ids, columns=columns)
    warn_of_dropped(units)
    return Fit(fit_units(units, options))
