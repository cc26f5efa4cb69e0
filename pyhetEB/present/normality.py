"""The normality test as users see it."""

from typing import Any

import numpy as np

from ..diagnostics.normality import Normality
from .plots.normality import plot_normality


class NormalityTest(Normality):
    """The result of ``Fit.normality_test``. A small p-value is evidence against normality.

    It has the statistics ``ks`` and ``cvm``, their ``ks_pvalue`` and ``cvm_pvalue``, ``reps``,
    ``nobs``, the sorted studentised ``residuals``, and the units ``dropped`` by reason.
    """

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw the "density" or the "qq" plot and return its axes. By default, draw both."""
        return plot_normality(self, kind, ax)

    def __repr__(self) -> str:
        lines = [
            f"Normality within units: {self.nobs:,} rows, {self.reps:,} bootstrap replicates",
            f"  Kolmogorov-Smirnov  {self.ks:<10.4g}p = {self.ks_pvalue:.3g}",
            f"  Cramer-von Mises    {self.cvm:<10.4g}p = {self.cvm_pvalue:.3g}",
            *(f"Units left out ({reason}): {count:,}" for reason, count in self.dropped.items()),
        ]
        if infinite := int(np.isinf(self.residuals).sum()):
            lines.append(f"Infinite residuals (the unit's other rows are equal): {infinite:,}")
        return "\n".join(lines)
