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

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pyhetEB as eb

QUICK = False  # True gives a rough run in seconds
TARGETS = ["mu", "sigma", "sigma2"]
J = 15
sim = eb.simulate(40 if QUICK else 300, J, seed=1)
fit = eb.hetEB("y ~ 1 | unit", sim.data)


def tweedie(mass, mu, sigma2, spread):
    """Theorem 1 for a mixture in which mu has the variance `spread` about each atom."""

    def density(mean, var):
        of_mean = stats.norm.pdf(mean[:, None], mu, np.sqrt(spread + sigma2 / J))
        of_var = stats.chi2.pdf(var[:, None], J - 1, scale=sigma2 / (J - 1))
        return (of_mean * of_var) @ mass

    return eb.tweedie(density, sim.stats["mean"], sim.stats["var"], J)


fitted = tweedie(fit.prior.weight, fit.prior.mu, fit.prior.sigma2, 0.0)

# %% [markdown]
# Under the design's true density it should return the oracle, the posterior means under the true
# prior. In the design, sigma² is a function of a standard normal z, and mu is normal given z, so
# Gauss-Hermite quadrature over z gives that density.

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
# Both agree to rounding.
#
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

# %% alt="Relative regret against the number of units: it keeps falling, except for hom"
results = pd.concat(studies, names=["n"]).reset_index("n")
titles = ["(a) Mean, μ", r"(b) Standard deviation, $\sigma$", r"(c) Variance, $\sigma^2$"]
looks = {"npmle": ("#0072B2", "o"), "sieve": ("#56B4E9", "v"), "hom": ("#D55E00", "X")}
slopes = pd.DataFrame(index=pd.Index(methods, name="slope of log regret on log n"))
figure, axes = plt.subplots(1, 3, figsize=(9, 3.4), layout="constrained", sharey=True)
for ax, target, title in zip(axes, TARGETS, titles, strict=True):
    for method, (colour, marker) in looks.items():
        line = results.query("method == @method and target == @target")
        n, regret, se = line["n"], line["relative_regret"], line["relative_regret_se"]
        ax.errorbar(n, regret, 2 * se, color=colour, marker=marker, markersize=4, label=method)
        slopes.loc[method, target] = np.polyfit(np.log(n), np.log(regret), 1)[0]
    ax.plot(n, 10 / n, color="grey", linewidth=0.8, linestyle="--", label="slope of $1/n$")
    ax.set(xscale="log", yscale="log", xlabel="Units, $n$")
    ax.set_title(title, loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
axes[0].set_ylabel("Relative regret ± 2 standard errors")
axes[0].legend(frameon=False, fontsize="small")

# %%
slopes.round(2)

# %% [markdown]
# A slope of -1 would be exactly $1/n$. Those of `npmle` and `sieve`, whose curves nearly coincide,
# are flatter. The theorem allows that: over this range, each factor of $\log n$ in the regret adds
# about 0.14 to a slope.
