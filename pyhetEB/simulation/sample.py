"""One simulated panel, with its true parameters and its oracle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import FloatArray
from ..posterior.bayes import Estimates
from .design import MOST_UNITS, Design, Draw, draw_rows
from .losses import target_name, target_values
from .oracle import oracle


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated panel, as ``simulate`` returns it. The constructor is private.

    It is immutable, and every table that it hands out is a copy. Units are numbered from 0, and
    the tables line up with a fit's ``estimates``.
    """

    _design: Design
    _draw: Draw
    _outcome: FloatArray

    @property
    def data(self) -> pd.DataFrame:
        """The rows, in the columns ``unit`` and ``y``: ready for ``hetEB("y ~ 1 | unit", ...)``."""
        sizes = self._draw.stats.size.astype(np.intp)
        units = np.arange(len(sizes)).repeat(sizes)
        return pd.DataFrame({"unit": units, "y": self._outcome}, copy=True)

    @property
    def stats(self) -> pd.DataFrame:
        """Each unit's row count ``n``, ``mean`` and sample variance ``var``."""
        stats = self._draw.stats
        return self._table(n=stats.size.astype(np.int64), mean=stats.mean, var=stats.var)

    @property
    def truth(self) -> pd.DataFrame:
        """Each unit's true ``mu``, ``sigma`` and ``sigma2``."""
        return self._table(mu=self._draw.mu, sigma=self._draw.sigma, sigma2=self._draw.sigma2)

    @property
    def oracle(self) -> pd.DataFrame:
        """Posterior means ``mu``, ``sigma`` and ``sigma2`` under the true prior, and ``mu_sd``.

        They are found by quadrature on first use. Like the estimators, the oracle takes the errors
        to be normal, so under any other ``errors`` it is a benchmark and no longer the best rule.
        """
        best = self._best
        return self._table(mu=best.mu, sigma=best.sigma, sigma2=best.sigma2, mu_sd=best.mu_sd)

    def true_quantile(self, alpha: float) -> "pd.Series[float]":
        """Each unit's true mu + sigma Phi^-1(alpha)."""
        return self._quantile(self._draw, alpha)

    def oracle_quantile(self, alpha: float) -> "pd.Series[float]":
        """The oracle's estimate of mu + sigma Phi^-1(alpha)."""
        return self._quantile(self._best, alpha)

    def __repr__(self) -> str:
        units, rows = len(self._draw.mu), len(self._outcome)
        return f"<Simulation: {units:,} units, {rows:,} rows, {self._design.errors} errors>"

    @cached_property
    def _best(self) -> Estimates:
        return oracle(self._design, self._draw.stats)

    def _quantile(self, source: Draw | Estimates, alpha: float) -> "pd.Series[float]":
        alpha = checks.fraction("alpha", alpha)
        return self._table(q=target_values(alpha, source))["q"].rename(target_name(alpha))

    def _table(self, **columns: ArrayLike) -> pd.DataFrame:
        index = pd.RangeIndex(len(self._draw.mu), name="unit")
        return pd.DataFrame(columns, index=index, copy=True)


def simulate(
    n: int,
    size: int | range | ArrayLike = 15,
    *,
    seed: int,
    mean_mu: float = Design.mean_mu,
    var_mu: float = Design.var_mu,
    mean_sigma2: float = Design.mean_sigma2,
    var_sigma2: float = Design.var_sigma2,
    cor: float = Design.cor,
    errors: str = Design.errors,
) -> Simulation:
    """Draw a panel y_ij = mu_i + sigma_i e_ij from the paper's design.

    mu is normal and sigma^2 is gamma, joined by a Gaussian copula. The default moments are those
    that the paper calibrates to teachers' value added.

    Parameters
    ----------
    n
        The number of units.
    size
        The rows in a unit: one number, one for each unit, or a ``range`` to draw from uniformly.
    seed
        The same seed gives the same true parameters whatever ``size`` and ``errors`` are.
    mean_mu, var_mu, mean_sigma2, var_sigma2
        The mean and variance of mu and of sigma^2. A variance may be zero.
    cor
        The correlation of mu with sigma^2. It has no effect if either is constant.
    errors
        The law of e, always with mean 0 and variance 1: "normal", "gamma" (skewness 1),
        "exponential" (skewness 2), "laplace" or "t5" (Student's t on 5 degrees of freedom).

    Returns
    -------
    Simulation
        With the tables ``data``, ``stats``, ``truth`` and ``oracle``, and the methods
        ``true_quantile(alpha)`` and ``oracle_quantile(alpha)``.

    Examples
    --------
    >>> import pyhetEB as eb
    >>> sim = eb.simulate(500, seed=1)
    >>> fit = eb.hetEB("y ~ 1 | unit", sim.data)
    >>> def loss(estimate):
    ...     return float(((estimate - sim.truth["mu"]) ** 2).mean())
    >>> loss(sim.oracle["mu"]) < loss(fit.estimates["mu"]) < loss(sim.stats["mean"])
    True
    """
    design = Design(mean_mu, var_mu, mean_sigma2, var_sigma2, cor, errors)
    rng = np.random.default_rng(checks.whole("seed", seed, least=0))
    return Simulation(design, *draw_rows(design, checks.whole("n", n, most=MOST_UNITS), size, rng))
