# %% [markdown]
# # Getting started
#
# How much does each teacher add to pupils' reading, and how evenly? One class is too small a sample
# to say with confidence. Empirical Bayes learns from all teachers what is usual, and weighs each
# class against that.
#
# The data are Tennessee's Project STAR (`star` in the R package mlmRev), with a row for each pupil
# in each grade. You need the `data` and `plot` extras: `pip install ".[data,plot]"`.

# %%
import matplotlib.pyplot as plt

import pyhetEB as eb

star = eb.datasets.star()
star[["tch", "gr", "score", "lag", "sx", "ses"]].dropna().head()

# %% [markdown]
# ## Fit
#
# The formula is `outcome ~ covariates | unit`. Here the outcome is the standardised reading score,
# the covariates are last year's score, sex and free lunch, and the unit is the teacher.

# %%
formula = "score ~ lag + sx + ses | tch"
fit = eb.hetEB(formula, star)
fit.summary()

# %% [markdown]
# Read the dropped rows first. Most are pupils with no earlier score, such as all in kindergarten.
#
# ## Read the estimates
#
# `mean` and `var` are the class's own figures, net of the covariates. `mu` and `sigma` estimate
# the teacher's true mean and the standard deviation of pupils around it.

# %%
fit.estimates.head()

# %%
figure, (left, right) = plt.subplots(1, 2, num="Shrinkage", figsize=(9, 3.7), layout="constrained")
fit.plot("shrinkage", ax=left)
fit.plot("shrinkage", of="sigma", ax=right)

# %% [hide]
table = fit.estimates.query("n > 1")
f"""
Across teachers, the estimates of mu keep {table["mu"].std() / table["mean"].std():.0%} of the raw
means' spread. Those of sigma keep only {table["sigma"].std() / (table["var"] ** 0.5).std():.0%} of
the raw spread: one class says less about its variance than about its mean.
"""

# %% [markdown]
# ## Look beyond the mean
#
# `quantile(0.1)` is the score of the pupil one tenth of the way up a teacher's class. It marks down
# a teacher whose results are uneven. `flag(c)` picks out estimates at or below `c`.

# %%
low_end = fit.quantile(0.1)
low_end.nsmallest(3)

# %%
print(f"{fit.flag(-0.5).sum()} teachers have an estimated mean of -0.5 or less")

# %% [markdown]
# ## Say how sure you are
#
# The default prior is a few atoms. That gives good estimates but unreliable intervals, so use the
# smooth prior for intervals, ranks and selection. See [decisions](../docs/decisions.md).

# %%
smooth = eb.hetEB(formula, star, method="smooth")
smooth.estimates[["n", "mu"]].join([smooth.interval(0.9), smooth.ranks()]).head()

# %%
chosen = smooth.select(0.05, tail="lower", fdr=0.1)
print(f"{chosen.sum()} teachers can be placed in the bottom 5% at a false discovery rate of 10%")

# %% [markdown]
# ## Check the model
#
# `validate` fits each method to 8 pupils a teacher and measures its squared error on the rest, for
# the mean (`mu`) and the 0.1 quantile (`q`). `hom` gives all teachers one variance, and `naive`
# takes each class's own figures.

# %%
eb.validate(formula, star, methods=["npmle", "hom", "naive"], repeats=10)

# %% [markdown]
# Read `q` across methods and not as a level: [skewed scores shift it](../docs/diagnostics.md) by
# the same amount for all. That is because the model takes scores to be normal within a class.

# %%
fit.normality_test()

# %% [markdown]
# A small p-value says that they are not. [The application](application.md) shows how far off they
# are, and [misspecification](misspecification.md) what that costs.
#
# ## Hand it over
#
# The report is one HTML file, in plain words, with a table that can be searched and sorted.

# %%
smooth.report("teachers.html")

# %% [markdown]
# The [command line](../docs/command-line.md) does the same from a file:
#
# ```sh
# heteb fit scores.csv "score ~ lag + sx + ses | tch" -o teachers.xlsx --report teachers.html
# ```
