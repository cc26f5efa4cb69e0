"""The robust method against known truth, and how often the warning about shape appears.

python -m benchmarks.accuracy.robust [--effort 1]
"""

import warnings
import zlib

import numpy as np
import pandas as pd
from scipy import stats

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


def warned(name: str, rounds: int) -> float:
    """The share of panels of 200 units on which a normal-theory method would warn."""
    panels = (load_units("y ~ 1 | unit", draw(name, 200, number)[0]) for number in range(rounds))
    return float(np.mean([shape is not None and shape.costly for shape in map(row_shape, panels)]))


def main() -> None:
    """Print the table."""
    scale = effort("robust")
    warnings.filterwarnings("ignore", category=DataWarning)
    rows = []
    for name, (*_, size, rival) in CASES.items():
        played = pd.DataFrame(play(name, number) for number in range(round(ROUNDS * scale)))
        loss = "{:.3f} ({:.3f})".format(*ratio(played["robust"], played["rival"]))
        covered = f"{played['mu'].mean():.1%} / {played['q'].mean():.1%}"
        share = warned(name, round(WARNING_ROUNDS * scale))
        rows.append([name, str(size), rival, loss, covered, f"{share:.1%}"])
    print(markdown(["rows", "size", "against", "loss", "coverage", "warning"], rows))


if __name__ == "__main__":
    main()
