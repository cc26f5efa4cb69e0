# %% [markdown]
# # Detecting low units
#
# Suppose the task is to name the units whose mu, or whose 0.1 quantile, is at or below c, and a
# wrong call costs the distance from the truth to c. The best rule flags a unit when its posterior
# mean is at or below c, which is what `fit.flag(c)` does. `thresholds=` scores that loss. Relative
# regret is the loss in excess of an oracle's that knows the prior, as a share of the oracle's.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import pyhetEB as eb

QUICK = False  # True gives a rough run in seconds

study = eb.regret_study(
    5000,
    seed=0,
    rounds=2 if QUICK else 10,
    methods=["sieve", "hom"],
    targets=[],
    thresholds={"mu": -0.2, 0.1: -0.9},
)
study[["method", "target", "threshold", "relative_regret", "relative_regret_se"]]

# %% [markdown]
# ## The paper's figure
#
# The same study with 1,000 rounds is part of the run behind [Table 1](table1.md). To draw it, save
# [table1.csv](data/table1.csv) in a folder `data`. The paper's HET is `sieve`. The scale is
# logarithmic so that all four methods show. Two Monte Carlo standard errors each way are shaded,
# and are about as wide as the lines.

# %% alt="Relative regret of four methods against the threshold, for the mean and the 0.1 quantile"
curves = pd.read_csv("data/table1.csv").query("loss == 'threshold'")
targets = {"mu": "(a) Detecting a low mean", "q0.1": "(b) Detecting a low 0.1 quantile"}
looks = {
    "sieve": {"color": "black", "linewidth": 2.4},
    "hom": {"color": "#D55E00", "marker": "X"},
    "het-s": {"color": "#E69F00", "marker": "^"},
    "naive": {"color": "#009E73", "marker": "d"},
}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.7), layout="constrained", sharey=True)
for ax, (target, title) in zip(axes, targets.items(), strict=True):
    for method, look in looks.items():
        line = curves[(curves["target"] == target) & (curves["method"] == method)]
        c, regret, se = line["threshold"], line["relative_regret"], line["relative_regret_se"]
        ax.plot(c, regret, label=method, markersize=4, **look)
        ax.fill_between(c, regret - 2 * se, regret + 2 * se, color=look["color"], alpha=0.2, lw=0)
    ax.set(xlabel="Threshold, $c$", yscale="log")
    ax.set_title(title, loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
axes[0].set_ylabel("Relative regret")
axes[0].legend(frameon=False)

# %% [markdown]
# ## The paper's statements, checked

# %%
regret = curves.pivot_table("relative_regret", ["target", "threshold"], "method")
lead = regret["hom"] - regret["sieve"]
print(f"For mu, sieve beats hom at {(lead['mu'] > 0).sum()} of {len(lead['mu'])} thresholds")
for target in targets:
    ends = lead[target].iloc[[0, -1]].items()
    print(f"Its lead for {target}:", ", ".join(f"{value:.3f} at c = {c:g}" for c, value in ends))
print("Least regret for q0.1:", regret.loc["q0.1"].min()[["het-s", "naive"]].round(2).to_dict())

# %% [markdown]
# | The paper says | Here |
# | --- | --- |
# | For mu, `sieve` beats `hom` at every c | Not midway along (a), where `hom` edges ahead |
# | For mu, its lead grows as c falls | Yes, from end to end |
# | For the quantile, its lead shrinks as c falls | Yes |
# | For the quantile, `het-s` and `naive` stay above 0.2 | Not `naive`, at the right end of (b) |
#
# At the right end of (b), c is near the middle of the population. Shrinking towards the middle
# moves few units across it, so a method that does not shrink loses little.
