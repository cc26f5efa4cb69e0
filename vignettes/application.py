# %% [markdown]
# # The paper's application
#
# The paper estimates the value added of 1,458 teachers in North Carolina. Those records are not
# public, so its figures cannot be reproduced. This page runs the same analysis twice: on
# Tennessee's Project STAR, which is real data of the same kind, and on a simulated panel of the
# paper's shape and calibration, which can stand beside its results. The paper's HET is `sieve`.
#
# ## Project STAR
#
# The paper keeps classes of 16 to 19. STAR's are smaller once incomplete records are dropped, so
# this keeps those of 12 or more.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import pyhetEB as eb

QUICK = False  # True gives a rough run in seconds

formula = "score ~ lag + sx + ses | tch"
labels = {"score": "reading score", "tch": "teacher", "y": "score", "unit": "teacher"}
star = eb.datasets.star().dropna(subset=["score", "lag", "sx", "ses"])
star = star[star.groupby("tch")["score"].transform("size") >= 12]
real = eb.hetEB(formula, star, method="sieve")
real

# %% [markdown]
# ### Are better teachers also more even?


# %% alt="STAR: teachers' SDs against their means, and the scores under top and bottom teachers"
def pair():
    return plt.subplots(1, 2, figsize=(9, 3.7), layout="constrained")[1]


def plot_evenness(fit):
    left, right = pair()
    fit.plot("sigma", labels=labels, title="(a) Spread against mean", ax=left)
    fit.plot("profiles", labels=labels, title="(b) The top and bottom 5%", ax=right)


plot_evenness(real)

# %% [markdown]
# The paper finds a slope of -0.14. It then orders teachers by the 0.1 quantile, and moves a pupil
# from the bottom 5% to the top 5%: an average pupil gains 0.36 standard deviations, and a weak one
# 0.42. Here is that exercise, with teachers ordered both ways.


# %%
def gains(fit, order):
    table = fit.estimates.assign(q=fit.quantile(0.1)).sort_values(order)[["mu", "q"]]
    count = len(table) // 20
    return table.tail(count).mean() - table.head(count).mean()


orders = {"ordered by the 0.1 quantile": gains(real, "q"), "ordered by the mean": gains(real, "mu")}
pd.DataFrame(orders).rename({"mu": "average pupil's gain", "q": "weak pupil's gain"}).round(2)

# %% [markdown]
# In the paper's ordering the weak pupil gains more on STAR too, though only slightly. That says
# little about evenness, because ordering by the quantile itself puts even teachers at the top. The
# slope is positive, and when teachers are ordered by their means the weak pupil gains less than the
# average one. So on STAR, teachers with higher means have classes that are less even.
#
# ### Teachers flagged below a threshold


# %% alt="STAR: the number of teachers that each method puts at or below a threshold"
def plot_flagged(fit):
    left, right = pair()
    fit.plot("flagged", labels=labels, title="(a) By the mean", ax=left)
    fit.plot("flagged", alpha=0.1, labels=labels, title="(b) By the 0.1 quantile", ax=right)


plot_flagged(real)

# %% [markdown]
# In the paper, `hom` flags fewer teachers than HET by the quantile. Here it flags more at the
# higher thresholds, as the opposite slope would suggest.
#
# ### Held-out risk
#
# As in the paper's Table 2, each method sees 8 pupils a teacher and is scored on the rest, by
# squared error for the mean (`mu`) and the 0.1 quantile (`q`). The paper's unbiased estimate of
# sigma lacks a square root as printed, and [validate](../docs/diagnostics.md) puts it back.

# %%
methods = ["sieve", "hom", "het-s", "naive", "npmle", "smooth"]
options = {"methods": methods, "repeats": 1 if QUICK else 20}
columns = ["mu", "mu_se", "q", "q_se"]
eb.validate(formula, star, **options)[columns].round(4)

# %% [markdown]
# Most of each standard error is noise that all methods share. They also share the shift that skewed
# scores give to `q`. Differences from `sieve` are much better known:

# %%
eb.validate(formula, star, baseline="sieve", **options)[columns].round(4)

# %% [markdown]
# As in the paper, `naive` loses for both targets and `het-s` for the quantile. Unlike there,
# `sieve` has no clear lead over `hom`. `smooth` beats `sieve` for both.
#
# ### Normality

# %% alt="STAR: the density and QQ plots of the residuals, against those of normal rows"
test = real.normality_test()
print(test)
axes = test.plot()

# %% [markdown]
# The paper's p-values are 0.34 and 0.22. On STAR both tests reject normality. Skew ties a class's
# mean to its variance, so some of the slope above may come from the shape of the scores and not
# from the teachers.
#
# ## A simulated panel of the paper's shape
#
# The panel has the paper's 1,458 teachers, 16 to 19 pupils each, and the moments of mu and sigma
# that the paper calibrates to its data. It has no covariates, and its errors are normal.

# %% alt="Simulated: teachers' SDs against their means, and scores under top and bottom teachers"
panel = eb.simulate(1458, range(16, 20), seed=0).data
simulated = eb.hetEB("y ~ 1 | unit", panel, method="sieve")
plot_evenness(simulated)

# %% alt="Simulated: the number of teachers that each method puts at or below a threshold"
plot_flagged(simulated)

# %% [markdown]
# Now `hom` flags fewer by the quantile, as in the paper. And the test does not reject:

# %%
simulated.normality_test(reps=99 if QUICK else 999)

# %% [markdown]
# ### Beside the paper
#
# The paper's figures come from one panel and one split. To show how much such figures vary, the
# table gives their mean and standard deviation over 30 simulated panels. The risks are those of its
# Table 2. Its counts are inferred from its statement that `hom` flags 18 more, which is 80% more.

# %%
paper = {
    "risk for mu, sieve": 0.0120,
    "risk for mu, hom": 0.0125,
    "risk for mu, het-s": 0.0129,
    "risk for mu, naive": 0.0317,
    "risk for q, sieve": 0.0163,
    "risk for q, hom": 0.0173,
    "risk for q, het-s": 0.0422,
    "risk for q, naive": 0.0578,
    "slope of sigma on mu": -0.14,
    "average pupil's gain": 0.36,
    "weak pupil's gain": 0.42,
    "flagged at mu of -0.25, sieve": 22,
    "flagged at mu of -0.25, hom": 40,
}


def replicate(seed):
    rows = eb.simulate(1458, range(16, 20), seed=seed).data
    risk = eb.validate("y ~ 1 | unit", rows, methods=methods[:4], seed=seed)
    het, hom = (eb.hetEB("y ~ 1 | unit", rows, method=name) for name in ("sieve", "hom"))
    mu, sigma = het.estimates["mu"], het.estimates["sigma"]
    flagged = [fit.flag(-0.25).sum() for fit in (het, hom)]
    return [*risk["mu"], *risk["q"], mu.cov(sigma) / mu.var(), *gains(het, "q"), *flagged]


found = pd.DataFrame(map(replicate, range(2 if QUICK else 30)), columns=list(paper))
table = pd.DataFrame({"paper": paper, "simulated": found.mean(), "sd": found.std()}).round(4)
table.assign(**{"gap, in sd": ((table["paper"] - table["simulated"]) / table["sd"]).round(1)})

# %% [markdown]
# The methods' risks come in the paper's order, and each is within about two standard deviations of
# the paper's. So is the slope. The simulation matches five moments of the paper's prior and not its
# shape, so the last four figures, which depend on the tails, need not agree.
