"""The regret of the smooth prior: against the paper's figures, and against the NPMLE.

    python -m benchmarks.accuracy.smooth [--effort 1]

Regret is the mean squared distance from the oracle's estimates, over the oracle's own loss.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy.priors import OVERLAPPING, SHAPES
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
OVERLAPPING_UNITS, OVERLAPPING_ROUNDS = 1000, 60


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


def over_npmle(design: str, n: int, rounds: int) -> str:
    """Smooth's regret over npmle's on the same units, for each target, and the larger error."""
    ours, theirs = (play(regret, design, n, method, rounds) for method in ("smooth", "npmle"))
    found = [ratio(ours[each, "distance"], theirs[each, "distance"]) for each in TARGETS]
    values = " / ".join(f"{value:.2f}" for value, _ in found)
    return f"{values} ({max(error for _, error in found):.2f})"


def on_shapes(scale: float) -> Iterator[list[str]]:
    """A row for each named prior."""
    for design in SHAPES:
        sizes = OTHER_ROUNDS.items()
        yield [design, *(over_npmle(design, n, round(scale * rounds)) for n, rounds in sizes)]


def on_overlapping(scale: float) -> Iterator[list[str]]:
    """A row for each random prior of overlapping atoms."""
    for design, truth in OVERLAPPING.items():
        found = over_npmle(design, OVERLAPPING_UNITS, round(scale * OVERLAPPING_ROUNDS))
        yield [design, str(len(truth.prior)), found]


def main() -> None:
    """Print the three tables."""
    scale = effort("smooth")
    header = ["units", "design", "mu", "of the paper's", "q_0.1", "of the paper's"]
    print(markdown(header, against_paper(scale)), end="\n\n", flush=True)
    header = ["prior", "atoms", f"{OVERLAPPING_UNITS:,} units"]
    print(markdown(header, on_overlapping(scale)), end="\n\n", flush=True)
    print(markdown(["prior", *(f"{n:,} units" for n in OTHER_ROUNDS)], on_shapes(scale)))


if __name__ == "__main__":
    main()
