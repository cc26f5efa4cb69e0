"""The entry point."""

from collections.abc import Sequence
from typing import Any

from .fitting import fit_panel
from .reading import read_panel
from .result import ValueAdded
from .specification import Specification


def value_added(
    formula: str,
    data: Any,
    *,
    time: str,
    cluster: str | None = None,
    absorb: str | Sequence[str] | None = None,
    by: str | None = None,
    method: str = "linear",
    drift_limit: int | None = None,
) -> ValueAdded:
    """Estimate each unit's effect in each period, allowing effects to drift.

    A row is its covariates' part, plus its unit's effect in that period, plus a shock that its
    class shares, plus noise. Effects are deviations from the overall mean.

    Parameters
    ----------
    formula
        Such as ``"score ~ lag + C(grade) | teacher"``. Slopes are estimated within units.
    data
        A table or a file's path, as for :func:`hetEB`. It may be a Dask frame.
    time
        A column of numbers, school years such as "2012-13", dates or periods. Lags count the
        longest step on which all the times lie. Units may start, pause and stop at any time.
    cluster
        The column that tells apart a unit's classes within a period, or several as in ``"a:b"``.
        Without it, each unit has one class in each period.
    absorb
        A column or a list of columns, each perhaps a pair such as ``"school:year"``, whose effects
        are taken out with those of the covariates.
    by
        A column that is constant within units. Each of its groups has its own mean, variances and
        autocovariances. All share the covariates' slopes.
    method
        "linear" is Chetty, Friedman and Rockoff's estimator. "smooth" also gives each unit its own
        row variance, and learns the prior of the part of the effect that lasts.
    drift_limit
        Lags beyond this one reuse its autocovariance. By default every lag has its own.

    Returns
    -------
    ValueAdded

    Examples
    --------
    The schools of Project STAR, with grades as periods and teachers as classes:

    >>> import pyhetEB as eb
    >>> star = eb.datasets.star()
    >>> star["grade"] = star["gr"].map({"K": 0, "1": 1, "2": 2, "3": 3})
    >>> va = eb.value_added("score ~ sx + ses | sch", star, time="grade", cluster="tch")
    >>> va.autocovariance.round(2).tolist()
    [0.09, 0.08, 0.05, 0.01]
    """
    specification = Specification.checked(
        time, method, drift_limit, cluster=cluster, absorb=absorb, by=by
    )
    panel, cells = read_panel(formula, data, specification)
    return ValueAdded(fit_panel(panel, specification), cells)
