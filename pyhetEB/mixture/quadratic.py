"""Minimise x'Hx/2 - b'x with x >= 0: the subproblem of every Newton step."""

from typing import Any

import numpy as np
from scipy import linalg, optimize, sparse

from ..arrays import FloatArray

Matrix = Any
"""A symmetric positive semi-definite matrix, as a numpy array or a scipy sparse array."""

_ACTIVE_SET_UP_TO = 400  # its cost is cubic with a large constant
_RIDGE = 1e-11


def minimise(hessian: Matrix, linear: FloatArray, current: FloatArray, free: int = 0) -> FloatArray:
    """Solve the programme. The first ``free`` variables may take either sign.

    Neighbouring atoms make H singular to rounding, so a tiny ridge is added. It pulls towards
    ``current``, not zero, which leaves the fixed point of repeated Newton steps unbiased.
    """
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-200))
    linear = linear * scale + _RIDGE * current / scale
    if sparse.issparse(hessian):
        scaler = sparse.diags_array(scale)
        unit = scaler @ hessian @ scaler + _RIDGE * sparse.eye_array(len(scale))
        return np.asarray(scale * _interior_point(unit.tocsc(), linear, free))
    unit = hessian * scale * scale[:, None]
    np.fill_diagonal(unit, 1 + _RIDGE)
    if len(scale) - free <= _ACTIVE_SET_UP_TO:
        try:
            return np.asarray(scale * _active_set(unit, linear, free))
        except (RuntimeError, linalg.LinAlgError):
            pass  # the active set cycled or rounding beat the ridge; the barrier copes with both
    return np.asarray(scale * _interior_point(unit, linear, free))


def _active_set(hessian: FloatArray, linear: FloatArray, free: int) -> FloatArray:
    """With H = U'U this is least squares in U, whose leading rows the free variables zero."""
    upper = linalg.cholesky(hessian, check_finite=False)
    target = linalg.solve_triangular(upper, linear, trans="T", check_finite=False)
    bounded: FloatArray = optimize.nnls(upper[free:, free:], target[free:])[0]
    if not free:
        return bounded
    rest = target[:free] - upper[:free, free:] @ bounded
    leading = linalg.solve_triangular(upper[:free, :free], rest, check_finite=False)
    return np.concatenate([leading, bounded])


def _factor(hessian: Matrix, diagonal: FloatArray) -> Any:
    """Return a function that solves (H + diag) x = r."""
    if sparse.issparse(hessian):
        from scipy.sparse.linalg import splu

        matrix = (hessian + sparse.diags_array(diagonal)).tocsc()
        return splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
    matrix = hessian.copy()
    matrix[np.diag_indices_from(matrix)] += diagonal
    try:
        upper = linalg.cho_factor(matrix, check_finite=False)
        return lambda rhs: linalg.cho_solve(upper, rhs, check_finite=False)
    except linalg.LinAlgError:
        pivoted = linalg.lu_factor(matrix, check_finite=False)
        return lambda rhs: linalg.lu_solve(pivoted, rhs, check_finite=False)


def _interior_point(hessian: Matrix, linear: FloatArray, free: int) -> FloatArray:
    """Mehrotra's predictor-corrector, whose few factorisations do not depend on the support."""
    held = slice(free, None)
    size = float(np.median(np.abs(linear[held]))) or 1.0
    x = np.zeros(len(linear))
    x[held] = size
    slack = np.full(len(linear) - free, size)
    barrier = np.zeros(len(linear))
    for _ in range(80):
        residual = linear - hessian @ x
        duality = float(x[held] @ slack) / len(slack)
        if duality < 1e-20 * size**2:
            break
        barrier[held] = slack / x[held]
        solve = _factor(hessian, barrier)
        step = solve(residual)
        slack_step = -slack - barrier[held] * step[held]
        length = min(_room(x[held], step[held]), _room(slack, slack_step))
        predicted = (x[held] + length * step[held]) @ (slack + length * slack_step) / len(slack)
        push = (duality * (predicted / duality) ** 3 - step[held] * slack_step) / x[held]
        residual[held] += push
        step = solve(residual)
        slack_step = push - slack - barrier[held] * step[held]
        length = 0.995 * min(_room(x[held], step[held]), _room(slack, slack_step))
        x += length * step
        slack += length * slack_step
    x[held] = np.where(x[held] > slack, x[held], 0)
    return x


def _room(values: FloatArray, step: FloatArray) -> float:
    """The longest step, up to 1, that keeps ``values`` non-negative."""
    return 1 / max(1.0, float(np.max(-step / values)))
