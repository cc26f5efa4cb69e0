"""Estimate beta from within-unit variation, which statsmodels receives in compressed form.

Least squares on the triangle R of the demeaned [x, y] has the same coefficients and the same
(x'x)^-1 as least squares on the rows, however many there are.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import DataWarning, InputError, warn
from ...wording import some
from .moments import Within
from .statistics import NEGLIGIBLE, ROUNDING

CONSTANT = "constant within units"
COLLINEAR = "collinear with earlier covariates"

_RANK_TOLERANCE = 1e-7  # the share of a column's variation that R's lm() takes for none
_COVARIATE_ROUNDING = 1e-14  # a covariate is often the end of a longer calculation
_BLOCK_CELLS = 2**16


@dataclass(frozen=True, eq=False)
class Regression:
    """The fitted covariate model.

    Attributes
    ----------
    names, beta
        All k covariates and their coefficients, zero for those omitted.
    kept, omitted
        The places of the covariates that were estimated, and the reason for each other one.
    origin, offset
        Their sum is xbar. Apart, they keep the digits of a covariate that lies far from zero.
    bread
        The inverse of the kept covariates' within-unit cross-product.
    noise
        The error that rounding in beta leaves in a purged row.
    """

    names: tuple[str, ...]
    beta: FloatArray
    kept: IntArray
    omitted: dict[str, str]
    origin: FloatArray
    offset: FloatArray
    bread: FloatArray
    noise: float

    @classmethod
    def empty(cls) -> "Regression":
        """Return the model with no covariates."""
        none = np.empty(0)
        return cls((), none, np.empty(0, dtype=np.intp), {}, none, none, np.empty((0, 0)), 0.0)

    def purge(self, y: FloatArray, x: FloatArray) -> FloatArray:
        """Return y - (x - xbar)'beta."""
        purged = np.array(y, dtype=np.float64)
        if len(self.kept):
            step = _BLOCK_CELLS // len(self.beta) + 1
            for start in range(0, len(y), step):
                rows = slice(start, start + step)
                purged[rows] -= (x[rows] - self.origin) @ self.beta - self.offset @ self.beta
        return purged

    def clustered_covariance(self, scores: FloatArray) -> FloatArray:
        """Return the sandwich covariance, given each unit's score for all k covariates."""
        if len(scores) < 2 or not len(self.kept):  # one cluster's score is zero by construction
            return np.full_like(self.bread, np.nan)
        from statsmodels.stats.sandwich_covariance import cov_white_simple

        # A unit's rows are already summed, so White's formula over units is the clustered one.
        return np.asarray(
            cov_white_simple((scores[:, self.kept], self.bread), use_correction=False)
        )


def warn_of_terms(regression: Regression) -> None:
    """Warn of the terms that were dropped. Call it where the user is, not on a Dask worker."""
    for reason in dict.fromkeys(regression.omitted.values()):
        terms = [term for term, why in regression.omitted.items() if why == reason]
        warn(
            f"Dropped {some(terms, 10)} from the covariates: {reason}, so no coefficient can be "
            "estimated. Remove it from the formula to silence this.",
            DataWarning,
        )


def regress(within: Within) -> Regression:
    """Fit the covariates that vary within units and are not collinear."""
    total = within.weight.sum()
    offset = within.weight @ within.means / total
    with np.errstate(over="ignore", invalid="ignore"):
        inside = np.linalg.norm(within.r, axis=0)
        between = np.sqrt(within.weight @ (within.means - offset) ** 2)
    if not (finite := np.isfinite(inside + between)).all():
        name = (*within.names, "The outcome")[int(finite.argmin())]
        raise InputError(f"{name} is too large to square. Divide it by a power of ten.")
    size = np.hypot(np.sqrt(total) * (within.origin + offset), between)
    rounding = _COVARIATE_ROUNDING * size
    varies = inside > np.maximum(rounding, _RANK_TOLERANCE * between)
    kept = _independent(within.r, np.flatnonzero(varies[:-1]), rounding)
    omitted = {
        name: COLLINEAR if varies[j] else CONSTANT
        for j, name in enumerate(within.names)
        if j not in kept
    }
    beta, bread = np.zeros(len(within.names)), np.empty((0, 0))
    if len(kept):
        y = within.r[:, -1] * (inside[-1] > ROUNDING * size[-1])
        beta[kept], bread = _least_squares(y, within.r[:, kept])
    _check_shift(within, beta * offset[:-1])
    noise = NEGLIGIBLE * float(np.abs(beta) @ inside[:-1] / np.sqrt(total))
    return Regression(
        within.names, beta, kept, omitted, within.origin[:-1], offset[:-1], bread, noise
    )


def _check_shift(within: Within, shifts: FloatArray) -> None:
    """Refuse to move ordinary rows so far, on the way to xbar, that they round to one value."""
    if ROUNDING * abs(shifts.sum()) > within.typical / 10:
        name = within.names[int(np.abs(shifts).argmax())]
        raise InputError(
            f"Holding {name} at its mean adds {shifts.sum():.2g} to outcomes that mostly differ by "
            f"about {within.typical:.2g}, which would round their variances away. Look for a "
            f"missing-value code or a change of scale in the outcome and in {name}."
        )


def _least_squares(y: FloatArray, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    from statsmodels.regression.linear_model import OLS

    scale = np.linalg.norm(x, axis=0)  # or a covariate in small units would count as rank lost
    fitted = OLS(y, x / scale, hasconst=False).fit()
    return fitted.params / scale, fitted.normalized_cov_params / np.outer(scale, scale)


def _independent(r: FloatArray, candidates: IntArray, rounding: FloatArray) -> IntArray:
    """Keep each column in turn unless those before it explain it, up to their rounding."""
    kept: list[int] = []
    basis = np.zeros((len(candidates), len(r)))
    recipe = np.zeros((len(candidates), len(r)))  # each basis vector as a combination of columns
    for j in candidates:
        rest, combination = r[:, j].copy(), np.zeros(len(r))
        combination[j] = 1.0
        for _ in range(2):  # Gram-Schmidt needs a second sweep to be orthogonal to rounding
            along = basis[: len(kept)] @ rest
            rest -= along @ basis[: len(kept)]
            combination -= along @ recipe[: len(kept)]
        length = np.linalg.norm(rest)
        noise = np.linalg.norm(combination * rounding)
        if length > max(_RANK_TOLERANCE * np.linalg.norm(r[:, j]), noise):
            basis[len(kept)], recipe[len(kept)] = rest / length, combination / length
            kept.append(int(j))
    return np.array(kept, dtype=np.intp)
