"""``crosscheck``: purge once, give the same problem to both sides, and compare."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import checks
from ...data import Units, load_units
from ...data.frames import is_dask
from ...errors import InputError
from . import memory, session, sides
from .environment import lent_to_r
from .problems import COUNTS, CountProblem, Problem, RowProblem
from .result import CrossCheck
from .verdict import count_apart, judge

# The default points on each grid, and R's peak bytes for each unit and atom (measured).
_AGAINST = {
    "WTLVmix": (300, 40),
    "WLVmix": (300, 40),
    "GLVmix": (30, 120),
    "WGLVmix": (30, 120),
    "mixsqp": (30, 120),
    "Pmix": (300, 120),
    "Bmix": (300, 120),
}
# Who takes each argument that not everyone does.
_TAKERS = {
    "weights": ("WGLVmix", "WTLVmix", "WLVmix", "mixsqp"),
    "u": tuple(name for name in _AGAINST if name not in COUNTS),
    "exposure": ("Pmix",),
    "k": ("Bmix",),
}
_MOST_RUNS = 4  # a function that solves several times may overflow on new units at each
_OVERFLOW = "overflowing"


def crosscheck(
    formula: str,
    data: Any,
    *,
    against: str = "WTLVmix",
    weights: str | None = None,
    u: ArrayLike | None = None,
    v: ArrayLike | None = None,
    exposure: str | None = None,
    k: str | None = None,
    solver: str | None = None,
) -> CrossCheck:
    """Run one of the REBayes-style functions here and in R, and compare them unit by unit.

    It needs R, rpy2, and the R packages REBayes and mixsqp. Units that REBayes cannot take are left
    out of both sides and counted: those on which it overflows, and in the Gaussian models those
    that are constant or have one row.

    Parameters
    ----------
    formula, data, weights
        As for ``hetEB``. The covariates are purged once, and both sides get the purged rows.
    against
        "WTLVmix", "WLVmix", "GLVmix" or "WGLVmix". "Pmix" and "Bmix" take a formula such as
        ``"deaths ~ 1 | county"``, and sum each unit's rows. "mixsqp" checks the solver alone, on
        WGLVmix's matrix, and needs no REBayes.
    u, v
        The grids of means and of variances, or their sizes. By default, the function's own. For
        counts, ``v`` is the grid of rates or probabilities.
    exposure, k
        The column of exposures for "Pmix", or of trials for "Bmix". By default each row has 1.
    solver
        The solver in R: "mosek", or "mixsqp", which is then polished in R. By default, MOSEK where
        it works. The result's ``why_not_mosek`` says why it was passed over.

    Returns
    -------
    CrossCheck
        With ``agrees``, ``verdict``, ``table``, ``max_diff`` and ``solver``, among others.

    Raises
    ------
    ImportError
        If R, rpy2, an R package or the chosen solver is missing.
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
    checks.choice("against", against, _AGAINST)
    given = {"weights": weights, "u": u, "exposure": exposure, "k": k}
    for name, takers in _TAKERS.items():
        if given[name] is not None and against not in takers:
            raise InputError(f"{against} takes no {name}, which is for {', '.join(takers)}.")
    solver = _solver_name(solver, against)
    if is_dask(data):
        raise InputError("R needs the rows in memory. Call .compute() on the Dask frame first.")
    with lent_to_r():
        units = load_units(formula, data, weights=weights or exposure or k)
        return _compare(_problem(against, units, u, v), solver)


def _problem(against: str, units: Units, u: Any, v: Any) -> Problem:
    points, bytes_per_cell = _AGAINST[against]
    u, v = (points if each is None else each for each in (u, v))
    first: Problem
    if against not in COUNTS:
        first = RowProblem.of(against, units, u, v)
    elif units.purge is not None and len(units.purge.params):
        raise InputError(
            f"{against} takes no covariates. Write {units.outcome} ~ 1 | {units.unit}."
        )
    else:
        first = CountProblem.of(against, units, v)
    memory.check_fits(against, len(first), tuple(map(len, first.grids.values())), bytes_per_cell)
    return first


def _compare(first: Problem, solver: str | None) -> CrossCheck:
    r = session.connect()
    if first.function == "mixsqp":
        assert isinstance(first, RowProblem)
        used = sides.choose_solver(r, None, "mixsqp")
        return _result(first, first, *sides.against_mixsqp(r, first), used, None)
    home = r.package("REBayes")
    used, problem = sides.choose_solver(r, home, solver), first
    for run in range(1, _MOST_RUNS + 1):
        ours, theirs = sides.against_rebayes(r, home, used, problem)
        some_lost = theirs.lost.any() and (~theirs.lost).sum() >= 2
        if run == _MOST_RUNS or not some_lost or count_apart(problem, ours, theirs):
            break
        problem = problem.without(theirs.lost)
    return _result(first, problem, ours, theirs, used, r.version(home))


def _solver_name(solver: Any, against: str) -> str | None:
    if solver is None:
        return None
    name = checks.choice("solver", str(solver).lower(), ("mosek", "mixsqp"))
    if against == "mixsqp" and name != against:
        raise InputError('MOSEK is reached through REBayes. Pass against="GLVmix", or no solver.')
    return name


def _result(
    first: Problem,
    problem: Problem,
    native: sides.Answer,
    r: sides.Answer,
    solver: sides.Solver,
    version: str | None,
) -> CrossCheck:
    """``problem`` is what remained of ``first`` once REBayes no longer overflowed."""
    units, kept = problem.units, problem.kept
    table = pd.DataFrame({"n": units.stats.size[kept].astype(np.int64)}, units.ids[kept])
    for name, ours in native.means.items():
        theirs = r.means[name]
        table[name], table[f"{name}_r"], table[f"{name}_diff"] = ours, theirs, ours - theirs
    sizes = units.stats.size[~kept]
    reasons = np.select([first.kept[~kept], sizes == 1], [_OVERFLOW, "single-row"], "constant")
    rows_lost = {f"{why} unit": int(sizes[reasons == why].sum()) for why in np.unique(reasons)}
    agrees, verdict = judge(problem, native, r)
    if overflowed := len(first) - len(problem):
        verdict += (
            f" That is without {overflowed:,} of the {len(first):,} units, on which REBayes "
            "overflows, as it does not work in logs. They are listed in left_out."
        )
    return CrossCheck(
        against=problem.function,
        agrees=agrees,
        verdict=verdict,
        table=table,
        loglik={"pyhetEB": native.loglik, "R": r.loglik},
        gap={"pyhetEB": native.gap, "R": r.gap},
        solver=solver.label,
        version=version,
        dropped=units.dropped | rows_lost,
        left_out=pd.Series(reasons, units.ids[~kept], dtype=str, name="reason"),
        why_not_mosek=solver.why_not_mosek,
    )
