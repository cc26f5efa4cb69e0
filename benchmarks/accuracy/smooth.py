"""The regret of the smooth prior: against the paper's figures, and against the NPMLE.

    python -m benchmarks.accuracy.smooth [--effort 1]

Regret is the mean squared distance from the oracle's estimates, over the oracle's own loss.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy.priors import TRUTHS
from benchmarks.accuracy.rounds import TARGETS, effort, play, ratio
from benchmarks.tables import markdown
from pyhetEB.arrays import FloatArray
from pyhetEB.fit import Fit
from pyhetEB.simulation.design import PAPER_DESIGNS

PAPER_HET = {
    200: [(0.12, 0.13), (0.19, 0.15), (0.12, 0.11), (0.17, 0.18)],
    5000: [(0.0089, 0.0097), (0.019, 0.016), (0.0087, 0.0079), (0.011, 0.012)],
}
"""The paper's Table 1 for mu and q_0.1, in the order of ``PAPER_DESIGNS``."""

PAPER_ROUNDS = {200: 400, 5000: 60}
OTHER_ROUNDS = {200: 30, 1000: 24, 5000: 10}


def regret(fit: Fit, alpha: float | None, truth: FloatArray, best: FloatArray) -> dict[str, float]:
    """The two mean squares whose ratio is the regret."""
    estimate = fit.estimates["mu"] if alpha is None else fit.quantile(alpha)
    return {"distance": np.mean((estimate - best) ** 2), "loss": np.mean((truth - best) ** 2)}


def against_paper(scale: float) -> Iterator[list[str]]:
    """A row for each cell of the paper's table."""
    for n, figures in PAPER_HET.items():
        for design, published in zip(PAPER_DESIGNS, figures, strict=True):
            scores = play(regret, design, n, "smooth", round(scale * PAPER_ROUNDS[n]))
            row = [f"{n:,}", design]
            for target, paper in zip(TARGETS, published, strict=True):
                value, error = ratio(scores[target, "distance"], scores[target, "loss"])
                row += [f"{value:#.3g} ({error:.1g})", f"{value / paper:.0%}"]
            yield row


def against_npmle(scale: float) -> Iterator[list[str]]:
    """A row for each prior: smooth's regret over npmle's, on the same units."""
    for design in TRUTHS:
        row = [design]
        for n, rounds in OTHER_ROUNDS.items():
            ours, theirs = (
                play(regret, design, n, method, round(scale * rounds))
                for method in ("smooth", "npmle")
            )
            found = [ratio(ours[each, "distance"], theirs[each, "distance"]) for each in TARGETS]
            values = " / ".join(f"{value:.2f}" for value, _ in found)
            row.append(f"{values} ({max(error for _, error in found):.2f})")
        yield row


def main() -> None:
    """Print both tables."""
    scale = effort("smooth")
    header = ["units", "design", "mu", "of the paper's", "q_0.1", "of the paper's"]
    print(markdown(header, against_paper(scale)), end="\n\n", flush=True)
    print(markdown(["prior", *(f"{n:,} units" for n in OTHER_ROUNDS)], against_npmle(scale)))


if __name__ == "__main__":
    main()
