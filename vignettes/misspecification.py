# %% [markdown]
# # When the errors are not normal
#
# Every method but `robust` takes the rows of a unit to be normal. The paper bounds what that costs
# in estimating mu: the mean squared distance between the Bayes rule that assumes normal errors and
# the one that knows their true law. This page computes that distance as J, the rows in a unit,
# grows, and then measures what fitted estimators lose.
#
# The design is the paper's calibrated one. Skewed errors are gamma, with skewness 1. Heavy-tailed
# errors are Laplace: symmetric, with excess kurtosis 3. Both rules are given the true prior.
#
# ## The distance between the two rules
#
# With one known variance, the density $f$ of a unit's mean follows from its characteristic
# function, and a normal prior of variance $v$ makes the true rule $-v f'/f$.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pyhetEB as eb

QUICK = False  # True gives a rough run in seconds
SIZES = [8, 16, 32] if QUICK else [8, 16, 32, 64, 128, 256]
DRAWS, UNITS = (5_000, 100) if QUICK else (100_000, 1_000)
CHARACTERISTIC = {
    "gamma": lambda t: (1 - 0.5j * t) ** -4 * np.exp(-2j * t),
    "laplace": lambda t: 1 / (1 + t**2 / 2),
}


def one_variance(errors, size, v=0.018, sigma2=0.26):
    total = v + sigma2 / size
    mean = np.linspace(-5, 5, 201) * total**0.5
    t = np.linspace(-70, 70, 401)
    waves = np.exp(-1j * mean[:, None] * t - v * t**2 / 2)
    waves *= CHARACTERISTIC[errors](t * sigma2**0.5 / size) ** size
    f, slope = waves.sum(axis=1).real, (waves @ (-1j * t)).real
    return float(np.average((-v * slope / f - mean * v / total) ** 2, weights=f))


# %% [markdown]
# With unknown variances, the rules see a unit's mean $m$ and standard deviation $s$. If its $J$
# standardised errors had mean $e$ and standard deviation $r$, then $\sigma = s / r$ and
# $\mu = m - \sigma e$. So draw many pairs $(e, r)$, and weight each by the prior density of the
# $(\mu, \log\sigma)$ that it implies: that is the true posterior. Normal errors serve as a control,
# since their distance is zero but for the error of this calculation.

# %%
# The design: sigma^2 is a gamma quantile of a standard normal z, and mu is normal given z.
Z = np.linspace(-12, 12, 4801)
gamma = stats.gamma(0.26**2 / 0.003, scale=0.003 / 0.26)
SIGMA2 = np.where(Z < 0, gamma.ppf(stats.norm.cdf(Z)), gamma.isf(stats.norm.sf(Z)))
RHO = -0.38 * 0.003**0.5 / np.average(Z * SIGMA2, weights=stats.norm.pdf(Z))
LOG_SIGMA = 0.5 * np.log(SIGMA2)
LOG_DENSITY = -(Z**2) / 2 - np.log(np.gradient(LOG_SIGMA, Z))


def log_prior(mu, log_sigma):
    centre, variance = RHO * 0.018**0.5 * np.interp(log_sigma, LOG_SIGMA, Z), 0.018 * (1 - RHO**2)
    return np.interp(log_sigma, LOG_SIGMA, LOG_DENSITY) - (mu - centre) ** 2 / (2 * variance)


