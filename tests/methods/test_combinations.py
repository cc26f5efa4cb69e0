"""by= and given= with every method, with each other, and with the rest of a fit."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb

FORMULA = "y ~ 1 | unit"
BOTH = {"by": "region", "given": ["x", "size"]}


@pytest.fixture(scope="module")
def rows():
    rng, n = np.random.default_rng(0), 160
    unit = np.arange(n).repeat(rng.integers(1, 14, n))
    x, rest = rng.standard_normal((2, n))[:, unit]
    y = rng.normal(x + 0.4 * rest + unit % 2, np.exp(0.4 * x))
    return pd.DataFrame({"unit": unit, "y": y, "x": x, "region": np.array(["a", "b"])[unit % 2]})


@pytest.mark.parametrize("method", ["npmle", "smooth", "sieve", "het-s", "hom", "kernel"])
@pytest.mark.filterwarnings("ignore:The fitted prior is discrete")
def test_by_and_given_work_with_the_rest_of_a_fit(rows, method):
    fit = eb.hetEB(FORMULA, rows, method=method, **BOTH)
    found = fit.estimates
    assert np.isfinite(fit.quantile(0.1)).all()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).predict(rows), found)
    pd.testing.assert_frame_equal(fit.predict(rows[rows["unit"] == 7]), found.loc[[7]])
    for text in (repr(fit.summary()), fit.summary()._repr_html_()):
        assert "Groups by region" in text
        assert "Given covariates" in text
    if method != "kernel":
        assert list(fit.priors) == ["a", "b"]
        assert fit.loglik > eb.hetEB(FORMULA, rows, method=method).loglik + 50
        interval = fit.interval(0.999)
        assert found["mu"].between(interval["lower"] - 0.01, interval["upper"] + 0.01).all()
        assert fit.ranks().corr(found["mu"], method="spearman") > 0.99


@pytest.mark.parametrize("method", ["npmle", "kernel"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0.0), (1e9, 0.0), (1.0, 1e8)])
def test_units_and_order_of_the_data_do_not_matter(rows, method, scale, shift):
    before = eb.hetEB(FORMULA, rows, method=method, **BOTH).estimates
    moved = rows.assign(y=rows["y"] * scale + shift, x=5 - 3 * rows["x"])
    after = eb.hetEB(FORMULA, moved.sample(frac=1, random_state=0), method=method, **BOTH).estimates
    tolerance = 1e-3 * rows["y"].std()
    np.testing.assert_allclose((after["mu"] - shift) / scale, before["mu"], atol=tolerance)
    np.testing.assert_allclose(after["sigma"] / scale, before["sigma"], atol=tolerance)


@pytest.mark.parametrize("option", ["by", "given"])
def test_naive_refuses(rows, option):
    with pytest.raises(eb.InputError, match="'naive' does not shrink"):
        eb.hetEB(FORMULA, rows, method="naive", **{option: "region"})


@pytest.mark.parametrize("option", ["by", "given"])
def test_a_column_that_varies_within_units_is_refused_by_name(rows, option):
    with pytest.raises(eb.InputError, match="'row' must be constant within units"):
        eb.hetEB(FORMULA, rows.assign(row=rows.index), **{option: "row"})


@pytest.mark.parametrize("option", ["by", "given"])
def test_a_column_called_size_is_not_mistaken_for_the_size(rows, option):
    counts = rows.groupby("unit")["y"].transform("size")
    expected = eb.hetEB(FORMULA, rows.assign(size=counts), **{option: "size"}).estimates
    for other in ("x", "region"):
        with pytest.warns(eb.DataWarning, match="own column 'size' was not used"):
            fit = eb.hetEB(FORMULA, rows.assign(size=rows[other]), **{option: "size"})
        pd.testing.assert_frame_equal(fit.estimates, expected)
