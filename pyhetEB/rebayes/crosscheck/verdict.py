"""Decide whether the two sides agree, and if they do not, whether the cause is known."""

from dataclasses import replace

import numpy as np

from .. import models
from ..control import Control
from .problems import RTOL, Problem, RowProblem
from .sides import Answer

TOLERANCE = 1e-4
"""Of each unit's standard deviation for a Gaussian mean, and of the estimate itself otherwise."""

_LOGLIK_TOLERANCE = 1e-3
_TRUSTED_GAP = 1e-7  # above it, posterior means can be off by more than the tolerance


def judge(problem: Problem, native: Answer, r: Answer) -> tuple[bool, str]:
    """Whether the sides agree, and a sentence that says so or says why not."""
    against = problem.function
    # These two speak only of the numbers that R returned.
    apart = count_apart(problem, native, r)
    loglik_apart = np.isfinite(r.loglik) and abs(r.loglik - native.loglik) > _LOGLIK_TOLERANCE
    if not apart and not loglik_apart:
        if not r.lost.any() and np.isfinite(r.loglik):
            return True, "The two agree."
        compared = np.isfinite(list(r.means.values())).any()
        return False, (
            f"Known REBayes fault: {against} overflows, as it does not work in logs. It returned "
            f"a logLik of {r.loglik:g} and no estimate for {r.lost.sum():,} of {len(problem):,} "
            f"units. {'Whatever it did return agrees' if compared else 'Nothing was compared'}."
        )
    if (
        against == "WGLVmix"
        and isinstance(problem, RowProblem)
        and not count_apart(problem, _faulty(problem), r)
    ):
        return False, (
            "Known REBayes fault: since version 2.51, WGLVmix leaves the factor sqrt(W / v) out "
            "of the normal density, so its variances are too high. Leaving it out here gives "
            'REBayes\'s numbers. Check against "GLVmix", or against version 2.50.'
        )
    found = (
        f"{apart:,} of {len(problem):,} units differ, and the log-likelihoods are "
        f"{abs(r.loglik - native.loglik):.2g} apart."
    )
    for side, answer in {"R's": r, "pyhetEB's": native}.items():
        if not answer.gap <= _TRUSTED_GAP:
            return (
                False,
                f"Inconclusive: {side} solver stopped at a gap of {answer.gap:.1e}. {found}",
            )
    return False, f"The two disagree, for no known reason: {found}"


def count_apart(problem: Problem, ours: Answer, theirs: Answer) -> int:
    """The units for which they returned an estimate that differs from ours."""
    apart = np.zeros(len(problem), dtype=bool)
    for name, scale in problem.scales(ours.means).items():
        other = theirs.means[name]
        apart |= np.isfinite(other) & ~(np.abs(other - ours.means[name]) <= TOLERANCE * scale)
    return int(apart.sum())


def _faulty(problem: RowProblem) -> Answer:
    """WGLVmix without the factor, which is the likelihood with one power of sigma too few."""
    stats = replace(problem.panel.stats, size=problem.panel.stats.size - 1)
    solved = Control("crosscheck", RTOL, False).solve(models.joint_kernel(stats, **problem.grids))
    return Answer.of_masses(problem, stats, solved.weight, solved.gap)
