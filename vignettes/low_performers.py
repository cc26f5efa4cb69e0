# %% [markdown]
# # From a fit to a defensible list
#
# Suppose that a district can offer coaching to a tenth of its teachers, and wants to name only
# those whom the evidence really places in the lowest tenth. This page builds that list from
# Tennessee's Project STAR, and then asks what the list is worth. The data are the R package
# mlmRev's `star`. The teachers are anonymous, and nothing here is a finding about them.
#
# ## Fit
#
# A pupil's reading score is adjusted for last year's score, sex and free-lunch status. A list needs
# probabilities that can be trusted, so the method is `smooth`.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pyhetEB as eb

QUICK = False  # True gives a rough run in seconds

star = eb.datasets.star()
formula = "score ~ lag + sx + ses | tch"
fit = eb.hetEB(formula, star, method="smooth")
print(f"{fit.nobs:,} rows used. Left out: {fit.dropped}")

# %% [markdown]
# Half of the rows are gone, most of them for want of last year's score. So no kindergarten teacher
# is rated, and a pupil who has just arrived counts for nobody.
#
# ## The list
#
# `select` orders teachers by their probability of being in the lowest tenth. Without `fdr` it fills
# every place. With it, the list stops where the expected share of wrongly named teachers would pass
# that rate.

# %%
lists = {rate: fit.select(0.1, fdr=rate) for rate in (None, 0.2, 0.1, 0.05)}
pd.Series({f"fdr={rate}": each.sum() for rate, each in lists.items()}, name="teachers")

# %% [markdown]
# Take the list at 10%. Each name should travel with its interval, its expected rank (0 is the
# lowest, 1 the highest) and the number of pupils behind it. These are the first and last three.

# %%
listed = lists[0.1]
table = fit.estimates[["n", "mean", "mu"]].join([fit.interval(0.9), fit.ranks()])
table[listed].sort_values("rank").iloc[[0, 1, 2, -3, -2, -1]].round(3)

# %% alt="The listed teachers' intervals, and each one's chance of being in the lowest tenth"
labels = {"score": "reading score", "tch": "teacher"}
figure = plt.figure(figsize=(9, 3.9), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=[3, 2])
title = "(a) Listed teachers beside the others"
fit.plot("caterpillar", level=0.9, highlight=listed, labels=labels, title=title, ax=left)

draws = fit.draws(2000)
in_tenth = (draws.rank(pct=True) <= 0.1).mean(axis=1).sort_values(ascending=False)
place, named = np.arange(1, 151), listed[in_tenth.index[:150]].to_numpy()
right.plot(place[named], in_tenth.iloc[:150][named], ".", color="#D55E00", label="Listed")
right.plot(place[~named], in_tenth.iloc[:150][~named], ".", color="#0072B2", label="Not listed")
right.set(xlabel="The 150 likeliest teachers, in order", ylabel="Probability", ylim=(0, 1.03))
right.set_title("(b) The chance of being in the lowest tenth", loc="left", fontsize="medium")
right.spines[["top", "right"]].set_visible(False)
right.legend(frameon=False)

# %%
overlap = (table["lower"] < table["upper"][listed].max()) & ~listed
print(f"Listed: {listed.sum()}. Expected to be wrong: {(1 - in_tenth[listed]).sum():.1f}")
print(f"The most doubtful name has a probability of {in_tenth[listed].min():.0%}")
print(f"Not listed, with an interval that overlaps a listed teacher's: {overlap.sum()}")

# %% [markdown]
# A few names are expected to be wrong, and nothing says which. The line falls between teachers who
# are nearly alike.

# %% [markdown]
# ## Does the list survive other reasonable choices?
#
# The false discovery rate covers sampling noise under one model. It does not cover the choice of
# model, so change that and count the names that stay.

# %%
star["maths"] = star.groupby("gr")["math"].transform(lambda x: (x - x.mean()) / x.std())
by_grade = star.sort_values("gr", key=lambda grade: grade.map("K123".index))
star["maths_lag"] = by_grade.groupby("id")["maths"].shift().where(star["lag"].notna())


def relist(formula, alpha=None, method="smooth", **options):
    return eb.hetEB(formula, star, method=method, **options).select(0.1, fdr=0.1, alpha=alpha)


others = {
    "linear shrinkage": relist(formula, method="linear"),
    "scores of any shape": relist(formula, method="robust"),
    "a prior that depends on class size": relist(formula, given="size"),
    "the weakest pupils' outcome (alpha=0.1)": relist(formula, alpha=0.1),
    "no adjustment for sex or lunch": relist("score ~ lag | tch"),
    "compared within schools": relist(formula, absorb="sch"),
    "mathematics for reading": relist("maths ~ maths_lag + sx + ses | tch"),
}
names = listed.index[listed]
counts = [(each.sum(), names.isin(each.index[each]).sum()) for each in others.values()]
pd.DataFrame(counts, index=list(others), columns=["listed", f"kept, of {len(names)}"])

# %% [markdown]
# The statistical choices matter less than the choice of question. A list for reading across the
# state is not a list within schools, nor one for mathematics.
#
# ## Does it hold on pupils that it has not seen?
#
# Build a list from a random half of each class, and see how those teachers do with the other half.
# If the model is right, the estimates predict the unseen means, while the raw means exaggerate.

# %%
rows = star.dropna(subset=["score", "lag", "sx", "ses", "tch"])
checks = []
for seed in range(2 if QUICK else 10):
    shuffled = rows.sample(frac=1, random_state=seed)
    first = shuffled.groupby("tch").cumcount() % 2 == 0
    half = eb.hetEB(formula, shuffled[first], method="smooth")
    both = half.estimates.join(half.predict(shuffled[~first])["mean"].rename("unseen"), how="inner")
    checks.append(both.loc[half.select(0.1, fdr=0.2), ["mean", "mu", "unseen"]].mean())
measures = ["raw mean, first half", "estimate, first half", "raw mean, unseen half"]
pd.DataFrame({"listed teachers": np.mean(checks, axis=0)}, index=measures).round(2)

# %% [markdown]
# The estimates come close to the unseen half, and the raw means do not.
#
# ## What the list cannot tell you
#
# - **That the teacher is the cause.** mu is what the pupils of one classroom share after three
#   covariates: the teacher, but also the school, the classmates and the day of the test. The check
#   above cannot separate these, since both halves sat in the same room.
# - **That it will last.** A STAR teacher is seen with one class. Only a second year can show what
#   persists.
# - **That anyone is bad.** Some tenth is always the lowest. To test against a standard, use
#   `prob_below`.
# - **That those left off are fine.** The list holds under half of the lowest tenth, and a teacher
#   with few pupils is seldom on it, whatever the truth.
# - **That 10% is each teacher's risk.** It is the average. The last name on the list is far more
#   doubtful than the first.
# - **That the model is exact.** The probabilities take the scores as normal within a class, and the
#   fitted prior and coefficients as known. `fit.normality_test()` rejects on these data.
#
# A list like this can decide whom to visit or help first. It cannot by itself justify a dismissal.
