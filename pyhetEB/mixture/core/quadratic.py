"""Minimise x'Hx/2 - b'x with x >= 0: the subproblem of every Newton step."""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import lsq_linear, nnls

from ...arrays import FloatArray

_RIDGES = (1e-11, 1e-8, 1e-5, 1e-2)
# A mass that is wanted has a curvature of at least 1. One that no unit wants has next to none, and
# scaling by that would let its term drown all the others.
_LEAST_CURVATURE = 1e-2
_OPTIMAL_WITHIN = 1e-8  # of the largest target; a right answer misses by about 1e-15


def minimise(
    hessian: FloatArray, linear: FloatArray, current: FloatArray, free: int = 0
) -> FloatArray:
    """Solve the programme. The first ``free`` variables may take either sign.

    With H = U'U this is non-negative least squares in U, whose leading rows the free variables
    make zero. Neighbouring atoms leave H singular to rounding, so it gets the least ridge that
    works. The ridge pulls towards ``current``, which leaves Newton's fixed point unbiased. If
    none works the answer is ``current``, and the caller's gap shows that nothing was gained.
    """
    diagonal = np.maximum(hessian.diagonal(), 1e-200)
    diagonal[free:] = np.maximum(diagonal[free:], _LEAST_CURVATURE)
    scale = 1 / np.sqrt(diagonal)
    unit = hessian * scale * scale[:, None]
    for ridge in _RIDGES:
        np.fill_diagonal(unit, 1 + ridge)
        upper, failed = lapack.dpotrf(unit)
        if failed:
            continue
        solution = lapack.dtrtrs(upper, linear * scale + ridge * current / scale, trans=1)[0]
        plain = lapack.dtrtrs(upper, solution)[0]
        if plain[free:].min() >= 0:
            return np.asarray(scale * plain)
        try:
            solution[free:] = _non_negative(upper[free:, free:], solution[free:])
        except RuntimeError:  # the active set cycled
            continue
        if free:
            rest = solution[:free] - upper[:free, free:] @ solution[free:]
            solution[:free] = lapack.dtrtrs(upper[:free, :free], rest)[0]
        return np.asarray(scale * solution)
    return current.copy()


def _non_negative(matrix: FloatArray, target: FloatArray) -> FloatArray:
    """Non-negative least squares on columns of at most unit length.

    Some releases of scipy's ``nnls`` return a wrong answer without a word. So its optimality is
    checked, and a slower solver takes over if that fails.
    """
    found: FloatArray = nnls(matrix, target)[0]
    pull = (target - matrix @ found) @ matrix
    if np.where(found > 0, np.abs(pull), pull).max() <= _OPTIMAL_WITHIN * np.abs(target).max():
        return found
    return np.asarray(np.maximum(lsq_linear(matrix, target, (0, np.inf), method="bvls").x, 0))
