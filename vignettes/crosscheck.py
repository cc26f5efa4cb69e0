# %% [markdown]
# # Checking the numbers against REBayes
#
# pyhetEB has REBayes's mixtures under their own names, and needs no MOSEK licence. `eb.crosscheck`
# runs one of them here and in R, on the same rows and grids, so that you need not take the match on
# trust. This page does so for Project STAR's teachers. A step that needs something that is not
# installed says so and is skipped.
#
# ## The calls that you know
#
# These need no R. REBayes's models take only units with two or more rows that differ.

# %% alt="The prior that GLVmix fits to teachers' means and variances"
import matplotlib.pyplot as plt
import pandas as pd

import pyhetEB as eb

QUICK = False  # True gives a rough run in seconds

formula = "score ~ lag + sx + ses | tch"
star = eb.datasets.star()
teachers = eb.hetEB(formula, star, method="naive").estimates.query("var > 0")
fit = eb.GLVmix(t=teachers["mean"], s=teachers["var"], m=teachers["n"])
print(fit)
ax = fit.plot()
ax.set_xlabel("Teacher's mean reading score")
ax.set_ylabel("Variance of pupils' scores")

# %%
negative = eb.Lfdr(fit, cnull=0, tail="L")
columns = {"mean": fit.du, "median": fit.predict(Loss=1), "P(u < 0)": negative}
pd.DataFrame(columns, index=teachers.index).head()

# %% [markdown]
# ## The solver alone
#
# `against="mixsqp"` gives one matrix to `KWDual` and to a solver written in R. It needs R, rpy2
# and mixsqp, but not REBayes.

# %%
grids = {"u": 15, "v": 12} if QUICK else {}  # by default, each function's own
checks = {}


def check(against):
    try:
        checks[against] = eb.crosscheck(formula, star, against=against, **grids)
    except (ImportError, eb.InputError) as reason:  # not installed, or too little memory for R
        print(f"Skipped {against}: {reason}")
    else:
        print(checks[against])


check("mixsqp")

# %% [markdown]
# The gap bounds what each solver leaves: no masses on the grid have a mean log-likelihood that is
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

# %% alt="Teachers' variances in REBayes and in pyhetEB: equal for GLVmix, and not for WGLVmix"
titles = {"GLVmix": "(a) GLVmix agrees", "WGLVmix": "(b) WGLVmix does not"}
if titles.keys() <= checks.keys():
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.7), layout="constrained", sharey=True)
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        table = checks[name].table
        ax.scatter(table["sigma2"], table["sigma2_r"], s=8, color="#0072B2", linewidths=0)
        ax.axline((0.5, 0.5), slope=1, color="grey", linewidth=0.8, ls="--", label="Equality")
        ax.set_xlabel("Estimated variance in pyhetEB")
        ax.set_title(title, loc="left", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel(f"Estimated variance in REBayes {checks[name].version}")
    axes[0].legend(frameon=False)

# %% [markdown]
# ## WTLVmix is not hetEB
#
# `WTLVmix` assumes that a unit's mean and variance are independent. `hetEB` does not, and its
# counterpart is `GLVmix`. The difference shows where the two are correlated. Here the correlation
# is -0.76, and the table gives each estimator's mean squared error for mu over that of an oracle
# that knows the prior.

# %%
sim = eb.simulate(500 if QUICK else 5000, seed=1, cor=-0.76)
estimates = {
    "hetEB": eb.hetEB("y ~ 1 | unit", sim.data).estimates["mu"],
    "GLVmix": eb.GLVmix(sim.stats["mean"], sim.stats["var"], sim.stats["n"]).du,
    "WTLVmix": eb.WTLVmix(sim.data["y"], sim.data["unit"]).du,
}
least = ((sim.oracle["mu"] - sim.truth["mu"]) ** 2).mean()
errors = {name: ((mu - sim.truth["mu"]) ** 2).mean() / least for name, mu in estimates.items()}
pd.Series(errors, name="error over the oracle's")

# %% [markdown]
# [Moving from REBayes](../docs/rebayes.md) lists each call and each deliberate difference.
