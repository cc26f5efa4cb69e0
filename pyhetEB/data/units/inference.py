"""The covariate regression as statsmodels' own results object. Importing it is slow."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper, Model
from statsmodels.iolib.summary2 import Summary, summary_params


class WithinModel(Model):  # type: ignore[misc]
    """Names the outcome and the terms. It holds no rows, which a fit may never have had at once."""

    def __init__(self, outcome: str, terms: pd.Index) -> None:
        exog = pd.DataFrame(np.eye(len(terms)), columns=terms)
        super().__init__(pd.Series(np.zeros(len(terms)), name=outcome), exog, hasconst=False)


class WithinResults(LikelihoodModelResults):  # type: ignore[misc]
    """Coefficients with a clustered covariance, and nothing that would need the rows."""

    def summary(self, alpha: float = 0.05) -> Any:
        """Return statsmodels' coefficient table."""
        table = Summary()
        table.add_title(self.title)
        table.add_df(summary_params(self, alpha=alpha, use_t=False))
        table.add_text("Standard errors are clustered by unit.")
        return table


def wrap_results(
    params: pd.Series, covariance: Any, title: str, outcome: str, nobs: float, units: float
) -> Any:
    """Return results whose tests are normal or chi-squared, or else have units - 1 freedom."""
    results = WithinResults(WithinModel(outcome, params.index), params.to_numpy(), covariance)
    results.title, results.nobs, results.cov_type = title, nobs, "cluster"
    results.df_model, results.df_resid = len(params), units - 1
    return LikelihoodResultsWrapper(results)
