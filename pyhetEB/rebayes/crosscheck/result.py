"""The result of a cross-check."""

import textwrap
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """pyhetEB beside R on the same rows and grids, as ``crosscheck`` returns it.

    Attributes
    ----------
    against
        What was run.
    agrees, verdict
        Whether the two agree, and a sentence that says so or says why not.
    table
        A row for each unit. The posterior means ``mu`` and ``sigma2`` are pyhetEB's, ``mu_r`` and
        ``sigma2_r`` are R's, and ``mu_diff`` and ``sigma2_diff`` are the first less the second.
        For counts, ``mu`` is the rate or the probability, and there is no ``sigma2``.
    loglik, gap
        Each side's log-likelihood and gap, under the keys "pyhetEB" and "R".
    solver, version
        The solver on the R side, and the version of REBayes (None against "mixsqp").
    dropped
        The number of rows left out, by reason.
    left_out
        For each unit that REBayes cannot take, the reason.
    why_not_mosek
        Why the solver in R was not MOSEK, or None if it was.
    """

    against: str
    agrees: bool
    verdict: str
    table: pd.DataFrame
    loglik: dict[str, float]
    gap: dict[str, float]
    solver: str
    version: str | None
    dropped: dict[str, int]
    left_out: "pd.Series[str]"
    why_not_mosek: str | None

    @property
    def differences(self) -> dict[str, float]:
        """The largest absolute difference in ``mu``, in ``sigma2`` and in ``loglik``."""
        largest = {
            str(name).removesuffix("_diff"): float(column.abs().max(skipna=False))
            for name, column in self.table.filter(like="_diff").items()
        }
        return largest | {"loglik": abs(self.loglik["pyhetEB"] - self.loglik["R"])}

    @property
    def max_diff(self) -> float:
        """The largest absolute difference in any posterior mean, or NaN if R lost some."""
        return float(self.table.filter(like="_diff").abs().to_numpy().max())

    def __repr__(self) -> str:
        subject = f"{self.against} in REBayes {self.version}" if self.version else self.against
        units = [f"{count:,} {why}" for why, count in self.left_out.value_counts().items()]
        lines = {
            "solver in R": self.solver,
            **({"not MOSEK": self.why_not_mosek} if self.why_not_mosek else {}),
            "units": f"{len(self.table):,} compared; left out: {', '.join(units) or 'none'}",
            "rows left out": "; ".join(f"{why}: {n:,}" for why, n in self.dropped.items())
            or "none",
            "largest difference": ", ".join(f"{k} {x:.1e}" for k, x in self.differences.items()),
            "log-likelihood": ", ".join(f"{side} {x:.6f}" for side, x in self.loglik.items()),
            "gap": ", ".join(f"{side} {x:.1e}" for side, x in self.gap.items()),
        }
        body = [
            textwrap.fill(text, 88, initial_indent=f"  {label:<20}", subsequent_indent=" " * 22)
            for label, text in lines.items()
        ]
        return "\n".join([f"Cross-check against {subject}", *body, textwrap.fill(self.verdict, 88)])
