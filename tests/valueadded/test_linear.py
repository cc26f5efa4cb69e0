import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

import pyhetEB as eb
from benchmarks.accuracy.value_added_designs import Design, true_effects
from benchmarks.accuracy.value_added_naive import Naive

EXACT = {"rtol": 0, "atol": 1e-10}


@pytest.mark.parametrize("limit", [None, 2])
def test_it_equals_the_naive_version(fit, rows, limit):
    va, naive = fit(rows, drift_limit=limit), Naive(rows, limit)
    table = va.estimates
    assert table["forecast"].isna().any()  # some units are seen once
    assert_allclose(table[["forecast", "forecast_sd"]], naive.table((0,)), **EXACT)
    assert_allclose(table[["effect", "effect_sd"]], naive.table(()), **EXACT)
    assert_allclose(va.variances, [naive.row, naive.shock, naive.covariance[0]], **EXACT)
    assert_allclose(va.autocovariance, np.take(naive.covariance, range(6), mode="clip"), **EXACT)
    by_period = naive.residual.groupby([rows["teacher"], rows["year"]]).agg(["size", "mean"])
    assert table.index.equals(by_period.index)
    assert_allclose(table[["n", "mean"]], by_period, **EXACT)


def test_any_window_and_any_later_period_equal_the_naive_version(va, rows):
    naive = Naive(rows)
    for window in [(0,), (-1, 0), (0, 1), range(-2, 3), (1,), (-3, 0, 2), range(40), (), (99,)]:
        assert_allclose(va.leave_out(window), naive.table(window)[:, 0], **EXACT)
    for year in (2011, 2014, 2016, 2030):
        expected = [naive.estimate(teacher, year, range(40)) for teacher in naive.classes]
        table = va.predict(year)
        assert_allclose(table[["forecast", "forecast_sd"]], expected, **EXACT)
        earlier = rows[rows["year"] < year].groupby("teacher")["year"].agg(["nunique", "size"])
        assert_allclose(table[["periods", "n"]], earlier.reindex(table.index, fill_value=0))


def test_with_one_class_the_forecast_does_not_depend_on_the_extrapolation(fit, rows):
    va, naive = fit(rows, cluster=None), Naive(rows.assign(section=0))
    with np.errstate(invalid="ignore"):  # the naive unit variance is 0, as in vam
        assert_allclose(va.estimates["forecast"], naive.table((0,))[:, 0], **EXACT)
    assert_allclose(va.variances[["class", "unit"]].sum(), naive.shock)
    assert "extrapolated" in repr(va.summary())


@pytest.mark.parametrize("second", [0, 0.5])
def test_it_is_calibrated(fit, second):
    rows = Design(teachers=6000, sizes=(4, 8), row=0.07, second=second).draw(1)
    table = fit(rows).estimates.assign(truth=true_effects(rows)).dropna()
    assert abs(np.polyfit(table["forecast"], table["truth"], 1)[0] - 1) < 0.03
    for kind in ("forecast", "effect"):
        assert (
            0.88 < np.mean(abs(table[kind] - table["truth"]) < 1.645 * table[f"{kind}_sd"]) < 0.92
        )


@pytest.mark.filterwarnings("ignore:.*autocovariances are indefinite")
def test_groups_are_fitted_apart_and_keep_their_distance_from_the_overall_mean(fit, rows):
    other = rows.assign(teacher=rows["teacher"] + 1000, y=3 * rows["y"])[rows["year"] > 2010]
    both = pd.concat([rows.assign(level="low"), other.assign(level="high")])
    both["teacher"] = both["teacher"] * 37 % 2003  # so that the groups are interleaved
    va = fit(both, "y ~ 1 | teacher", by="level")
    assert list(va.variances) == list(va.autocovariance) == ["high", "low"]
    for level, part in both.groupby("level"):
        alone, shift = fit(part, "y ~ 1 | teacher"), part["y"].mean() - both["y"].mean()
        expected = alone.estimates + np.array([0, shift, shift, 0, shift, 0])
        assert_allclose(va.estimates.loc[expected.index], expected, atol=1e-9)
        assert_allclose(va.variances[level], alone.variances)
        window, coming = alone.leave_out((-1, 0)), alone.predict(2014)["forecast"]
        assert_allclose(va.leave_out((-1, 0))[window.index], window + shift)
        assert_allclose(va.predict(2014)["forecast"][coming.index], coming + shift)


