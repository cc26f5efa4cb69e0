"""The robust method against known truth, and how often the warning about shape appears.

python -m benchmarks.accuracy.robust [--effort 1]
"""

import warnings
import zlib

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import pyhetEB as eb
from benchmarks.accuracy.rounds import effort, ratio
from benchmarks.tables import markdown
from pyhetEB.arrays import FloatArray
from pyhetEB.data import load_units
from pyhetEB.errors import DataWarning
from pyhetEB.methods.robust.shape import row_shape
from pyhetEB.simulation.design import PAPER_DESIGNS, Design

UNITS, ROUNDS, WARNING_ROUNDS, ALPHA = 1000, 12, 250, 0.1
SEED = 2028  # the method's constants were chosen on other seeds
BETA = (3, 27)
NORMAL, EXPONENTIAL = stats.norm(), stats.expon(-1)

CASES = {
    **{f"normal, {name}": (NORMAL, *each, "smooth") for name, each in PAPER_DESIGNS.items()},
    "exponential, var_sigma2=0.018": (EXPONENTIAL, Design(var_sigma2=0.018), 8, "linear"),
    "exponential, calibrated": (EXPONENTIAL, Design(), 15, "linear"),
    "exponential, one sigma": (EXPONENTIAL, Design(var_sigma2=0, cor=0), 12, "linear"),
    "t(3), calibrated": (stats.t(3, scale=3**-0.5), Design(), 8, "linear"),
    "0 or 1, beta(3, 27) rates": (None, Design(), 12, "oracle"),
}
"""The law of the errors, the design, the rows in a unit, and what robust is set against."""

VAGUE = {
    "given, 300 units of 12 rows": (300, 12, -1.0, 0.8, 0.3),
    "given, 1,000 units of 12 rows": (1000, 12, -1.0, 0.8, 0.3),
    "50 units of 12 rows": (50, 12, -1.0, 0.0, 0.5),
    "rare, 100 units of 3,000 rows": (100, 3000, -7.0, 0.0, 0.6),
    "rare, 5,000 units of 12 rows": (5000, 12, -6.0, 0.0, 0.6),
}
"""0/1 panels that leave the prior's spread vague.

Each has its units and their rows, and then for the log odds the mean, the slope on a standard
normal covariate, and the standard deviation that is left.
"""
VAGUE_ROUNDS = 16


def draw(name: str, units: int, number: int) -> tuple[pd.DataFrame, FloatArray, FloatArray]:
    """One round's rows, with the units' true means and quantiles."""
    errors, design, size, _ = CASES[name]
    rng = np.random.default_rng([SEED, zlib.crc32(name.encode()), units, number])
    unit = np.repeat(np.arange(units), size)
    if errors is None:
        mu = rng.beta(*BETA, units)
        y, quantile = 1.0 * (rng.random(len(unit)) < mu[unit]), 1.0 * (mu > 1 - ALPHA)
    else:
        mu, sigma = design.draw_parameters(units, rng)
        y = mu[unit] + sigma[unit] * errors.rvs(len(unit), random_state=rng)
        quantile = mu + sigma * errors.ppf(ALPHA)
    return pd.DataFrame({"y": y, "unit": unit}), mu, np.asarray(quantile, np.float64)


def play(name: str, number: int) -> dict[str, float]:
    """The losses of robust and of its rival, and the coverage of robust's 90% intervals."""
    (data, mu, quantile), (*_, size, rival) = draw(name, UNITS, number), CASES[name]
    fit = eb.hetEB("y ~ 1 | unit", data, method="robust", progress=False)
    if rival == "oracle":
        other = (BETA[0] + size * fit.estimates["mean"]) / (sum(BETA) + size)
    else:
        other = eb.hetEB("y ~ 1 | unit", data, method=rival, progress=False).estimates["mu"]
    found = {
        "robust": ((fit.estimates["mu"] - mu) ** 2).mean(),
        "rival": ((other - mu) ** 2).mean(),
    }
    for target, truth, alpha in (("mu", mu, None), ("q", quantile, ALPHA)):
        band = fit.interval(0.9, alpha)
        found[target] = ((band["lower"] <= truth) & (truth <= band["upper"])).mean()
    return found


def play_vague(name: str, number: int) -> dict[str, float]:
    """The losses of robust and of linear, and the coverage of robust's 90% intervals."""
    units, size, centre, slope, sd = VAGUE[name]
    rng = np.random.default_rng([SEED, zlib.crc32(name.encode()), number])
    unit, x = np.repeat(np.arange(units), size), rng.normal(size=units)
    mu = expit(centre + slope * x + rng.normal(0, sd, units))
    data = pd.DataFrame({"y": 1.0 * (rng.random(len(unit)) < mu[unit]), "unit": unit, "x": x[unit]})
    fits = {
        method: eb.hetEB(
            "y ~ 1 | unit", data, method=method, given="x" if slope else None, progress=False
        )
        for method in ("robust", "linear")
    }
    band = fits["robust"].interval(0.9)
    found = {method: ((fit.estimates["mu"] - mu) ** 2).mean() for method, fit in fits.items()}
    return found | {"mu": ((band["lower"] <= mu) & (mu <= band["upper"])).mean()}


def vague_table(rounds: int) -> str:
    """The loss over linear's, and the coverage on average and in the worst round."""
    rows = []
    for name in VAGUE:
        played = pd.DataFrame(play_vague(name, number) for number in range(rounds))
        loss = "{:.3f} ({:.3f})".format(*ratio(played["robust"], played["linear"]))
        covered = played["mu"]
        rows.append(
            [name, loss, f"{covered.mean():.1%} ({covered.sem():.1%})", f"{covered.min():.0%}"]
        )
    return markdown(["0/1 rows", "loss", "coverage", "worst round"], rows)


def warned(name: str, rounds: int) -> float:
    """The share of panels of 200 units on which a normal-theory method would warn."""
    panels = (load_units("y ~ 1 | unit", draw(name, 200, number)[0]) for number in range(rounds))
    return float(np.mean([shape is not None and shape.costly for shape in map(row_shape, panels)]))


def main() -> None:
    """Print the tables."""
    scale = effort("robust")
    warnings.filterwarnings("ignore", category=DataWarning)
    rows = []
    for name, (*_, size, rival) in CASES.items():
        played = pd.DataFrame(play(name, number) for number in range(round(ROUNDS * scale)))
        loss = "{:.3f} ({:.3f})".format(*ratio(played["robust"], played["rival"]))
        covered = f"{played['mu'].mean():.1%} / {played['q'].mean():.1%}"
        share = warned(name, round(WARNING_ROUNDS * scale))
        rows.append([name, str(size), rival, loss, covered, f"{share:.1%}"])
    print(markdown(["rows", "size", "against", "loss", "coverage", "warning"], rows), end="\n\n")
    print(vague_table(round(VAGUE_ROUNDS * scale)))


if __name__ == "__main__":
    main()
