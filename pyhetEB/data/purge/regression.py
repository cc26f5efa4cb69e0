"""Estimate beta from within-unit variation, which statsmodels receives in compressed form.

Least squares on the triangle R of the demeaned [x, y] has the same coefficients and the same
(x'x)^-1 as least squares on the rows, however many there are.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import DataWarning, InputError, warn
from ...wording import some
from .moments import Within
from .rank import Spread
from .statistics import NEGLIGIBLE, ROUNDING

CONSTANT = "constant within units"
COLLINEAR = "collinear with earlier covariates"

_PARTNER = 0.01  # the share of a dropped term's variation that gets another term named beside it
_LEVERED = 10.0  # a term that varies this many times more between units than within them
_BLOCK_CELLS = 2**16  # a block of x less its origin stays in the processor's cache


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
    caution
        What to tell the user, if beta is too uncertain to compare units by.
    """

    names: tuple[str, ...]
    beta: FloatArray
    kept: IntArray
    omitted: dict[str, str]
    origin: FloatArray
    offset: FloatArray
    bread: FloatArray
    noise: float
    caution: str = ""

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
        influence = scores[:, self.kept] @ self.bread
        return influence.T @ influence


def warn_of_terms(regression: Regression) -> None:
    """Warn of the terms that were dropped. Call it where the user is, not on a Dask worker."""
    for reason in dict.fromkeys(regression.omitted.values()):
        terms = [term for term, why in regression.omitted.items() if why == reason]
        warn(
            f"Dropped {some(terms, 10)} from the covariates: {reason}, so no coefficient can be "
            "estimated. Remove it from the formula to silence this.",
            DataWarning,
        )
    if regression.caution:
        warn(regression.caution, DataWarning)


def regress(within: Within) -> Regression:
    """Fit the covariates that vary within units and are not collinear."""
    total = within.weight.sum()
    offset = within.weight @ within.means / total
    with np.errstate(over="ignore", invalid="ignore"):
        inside = np.linalg.norm(within.r, axis=0)
        apart = (within.means - offset) * np.sqrt(within.weight)[:, None]
        between = np.linalg.norm(apart, axis=0)
    if not (finite := np.isfinite(inside + between)).all():
        name = (*within.names, "The outcome")[int(finite.argmin())]
        raise InputError(f"{name} is too large to square. Divide it by a power of ten.")
    size = np.hypot(np.sqrt(total) * (within.origin + offset), between)
    spread = Spread(within.r[:, :-1], apart[:, :-1], size[:-1], np.sqrt(total) * within.rounding)
    kept, dependent = spread.independent(spread.varying())
    omitted = {
        name: _collinear(within.names, spread, j, dependent[j]) if j in dependent else CONSTANT
        for j, name in enumerate(within.names)
        if j not in kept
    }
    beta, bread = np.zeros(len(within.names)), np.empty((0, 0))
    if len(kept):
        y = within.r[:, -1] * (inside[-1] > ROUNDING * size[-1])
        beta[kept], bread = _least_squares(y, within.r[:, kept])
    _check_shift(within, beta * offset[:-1])
    noise = NEGLIGIBLE * float(np.abs(beta) @ inside[:-1] / np.sqrt(total))
    caution = _caution(within, apart, beta, kept, bread) if len(kept) else ""
    return Regression(
        within.names, beta, kept, omitted, within.origin[:-1], offset[:-1], bread, noise, caution
    )


def _collinear(names: tuple[str, ...], spread: Spread, j: int, combination: FloatArray) -> str:
    """Give the reason for dropping a term, and say if dropping another would give another mu."""
    if not spread.moves_units(combination):
        return COLLINEAR
    parts = np.abs(combination) * np.linalg.norm(spread.within, axis=0)
    partners = [i for i in np.flatnonzero(parts > _PARTNER * parts[j]) if i != j]
    return (
        f"collinear within units with {_terms(names, partners)}, and mu depends on the choice of "
        "which one is dropped"
    )


def _terms(names: tuple[str, ...], places: Iterable[Any]) -> str:
    """Name the terms that some columns belong to, without their levels."""
    return some(dict.fromkeys(re.sub(r"\[[^][]*\]", "", names[i]) for i in places), 5)


def _caution(
    within: Within, apart: FloatArray, beta: FloatArray, kept: IntArray, bread: FloatArray
) -> str:
    """Say so if the sampling error of beta moves units by more than a row's own noise does.

    Then a term varies too little within units for the differences between them that it adjusts.
    """
    total, freedom = within.weight.sum(), within.nobs - len(within.ids) - len(kept)
    between = (apart.T @ apart)[np.ix_(kept, kept)]
    leverage = (between * bread).sum(axis=1)  # by term, adding up to the whole
    if freedom < 1 or leverage.sum() < max(within.nobs, _LEVERED**2 * len(kept)):
        return ""
    error = np.linalg.norm(within.r @ np.append(-beta, 1)) * np.sqrt(leverage.sum() / freedom)
    if error <= np.linalg.norm(apart[:, -1]) / 2:  # the units' raw differences dwarf it
        return ""
    name = within.names[kept[leverage.argmax()]]
    return (
        f"{name} is nearly collinear with the units and any other covariates. Its coefficient "
        "rests on so little variation that its error alone moves mu by about "
        f"{error / total**0.5:.2g}. If that variation is only rounding, remove the term."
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
