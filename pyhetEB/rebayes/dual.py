"""``KWDual`` and ``KWPrimal``: the weight solver on a matrix that the user brings."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arrays import BoolArray, FloatArray
from ..errors import InputError
from ..mixture.core.grid import DenseKernel
from ..wording import position
from . import inputs
from .control import Control
from .fits import Result


def KWDual(
    A: Any, d: ArrayLike, w: ArrayLike, rtol: float = 1e-6, *, verb: int = 0, **options: Any
) -> Result:
    """Maximise sum(w * log(A @ f)) over masses f that sum to 1.

    Parameters
    ----------
    A
        The likelihood of each observation (rows) at each grid point (columns).
    d
        Ones, one for each column. Another common value multiplies ``g``, as in REBayes. Unequal
        values are not supported.
    w
        A weight for each row. The weights are rescaled to sum to 1.
    rtol
        The largest gap that counts as "OPTIMAL". The gap bounds the mean log-likelihood that is
        still missing. The solver aims a thousand times lower, and warns if it misses ``rtol``.
    verb
        Above 0, print the gap at each step.
    **options
        ``control`` may hold ``rtol``, and MOSEK's own parameters in it draw a warning. ``method``,
        ``rel_tol``, ``abs_tol`` and ``max_iter``, which chose and tuned another solver, are ignored
        as in REBayes. Any other option is an error.

    Returns
    -------
    Result
        ``f`` (masses), ``g`` (mixture density at each row), ``logLik``, ``gap`` and ``status``.

    Examples
    --------
    >>> KWDual([[1, 0], [0, 1], [0, 1]], d=[1, 1], w=[0.5, 0.25, 0.25]).f.round(6)
    array([0.5, 0.5])
    """
    return _solve(Control.of("KWDual", rtol, verb, options), A, d, w)


def KWPrimal(
    A: Any, d: ArrayLike, w: ArrayLike, rtol: float = 1e-6, *, verb: int = 0, **options: Any
) -> Result:
    """The same call and answer as :func:`KWDual`. In REBayes they differ in what MOSEK is given.

    Examples
    --------
    >>> KWPrimal([[1, 0], [0, 1]], d=[1, 1], w=[0.25, 0.75]).f.round(6)
    array([0.25, 0.75])
    """
    return _solve(Control.of("KWPrimal", rtol, verb, options), A, d, w)


def _solve(control: Control, A: Any, d: ArrayLike, w: ArrayLike) -> Result:
    matrix, possible = _matrix(A)
    share = inputs.shares("w", w, len(matrix))
    width = inputs.above("d", d, matrix.shape[1], 0, "Pass ones.")
    if np.ptp(width) > 1e-9 * width[0]:
        raise InputError(
            "Unequal values of d are not supported. Pass ones: f then holds masses, and f / d is "
            "the density on bins of width d."
        )
    counted = share > 0
    if (empty := np.flatnonzero(counted & ~possible)).size:
        raise InputError(
            f"{empty.size:,} row(s) of A are all zero, the first at {position(empty[0])}. "
            "Widen the grid. If they underflowed, subtract each row's largest "
            "log-likelihood before exp, which leaves f as it is."
        )
    kernel = DenseKernel((matrix if counted.all() else matrix[counted]).T)
    solved = control.solve(kernel, share[counted])
    log_g = np.log(solved.density) + kernel.log_scale + np.log(width[0])
    fields = {
        "f": solved.weight,
        "g": width[0] * (matrix @ solved.weight),
        "logLik": len(matrix) * float(share[counted] @ log_g),
    }
    return Result(control.caller, fields | control.outcome(solved))


def _matrix(A: Any) -> tuple[FloatArray, BoolArray]:
    """The likelihoods, uncopied if they can be, and whether each row has a positive one."""
    try:
        matrix = np.asarray(A.toarray() if sparse.issparse(A) else A, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"A must be a matrix of numbers: {error}.") from None
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"A must be a non-empty matrix, but its shape is {matrix.shape}.")
    top = matrix.max(axis=1)
    if not (matrix.min() >= 0 and np.isfinite(top).all()):
        raise InputError(
            "A has negative, missing or infinite entries. It must hold likelihoods, not their logs."
        )
    return (matrix if matrix.flags.forc else np.ascontiguousarray(matrix)), top > 0
