"""The two entry points: from rows, and from unit statistics."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .data import load_units, units_from_stats
from .fit import Fit
from .fitting import fit_units
from .methods import checked_options
from .methods.arrays import name_arrays
from .methods.columns import check_size_column, unit_columns
from .mixture.core.prior import Prior
from .options import Options, chosen, documented


@documented
def hetEB(
    formula: str,
    data: Any,
    *,
    method: str = Options.method,
    weights: str | None = None,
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
    units = load_units(formula, data, weights=weights, columns=columns, progress=progress)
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