def error_statistics(errors, size):
    """The law of (e, log r), as the centres and counts of small cells of draws."""
    standard = {"var_mu": 0, "mean_sigma2": 1, "var_sigma2": 0, "errors": errors}
    parts = (eb.simulate(DRAWS // 10, size, seed=1 + part, **standard) for part in range(10))
    drawn = pd.concat(part.stats for part in parts)
    points = np.array([drawn["mean"], 0.5 * np.log(drawn["var"])])
    if errors != "gamma":
        points = np.hstack([points, points * [[-1], [1]]])  # a symmetric law, so mirror the draws
    cell = np.round(points / points.std(axis=1, keepdims=True) / 0.15)
    _, codes, count = np.unique(cell[0] * 1000 + cell[1], return_inverse=True, return_counts=True)
    e, log_r = (np.bincount(codes, values) / count for values in points)
    e -= np.average(e, weights=count)  # the first two moments of e are known exactly
    return e / np.sqrt(size * np.average(e**2, weights=count)), log_r, count


def unknown_variances(errors, size):
    sim = eb.simulate(UNITS, size, seed=0, errors=errors)
    m, s2 = sim.stats[["mean", "var"]].to_numpy().T[:, :, None]
    e, log_r, count = error_statistics(errors, size)
    log_sigma = 0.5 * np.log(s2) - log_r
    mu = m - np.exp(log_sigma) * e
    best = np.average(mu, axis=1, weights=count * np.exp(log_prior(mu, log_sigma)))
    return float(np.mean((sim.oracle["mu"] - best) ** 2))


# %%
CASES = {  # the function, the errors, and the power of J in the paper's bound
    "one variance, skewed": (one_variance, "gamma", -2),
    "one variance, heavy-tailed": (one_variance, "laplace", -3),
    "unknown variances, skewed": (unknown_variances, "gamma", -1),
    "unknown variances, heavy-tailed": (unknown_variances, "laplace", -2),
    "unknown variances, normal (control)": (unknown_variances, "normal", None),
}
distance = pd.DataFrame(
    {name: [rule(errors, size) for size in SIZES] for name, (rule, errors, _) in CASES.items()},
    index=SIZES,
)
shown = distance.map("{:.1e}".format).T.add_prefix("J = ").rename_axis("squared distance")
slopes = np.polyfit(np.log(SIZES[-3:]), np.log(distance.iloc[-3:]), 1)[0]
orders = [order for *_, order in CASES.values()]
shown[f"power of J from {SIZES[-3]} up"] = np.where(pd.isna(orders), np.nan, slopes.round(1))
shown["paper's bound"] = orders
shown

# %% alt="The cost of assuming normal errors against J, beside the slopes of the paper's bounds"
titles = {"one variance": "(a) One known variance", "unknown variances": "(b) Unknown variances"}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.7), layout="constrained", sharey=True)
for ax, (setting, title) in zip(axes, titles.items(), strict=True):
    for shape, colour, marker in [("skewed", "#0072B2", "o"), ("heavy-tailed", "#D55E00", "s")]:
        line, order = distance[f"{setting}, {shape}"], CASES[f"{setting}, {shape}"][2]
        ax.loglog(SIZES, line, color=colour, marker=marker, ms=4, label=shape.capitalize())
        bound = line.iloc[0] * (np.array(SIZES) / SIZES[0]) ** order
        ax.loglog(SIZES, bound, ":", color=colour, label=f"The bound's slope, $J^{{{order}}}$")
    ax.set_xticks(SIZES, map(str, SIZES))
    ax.minorticks_off()
    ax.legend(frameon=False, fontsize="small", loc="lower left")
    ax.set_xlabel("Rows in a unit, $J$")
    ax.set_title(title, loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
axes[0].set_ylabel("Squared distance between the rules")

# %% [markdown]
# The dotted lines show only a slope, and start from the first point of each curve. The paper's
# orders are upper bounds, and each curve ends up falling faster than its own. They rank
# the cases rightly: skew costs more than heavy tails, and unknown variances cost far more than a
# known one. With skewed errors and unknown variances, the distance falls more slowly than 1/J until
# J is large, so the bound gives little comfort at the size of a classroom.
#
# ## What fitted estimators lose
#
# In practice the prior is fitted too, which can add to the misfit or absorb it. The table gives
# each method's risk for mu in excess of the oracle that assumes normal errors, as a share of that
# oracle's risk. Standard errors are in brackets.

# %%
methods = ["npmle", "hom", "linear", "naive"]
options = {"rounds": 2 if QUICK else 20, "methods": methods, "targets": "mu"}
studies = {
    (errors, size): eb.regret_study(200 if QUICK else 2000, size, seed=0, errors=errors, **options)
    for errors in ["normal", "gamma", "laplace"]
    for size in SIZES[::2]
}
results = pd.concat(studies, names=["errors", "J"]).reset_index()
results["cell"] = results.apply(
    "{0.relative_regret:.3f} ({0.relative_regret_se:.3f})".format, axis=1
)
results.pivot_table("cell", ["errors", "J"], "method", aggfunc="first", sort=False)

# %% [markdown]
# Heavy tails do little harm. Skew does much: it ties a unit's mean to its sample variance, and a
# joint prior reads that as dependence between mu and sigma. With few rows and skewed errors, `hom`
# and `linear`, which use one variance, estimate mu better than `npmle`.
#
# ## The remedy
#
# `method="robust"` learns the shape of the rows. Here is one panel of the worst case above. The
# 0.1 quantile leans on normality more than mu does, so it is scored too, against the true quantile
# of each unit's gamma rows.

# %%
sim = eb.simulate(200 if QUICK else 2000, 8, seed=0, errors="gamma")
true_q = sim.truth["mu"] + sim.truth["sigma"] * (stats.gamma(4).ppf(0.1) - 4) / 2
errors = {}
for method in ["smooth", "linear", "robust"]:
    fit = eb.hetEB("y ~ 1 | unit", sim.data, method=method)
    misses = {"mu": fit.estimates["mu"] - sim.truth["mu"], "q0.1": fit.quantile(0.1) - true_q}
    errors[method] = (pd.DataFrame(misses) ** 2).mean()
pd.DataFrame(errors).T.rename_axis("mean squared error").round(4)

# %% [markdown]
# `robust` has the least error for both. On your own data, compare the methods with
# [`eb.validate`](../docs/diagnostics.md).
