"""``crosscheck``: purge once, give the same problem to both sides, and compare."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import checks
from ...data import Units, load_units
from ...data.frames import is_dask
from ...errors import InputError
from .. import grids, inputs
from . import memory, session, sides
from .result import CrossCheck
from .verdict import judge

# The default points on each grid, and R's peak bytes for each unit and pair of points (measured).
_AGAINST = {
    "WTLVmix": (300, 40),
    "WLVmix": (300, 40),
    "GLVmix": (30, 120),
    "WGLVmix": (30, 120),
    "mixsqp": (30, 120),
}


def crosscheck(
    formula: str,
    data: Any,
    *,
    against: str = "WTLVmix",
    weights: str | None = None,
    u: ArrayLike | None = None,
    v: ArrayLike | None = None,
) -> CrossCheck:
    """Run one of the REBayes-style functions here and in R, and compare them unit by unit.

    It needs R, rpy2, and the R packages REBayes and mixsqp. REBayes runs on MOSEK where that is
    licensed, and otherwise on mixsqp polished in R. Units that are constant or have one row are
    left out of both sides and counted, because REBayes cannot take them.

    Parameters
    ----------
    formula, data, weights
        As for ``hetEB``. The covariates are purged once, and both sides get the purged rows.
    against
        "WTLVmix", "WLVmix", "GLVmix" or "WGLVmix". "mixsqp" checks the solver alone, on WGLVmix's
        matrix, and needs no REBayes.
    u, v
        The grids of means and of variances, or their sizes. By default, the function's own.

    Returns
    -------
    CrossCheck
        With ``agrees``, ``verdict``, ``table``, ``max_diff`` and ``solver``, among others.

    Raises
    ------
    ImportError
        If R, rpy2 or an R package is missing. The message says what to install.
    InputError
        Also if R would run out of memory.
    RuntimeError
        If R stops with an error.

    Examples
    --------
    >>> import pyhetEB as eb
    >>> rows = eb.simulate(200, seed=1).data
    >>> eb.crosscheck("y ~ 1 | unit", rows, against="mixsqp").agrees  # doctest: +SKIP
    True
    """
    points, bytes_per_cell = _AGAINST[checks.choice("against", against, _AGAINST)]
    if against == "GLVmix" and weights is not None:
        raise InputError('GLVmix takes no weights. Use against="WGLVmix" or "mixsqp".')
    if is_dask(data):
        raise InputError("R needs the rows in memory. Call .compute() on the Dask frame first.")
    units = load_units(formula, data, weights=weights)
    problem = _problem(units, points if u is None else u, points if v is None else v)
    size = (len(problem.u), len(problem.v))
    memory.check_fits(against, len(problem.panel.ids), size, bytes_per_cell)
    if against == "mixsqp":
        answers = sides.against_mixsqp(session.connect(), problem)
    else:
        answers = sides.against_rebayes(session.connect(), against, problem)
    return _compare(against, units, problem, answers)


def _problem(units: Units, u: ArrayLike, v: ArrayLike) -> sides.Problem:
    """The rows of the units that vary, in order of unit, with the units numbered from 1."""
    rows, varies = units.rows, units.stats.varies
    assert rows is not None
    if varies.sum() < 2:
        raise InputError(
            f"A cross-check needs two units with rows that differ, but {varies.sum()} of the "
            f"{len(varies):,} have. After '|', name the column that groups the rows."
        )
    kept = np.flatnonzero(varies[rows.codes])
    kept = kept[np.argsort(rows.codes[kept], kind="stable")]
    columns = {
        "y": rows.y[kept],
        "id": np.cumsum(varies, dtype=np.float64)[rows.codes[kept]],
        "w": np.ones(len(kept)) if rows.weights is None else rows.weights[kept],
    }
    panel = inputs.varying_panel(**columns)
    means, variances = grids.mean_and_variance(panel.stats, u, v)
    if min(len(means), len(variances)) < 2:
        raise InputError("u and v need two points each, since R reads one number as a grid's size.")
    return sides.Problem(columns, panel, means, variances)


def _compare(
    against: str, units: Units, problem: sides.Problem, answers: sides.Answers
) -> CrossCheck:
    native, r, stats = answers.native, answers.r, units.stats
    table = pd.DataFrame({"n": stats.size[stats.varies].astype(np.int64)}, units.ids[stats.varies])
    for name, ours, theirs in (("mu", native.mu, r.mu), ("sigma2", native.sigma2, r.sigma2)):
        table[name], table[f"{name}_r"], table[f"{name}_diff"] = ours, theirs, ours - theirs
    sizes = stats.size[~stats.varies]
    reasons = np.where(sizes == 1, "single-row", "constant")
    rows_lost = {f"{why} unit": int(sizes[reasons == why].sum()) for why in np.unique(reasons)}
    agrees, verdict = judge(against, problem, answers)
    return CrossCheck(
        against=against,
        agrees=agrees,
        verdict=verdict,
        table=table,
        loglik={"pyhetEB": native.loglik, "R": r.loglik},
        gap={"pyhetEB": native.gap, "R": r.gap},
        solver=answers.solver,
        version=answers.version,
        dropped=units.dropped | rows_lost,
        left_out=pd.Series(reasons, units.ids[~stats.varies], dtype=str, name="reason"),
    )
