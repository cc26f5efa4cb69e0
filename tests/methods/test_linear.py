"""Linear shrinkage against the mixed model written out in full, on the rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pyhetEB as eb


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(40), rng.integers(1, 9, 40))
    age, kind, w = rng.normal(size=40), rng.choice(list("abc"), 40), rng.uniform(0.5, 3, len(unit))
    effect = 0.5 * age + (kind == "b") + rng.normal(0, 0.7, 40)
    y = effect[unit] + rng.normal(size=len(unit)) / np.sqrt(w)
    return pd.DataFrame({"y": y, "unit": unit, "w": w, "age": age[unit], "kind": kind[unit]})


def mixed_model(rows, x):
    """REML by dense matrices. Returns each unit's prediction and its sd, and sigma."""
    y, z = rows["y"].to_numpy(), pd.get_dummies(rows["unit"]).to_numpy(float)

    def solve(logs):
        v = np.exp(logs[0]) * z @ z.T + np.diag(np.exp(logs[1]) / rows["w"].to_numpy())
        inverse = np.linalg.inv(v)
        gram = x.T @ inverse @ x
        fitted = x @ np.linalg.solve(gram, x.T @ inverse @ y)
        misfit = (y - fitted) @ inverse @ (y - fitted)
        return np.linalg.slogdet(v)[1] + np.linalg.slogdet(gram)[1] + misfit, fitted, inverse

    options = {"xatol": 1e-7, "fatol": 1e-11}
    logs = optimize.minimize(lambda p: solve(p)[0], [0, 0], method="Nelder-Mead", options=options).x
    (_, fitted, inverse), tau2 = solve(logs), np.exp(logs[0])
    blup = fitted @ z / z.sum(axis=0) + tau2 * z.T @ inverse @ (y - fitted)
    return blup, np.sqrt(tau2 - tau2**2 * np.diag(z.T @ inverse @ z)), np.exp(logs[1] / 2)


@pytest.mark.parametrize("given", [[], ["age", "kind"]], ids=str)
def test_it_is_the_blup_at_the_reml_variances(rows, given):
    fit = eb.hetEB("y ~ 1 | unit", rows, method="linear", weights="w", given=given)
    x = pd.get_dummies(rows.assign(one=1)[["one", *given]], drop_first=True).to_numpy(float)
    blup, sd, sigma = mixed_model(rows, x)
    expected = np.column_stack([blup, sd, np.full(40, sigma)])
    np.testing.assert_allclose(fit.estimates[["mu", "mu_sd", "sigma"]], expected, atol=1e-5)
    ends = np.transpose(stats.norm.interval(0.9, blup, sd))
    np.testing.assert_allclose(fit.interval(0.9), ends, atol=1e-5)
    pd.testing.assert_frame_equal(fit.predict(rows), fit.estimates)


def test_by_fits_each_group_alone():
    rows = eb.simulate(120, range(2, 9), seed=0, var_mu=0.3).data
    rows["half"] = rows["unit"] % 2
    both = eb.hetEB("y ~ 1 | unit", rows, method="linear", by="half").estimates
    odd = eb.hetEB("y ~ 1 | unit", rows[rows["half"] == 1], method="linear").estimates
    pd.testing.assert_frame_equal(both.loc[odd.index], odd)


@pytest.mark.filterwarnings("ignore:For 4 of 4 units")
def test_units_that_do_not_differ_are_pooled_and_their_intervals_warned_of():
    fit = eb.hetEB_stats([0.1, -0.1, 0.05, -0.05], [1, 1, 1, 1], 4, method="linear")
    np.testing.assert_allclose(fit.estimates["mu"], 0, atol=1e-12)
    with pytest.warns(eb.HetEBWarning, match="discrete.*kind='ebci'"):
        fit.interval()
    assert (fit.interval(kind="ebci")["upper"] > 0.3).all()


def test_a_coefficient_for_nearly_every_unit_is_refused(rows):
    with pytest.raises(eb.InputError, match=r"39 here, for 40 units.*method='smooth'"):
        data = rows.assign(label=rows["unit"].clip(1).astype(str) + "x")
        eb.hetEB(
            "y ~ 1 | unit", data.assign(label="u" + data["label"]), method="linear", given="label"
        )


@pytest.mark.parametrize("method", ["linear", "robust"])
def test_one_wild_row_that_would_distort_every_estimate_is_named(method):
    rows = eb.simulate(60, 6, seed=0, var_mu=0.3).data
    rows.loc[rows.index[rows["unit"] == 7][0], "y"] = 1234.5
    with pytest.warns(eb.DataWarning, match="Unit 7 holds 100% of all the variance"):
        eb.hetEB("y ~ 1 | unit", rows, method=method)
