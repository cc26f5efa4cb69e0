"""Simulated rounds of smooth against npmle, which the regret and coverage tables share.

Finished rounds are kept under benchmarks/.cache/smooth, so a run that is stopped carries on where
it left off. Delete that folder after changing an estimator.
"""

import argparse
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pyhetEB as eb
from benchmarks.accuracy.priors import TRUTHS
from pyhetEB.arrays import FloatArray
from pyhetEB.fit import Fit
from pyhetEB.posterior.bayes import Estimates
from pyhetEB.simulation.design import PAPER_DESIGNS, Draw, draw_stats
from pyhetEB.simulation.oracle import oracle

CACHE = Path(__file__).resolve().parents[1] / ".cache" / "smooth"
SEED = 2027  # the method's constants were chosen on other seeds
TARGETS = {"mu": None, "q": 0.1}

Score = Callable[[Fit, float | None, FloatArray, FloatArray], dict[str, float]]
"""Scores a fit, given the target's alpha, its true values and the oracle's estimates."""


def draw(design: str, n: int, number: int) -> tuple[Draw, Estimates]:
    """One round's units and the oracle's estimates. The same arguments give the same units."""
    rng = np.random.default_rng([SEED, zlib.crc32(design.encode()), n, number])
    if design in TRUTHS:
        return TRUTHS[design].draw(n, rng)
    law, size = PAPER_DESIGNS[design]
    units = draw_stats(law, n, size, rng)
    return units, oracle(law, units.stats)


def play(score: Score, design: str, n: int, method: str, rounds: int) -> pd.DataFrame:
    """The scores of the first ``rounds`` rounds: a row each, and columns (target, score)."""
    path = CACHE / f"{score.__name__}-{design}-{n}-{method}.pickle"
    played = pd.read_pickle(path).to_dict("records") if path.exists() else []
    for number in range(len(played), rounds):
        units, best = draw(design, n, number)
        fit = eb.hetEB_stats(units.stats.mean, units.stats.var, units.stats.size, method=method)
        played.append({})
        for target, alpha in TARGETS.items():
            z = 0.0 if alpha is None else ndtri(alpha)
            found = score(fit, alpha, units.mu + z * units.sigma, best.mu + z * best.sigma)
            played[-1] |= {(target, name): value for name, value in found.items()}
    table = pd.DataFrame(played, columns=pd.MultiIndex.from_tuples(played[0]))
    CACHE.mkdir(parents=True, exist_ok=True)
    table.to_pickle(path)
    return table[:rounds]


def ratio(top: "pd.Series[float]", bottom: "pd.Series[float]") -> tuple[float, float]:
    """The ratio of two means over the same rounds, and its standard error."""
    value = top.sum() / bottom.sum()
    return float(value), float((top - value * bottom).sem() / bottom.mean())


def effort(module: str) -> float:
    """The multiple of the default numbers of rounds that the command line asks for."""
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.accuracy.{module}")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the rounds")
    return float(parser.parse_args().effort)
