"""The coverage of 90% intervals and the false discovery rate of lists, for smooth and npmle.

    python -m benchmarks.accuracy.coverage [--effort 1]

Lists are of the lowest tenth. A discovery is false if the unit's true target is not among the
lowest tenth of its round. The realised rate is the mean over rounds of the false share of the
list, with an empty list counting as none.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.accuracy.rounds import TARGETS, effort, play
from benchmarks.tables import markdown
from pyhetEB.arrays import FloatArray
from pyhetEB.fit import Fit
from pyhetEB.posterior.decisions import shortlist, tail_probability
from pyhetEB.simulation.design import PAPER_DESIGNS

LEVEL, SHARE, RATES = 0.9, 0.1, (0.1, 0.2, 0.3)
METHODS = ("smooth", "npmle")
ROUNDS = {200: 120, 5000: 50}
OTHERS = ("skewed", "heavy-tailed", "U-shaped dependence", "uniform", "bimodal, 5,000 rows")
OTHER_UNITS, OTHER_ROUNDS = 1000, 16


def decide(fit: Fit, alpha: float | None, truth: FloatArray, _: FloatArray) -> dict[str, float]:
    """The share of intervals that cover, and each list's length and false share."""
    ends = fit.interval(LEVEL, alpha)
    found = {"covered": np.mean((ends["lower"] <= truth) & (truth <= ends["upper"]))}
    outside = truth > np.quantile(truth, SHARE)
    # These are the two steps of Fit.select, with the costly one shared among the rates.
    z = 0.0 if alpha is None else ndtri(alpha)
    chance = tail_probability(fit._record.parts, SHARE, "lower", z)
    stats = fit._record.units.stats
    own = stats.mean + z * np.sqrt(stats.ss / stats.size)
    for rate in RATES:
        listed = shortlist(chance, own, SHARE, rate)
        found[f"claimed {rate}"] = np.sum(listed * (1 - chance)) / max(listed.sum(), 1)
        found[f"listed {rate}"] = listed.sum()
        found[f"false {rate}"] = np.sum(listed & outside) / max(listed.sum(), 1)
    return found


def cell(scores: pd.DataFrame, name: str) -> str:
    """The mean for each target, and the larger standard error."""
    columns = scores[[(target, name) for target in TARGETS]]
    return " / ".join(f"{mean:.3f}" for mean in columns.mean()) + f" ({columns.sem().max():.3f})"


def rows(method: str, scale: float) -> Iterator[list[str]]:
    """A row for each of the paper's designs and sizes, and for some continuous priors besides."""
    runs = [(design, n, rounds) for n, rounds in ROUNDS.items() for design in PAPER_DESIGNS]
    for design, n, rounds in runs + [(design, OTHER_UNITS, OTHER_ROUNDS) for design in OTHERS]:
        scores = play(decide, design, n, method, round(scale * rounds))
        names = ["covered", *(f"false {rate}" for rate in RATES)]
        yield [f"{n:,}", design, *(cell(scores, name) for name in names)]


def pooled(scale: float) -> Iterator[list[str]]:
    """A row for each method, size and rate, over the paper's designs and both targets together."""
    for method, (n, rounds), rate in product(METHODS, ROUNDS.items(), RATES):
        count = round(scale * rounds)
        scores = pd.concat([play(decide, design, n, method, count) for design in PAPER_DESIGNS])
        listed, claimed, false = (
            scores.xs(f"{name} {rate}", axis=1, level=1) for name in ("listed", "claimed", "false")
        )
        means = [f"{np.mean(listed):.1f}", f"{np.mean(listed == 0):.0%}", f"{np.mean(claimed):.3f}"]
        realised = f"{np.mean(false):.3f} ({false.mean(axis=1).sem():.3f})"
        yield [method, f"{n:,}", str(rate), *means, realised]


def main() -> None:
    """Print a table for each method, and one that pools the designs."""
    scale = effort("coverage")
    header = ["units", "design", "coverage", *(f"`fdr={rate}`" for rate in RATES)]
    for method in METHODS:
        print(markdown(header, rows(method, scale)), end="\n\n", flush=True)
    header = ["method", "units", "`fdr`", "mean length", "empty lists", "claimed", "realised"]
    print(markdown(header, pooled(scale)))


if __name__ == "__main__":
    main()
