# %% [markdown]
# # From a regression to shrunken effects
#
# A fixed-effects regression gives an estimate and a standard error for each unit. This page shrinks
# them, and then shows which version belongs on which side of a later regression.
#
# ## The regression
#
# The units are the schools of Tennessee's Project STAR, and the outcome is the reading score at the
# end of first grade. With no intercept, each school's coefficient is its mean score for a pupil at
# the average of last year's score.

# %%
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import pyhetEB as eb

pupils = eb.datasets.star().query("gr == '1'").dropna(subset=["score", "lag"])
model = smf.ols("score ~ 0 + C(sch) + center(lag)", pupils).fit(cov_type="HC2")

is_school = model.params.index.str.startswith("C(sch)")
schools = pd.DataFrame({"estimate": model.params, "se": model.bse})[is_school]
schools.index = schools.index.str.extract(r"\[(.*)\]", expand=False).rename("school")
schools.head()

# %% [markdown]
# Leave the intercept out, as here. With one, every coefficient is a difference from a reference
# school, so all of them share that school's noise, and shrinkage takes their errors as independent.
# From pyfixest, `fit.coef()` and `fit.se()` give the same two columns.
#
# ## Shrink them

# %%
fit = eb.hetEB_se(schools["estimate"], schools["se"])
print(fit.summary())

# %% alt="The schools in order of their shrunken effects, with 90% intervals"
ax = fit.plot("caterpillar", level=0.9, labels={"estimate": "school effect on reading"})

# %% [markdown]
# The raw estimates vary more than the schools do, because they also hold noise. The shrunken ones
# vary less, because each is pulled in. To report how much schools differ, use neither: use
# `effect_variance()`.

# %%
variances = {
    "raw estimates": fit.estimates["estimate"].var(),
    "true effects": fit.effect_variance()["estimate"],
    "shrunken estimates": fit.estimates["mu"].var(),
}
pd.Series(variances, name="standard deviation") ** 0.5

# %% [markdown]
# Referees often ask for linear shrinkage, with intervals that do not rest on a normal prior.

# %%
linear = eb.hetEB_se(schools["estimate"], schools["se"], method="linear")
linear.estimates[["estimate", "se", "mu"]].join(linear.interval(0.9, kind="ebci")).head()

# %% [markdown]
# Posterior draws answer questions that have no function of their own. What is the gap between the
# 90th and the 10th percentile of these schools, and how sure is that?

# %%
draws = fit.draws(2000)
(draws.quantile(0.9) - draws.quantile(0.1)).quantile([0.05, 0.5, 0.95]).rename("gap")

# %% [markdown]
# ## Which side of a later regression?
#
# To see the biases we need the truth, so this part is simulated. Funding raises a unit's effect by
# 0.5, and the effect raises a later outcome by 2. About half the variance of a raw estimate is
# noise.

# %%
rng = np.random.default_rng(0)
funding = rng.normal(size=20_000)
effect = 0.5 * funding + rng.normal(size=20_000)
later = 2 * effect + rng.normal(size=20_000)
se = rng.uniform(0.7, 1.5, 20_000)
raw = effect + se * rng.normal(size=20_000)
shrunken = eb.hetEB_se(raw, se).estimates["mu"].to_numpy()


def slope(y: np.ndarray, x: np.ndarray) -> float:
    return sm.OLS(y, sm.add_constant(x)).fit().params[1]


versions = {"true effect": effect, "raw estimate": raw, "shrunken estimate": shrunken}
pd.DataFrame(
    {
        "on the right (truth: 2)": {name: slope(later, x) for name, x in versions.items()},
        "on the left (truth: 0.5)": {name: slope(y, funding) for name, y in versions.items()},
    }
).round(2)

# %% [markdown]
# **On the right, use the shrunken estimate.** Noise in a regressor pulls its slope towards zero. A
# posterior mean's error is uncorrelated with the posterior mean itself, so its slope is right.
#
# **On the left, use the raw estimate.** Noise in an outcome costs only precision. Shrinking
# multiplies the outcome by a factor below one, and so the slope too.
#
# Two cautions hold for the right. If the later regression has controls, pass them as `given`, so
# that the error is uncorrelated with them too. And the later outcome must not share the estimate's
# noise, as it would if both came from the same pupils.
