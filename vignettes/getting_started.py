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
# the covariates are last year's score, sex and free lunch, and the unit is the teacher. The method
# is `smooth`, because we will want intervals: those of the default, `npmle`, are too narrow.

# %%
formula = "score ~ lag + sx + ses | tch"
fit = eb.hetEB(formula, star, method="smooth")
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

# %% alt="Estimates against raw values: teachers' means shrink a little, and their SDs a lot"
labels = {"score": "reading score", "tch": "teacher"}
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.7), layout="constrained")
fit.plot("shrinkage", labels=labels, title="(a) Means", ax=left)
fit.plot("shrinkage", of="sigma", labels=labels, title="(b) Standard deviations", ax=right)

# %%
table = fit.estimates.query("n > 1")
print(f"mu keeps {table['mu'].std() / table['mean'].std():.0%} of the raw spread")
print(f"sigma keeps {table['sigma'].std() / (table['var'] ** 0.5).std():.0%}")

# %% [markdown]
# Sigma is shrunk more, since one class says less about its variance than about its mean.
#
# ## Look beyond the mean
#
# `quantile(0.1)` is the score of the pupil one tenth of the way up a teacher's class. It marks down
# a teacher whose results are uneven. `flag(c)` picks out estimates at or below `c`.

# %%
fit.quantile(0.1).nsmallest(3)

# %%
print(f"{fit.flag(-0.5).sum()} teachers have an estimated mean of -0.5 or less")

# %% [markdown]
# ## Say how sure you are
#
# Each teacher has an interval and an expected rank, from 0 for the lowest to 1 for the highest.
# [Intervals, ranks and lists](../docs/decisions.md) gives their measured error rates.

# %%
fit.estimates[["n", "mu"]].join([fit.interval(0.9), fit.ranks()]).head()

# %%
chosen = fit.select(0.05, tail="lower", fdr=0.1)
print(f"{chosen.sum()} teachers can be placed in the bottom 5% at a false discovery rate of 10%")

# %% [markdown]
# ## Check the model
#
# `smooth` takes scores to be normal within a class.

# %%
fit.normality_test()

# %% [markdown]
# The small p-values say that they are not. To see whether that matters, `validate` fits each method
# to 8 pupils a teacher and scores it on the rest: by squared error for the mean (`mu`), and by
# pinball loss for the 0.1 quantile. `robust` learns the shape of the scores, `linear` is the usual
# shrinkage, and `naive` takes each class's own figures. A row is that method's loss less
# `smooth`'s, so a negative number is a gain.

# %%
methods = ["smooth", "robust", "linear", "naive"]
risk = eb.validate(formula, star, methods=methods, baseline="smooth", repeats=3)
risk[["mu", "mu_se", "pinball", "pinball_se"]]

# %% [markdown]
# Shrinking matters far more than how it is done: `naive` loses clearly, and the other three are
# close, with `robust` ahead. [Choosing a method](../docs/choosing.md) shows where they part.
#
# ## Hand it over
#
# The report is one HTML file, in plain words, with a table that can be searched and sorted.

# %%
fit.report("teachers.html", labels=labels, title="Reading in Project STAR")

# %% [markdown]
# The [command line](../docs/command-line.md) does the same from a file.
