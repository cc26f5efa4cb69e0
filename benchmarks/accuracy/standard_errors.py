"""The figures in docs/standard-errors.md: python -m benchmarks.accuracy.standard_errors

The comparison with metafor needs R with that package (Debian's r-cran-metafor).
"""

import subprocess
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import pyhetEB as eb
from benchmarks.accuracy.rounds import effort
from benchmarks.tables import markdown
from pyhetEB.arrays import FloatArray

Draw = Callable[[np.random.Generator, int], FloatArray]

# Each has variance 1.
PRIORS: dict[str, Draw] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "two points, 10% on one": lambda rng, n: (rng.random(n) < 0.1) / 0.3,
    "t(3)": lambda rng, n: rng.standard_t(3, n) / np.sqrt(3),
}
_METAFOR = r"""
d <- read.csv(file("stdin")); d$g <- factor(d$g)
for (mods in c(~1, ~x + g)) {
  fit <- metafor::rma(y, sei = se, mods = mods, data = d, control = list(threshold = 1e-12))
  cat(sprintf("%.15g", metafor::blup(fit)$pred), "\n")
}
"""


def covered(band: pd.DataFrame, truth: FloatArray) -> float:
    return float(np.mean((band["lower"] <= truth) & (truth <= band["upper"])))


def errors(rng: np.random.Generator, n: int) -> FloatArray:
    """Standard errors about 1, of which the 90th percentile is 3.6 times the 10th."""
    return np.exp(rng.normal(0, 0.5, n))


def against_metafor(rng: np.random.Generator) -> str:
    se, x, g = errors(rng, 300), rng.normal(size=300), rng.choice(list("abc"), 300)
    table = pd.DataFrame(
        {"y": x + rng.normal(size=300) * np.hypot(1, se), "se": se, "x": x, "g": g}
    )
    command, text = ["Rscript", "-e", _METAFOR], table.to_csv(index=False)
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    rows = []
    for given, line in zip([None, table[["x", "g"]]], done.stdout.splitlines(), strict=True):
        mu = eb.hetEB_se(table["y"], se, method="linear", given=given).estimates["mu"]
        rows.append([given is not None, f"{np.abs(mu - np.array(line.split(), float)).max():.0e}"])
    return markdown(["moderators", "largest difference from metafor's BLUPs"], rows)


def robust_intervals(rng: np.random.Generator, rounds: int) -> str:
    rows = []
    for name, draw in PRIORS.items():
        for scale in (0.5, 2):
            found = []
            for _ in range(rounds):
                effect, se = draw(rng, 500), scale * errors(rng, 500)
                fit = eb.hetEB_se(effect + se * rng.normal(size=500), se, method="linear")
                bands = [fit.interval(0.9, kind=kind) for kind in ("posterior", "ebci")]
                width = np.mean(bands[1]["upper"] - bands[1]["lower"]) / np.mean(3.29 * se)
                found.append([*(covered(band, effect) for band in bands), width])
            rows.append([name, scale, *(f"{value:.1%}" for value in np.mean(found, axis=0))])
    header = ["effects", "typical se", "posterior covers", "ebci covers", "its width over raw"]
    return markdown(header, rows)


def precision(rng: np.random.Generator, rounds: int) -> str:
    designs = {"nothing": (0, 0), "the level": (1, 0), "the spread": (0, 0.7), "both": (1, 0.7)}
    rows = []
    for name, (slope, power) in designs.items():
        losses = np.zeros(7)
        for _ in range(rounds):
            se = errors(rng, 5000)
            mean, sd = slope * np.log(se), 0.7 * se**power
            effect = mean + sd * rng.normal(size=5000)
            y = effect + se * rng.normal(size=5000)
            found = [
                eb.hetEB_se(y, se, method=method, given=given).estimates["mu"]
                for method in ("smooth", "npmle", "linear")
                for given in (None, "se")
            ]
            oracle = mean + sd**2 / (sd**2 + se**2) * (y - mean)
            losses += [np.mean((each - effect) ** 2) for each in (*found, oracle)]
        rows.append([name, *(f"{loss / losses[-1]:.3f}" for loss in losses[:-1])])
    header = [f"{m}{g}" for m in ("smooth", "npmle", "linear") for g in ("", ", given se")]
    return markdown(["se predicts", *header], rows)


def few_degrees(rng: np.random.Generator, rounds: int) -> str:
    rows = []
    for name, draw in PRIORS.items():
        found = []
        for _ in range(rounds):
            effect, sigma = draw(rng, 1000), errors(rng, 1000)
            y, se = (
                effect + sigma * rng.normal(size=1000),
                sigma * np.sqrt(rng.chisquare(3, 1000) / 3),
            )
            fits = [
                eb.hetEB_se(y, se, df=df, method=m)
                for m in ("smooth", "linear")
                for df in (3, None)
            ]
            found.append([covered(fit.interval(0.9), effect) for fit in fits])
        rows.append([name, *(f"{value:.1%}" for value in np.mean(found, axis=0))])
    return markdown(
        ["effects", "smooth, df=3", "smooth, as known", "linear, df=3", "linear, as known"], rows
    )


def variance(rng: np.random.Generator, rounds: int) -> str:
    def from_pairs(effect: FloatArray) -> eb.Fit:
        se = errors(rng, len(effect))
        return eb.hetEB_se(effect + se * rng.normal(size=len(se)), se, method="naive")

    def from_rows(effect: FloatArray) -> eb.Fit:
        unit = np.repeat(np.arange(len(effect)), rng.integers(1, 12, len(effect)))
        y = effect[unit] + 2 * errors(rng, len(effect))[unit] * rng.normal(size=len(unit))
        return eb.hetEB("y ~ 1 | unit", {"y": y, "unit": unit}, method="naive")

    rows = []
    for name, draw in PRIORS.items():
        for source, fit in {"pairs": from_pairs, "1 to 11 rows": from_rows}.items():
            found, se = np.transpose([fit(draw(rng, 500)).effect_variance() for _ in range(rounds)])
            mean = f"{found.mean():.3f} ({found.std() / np.sqrt(rounds):.3f})"
            rows.append([name, source, mean, f"{np.mean(np.abs(found - 1) < 1.96 * se):.1%}"])
    return markdown(["effects", "from", "mean estimate (s.e.)", "95% interval covers"], rows)


def main() -> None:
    scale = effort("standard_errors")
    warnings.simplefilter("ignore", eb.HetEBWarning)  # the fits that ignore precision rightly warn
    print(against_metafor(np.random.default_rng(0)), end="\n\n", flush=True)
    studies = {robust_intervals: 100, precision: 10, few_degrees: 20, variance: 1000}
    for seed, (study, rounds) in enumerate(studies.items()):
        print(study(np.random.default_rng(seed), int(rounds * scale)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
