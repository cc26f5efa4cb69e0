"""The covariate regression, as users see it."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import FloatArray
from ...errors import InputError
from ..designs.fitted import FittedDesign
from ..purge.regression import Regression


class PurgeSummary:
    """A coefficient table that prints, and renders in notebooks."""

    def __init__(self, title: str, table: pd.DataFrame, notes: list[str]) -> None:
        self._title, self._table, self._notes = title, table, notes

    def __repr__(self) -> str:
        table = [self._table.to_string(float_format="{:.4g}".format)] * (len(self._table) > 0)
        return "\n".join([self._title, *table, *self._notes])

    def _repr_html_(self) -> str:
        table = [self._table.to_html(float_format="{:.4g}".format)] * (len(self._table) > 0)
        title, *notes = (f"<p>{escape(line)}</p>" for line in [self._title, *self._notes])
        # The classes stop a notebook from typesetting what stands between two dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{"".join([title, *table, *notes])}</div>'
        )


class Purge:
    """The within-unit regression of the outcome on the covariates.

    Names follow statsmodels. Standard errors are clustered by unit with no small-sample factor,
    and tests and intervals use the normal distribution. It serves as it is in statsmodels'
    ``summary_col``, and `results` is the same regression as a statsmodels object.

    Examples
    --------
    >>> import pyhetEB as eb
    >>> data = {"y": [1, 3, 4, 8], "x": [0, 1, 0, 1], "id": ["a", "a", "b", "b"]}
    >>> purge = eb.hetEB("y ~ x | id", data, sigma_min=0.1).purge
    >>> purge.params.round(6).to_dict(), purge.bse.round(3).to_dict()
    ({'x': 3.0}, {'x': 0.707})
    >>> float(purge.t_test("x = 3").pvalue.round(6))
    1.0
    """

    __slots__ = ("_covariance", "_design", "_nobs", "_outcome", "_regression", "_title", "_units")

    def __init__(
        self,
        regression: Regression,
        covariance: FloatArray,
        title: str,
        design: FittedDesign | None = None,
        nobs: int | None = None,
        outcome: str = "y",
        units: int | None = None,
    ) -> None:
        self._regression, self._covariance, self._title = regression, covariance, title
        self._design, self._nobs, self._outcome, self._units = design, nobs, outcome, units

    def __repr__(self) -> str:
        return repr(self.summary())

    @property
    def params(self) -> pd.Series:
        """The coefficients, by term. Omitted terms are left out."""
        return self._by_term(self._regression.beta[self._regression.kept], "coef")

    @property
    def bse(self) -> pd.Series:
        """The standard errors, clustered by unit."""
        return self._by_term(np.sqrt(np.diag(self._covariance).clip(0)), "std err")

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return (self.params / self.bse).rename("z")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a coefficient of zero."""
        from scipy.special import ndtr

        return self._by_term(2 * ndtr(-np.abs(self.tvalues.to_numpy())), "P>|z|")

    @property
    def xbar(self) -> pd.Series:
        """The weighted means of the covariates, at which the purged outcome holds them."""
        fitted = self._regression
        return self._by_term((fitted.origin + fitted.offset)[fitted.kept], "xbar")

    @property
    def omitted(self) -> dict[str, str]:
        """The terms that could not be estimated, each with the reason."""
        return dict(self._regression.omitted)

    @property
    def nobs(self) -> float:
        """The number of rows."""
        return np.nan if self._nobs is None else self._nobs

    @property
    def results(self) -> Any:
        """The coefficients and their covariance, as a statsmodels results object with no rows."""
        if not len(self._regression.kept):
            raise InputError("The fit has no slopes to test. Add covariates to its formula.")
        from .inference import wrap_results

        units = np.nan if self._units is None else self._units
        covariance = self._covariance.copy()
        return wrap_results(self.params, covariance, self._title, self._outcome, self.nobs, units)

    @property
    def model(self) -> Any:
        """The names of the outcome and the terms, where statsmodels' tables look for them."""
        return self.results.model

    def t_test(self, r_matrix: Any, **options: Any) -> Any:
        """Test each linear hypothesis, such as ``"lag = 1"``, as statsmodels does."""
        return self.results.t_test(r_matrix, **options)

    def wald_test(self, r_matrix: Any, **options: Any) -> Any:
        """Test linear hypotheses jointly, such as ``"a = 0, b = 0"``, as statsmodels does."""
        return self.results.wald_test(r_matrix, **{"scalar": True, **options})

    def f_test(self, r_matrix: Any, **options: Any) -> Any:
        """Test them by F, with one degree of freedom less than the units, as statsmodels does."""
        return self.results.f_test(r_matrix, **options)

    def cov_params(self) -> pd.DataFrame:
        """Return the clustered covariance matrix of the coefficients."""
        terms = self.params.index
        return pd.DataFrame(self._covariance.copy(), index=terms, columns=terms)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals that cover with probability 1 - `alpha`, as ``lower`` and ``upper``."""
        from scipy.special import ndtri

        if not 0 < alpha < 1:
            raise InputError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha}.")
        margin = -ndtri(alpha / 2) * self.bse
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def summary(self) -> PurgeSummary:
        """Return the coefficient table, with the terms that were omitted."""
        interval = self.conf_int().set_axis(["[0.025", "0.975]"], axis=1)
        table = pd.concat([self.params, self.bse, self.tvalues, self.pvalues, interval], axis=1)
        notes = ["Standard errors are clustered by unit." if len(table) else "No covariates."]
        notes += [f"Omitted {term}: {reason}." for term, reason in self.omitted.items()]
        return PurgeSummary(self._title, table, notes)

    def _by_term(self, values: FloatArray, name: str) -> pd.Series:
        terms = pd.Index([self._regression.names[j] for j in self._regression.kept], dtype=str)
        return pd.Series(values, index=terms, name=name, copy=True)
