# %% [markdown]
# # Tweedie's formula, and regret as n grows
#
# The paper's Theorem 1 says that the posterior means of mu, sigma and sigma² depend on the prior
# only through f, the density of a unit's mean and sample variance. Its Theorem 2 says that
# estimating the prior costs a regret of order 1/n, up to powers of log n. This page checks both.
#
# ## The formula against Bayes' rule
#
# `eb.tweedie` sees f and never a prior. Here f is the density that a fitted prior implies, so the
# formula should return the estimates that the fit got from Bayes' rule.

# %% [hide]
import os

import numpy as np
import pandas as pd
from scipy import stats

import pyhetEB as eb
from pyhetEB.present.plots import style

QUICK = os.environ.get("HETEB_QUICK") == "1"
TARGETS = ["mu", "sigma", "sigma2"]

# %%
J = 15
sim = eb.simulate(40 if QUICK else 300, J, seed=1)
fit = eb.hetEB("y ~ 1 | unit", sim.data)


def tweedie(mass: np.ndarray, mu: np.ndarray, sigma2: np.ndarray, spread: float) -> pd.DataFrame:
    """Theorem 1 for a mixture in which mu has the variance `spread` about each atom."""

    def density(mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        of_mean = stats.norm.pdf(mean[:, None], mu, np.sqrt(spread + sigma2 / J))
        of_var = stats.chi2.pdf(var[:, None], J - 1, scale=sigma2 / (J - 1))
        return (of_mean * of_var) @ mass

    return eb.tweedie(density, sim.stats["mean"], sim.stats["var"], J)


fitted = tweedie(fit.prior.weight, fit.prior.mu, fit.prior.sigma2, 0.0)

# %% [markdown]
# Under the design's true density it should return the oracle. Given the normal score z of sigma²,
# mu is normal, so a Gauss-Hermite rule in z gives that density.

# %%
z, mass = np.polynomial.hermite_e.hermegauss(50)
mass /= mass.sum()
gamma = stats.gamma(0.26**2 / 0.003, scale=0.003 / 0.26)
sigma2 = np.where(z < 0, gamma.ppf(stats.norm.cdf(z)), gamma.isf(stats.norm.sf(z)))
rho = -0.38 * 0.003**0.5 / (mass @ (z * sigma2))
true = tweedie(mass, rho * 0.018**0.5 * z, sigma2, 0.018 * (1 - rho**2))

pd.DataFrame(
    {
        "largest difference from the fit": (fitted - fit.estimates[TARGETS]).abs().max(),
        "largest difference from the oracle": (true - sim.oracle[TARGETS]).abs().max(),
    }
)

# %% [markdown]
# ## Regret falls with n
#
# Relative regret is the squared loss in excess of the oracle's, as a share of the oracle's. `hom`
# assumes one variance for all units, so its regret levels off.

# %%
rounds = {100: 4, 400: 2} if QUICK else {100: 120, 400: 60, 1600: 30, 6400: 16, 25600: 8}
methods = ["npmle", "sieve", "hom"]
studies = {
    n: eb.regret_study(n, seed=n, rounds=count, methods=methods, targets=TARGETS)
    for n, count in rounds.items()
}

# %% [hide]
results = pd.concat(studies, names=["n"]).reset_index("n")
slopes = pd.DataFrame(index=pd.Index(methods, name="slope of log regret on log n"))
for ax, target in zip(style.panels(3), TARGETS, strict=True):
    for method in methods:
        line = results[(results["method"] == method) & (results["target"] == target)]
        n, regret, error = line["n"], line["relative_regret"], line["relative_regret_se"]
        ax.errorbar(n, regret, 2 * error, marker=".", label=method, **style.method_style(method))
        slopes.loc[method, target] = np.polyfit(np.log(n), np.log(regret), 1)[0]
    ax.plot(n, 10 / n, color=style.GREY, linewidth=0.8, label="slope of 1/n")
    ax.set(xscale="log", yscale="log")
    style.label(ax, x="units, n", y="relative regret ± 2 s.e.", title=target)
ax.legend(frameon=False)
ax.figure.set_label("Relative regret against n for mu, sigma and sigma2")

# %% [hide]
slopes.round(2)

# %% [markdown]
# A slope of -1 would be exactly 1/n. Over this range of n, each factor of log n adds about
# 1 / log n to the slope, and the theorem allows many such factors.
