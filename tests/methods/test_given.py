"""given=, against oracles and against Bayes' rule written out."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax

import pyhetEB as eb
from benchmarks.accuracy.extension_designs import (
    SIGMAS,
    closed,
    covariate_design,
    draw_stats,
    loss,
    normal_oracle,
)
from pyhetEB.methods.given.terms import Term


def fit_to(units, **options):
    return eb.hetEB_stats(units["mean"], units["var"], units["n"], **options)


def mu_of(units, **options):
    return fit_to(units, **options).estimates["mu"]


@pytest.fixture(scope="module")
def units():
    return covariate_design(5000, seed=0)


@pytest.fixture(scope="module")
def scaled():
    """x moves the location and spread of mu, and the scale of sigma."""
    rng, n = np.random.default_rng(0), 2000
    x = rng.uniform(-1, 1, n)
    mu = 2 + x + 0.4 * np.exp(x) * rng.standard_normal(n)
    return draw_stats(rng, mu, np.exp(-x) * rng.choice(SIGMAS, n), rng.integers(1, 9, n)).assign(
        x=x
    )


@pytest.mark.parametrize("method", ["npmle", "kernel"])
def test_a_covariate_closes_the_distance_between_the_oracles(units, method):
    assert closed(units, mu_of(units, method=method, given=units["x"])) > 0.8


@pytest.mark.parametrize("method", ["het-s", "hom", "sieve", "smooth"])
def test_every_method_gains(units, method):
    few = units.head(1000)
    assert loss(few, mu_of(few, method=method, given=few["x"])) < 0.85 * loss(
        few, mu_of(few, method=method)
    )


@pytest.mark.parametrize("kind", ["number", "twenty numbers", "1,000 levels"])
def test_a_useless_covariate_costs_at_most_two_percent(units, kind):
    useless = {
        "number": units["useless"],
        "twenty numbers": np.random.default_rng(1).standard_normal((len(units), 20)),
        "1,000 levels": pd.Categorical(units.index % 1000),
    }[kind]
    assert loss(units, mu_of(units, given=useless)) < 1.02 * loss(units, mu_of(units))


def test_a_trend_that_would_blur_sharp_peaks_is_not_used():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(1000)
    units = draw_stats(rng, 1.0 * (x + rng.standard_normal(1000) > 0), 0.4, 15)
    fit = fit_to(units, given=x)
    pd.testing.assert_frame_equal(fit.estimates, fit_to(units).estimates)
    assert "have no effect" in " ".join(repr(fit.summary()).split())


@pytest.mark.parametrize(
    "disguise",
    [
        lambda x: np.column_stack([x, x, -2 * x]),
        lambda x: 1e200 * x,
        lambda x: 1e9 + x,
        lambda x: x.where(x.index > 0, 1e12),
        lambda x: np.exp(2 * x),
        lambda x: pd.qcut(x, 25).astype(str),
    ],
    ids=["collinear", "huge", "offset", "typo", "curved and skewed", "levels"],
)
def test_awkward_covariates(units, disguise):
    assert closed(units, mu_of(units, given=disguise(units["x"]))) > 0.8


def test_wild_units_do_not_move_the_trend(units):
    wild = units.assign(mean=units["mean"].where(units.index >= 25, 1e4 * units["useless"]))
    assert closed(units[25:], mu_of(wild, given=units["x"])[25:]) > 0.8


def test_many_small_levels():
    rng, school = np.random.default_rng(0), np.arange(3000) // 5
    mu = 0.15 * rng.standard_normal(600)[school] + 0.1 * rng.standard_normal(3000)
    units = draw_stats(rng, mu, 0.5, 10)
    level = units["mean"].groupby(school).transform("mean") * 0.0225 / (0.0225 + 0.035 / 5)
    best = level + 0.01 / 0.035 * (units["mean"] - level)
    fit = fit_to(units, given=pd.Categorical(school))
    assert loss(units, fit.estimates["mu"]) < 1.15 * loss(units, best) < loss(units, mu_of(units))
    assert "too narrow" in " ".join(repr(fit.summary()).split())


def test_location_spread_and_scale_together(scaled):
    x = scaled["x"].to_numpy()
    scale = np.exp(-x)
    standard = scaled.assign(mean=scaled["mean"] / scale, var=scaled["var"] / scale**2)
    centre, spread = (2 + x) / scale, 0.4 * np.exp(x) / scale
    mu, sigma = scale * normal_oracle(standard, centre[:, None], spread[:, None] ** 2)
    found = fit_to(scaled, given=x).estimates
    assert loss(scaled, found["mu"]) < 1.1 * loss(scaled, mu) < 0.6 * loss(scaled, mu_of(scaled))
    error = np.mean((found["sigma"] - scaled["sigma"]) ** 2)
    assert error < 1.1 * np.mean((sigma - scaled["sigma"]) ** 2)


@pytest.mark.filterwarnings("ignore:The fitted prior is discrete")
def test_posteriors_and_loglik_are_bayes_rule_in_the_outcomes_units(scaled):
    fit = fit_to(scaled, given=scaled["x"])
    (part,) = fit._record.parts
    shift, spread, scale = (each[:, None] for each in vars(part.adjustment).values())
    mu, sigma2 = shift + spread * fit.prior.mu, scale**2 * fit.prior.sigma2
    size, mean, var = scaled[["n", "mean", "var"]].fillna(0).to_numpy().T[:, :, None]
    squares = (size - 1) * var + size * (mean - mu) ** 2
    log = np.log(fit.prior.weight) - size / 2 * np.log(2 * np.pi * sigma2) - squares / (2 * sigma2)
    posterior = softmax(log, axis=1)
    assert fit.loglik == pytest.approx(logsumexp(log, axis=1).sum())
    np.testing.assert_allclose(fit.estimates["mu"], (posterior * mu).sum(axis=1), atol=1e-8)
    np.testing.assert_allclose(fit.estimates["sigma2"], (posterior * sigma2).sum(axis=1))
    np.testing.assert_allclose(fit.prob_below(2), (posterior * (mu <= 2)).sum(axis=1), atol=1e-8)
    assert fit.prior.weight @ fit.prior.mu == pytest.approx(2, abs=0.1)


def test_a_floor_that_binds_holds_and_spares_other_units(scaled):
    fit = fit_to(scaled, given=scaled["x"], sigma_min=0.5)
    (part,) = fit._record.parts
    assert part.adjustment.scale.min() * np.sqrt(fit.prior.sigma2.min()) >= 0.5 * (1 - 1e-9)
    noisy = scaled["x"] < -0.7
    ratio = fit.estimates["sigma"][noisy].mean() / scaled["sigma"][noisy].mean()
    assert ratio == pytest.approx(1, abs=0.15)


def test_hom_keeps_one_variance(scaled):
    found = fit_to(scaled, given=scaled["x"], method="hom").estimates
    np.testing.assert_allclose(found["sigma"], fit_to(scaled, method="hom").estimates["sigma"])


def test_predict_does_not_extrapolate(scaled):
    fit = fit_to(scaled, given=scaled["x"])
    new = pd.DataFrame({"mean": 3.0, "var": 0.1, "n": 4, "x": [scaled["x"].max(), 1e6]})
    with pytest.warns(eb.DataWarning, match=r"1 unit\(s\) have 'x' outside the fitted range"):
        found = fit.predict(new)
    np.testing.assert_allclose(found.iloc[0], found.iloc[1])
    with pytest.raises(eb.InputError, match="held numbers in the fit"):
        fit.predict(new.assign(x="high"))


def test_an_unseen_level_is_an_average_one(units):
    fit = fit_to(units, given={"grade": np.where(units["x"] > 0, "high", "low")})
    new = pd.DataFrame({"mean": 0.0, "var": 0.25, "n": 15, "grade": ["low", "new", "high"]})
    with pytest.warns(eb.DataWarning, match=r"level of 'grade' .* \('new'\)"):
        low, middle, high = fit.predict(new)["mu"]
    assert low + 0.03 < middle < high - 0.03


@pytest.mark.parametrize(
    ("values", "message"),
    [(np.ones(200), "same for every unit"), ([f"id{i}" for i in range(200)], "different label")],
)
def test_a_covariate_that_cannot_help_is_named(units, values, message):
    few = units.head(200)
    with pytest.warns(eb.DataWarning, match=f"given='z' .*{message}"):
        found = mu_of(few, given={"z": values})
    np.testing.assert_allclose(found, mu_of(few))


def test_only_the_fit_that_is_kept_warns():
    rng = np.random.default_rng(0)
    x, other = rng.normal(size=(2, 400))
    units = {"mean": 100 * x + rng.normal(0, 0.3, 400), "var": rng.chisquare(14, 400) / 14, "n": 15}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit_to(units, method="sieve", given=x)
    with pytest.warns(eb.HetEBWarning, match="too few atoms") as caught:
        fit_to(units, method="sieve", given=x + other)
    assert len(caught) == 1


def test_hundreds_of_covariates_enter_as_lines_and_more_are_refused():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 501))
    effect = x[:, 0] + 0.3 * rng.normal(size=600)
    stats = effect + rng.normal(size=600), np.full(600, 4.0), 4
    fit = eb.hetEB_stats(*stats, method="hom", given=x[:, :120])
    assert np.mean((fit.estimates["mu"] - effect) ** 2) < 0.35  # 0.52 without the covariates
    with pytest.raises(eb.InputError, match="501 columns, but the limit is 500"):
        eb.hetEB_stats(*stats, given=x)


def test_values_that_differ_by_rounding_share_a_knot():
    columns = pd.DataFrame({"x": [0.1 + 0.2, 0.3, 0.7, 1.0]})
    assert len(Term.of("x", None, columns).knots) == 3
