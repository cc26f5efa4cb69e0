# %% [markdown]
# # Checking the numbers against REBayes
#
# pyhetEB has REBayes's Gaussian functions under their own names, and needs no MOSEK licence.
# `eb.crosscheck` runs one of them here and in R, on the same rows and grids, so that you need not
# take the match on trust. This page does so for Project STAR's teachers. A step that needs
# something that is not installed says so and is skipped.
#
# ## The calls that you know
#
# These need no R. REBayes's models take only units with two or more rows that differ.

# %% [hide]
import os

import pandas as pd

import pyhetEB as eb
from pyhetEB.present.plots import style

QUICK = os.environ.get("HETEB_QUICK") == "1"
GRID = {"u": 15, "v": 12} if QUICK else {}

# %%
FORMULA = "score ~ lag + sx + ses | tch"
star = eb.datasets.star()
teachers = eb.hetEB(FORMULA, star, method="naive").estimates.query("var > 0")
fit = eb.GLVmix(t=teachers["mean"], s=teachers["var"], m=teachers["n"])
print(fit)
ax = fit.plot()

# %%
pd.DataFrame(
    {
        "mean": fit.du,
        "median": fit.predict(Loss=1),
        "P(u < 0)": eb.Lfdr(fit, cnull=0, tail="L"),
    },
    index=teachers.index,
).head()

# %% [markdown]
# ## The solver alone
#
# `against="mixsqp"` gives one matrix to `KWDual` and to a solver written in R. It needs R, rpy2
# and mixsqp, but not REBayes. `GRID` is empty here, which means each function's default grids.


# %%
checks = {}


def check(against: str) -> None:
    try:
        checks[against] = eb.crosscheck(FORMULA, star, against=against, **GRID)
    except (ImportError, eb.InputError) as reason:  # not installed, or too little memory for R
        print(f"Skipped {against}: {reason}")
    else:
        print(checks[against])


check("mixsqp")

# %% [markdown]
# The gap is each solver's certificate: no masses on the grid have a mean log-likelihood that is
# higher by more than it.
#
# ## REBayes's own code
#
# REBayes builds its likelihoods and posteriors itself. It solves with MOSEK where that is
# licensed, and otherwise with the R solver above. The result says which.

# %%
check("GLVmix")

# %%
check("WTLVmix")

# %% [markdown]
# ## When the two differ
#
# Since version 2.51, REBayes's `WGLVmix` leaves a factor out of its likelihood. `crosscheck` blames
# that fault only if leaving the factor out here gives REBayes's numbers.

# %%
check("WGLVmix")

# %% [hide]
if {"GLVmix", "WGLVmix"} <= set(checks):
    for panel, name in zip(style.panels(2), ["GLVmix", "WGLVmix"], strict=True):
        table = checks[name].table
        panel.scatter(table["sigma2"], table["sigma2_r"], s=6, color=style.BLUE, linewidths=0)
        panel.axline((table["sigma2"].mean(),) * 2, slope=1, color=style.GREY, linewidth=0.8)
        title = f"{name}: each teacher's variance"
        style.label(panel, "pyhetEB", f"REBayes {checks[name].version}", title)
else:
    print("Skipped the plot of REBayes's variances against pyhetEB's: it needs both checks.")

# %% [markdown]
# ## WTLVmix is not hetEB
#
# `WTLVmix` assumes that a unit's mean and variance are independent. `hetEB` does not, and its
# counterpart is `GLVmix`. The difference shows where the two are correlated. Here the correlation
# is -0.76, and the table gives each estimator's mean squared error for mu over the oracle's.

# %%
sim = eb.simulate(500 if QUICK else 5000, seed=1, cor=-0.76)
rows = sim.data
estimates = {
    "hetEB": eb.hetEB("y ~ 1 | unit", rows).estimates["mu"],
    "GLVmix": eb.GLVmix(sim.stats["mean"], sim.stats["var"], sim.stats["n"]).du,
    "WTLVmix": eb.WTLVmix(rows["y"], rows["unit"]).du,
}
oracle = ((sim.oracle["mu"] - sim.truth["mu"]) ** 2).mean()
pd.Series(
    {name: ((mu - sim.truth["mu"]) ** 2).mean() / oracle for name, mu in estimates.items()},
    name="error over the oracle's",
).rename_axis("estimator")

# %% [markdown]
# [Moving from REBayes](../docs/rebayes.md) lists each call and each deliberate difference.