@pytest.mark.filterwarnings("ignore:.*autocovariances are indefinite")
def test_absorbed_effects_leave_no_trace(fit, rows):
    bonus = np.random.default_rng(0).normal(size=(100, 2016))[rows["school"], rows["year"]]
    with pytest.warns(eb.HetEBWarning, match="typical level of school:year"):
        plain, shifted = (
            fit(rows.assign(y=y), absorb="school:year") for y in (rows.y, rows.y + bonus)
        )
    assert_allclose(plain.estimates, shifted.estimates, atol=1e-4)
    assert "the level took" in repr(plain.summary())


def test_one_row_in_each_period_is_enough(fit, rows):
    means = rows.groupby(["teacher", "year"], as_index=False)["y"].mean()
    va = fit(means, "y ~ 1 | teacher", cluster=None)
    assert va.variances["row"] == 0
    assert_allclose(va.variances.sum(), means["y"].var())
    assert va.estimates["effect_sd"].between(0.01, 1).all()


def test_a_negative_class_variance_is_set_to_zero(fit, rows):
    # Both classes of a period are given the same mean, as tracking in reverse would do.
    keys = ["teacher", "year"]
    rows["y"] += rows.groupby(keys)["y"].transform("mean")
    rows["y"] += rows.groupby(keys)["y"].transform("mean")
    rows["y"] -= rows.groupby([*keys, "section"])["y"].transform("mean")
    rows["y"] = 5 * rows["y"] + np.sin(rows["teacher"])
    with pytest.warns(eb.HetEBWarning) as caught:
        va = fit(rows, "y ~ 1 | teacher")
    assert any("class variance came out negative" in str(each.message) for each in caught)
    assert va.variances["class"] == 0
    assert "came out negative" in " ".join(repr(va.summary()).split())


@pytest.mark.parametrize("method", ["linear", "smooth"])
def test_indefinite_autocovariances_are_repaired(fit, method):
    # Units seen in adjacent years agree fully, and those seen two years apart are opposites.
    rng = np.random.default_rng(0)
    teacher, late = np.divmod(np.repeat(np.arange(400), 20), 2)
    apart = 1 + teacher % 2
    sign = np.where(late & (apart == 2), -1, 1)
    y = rng.normal(size=200)[teacher] * sign + rng.normal(size=len(teacher))
    rows = {"teacher": teacher, "year": late * apart, "y": y}
    with pytest.warns(eb.HetEBWarning, match="indefinite"):
        va = fit(rows, "y ~ 1 | teacher", cluster=None, method=method)
    assert np.linalg.eigvalsh(toeplitz(va.autocovariance)).min() > -1e-9
    assert (va.estimates[["forecast_sd", "effect_sd"]] > 0).all(axis=None)


def test_units_that_do_not_differ_are_not_ranked(fit, rows):
    rows["y"] -= rows.groupby(["teacher", "year"])["y"].transform("mean")
    with pytest.warns(eb.HetEBWarning) as caught:
        va = fit(rows, "y ~ 1 | teacher")
    assert any("do not rank" in str(each.message) for each in caught)
    assert_allclose(va.estimates["effect"], 0, atol=1e-12)


def test_a_trend_that_all_units_share_draws_a_warning_until_it_is_taken_out(fit, rows):
    rows["y"] += 0.2 * rows["year"]
    with pytest.warns(eb.HetEBWarning) as caught:
        fit(rows)
    assert any("shift from period to period" in str(each.message) for each in caught)
    absorbed, dummies = fit(rows, absorb="year"), fit(rows, "y ~ x + C(year) | teacher")
    assert_allclose(absorbed.estimates, dummies.estimates, atol=0.01)
