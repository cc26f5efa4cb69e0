"""A discrete prior on (mu, sigma^2), and what a fit of one returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import checks
from ...arrays import FloatArray
from ...errors import InputError
from ...forms import FLAG, NUMBER, NUMBERS, PRIOR, TEXTS, record


@PRIOR.kind("atoms", mu=NUMBERS, sigma2=NUMBERS, weight=NUMBERS)
class Prior:
    """A joint prior for a unit's mean and variance: mass ``weight[k]`` at ``(mu[k], sigma2[k])``.

    Parameters
    ----------
    mu, sigma2
        The atoms, in the outcome's units. ``sigma2`` is the variance of one row of weight 1.
    weight
        Their masses, which are rescaled to sum to 1.

    Examples
    --------
    >>> Prior(mu=[-1, 1], sigma2=[1, 4], weight=[3, 1]).to_frame()
        mu  sigma2  weight
    0 -1.0     1.0    0.75
    1  1.0     4.0    0.25
    """

    def __init__(self, mu: ArrayLike, sigma2: ArrayLike, weight: ArrayLike) -> None:
        self._mu = checks.vector("The prior's mu", mu)
        self._sigma2 = checks.vector("The prior's sigma2", sigma2)
        masses = checks.vector("The prior's weight", weight)
        if not len(self._mu) == len(self._sigma2) == len(masses):
            raise InputError(
                f"The prior has {len(self._mu)} values of mu, {len(self._sigma2)} of sigma2 and "
                f"{len(masses)} of weight. Give one of each for every atom."
            )
        if self._sigma2.min() <= 0:
            raise InputError("The prior's sigma2 must be above zero for every atom.")
        if masses.min() < 0 or masses.sum() <= 0:
            raise InputError("The prior's weight must not be negative, nor zero for every atom.")
        self._weight = masses / masses.sum()

    @property
    def mu(self) -> FloatArray:
        """The mean at each atom."""
        return _read_only(self._mu)

    @property
    def sigma2(self) -> FloatArray:
        """The variance at each atom."""
        return _read_only(self._sigma2)

    @property
    def weight(self) -> FloatArray:
        """The mass at each atom."""
        return _read_only(self._weight)

    def to_frame(self) -> pd.DataFrame:
        """Return the atoms as a table with columns ``mu``, ``sigma2`` and ``weight``."""
        return pd.DataFrame({"mu": self.mu, "sigma2": self.sigma2, "weight": self.weight})

    def __len__(self) -> int:
        return len(self._mu)

    def __repr__(self) -> str:
        mean = float(self.weight @ self.mu)
        sd = float(np.sqrt(self.weight @ (self.mu - mean) ** 2))
        return (
            f"<Prior: {len(self)} atoms; mu has mean {mean:.4g} and sd {sd:.4g}; "
            f"sigma2 has mean {self.weight @ self.sigma2:.4g}>"
        )


def _read_only(array: FloatArray) -> FloatArray:
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class Solution:
    """A fitted prior and how the search for it ended.

    Attributes
    ----------
    gap
        The certificate sup D - 1, or NaN for a method that does not seek the NPMLE.
    converged
        Whether the method met its own stopping rule.
    notes
        Sentences for the summary.
    """

    prior: Prior
    gap: float = float("nan")
    converged: bool = True
    notes: tuple[str, ...] = ()


SOLUTION = record(Solution, prior=PRIOR, gap=NUMBER, converged=FLAG, notes=TEXTS)
