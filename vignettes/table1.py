# %% [markdown]
# # The paper's Table 1
#
# Table 1 of S. C. Ho, "Large-Scale Estimation under Unknown Heteroskedasticity" (arXiv 2507.02293),
# gives the relative regret of four estimators: their squared loss in excess of that of an oracle
# that knows the prior, as a share of the oracle's. The paper's HET is `sieve`. The four designs are
# the calibrated one and three that each change one thing. Here are ten rounds of one column:

# %%
import numpy as np
import pandas as pd
from scipy import special

import pyhetEB as eb

QUICK = False  # True gives a rough run in seconds

methods = ["sieve", "het-s", "hom", "naive"]
study = eb.regret_study(200, seed=0, rounds=10, methods=methods, targets=["mu", 0.1], cor=-0.76)
study[["method", "target", "relative_regret", "relative_regret_se"]]

# %% [markdown]
# ## All 64 cells
#
# With 1,000 rounds a cell, the whole table takes about 20 minutes of one core, so this page reads
# the results: [table1.csv](data/table1.csv) is ours, and [table1_paper.csv](data/table1_paper.csv)
# the paper's. Save both in a folder `data`. In a checkout, `python -m benchmarks.accuracy.table1`
# makes ours again.
#
# Each cell reads: ours ± its Monte Carlo standard error (the paper's). Bold marks a gap of more
# than 30%.

# %%
KEYS = ["target", "n", "method"]
paper = pd.read_csv("data/table1_paper.csv", dtype=str).astype({"n": int})
ours = pd.read_csv("data/table1.csv").query("loss == 'squared'")
cells = paper.melt(KEYS, var_name="design", value_name="paper").merge(ours, validate="1:1")
cells["ratio"] = cells["relative_regret"] / cells["paper"].astype(float)
cells["far"] = (cells["ratio"] - 1).abs() > 0.3
cells["bold"] = np.where(cells["far"], "**", "")
entry = "{0.bold}{0.relative_regret:#.3g}{0.bold} ± {0.relative_regret_se:.1g} ({0.paper})"
cells["text"] = cells.apply(entry.format, axis=1)
table = cells.pivot_table("text", KEYS, "design", aggfunc="first", sort=False)
print(f"{(~cells['far']).sum()} of {len(cells)} cells are within 30% of the paper's")
print(f"Fits that missed their tolerance: {cells['unconverged'].sum()}")

# %% [markdown]
# ### Estimating mu

# %%
table.loc["mu"]

# %% [markdown]
# ### Estimating the 0.1 quantile

# %%
table.loc["q0.1"]

# %% [markdown]
# ## The cells that differ

# %%
far = cells[cells["far"]].groupby(["method", "target", "n"])["ratio"]
far.agg(cells="size", least_ratio="min", most_ratio="max").round(2)

# %% [markdown]
# ### `naive`, for the quantile
#
# The paper's row does not follow from the estimator that it states, $m + z s$ with
# $z = \Phi^{-1}(0.1)$. That estimator's risk is $E[\sigma^2]\,(1/J + 2 z^2 (1 - c_4))$, where
# $c_4 = E[s] / \sigma$. The simulation agrees with this closed form.

# %%
naive = cells.query("method == 'naive' and target == 'q0.1' and n == 5000").set_index("design")
J = np.where(naive.index == "size=7", 7, 15)
c4 = np.sqrt(2 / (J - 1)) * special.gamma(J / 2) / special.gamma((J - 1) / 2)
risk = 0.26 * (1 / J + 2 * special.ndtri(0.1) ** 2 * (1 - c4))
naive.assign(closed_form=risk / naive["oracle_risk"] - 1)[
    ["closed_form", "relative_regret", "paper"]
]

# %% [markdown]
# ### `sieve`, with 5,000 units
#
# The paper does not say where its EM starts or when it stops. pyhetEB's stops when a step adds less
# than `tol` / 10 to the mean log-likelihood, and the table above uses the default `tol`, 1e-5. Here
# is the same estimator stopped sooner, on common panels:

# %%
stops = {f"sieve, tol={tol:g}": {"method": "sieve", "tol": tol} for tol in [1e-2, 1e-3, 1e-4, 1e-5]}
stops["npmle"] = {"method": "npmle"}
options = {"seed": 0, "rounds": 2 if QUICK else 40, "methods": stops, "targets": ["mu", 0.1]}
early = {
    "calibrated": eb.regret_study(5000, **options),
    "size=7": eb.regret_study(5000, 7, **options),
}
stopped = pd.concat(early, names=["design"]).reset_index("design")
published = cells.query("method == 'sieve' and n == 5000 and design in @early")
text = "{0.relative_regret:.4f} ± {0.relative_regret_se:.4f}".format
stopped = pd.concat(
    [
        stopped.assign(text=stopped.apply(text, axis=1)),
        published.assign(method="the paper", text=published["paper"]),
    ]
)
stopped.pivot_table("text", "method", ["design", "target"], aggfunc="first", sort=False)

# %% [markdown]
# Run to convergence, the sieve is nearly the NPMLE, and has nearly its regret. Stopped early, it
# keeps some of the smoothness of its start, which helps when the true prior is smooth. That is
# enough to account for the paper's figures in the calibrated design, and for most of the gap at
# J = 7. It is a likely cause and not a proven one. For a smooth prior on purpose, use
# `method="smooth"`.
#
# ### `het-s`, for mu
#
# The paper fits this prior by EM on sqrt(n) atoms, and pyhetEB fits its exact NPMLE. To see whether
# that matters, here are both on the same panels of the design with J = 7, with EM stopped early and
# late. The last row gives `het-s` the true distribution of mu instead of a fitted one.


# %%
def em_estimates(mean, noise, steps):
    """Posterior means after EM on sqrt(n) atoms, taking the variances ``noise`` as known."""
    count = int(np.ceil(len(mean) ** 0.5))
    atoms, mass = np.quantile(mean, (np.arange(count) + 0.5) / count), np.ones(count)

    def posterior():
        log = np.log(mass[:, None]) - (mean - atoms[:, None]) ** 2 / (2 * noise)
        return special.softmax(log, axis=0)

    for _ in range(steps):
        share = posterior()
        atoms, mass = share @ (mean / noise) / (share @ (1 / noise)), share.mean(axis=1)
    return atoms @ posterior()


def regrets(n, seed):
    """The relative regret of each way of choosing the prior, on one panel."""
    sim = eb.simulate(n, 7, seed=seed)
    mean, var = sim.stats["mean"].to_numpy(), sim.stats["var"].to_numpy()
    estimates = {
        "exact NPMLE": eb.hetEB_stats(mean, var, 7, method="het-s").estimates["mu"],
        "EM, 10 steps": em_estimates(mean, var / 7, 10),
        "EM, 200 steps": em_estimates(mean, var / 7, 200),
        "true distribution of mu": mean * 0.018 / (0.018 + var / 7),
    }
    best, least = sim.oracle["mu"], np.mean(sim.oracle["mu_sd"] ** 2)
    return {name: np.mean((values - best) ** 2) / least for name, values in estimates.items()}


columns = {}
for n, rounds in ({200: 3} if QUICK else {200: 100, 5000: 6}).items():
    panels = pd.DataFrame([regrets(n, seed) for seed in range(rounds)])
    column = panels.mean().combine(panels.sem(), "{:.3f} ± {:.3f}".format)
    column["the paper"] = paper.set_index(KEYS)["size=7"].to_dict()["mu", n, "het-s"]
    columns[f"n = {n:,}, {rounds} rounds"] = column
pd.DataFrame(columns).rename_axis("prior")

# %% [markdown]
# How the prior is fitted does not explain the gap, and its cause is not known. The regret of
# `het-s` is sensitive to its prior: a unit whose s happens to be small passes for a precise one,
# which widens any prior that is fitted by likelihood. The paper's figures lie between those of such
# a prior and of the true one.
