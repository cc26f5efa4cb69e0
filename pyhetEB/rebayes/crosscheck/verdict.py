"""Decide whether the two sides agree, and if they do not, whether the cause is known."""

from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ...posterior.bayes import posterior_moments
from .. import models
from ..control import Control
from .sides import RTOL, Answer, Answers, Problem

TOLERANCE = 1e-4
"""Of each unit's own standard deviation for mu, and of its own variance for sigma2."""

_LOGLIK_TOLERANCE = 1e-3
_TRUSTED_GAP = 1e-7


def judge(against: str, problem: Problem, answers: Answers) -> tuple[bool, str]:
    """Whether the sides agree, and a sentence that says so or says why not."""
    native, r = answers.native, answers.r
    # These two speak only of the numbers that R returned.
    apart = _count_apart(problem, native, r)
    loglik_apart = np.isfinite(r.loglik) and abs(r.loglik - native.loglik) > _LOGLIK_TOLERANCE
    lost = np.count_nonzero(~np.isfinite(r.mu + r.sigma2))
    if not apart and not loglik_apart:
        if not lost and np.isfinite(r.loglik):
            return True, "The two agree."
        return False, (
            f"Known REBayes fault: {against} overflows, as it does not work in logs. It returned "
            f"a logLik of {r.loglik:g} and no estimate for {lost:,} of {len(r.mu):,} units. "
            "Whatever it did return agrees."
        )
    if against == "WGLVmix" and not lost and not _count_apart(problem, _faulty(problem), r):
        return False, (
            "Known REBayes fault: since version 2.51, WGLVmix leaves the factor sqrt(W / v) out "
            "of the normal density, so its variances are too high. Leaving it out here gives "
            'REBayes\'s numbers. Check against "GLVmix", or against version 2.50.'
        )
    found = (
        f"{apart:,} of {len(r.mu):,} units differ, and the log-likelihoods are "
        f"{abs(r.loglik - native.loglik):.2g} apart."
    )
    for side, answer in {"R's": r, "pyhetEB's": native}.items():
        if not answer.gap <= _TRUSTED_GAP:
            return (
                False,
                f"Inconclusive: {side} solver stopped at a gap of {answer.gap:.1e}. {found}",
            )
    return False, f"The two disagree, for no known reason: {found}"


def _count_apart(problem: Problem, ours: Answer, theirs: Answer) -> int:
    """The units whose estimates differ, on a scale that the outcome's units do not affect."""
    stats = problem.panel.stats
    spread = np.sqrt(ours.sigma2 * stats.size / stats.weight)

    def differs(own: FloatArray, other: FloatArray, scale: FloatArray) -> FloatArray:
        return np.where(np.isfinite(other), np.abs(other - own) / scale, 0.0)

    worst = np.maximum(
        differs(ours.mu, theirs.mu, spread), differs(ours.sigma2, theirs.sigma2, ours.sigma2)
    )
    return int(np.count_nonzero(~(worst <= TOLERANCE)))


def _faulty(problem: Problem) -> Answer:
    """WGLVmix without the factor, which is the likelihood with one power of sigma too few."""
    stats = replace(problem.panel.stats, size=problem.panel.stats.size - 1)
    solved = Control("crosscheck", RTOL, False).solve(
        models.joint_kernel(stats, problem.u, problem.v)
    )
    found = posterior_moments(models.joint_prior(problem.u, problem.v, solved.weight), stats)
    return Answer(found.mu, found.sigma2, float("nan"), solved.gap)
