"""The bias and errors of validate, and the size and power of the normality test.

python -m benchmarks.accuracy.diagnostics [--rounds N]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import gamma, ndtri

import pyhetEB as eb
from benchmarks.tables import markdown

FORMULA = "y ~ 1 | unit"
UNITS, SIZES, TRAIN, VARIANCE = 200, range(10, 20), 8, 0.26
LEVEL, REPS = 0.05, 99


def naive_risks() -> dict[str, float]:
    """The exact risks of a unit's own mean and its own 0.1 quantile."""
    c4 = np.sqrt(2 / (TRAIN - 1)) * gamma(TRAIN / 2) / gamma((TRAIN - 1) / 2)
    return {"mu": VARIANCE / TRAIN, "q": VARIANCE * (1 / TRAIN + 2 * ndtri(0.1) ** 2 * (1 - c4))}


def rows(seed: int, errors: str = "normal") -> pd.DataFrame:
    """One simulated panel."""
    return eb.simulate(UNITS, SIZES, seed=seed, mean_sigma2=VARIANCE, errors=errors).data


def validation_table(rounds: int) -> str:
    """Compare the estimated risks with the exact ones, and their errors with their spread."""
    lines = []
    for repeats in (1, 5):
        runs = pd.concat(
            eb.validate(FORMULA, rows(seed), methods="naive", repeats=repeats, seed=seed)
            for seed in range(rounds)
        )
        for target, exact in naive_risks().items():
            risk, error = runs[target], runs[f"{target}_se"]
            figures = [f"{exact:.4f}", f"{risk.mean():.4f} ({risk.sem():.4f})"]
            lines.append([target, repeats, *figures, f"{risk.std():.4f}", f"{error.mean():.4f}"])
    header = ["target", "repeats", "exact risk", "mean estimate (se)", "its sd", "mean reported se"]
    return markdown(header, lines)


def skew_table() -> str:
    """The estimated risks of the true values, which should be zero, when errors are skewed."""
    lines = []
    for size in (10, 16, 40):
        sim = eb.simulate(50_000, size, seed=0, errors="gamma")
        with warnings.catch_warnings(action="ignore", category=eb.DataWarning):
            risk = eb.validate(FORMULA, sim.data, methods={"truth": lambda _, s=sim: s.truth})
        row = risk.iloc[0]
        lines.append([size - TRAIN, *(f"{row[t]:.4f} ({row[t + '_se']:.4f})" for t in ("mu", "q"))])
    return markdown(["test rows", "mu (se)", "q (se)"], lines)


def normality_table(rounds: int) -> str:
    """How often each test rejects."""
    lines = []
    for errors, count in [("normal", rounds), *((e, rounds // 5) for e in ("gamma", "t5"))]:
        fits = (eb.hetEB(FORMULA, rows(seed, errors), method="naive") for seed in range(count))
        tests = (fit.normality_test(REPS, seed) for seed, fit in enumerate(fits))
        rates = np.mean([(t.ks_pvalue <= LEVEL, t.cvm_pvalue <= LEVEL) for t in tests], axis=0)
        lines.append([errors, f"{count:,}", *(f"{rate:.1%}" for rate in rates)])
    return markdown(["errors", "panels", "KS rejects", "CvM rejects"], lines)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.diagnostics")
    parser.add_argument("--rounds", type=int, default=1000)
    rounds = parser.parse_args().rounds
    print(validation_table(rounds), skew_table(), normality_table(rounds), sep="\n\n")


if __name__ == "__main__":
    main()
