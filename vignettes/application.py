# %% [markdown]
# # The paper's application
#
# The paper estimates the value added of 1,458 teachers in North Carolina. Those records are not
# public, so its figures cannot be reproduced. This page runs the same analysis twice: on
# Tennessee's Project STAR, which is real data of the same kind, and on a simulated panel of the
# paper's shape and calibration, which can stand beside its results. The paper's HET is `sieve`.

# %% [hide]
import os

import pandas as pd

import pyhetEB as eb
from pyhetEB.present.plots import style

QUICK = os.environ.get("HETEB_QUICK") == "1"
SPLITS, PANELS = (1, 2) if QUICK else (20, 30)
METHODS = ["sieve", "hom", "het-s", "naive"]
PAPER = pd.DataFrame(
    {"mu": [0.0120, 0.0125, 0.0129, 0.0317], "q": [0.0163, 0.0173, 0.0422, 0.0578]},
    index=pd.Index(METHODS, name="method"),
)


def two_plots(fit: eb.Fit, title: str, *plots: tuple[str, dict[str, float]]) -> None:
    """Draw two kinds of plot, each with its options, side by side."""
    for ax, (kind, options) in zip(style.panels(2), plots, strict=True):
        fit.plot(kind, ax=ax, **options).figure.set_label(title)


def findings(fit: eb.Fit) -> list[float]:
    """The slope of sigma on mu, and the gaps in mu and q between the top and bottom 5% by q."""
    table = fit.estimates.assign(q=fit.quantile(0.1)).sort_values("q")
    count = len(table) // 20
    gap = table.tail(count).mean() - table.head(count).mean()
    return [table["mu"].cov(table["sigma"]) / table["mu"].var(), gap["mu"], gap["q"]]


# %% [markdown]
# ## Project STAR
#
# The paper keeps classes of 16 to 19. STAR's are smaller once incomplete records are dropped, so
# this keeps those of 12 or more.

# %%
formula = "score ~ lag + sx + ses | tch"
star = eb.datasets.star().dropna(subset=["score", "lag", "sx", "ses"])
star = star[star.groupby("tch")["score"].transform("size") >= 12]
real = eb.hetEB(formula, star, method="sieve")
print(real)

# %% [markdown]
# ### Spread against mean, and the top and bottom teachers
#
# These are `plot("sigma")` and `plot("profiles")`.

# %% [hide]
two_plots(real, "STAR: sigma against mu, and the two profiles", ("sigma", {}), ("profiles", {}))

# %% [hide]
slope, mean_gap, low_gap = findings(real)
f"""
The slope is {slope:.2f}, where the paper finds -0.14. Moving from a bottom to a top teacher gains
the average pupil {mean_gap:.2f} standard deviations, and the pupil at the 0.1 quantile
{low_gap:.2f}. So the paper's main finding, that better teachers are also more even,
{"holds here too" if slope < 0 else "does not carry over to STAR"}.

### Teachers flagged below a threshold

These are `plot("flagged")` and `plot("flagged", alpha=0.1)`.
"""

# %% [hide]
two_plots(real, "STAR: teachers flagged", ("flagged", {}), ("flagged", {"alpha": 0.1}))

# %% [markdown]
# ### Held-out risk

# %% [hide]
f"""
As in the paper's Table 2, each method sees 8 pupils a teacher, here averaged over `SPLITS` =
{SPLITS} splits. The paper's unbiased estimate of sigma lacks a square root as printed, and
[validate](../docs/diagnostics.md) puts it back.
"""

# %%
methods = ["sieve", "hom", "het-s", "naive", "npmle", "smooth"]
eb.validate(formula, star, methods=methods, repeats=SPLITS)

# %% [markdown]
# Most of each standard error is noise that all methods share. They also share the shift that skewed
# scores give to `q`. Differences from `sieve` are much better known:

# %%
eb.validate(formula, star, methods=methods, repeats=SPLITS, baseline="sieve")

# %% [markdown]
# ### Normality

# %%
test = real.normality_test()
print(test)
test.plot()[0].figure.set_label("STAR: density and QQ plots of the residuals")

# %% [hide]
f"""
The paper's p-values are 0.34 and 0.22. On STAR the test
{"rejects" if max(test.ks_pvalue, test.cvm_pvalue) <= 0.05 else "does not reject"} normality, with
the two distribution functions up to {test.ks:.3f} apart. Skew ties a class's mean to its variance,
so some of the slope above may come from the shape of the scores and not from the teachers.

## A simulated panel of the paper's shape

The panel has the paper's 1,458 teachers, 16 to 19 pupils each, and the moments of mu and sigma that
the paper calibrates to its data. It has no covariates.
"""

# %%
panel = eb.simulate(1458, range(16, 20), seed=0).data
simulated = eb.hetEB("y ~ 1 | unit", panel, method="sieve")

# %% [hide]
two_plots(
    simulated, "Simulated: sigma against mu, and the two profiles", ("sigma", {}), ("profiles", {})
)
two_plots(simulated, "Simulated: teachers flagged", ("flagged", {}), ("flagged", {"alpha": 0.1}))

# %% [markdown]
# ### Normality
#
# These errors are normal by construction.

# %%
test = simulated.normality_test()
print(test)
test.plot()[0].figure.set_label("Simulated: density and QQ plots of the residuals")

# %% [hide]
risks, found = [], []
for seed in range(PANELS):
    rows = eb.simulate(1458, range(16, 20), seed=seed).data
    risks.append(eb.validate("y ~ 1 | unit", rows, methods=METHODS, seed=seed))
    het, hom = (eb.hetEB("y ~ 1 | unit", rows, method=name) for name in ("sieve", "hom"))
    found.append([*findings(het), het.flag(-0.25).sum(), hom.flag(-0.25).sum()])
f"""
### Beside the paper

The paper's figures come from one panel and one split. To show how much such figures vary, the
tables give their mean and standard deviation over {PANELS} simulated panels. First, Table 2:
"""

# %% [hide]
by_method = pd.concat(risks).groupby("method")
mean, sd = by_method.mean().loc[METHODS], by_method.std().loc[METHODS]
sources = {"paper": PAPER, "simulated": mean, "sd": sd}
pd.DataFrame(
    {
        f"{target}: {name}": table[target].map("{:.4f}".format)
        for target in ("mu", "q")
        for name, table in sources.items()
    }
)

# %% [hide]
distance = ((PAPER - mean[["mu", "q"]]) / sd[["mu", "q"]]).abs().stack()
f"""
{(distance <= 2).sum()} of the paper's {len(distance)} risks lie within two standard deviations of
the simulated mean. The furthest is {distance.idxmax()[0]} for {distance.idxmax()[1]}, at
{distance.max():.1f}. Next, the figures that the paper gives in its text:
"""

# %% [hide]
STATED = {
    "slope of sigma on mu": "-0.14",
    "top less bottom 5%, mu": "0.36",
    "top less bottom 5%, q": "0.42",
    "flagged at mu of -0.25, sieve": "about 22",
    "flagged at mu of -0.25, hom": "about 40",
}
draws = pd.DataFrame(found, columns=list(STATED))
pd.DataFrame({"paper": STATED, "simulated": draws.mean().round(2), "sd": draws.std().round(2)})

# %% [markdown]
# The paper's counts are inferred from its statement that `hom` flags 18 more, which is 80% more.
# The simulation matches five moments of the paper's prior and not its shape, so figures that
# depend on the tails, as all but the slope do, need not agree.
