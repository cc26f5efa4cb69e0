"""rho and its standard error, against the truth of simulated panels."""

import numpy as np
import pytest

import pyhetEB as eb
from benchmarks.accuracy.extension_designs import panel_design, within_rho


def fit_to(rows, formula="y ~ 1 | unit", **options):
    return eb.forecast_panel(formula, rows, time="t", method="naive", **options)


@pytest.mark.parametrize("rho", [-0.5, 0.0, 0.5, 0.9, 1.0])
def test_rho_is_recovered_where_the_within_estimator_fails(rho):
    panel = panel_design(4000, 7, rho, seed=0)
    assert within_rho(panel.y) < rho - 0.07
    assert fit_to(panel.rows(7)).rho == pytest.approx(rho, abs=0.03)


def test_rho_is_consistent_with_gaps_covariates_and_skewed_errors():
    panel = panel_design(30_000, 6, 0.6, seed=0, beta=1.0, skewed=True)
    found = fit_to(panel.rows(6).sample(frac=0.8, random_state=0), "y ~ x | unit").coefficients
    assert (found["std. error"] < [0.005, 0.02]).all()
    assert (np.abs(found["coefficient"] - [0.6, 1.0]) < 3 * found["std. error"]).all()


def test_standard_errors_match_the_spread_of_the_estimates():
    tables = [
        fit_to(panel_design(400, 6, 0.5, seed, beta=0.5).rows(6), "y ~ x | unit").coefficients
        for seed in range(80)
    ]
    estimates, errors = np.array(tables).T
    scores = (estimates - [[0.5], [0.5]]) / errors
    np.testing.assert_allclose(scores.std(axis=1), 1, atol=0.25)
    assert (np.mean(np.abs(scores) < 1.96, axis=1) >= 0.88).all()


def test_random_walks_are_called_weak_and_never_look_explosive():
    fits = []
    with pytest.warns(eb.HetEBWarning, match="weakly identified"):
        for seed in range(8):
            rows = panel_design(1500, 7, 0.0, seed).rows(7)
            steps = np.random.default_rng(seed).standard_normal(len(rows))
            fits.append(fit_to(rows.assign(y=steps.reshape(-1, 7).cumsum(axis=1).ravel())))
    assert all(0.85 < fit.rho < 1.03 for fit in fits)
    assert any("weakly identified" in repr(fit.summary()) for fit in fits)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0.0), (1e9, 0.0), (1.0, 1e8)])
def test_rho_is_free_of_the_outcomes_units(scale, shift):
    rows = panel_design(300, 6, 0.5, seed=0).rows(6)
    before, after = fit_to(rows), fit_to(rows.assign(y=rows["y"] * scale + shift))
    assert (after.rho, after.rho_se) == pytest.approx((before.rho, before.rho_se), abs=1e-5)


def test_rho_needs_three_consecutive_periods():
    rows = panel_design(50, 5, 0.5, seed=0).rows(5)
    with pytest.raises(eb.InputError, match=r"three or more consecutive periods.*rho="):
        fit_to(rows.query("t != 2"))
    assert fit_to(rows.query("t != 2"), rho=0.5).fit.nobs == 100
    with pytest.raises(eb.InputError, match="No unit has more than one row with a lag"):
        fit_to(rows.query("t < 2"), rho=0.5)


def test_a_lag_in_the_formula_is_refused():
    rows = panel_design(50, 6, 0.5, seed=0).rows(6)
    with pytest.raises(eb.InputError, match="The lag is added for you"):
        fit_to(rows.assign(lag=rows.groupby("unit")["y"].shift()), "y ~ lag | unit")
