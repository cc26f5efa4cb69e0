"""The long run behind the paper's Table 1 and its figure on detection.

    python -m benchmarks.accuracy.table1 [--rounds 1000] [--jobs N]

It writes vignettes/data/table1.csv. Finished rounds are kept under benchmarks/.cache/table1, so a
run that is stopped carries on where it left off. Delete that folder after changing an estimator.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tables import markdown
from pyhetEB.simulation.design import PAPER_DESIGNS, check_sizes
from pyhetEB.simulation.losses import read_criteria
from pyhetEB.simulation.study import Study, read_methods

ROOT = Path(__file__).resolve().parents[2]
CACHE = ROOT / "benchmarks" / ".cache" / "table1"
RESULTS = ROOT / "vignettes" / "data" / "table1.csv"

METHODS = ("sieve", "het-s", "hom", "naive")
UNITS = (200, 5000)
SEED = 0
THRESHOLDS = {"mu": np.linspace(-0.3, 0.0, 13), 0.1: np.linspace(-1.0, -0.7, 13)}
BATCH = 50


def study(design_name: str, n: int, method: str) -> Study:
    """One method on one design. The figure's thresholds ride along in the design that it uses."""
    design, size = PAPER_DESIGNS[design_name]
    thresholds = THRESHOLDS if (design_name, n) == ("calibrated", 5000) else None
    criteria = read_criteria(("mu", 0.1), thresholds)
    return Study(design, n, check_sizes(n, size), read_methods(method), criteria, SEED)


def resume(plan: Study, path: Path, rounds: int, jobs: int | None) -> np.ndarray:
    """The first ``rounds`` rounds, playing and saving those that ``path`` lacks."""
    scores = list(np.load(path)) if path.exists() else []
    while len(scores) < rounds:
        scores += plan.play_all(range(len(scores), min(len(scores) + BATCH, rounds)), jobs, False)
        partial = path.with_suffix(".part.npy")
        np.save(partial, scores)
        partial.replace(path)
    return np.array(scores[:rounds])


def run(rounds: int, jobs: int | None = None, cache: Path = CACHE) -> pd.DataFrame:
    """Every cell of the table, and the figure's curves."""
    cache.mkdir(parents=True, exist_ok=True)
    tables = []
    for method in METHODS:
        for n in UNITS:
            for name in PAPER_DESIGNS:
                plan = study(name, n, method)
                scores = resume(plan, cache / f"{method}-{n}-{name}.npy", rounds, jobs)
                labels = pd.DataFrame({"design": [name], "n": n, "rounds": rounds})
                tables.append(labels.join(plan.table(scores), how="cross"))
    return pd.concat(tables, ignore_index=True)


def main() -> None:
    """Run or resume, write the CSV and print the table."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.table1")
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--jobs", type=int, help="workers; the results do not depend on it")
    parser.add_argument("--out", type=Path, default=RESULTS)
    options = parser.parse_args()
    results = run(options.rounds, options.jobs)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    results.to_csv(options.out, index=False, float_format="%.5g")
    cells = results[results["loss"] == "squared"].pivot_table(
        "relative_regret", ["target", "n", "method"], "design", sort=False
    )
    rows = ([*key, *(f"{value:#.3g}" for value in row)] for key, row in cells.iterrows())
    print(markdown([*cells.index.names, *cells.columns], rows))


if __name__ == "__main__":
    main()
