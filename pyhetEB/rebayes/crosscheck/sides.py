"""The two sides of a cross-check: the same problem solved here and in R."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...posterior.bayes import posterior_moments
from .. import models
from ..bivariate import GLVmix, WGLVmix, WLVmix, WTLVmix
from ..dual import KWDual
from ..inputs import Panel
from .session import Session, to_array

RTOL = 1e-8
FUNCTIONS: dict[str, Callable[..., Any]] = {
    function.__name__: function for function in (WTLVmix, WLVmix, GLVmix, WGLVmix)
}


@dataclass(frozen=True)
class Problem:
    """What both sides are given: the rows ``y``, ``id`` and ``w``, their units, and the grids."""

    rows: dict[str, FloatArray]
    panel: Panel
    u: FloatArray
    v: FloatArray

    def arguments(self, function: str) -> dict[str, FloatArray]:
        """The arguments, which have the same names in both languages."""
        stats = self.panel.stats
        summaries = {"t": stats.mean, "s": stats.var, "m": stats.size}
        return (summaries if function == "GLVmix" else self.rows) | {"u": self.u, "v": self.v}


@dataclass(frozen=True)
class Answer:
    """One side's posterior means, log-likelihood and gap."""

    mu: FloatArray
    sigma2: FloatArray
    loglik: float
    gap: float


@dataclass(frozen=True)
class Answers:
    """Both answers, what solved R's, and the version of REBayes if it took part."""

    native: Answer
    r: Answer
    solver: str
    version: str | None


def against_rebayes(session: Session, function: str, problem: Problem) -> Answers:
    """Run a function here and in REBayes, on MOSEK if it is licensed and else on the stand-in."""
    home = session.package("REBayes")
    if session.call("mosek_works", home)[0]:
        solver, label = session.call("mosek_solver", home), "MOSEK"
    else:
        solver, label = _stand_in(session)
    arguments = problem.arguments(function)
    fit = FUNCTIONS[function](**arguments, rtol=RTOL)
    native = Answer(fit.du, fit.dv, float(np.ravel(fit.logLik)[-1]), fit.gap)
    result = session.call("run_rebayes", home, function, solver, session["mixture_gap"], arguments)
    fields = dict(zip(result.names, map(to_array, result), strict=True))
    return Answers(native, _read(fields, len(fit.du)), label, session.version(home))


def against_mixsqp(session: Session, problem: Problem) -> Answers:
    """Solve WGLVmix's matrix by ``KWDual`` and by the stand-in, so that only the solvers differ."""
    label = _stand_in(session)[1]
    stats, atoms = problem.panel.stats, np.arange(len(problem.u) * len(problem.v))
    matrix = models.joint_kernel(stats, problem.u, problem.v).rows(atoms).T
    share = np.full(len(stats), 1 / len(stats))

    def answer(mass: FloatArray, gap: float) -> Answer:
        found = posterior_moments(models.joint_prior(problem.u, problem.v, mass), stats)
        loglik = float(found.log_density.sum()) + problem.panel.constant
        return Answer(found.mu, found.sigma2, loglik, gap)

    fit = KWDual(matrix, 1, share, RTOL)
    mass = to_array(session.call("solve_mixture", matrix, share))
    gap = float(session.call("mixture_gap", matrix, share, mass)[0])
    return Answers(answer(fit.f, fit.gap), answer(mass, gap), label, None)


def _stand_in(session: Session) -> tuple[Any, str]:
    version = session.version(session.package("mixsqp"))
    return session["solve_mixture"], f"mixsqp {version}, polished in R"


def _read(fields: dict[str, FloatArray], units: int) -> Answer:
    """WTLVmix returns its posterior means as dx and dy, although its manual says du and dv."""
    mu, sigma2 = (
        fields.get(name, fields.get(alias)) for name, alias in (("du", "dx"), ("dv", "dy"))
    )
    if mu is None or sigma2 is None or "logLik" not in fields or {len(mu), len(sigma2)} != {units}:
        raise RuntimeError(
            f"This version of REBayes returned the fields {', '.join(fields)}, which do not hold "
            "logLik and posterior means for each unit. Version 2.60 is known to."
        )
    return Answer(mu, sigma2, float(fields["logLik"][-1]), float(fields["gap"][0]))
