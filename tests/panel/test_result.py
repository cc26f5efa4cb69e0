"""Forecasts and predictive intervals, against the oracle, closed forms and held-out outcomes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import pyhetEB as eb
from benchmarks.accuracy.extension_designs import panel_design


def fit_to(rows, formula="y ~ 1 | unit", **options):
    return eb.forecast_panel(formula, rows, time="t", **options)


@pytest.fixture(scope="module")
def panel():
    return panel_design(4000, 10, 0.5, seed=0)


@pytest.fixture(scope="module")
def fitted(panel):
    return fit_to(panel.rows(7))


@pytest.fixture(scope="module")
def driven():
    """Nine periods of a panel with a covariate, and a fit to the first seven."""
    rows = panel_design(200, 9, 0.5, seed=0, beta=1.0).rows(9)
    rows = rows.assign(y=np.exp(rows["y"]), odd=np.where(rows["t"] % 2, "odd", "even"))
    past = rows.query("t < 7 and not (unit == 0 and t > 4)")
    return rows, past, fit_to(past, "log(y) ~ x + odd | unit")


def test_forecasts_are_near_the_oracle_and_beat_simpler_ones(panel, fitted):
    def error(forecast):
        return np.mean((forecast - panel.rho * panel.y[:, 6] - panel.mu) ** 2)

    assert error(fitted.forecast()) < 1.25 * error(panel.oracle(7))
    for rival, share in [
        ({"initial": False}, 0.9),
        ({"method": "hom"}, 0.6),
        ({"method": "naive"}, 0.4),
    ]:
        assert error(fitted.forecast()) < share * error(fit_to(panel.rows(7), **rival).forecast())


@pytest.mark.parametrize("h", [1, 3])
def test_intervals_cover(panel, fitted, h):
    lower, upper = fitted.interval(0.9, h=h).to_numpy().T
    outcome = panel.y[:, 6 + h]
    assert np.mean(outcome < lower) == pytest.approx(0.05, abs=0.015)
    assert np.mean(outcome > upper) == pytest.approx(0.05, abs=0.015)


def test_smooth_intervals_cover(panel):
    ends = fit_to(panel.rows(7).query("unit < 1000"), method="smooth").interval(0.8, h=2)
    covered = (ends["lower"] < panel.y[:1000, 8]) & (panel.y[:1000, 8] < ends["upper"])
    assert covered.mean() == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("rho", [0.7, 1.0, -0.3])
def test_forecasts_and_intervals_match_their_closed_forms(panel, rho):
    found = fit_to(panel.rows(7).query("unit < 100"), rho=rho, initial=False)
    y, prior, powers = panel.y[:100, :7], found.fit.prior, rho ** np.arange(3)
    changes = (y[:, 1:] - rho * y[:, :-1])[:, :, None]
    log = stats.norm.logpdf(changes, prior.mu, np.sqrt(prior.sigma2)).sum(axis=1)
    posterior = softmax(log + np.log(prior.weight), axis=1)
    means = rho**3 * y[:, -1:] + powers.sum() * prior.mu
    np.testing.assert_allclose(found.forecast(3), (posterior * means).sum(axis=1), atol=1e-8)
    ends = found.interval(0.9, h=3).to_numpy().T[:, :, None]
    below = stats.norm.cdf(ends, means, np.sqrt(powers @ powers * prior.sigma2))
    np.testing.assert_allclose((posterior * below).sum(axis=2).T, [[0.05, 0.95]] * 100, atol=1e-6)
    assert found.rho == rho
    assert np.isnan(found.rho_se)


def test_future_covariates_enter_at_their_own_periods(driven):
    rows, past, found = driven
    beta, centre = found.fit.purge.params, found.fit.purge.xbar
    effects = (np.column_stack([rows["x"], rows["odd"] == "odd"]) - centre.to_numpy()) @ beta
    effects, mu = effects.reshape(200, 9), found.fit.estimates["mu"].to_numpy()
    expected = np.log(past.groupby("unit")["y"].last().to_numpy())
    for t in range(5, 9):
        moves = (np.arange(200) == 0) | (t >= 7)
        expected = np.where(moves, found.rho * expected + mu + effects[:, t], expected)
    future = rows.drop(columns="y").sample(frac=1, random_state=0)
    np.testing.assert_allclose(found.forecast(2, future=future, origin="panel"), expected)


def test_covariates_are_held_only_with_a_word(driven):
    _, past, found = driven
    with pytest.warns(eb.DataWarning, match="at their last values"):
        held = found.forecast()
    same = past.groupby("unit").tail(1).eval("t = t + 1")
    pd.testing.assert_series_equal(held, found.forecast(future="last"))
    pd.testing.assert_series_equal(held, found.forecast(future=same))


def test_a_missing_future_row_is_named(driven):
    rows, _, found = driven
    with pytest.raises(eb.InputError, match=r"lacks 1 complete .* unit 5 at 2 step"):
        found.forecast(2, future=rows.query("not (unit == 5 and t == 8)"))


def test_future_times_must_be_of_the_fitted_kind(driven):
    rows, past, _ = driven
    months, quarters = (pd.period_range("2001", periods=9, freq=freq) for freq in "MQ")
    found = fit_to(past.assign(t=months[past["t"]]), "log(y) ~ x + odd | unit")
    expected = driven[2].forecast(future=rows)
    pd.testing.assert_series_equal(
        found.forecast(future=rows.assign(t=months[rows["t"]])), expected
    )
    with pytest.raises(eb.InputError, match="not of the kind"):
        found.forecast(future=rows.assign(t=quarters[rows["t"]]))


def test_units_that_end_early(driven):
    found = driven[2]
    assert found.last["behind"].tolist() == [2] + [0] * 199
    common = found.interval(future="last", origin="panel")
    pd.testing.assert_series_equal(common.loc[0], found.interval(h=3, future="last").loc[0])
    pd.testing.assert_frame_equal(common[1:], found.interval(future="last")[1:])
    assert "1 unit(s) end before the panel does" in repr(found.summary())


@pytest.mark.parametrize("method", ["npmle", "smooth", "hom"])
def test_a_unit_with_one_row_is_forecast_from_the_prior(panel, method):
    rows = panel.rows(7).query("unit < 200 and (unit > 0 or t == 6)")
    found = fit_to(rows, method=method, initial=False)
    prior = found.fit.prior
    expected = found.rho * panel.y[0, 6] + prior.weight @ prior.mu
    assert found.forecast()[0] == pytest.approx(expected, abs=0.01)
    assert found.interval().loc[0, "lower"] < expected - 1
    assert len(found.fit.estimates) == 199


@pytest.mark.parametrize("method", ["naive", "kernel"])
def test_methods_with_no_prior(panel, method):
    found = fit_to(panel.rows(7).query("unit < 200 and (unit > 0 or t == 6)"), method=method)
    assert found.forecast().notna().sum() == len(found.forecast()) == 199
    assert "get no forecast" in " ".join(repr(found.summary()).split())
    with pytest.raises(eb.InputError, match="no predictive interval"):
        found.interval()


def test_by_and_given_and_pickling(panel):
    rows = panel.rows(7).query("unit < 300").eval("half = unit % 2\nz = unit % 7")
    found = fit_to(rows, by="half", given="z")
    assert list(found.fit.priors) == [0, 1]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).interval(), found.interval())
    with pytest.raises(eb.InputError, match="'x' must be constant within units"):
        fit_to(rows, given="x")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda found: found.forecast(0), "h must be a whole number"),
        (lambda found: found.forecast(origin="last"), "origin must be one of"),
        (lambda found: found.forecast(future={"t": [7]}), "this model has none"),
        (lambda found: found.interval(95), "level must lie"),
        (lambda found: found.fit.predict({}), "cannot read plain rows"),
    ],
)
def test_bad_requests(fitted, call, message):
    with pytest.raises(eb.InputError, match=message):
        call(fitted)
