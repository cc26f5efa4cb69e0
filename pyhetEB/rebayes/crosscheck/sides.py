"""The two sides of a cross-check: the same problem solved here and in R."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...posterior.bayes import posterior_moments
from ...units import UnitStats
from .. import models
from ..dual import KWDual
from .problems import RTOL, Means, Problem, RowProblem
from .session import Session, to_array


@dataclass(frozen=True)
class Answer:
    """One side's posterior means, log-likelihood and gap.

    ``lost`` marks the units on which it overflowed. If that stopped it, all else is NaN.
    """

    means: Means
    loglik: float
    gap: float
    lost: BoolArray

    @classmethod
    def of(cls, means: Means, loglik: float, gap: float) -> "Answer":
        """The answer of a side that ran to the end."""
        return cls(means, loglik, gap, ~np.isfinite(np.sum(list(means.values()), axis=0)))

    @classmethod
    def of_masses(
        cls, problem: RowProblem, stats: UnitStats, mass: FloatArray, gap: float
    ) -> "Answer":
        """The answer that follows from masses on the problem's pairs of points."""
        found = posterior_moments(models.joint_prior(**problem.grids, mass=mass), stats)
        loglik = float(found.log_density.sum()) + problem.panel.constant
        return cls.of({"mu": found.mu, "sigma2": found.sigma2}, loglik, gap)


@dataclass(frozen=True)
class Solver:
    """The R function that finds the masses, its name, and why it is not MOSEK if it is not."""

    function: Any
    label: str
    why_not_mosek: str | None


def choose_solver(session: Session, home: Any, asked: str | None) -> Solver:
    """The solver that was asked for. By default MOSEK, if REBayes's namespace can run it."""
    if asked == "mixsqp":
        why = "mixsqp was asked for"
    elif not (why := str(session.call("mosek_fault", home)[0])):
        return Solver(session.call("mosek_solver", home), "MOSEK", None)
    elif asked == "mosek":
        raise ImportError(
            f"MOSEK was asked for, but {why}. Install Rmosek with a licence, or pass "
            'solver="mixsqp".'
        )
    version = session.version(session.package("mixsqp"))
    return Solver(session["solve_mixture"], f"mixsqp {version}, polished in R", why)


def against_rebayes(
    session: Session, home: Any, solver: Solver, problem: Problem
) -> tuple[Answer, Answer]:
    """Run a function here and in REBayes."""
    fit = problem.fit()
    ours = {name: fit[fields[0]] for name, fields in problem.fields.items()}
    result = session.call(
        "run_rebayes",
        home,
        problem.function,
        solver.function,
        session["mixture_gap"],
        problem.arguments(),
    )
    fields = dict(zip(result.names, map(to_array, result), strict=True))
    return Answer.of(ours, float(np.ravel(fit.logLik)[-1]), fit.gap), _read(fields, problem)


def against_mixsqp(session: Session, problem: RowProblem) -> tuple[Answer, Answer]:
    """Solve WGLVmix's matrix by ``KWDual`` and by the stand-in, so that only the solvers differ."""
    stats, (u, v) = problem.panel.stats, problem.grids.values()
    matrix = models.joint_kernel(stats, u, v).rows(np.arange(len(u) * len(v))).T
    share = np.full(len(stats), 1 / len(stats))
    fit = KWDual(matrix, 1, share, RTOL)
    mass = to_array(session.call("solve_mixture", matrix, share))
    gap = float(session.call("mixture_gap", matrix, share, mass)[0])
    return (
        Answer.of_masses(problem, stats, fit.f, fit.gap),
        Answer.of_masses(problem, stats, mass, gap),
    )


def _read(fields: dict[str, FloatArray], problem: Problem) -> Answer:
    if "lost" in fields:
        nothing = dict.fromkeys(problem.fields, np.full(len(problem), np.nan))
        return Answer(nothing, np.nan, np.nan, fields["lost"] > 0)
    means = {
        name: next((fields[field] for field in choices if field in fields), np.empty(0))
        for name, choices in problem.fields.items()
    }
    if "logLik" not in fields or set(map(len, means.values())) != {len(problem)}:
        raise RuntimeError(
            f"This version of REBayes returned the fields {', '.join(fields)}, which do not hold "
            "logLik and posterior means for each unit. Version 2.60 is known to."
        )
    return Answer.of(means, float(fields["logLik"][-1]), float(fields["gap"][0]))
