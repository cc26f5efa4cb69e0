# %% [markdown]
# # Detecting low units
#
# Suppose the task is to name the units whose mu, or whose 0.1 quantile, is at or below c, and a
# wrong call costs the distance from the truth to c. The best rule flags a unit when its posterior
# mean is at or below c, which is what `fit.flag(c)` does. `thresholds=` scores that loss:

# %% [hide]
import os
from pathlib import Path

import pandas as pd

import pyhetEB as eb
from pyhetEB.present.plots import style

QUICK = os.environ.get("HETEB_QUICK") == "1"

# %%
study = eb.regret_study(
    5000,
    seed=0,
    rounds=2 if QUICK else 10,
    methods=["sieve", "hom"],
    targets=[],
    thresholds={"mu": -0.2, 0.1: -0.9},
)
study[["method", "target", "threshold", "relative_regret", "relative_regret_se"]]

# %% [hide]
curves = pd.read_csv(Path(__file__).parent / "data" / "table1.csv").query("loss == 'threshold'")
f"""
## The paper's figure

The design is the calibrated one, with {curves["n"].min():,} units and {curves["rounds"].min():,}
rounds. The curves come from the run behind [Table 1](table1.md), which
`python -m benchmarks.accuracy.table1` repeats. The paper's HET is `sieve`. Bands span two Monte
Carlo standard errors each way, and the scale is logarithmic so that all four methods show.
"""

# %% [hide]
TITLES = {"mu": "Detecting a low mean", "q0.1": "Detecting a low 0.1 quantile"}
for ax, (target, title) in zip(style.panels(2), TITLES.items(), strict=True):
    for method, line in curves[curves["target"] == target].groupby("method", sort=False):
        c, regret, error = line["threshold"], line["relative_regret"], line["relative_regret_se"]
        look = style.method_style(method)
        ax.plot(c, regret, label=method, **look)
        ax.fill_between(c, regret - 2 * error, regret + 2 * error, color=look["color"], alpha=0.25)
    ax.set_yscale("log")
    style.label(ax, x="threshold, c", y="relative regret", title=title)
ax.figure.legend(
    *ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
)

# %% [markdown]
# ## The paper's statements, checked

# %% [hide]
regret = curves.pivot_table("relative_regret", ["target", "threshold"], "method")
mu, q = regret.loc["mu"], regret.loc["q0.1"]
lead = regret["hom"] - regret["sieve"]


def ends(values: pd.Series) -> str:
    """The values at the lowest and the highest threshold."""
    return ", ".join(f"{value:.3f} at c = {c:g}" for c, value in values.iloc[[0, -1]].items())


least = q[["het-s", "naive"]].min().min()
claims = [
    (
        "For mu, `sieve` beats `hom` at every c",
        (lead["mu"] > 0).all(),
        f"it does at {(lead['mu'] > 0).sum()} of {len(mu)} thresholds",
    ),
    (
        "For mu, its lead grows as c falls",
        lead["mu"].iloc[0] > lead["mu"].iloc[-1],
        ends(lead["mu"]),
    ),
    (
        "For the quantile, its lead shrinks as c falls",
        lead["q0.1"].iloc[0] < lead["q0.1"].iloc[-1],
        ends(lead["q0.1"]),
    ),
    ("For the quantile, `het-s` and `naive` stay above 0.2", least > 0.2, f"least: {least:.2f}"),
]
pd.DataFrame(claims, columns=["statement", "holds", "measured"])

# %% [markdown]
# The trends are those that the paper describes, and its two sweeping statements fail only locally.
# Midway along the left panel, `hom` draws level with `sieve` and edges ahead. At the right end of
# the right panel, c is near the middle of the population, where shrinking towards the middle moves
# few units across it, so `naive` loses little.
