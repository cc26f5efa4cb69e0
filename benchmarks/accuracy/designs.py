"""`cluster` and `absorb` with a known truth: python -m benchmarks.accuracy.designs [--effort 2]

`smooth` is compared with the same fit without the options, and with lme4's mixed model, which needs
R. Rounds are kept under benchmarks/.cache/designs: delete that folder after changing an estimator.
"""

import re
import subprocess
import tempfile
import warnings
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pyhetEB as eb
from benchmarks.accuracy.rounds import CACHE, SEED, effort, ratio
from benchmarks.accuracy.study_designs import STUDIES, Sample
from benchmarks.tables import markdown

FOLDER = CACHE.with_name("designs")
# Ours and then lme4's, which takes seconds a round. Small studies need more for the same precision.
ROUNDS = {
    "classes": (20, 5),
    "schools": (100, 40),
    "pupils": (300, 40),
    "unequal classes": (40, 10),
    "unequal pupils": (50, 8),
    "classes in schools": (40, 10),
    "skewed": (40, 10),
}


def draw(name: str, number: int) -> Sample:
    """One round's study. The same arguments give the same rows."""
    return STUDIES[name].draw(np.random.default_rng([SEED, zlib.crc32(name.encode()), number]))


def _scores(fit: eb.Fit, sample: Sample) -> dict[str, float]:
    table, band = fit.estimates, fit.interval(0.9)
    mu, sigma = sample.mu[table.index], sample.sigma[table.index]
    covered = (band["lower"] <= mu) & (mu <= band["upper"])
    return {
        "cover": covered.mean(),
        "cover_low": covered[sigma <= np.median(sigma)].mean(),
        "sigma": table["sigma"].mean() / sigma.mean(),
        "error": ((table["mu"] - mu) ** 2).mean(),
    }


def ours(name: str, numbers: range) -> list[dict[str, float]]:
    """Score `smooth` with the options."""
    study, samples = STUDIES[name], (draw(name, number) for number in numbers)
    options = {"cluster": study.cluster, "absorb": study.absorb}
    return [_scores(eb.hetEB("y ~ 1 | t", s.rows, method="smooth", **options), s) for s in samples]


def without(name: str, numbers: range) -> list[dict[str, float]]:
    """Score `smooth` with classes ignored, and with dummies for the factor."""
    absorb, samples = STUDIES[name].absorb, (draw(name, number) for number in numbers)
    formula = f"y ~ {f'C({absorb})' if absorb else 1} | t"
    return [_scores(eb.hetEB(formula, s.rows, method="smooth"), s) for s in samples]


def lme4(name: str, numbers: range, crossed: bool = False) -> list[dict[str, float]]:
    """Score lme4's predictions, with units and classes random and the factor fixed.

    If `crossed`, the factor is random too, as it is in these studies.
    """
    formula = STUDIES[name].lme4
    formula = re.sub(r"factor\((\w+)\)", r"(1 | \1)", formula) if crossed else formula
    samples = [draw(name, number) for number in numbers]
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{number}.csv" for number in numbers]
        for sample, path in zip(samples, paths, strict=True):
            sample.rows.to_csv(path, index=False)
        script = Path(__file__).with_name("lme4.R")
        subprocess.run(["Rscript", script, formula, *paths], check=True)
        found = [pd.read_csv(f"{path}.mu") for path in paths]
    pairs = zip(found, samples, strict=True)
    return [{"error": ((fit["mu"] - sample.mu[fit["t"]]) ** 2).mean()} for fit, sample in pairs]


def played(method: str, name: str, rounds: int) -> pd.DataFrame:
    """The scores of the first `rounds` rounds."""
    path = FOLDER / f"{method}-{name}.pickle"
    scores = pd.read_pickle(path).to_dict("records") if path.exists() else []
    if len(scores) < rounds:
        play = {
            "ours": ours,
            "without": without,
            "lme4": lme4,
            "crossed": partial(lme4, crossed=True),
        }
        scores += play[method](name, range(len(scores), rounds))
        FOLDER.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(scores).to_pickle(path)
    return pd.DataFrame(scores[:rounds])


def main() -> None:
    """Print a line for each study."""
    warnings.simplefilter("ignore", eb.DataWarning)
    multiple, lines = effort("designs"), []
    for name, counts in ROUNDS.items():
        many, few = (max(round(multiple * count), 2) for count in counts)
        fit, mixed = played("ours", name, many), played("lme4", name, few)
        plain = played("without", name, min(few, 10))
        over, se = ratio(fit["error"][:few], mixed["error"])
        crossed = ""
        if STUDIES[name].absorb:
            crossed = "{:.2f} ({:.2f})".format(
                *ratio(fit["error"][:few], played("crossed", name, few)["error"])
            )
        lines.append(
            [
                name,
                f"{many} / {few}",
                f"{fit['cover'].mean():.1%} ({100 * fit['cover'].sem():.1f})",
                f"{fit['cover_low'].mean():.1%}",
                f"{fit['sigma'].mean():.3f}",
                f"{fit['error'].mean():.4f}",
                f"{over:.2f} ({se:.2f})",
                crossed,
                f"{plain['cover'].mean():.0%}; {plain['error'].mean():.4f}",
            ]
        )
    header = ["study", "rounds, ours / lme4's", "cover (se)", "cover, low sigma", "sigma / true"]
    header += [
        "squared error",
        "over lme4's (se)",
        "over crossed (se)",
        "without the options: cover; error",
    ]
    print(markdown(header, lines))


if __name__ == "__main__":
    main()
