import dataclasses
import pickle
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

from pyhetEB import DataWarning, InputError
from pyhetEB.data import load_units, purge_rows, read_rows, unit_statistics

MODEL = "y ~ x + sex | teacher"


def test_star_equals_plm(star):
    # R: fit <- plm(score ~ lag + sx + ses, index = "tch"); vcovHC(fit, type = "HC0")
    units = load_units("score ~ lag + sx + ses | tch", star)
    assert (units.nobs, len(units)) == (12_913, 973)
    assert units.nobs + sum(units.dropped.values()) == len(star)
    assert units.purge.params.index.tolist() == ["lag", "sx[T.M]", "ses[T.N]"]
    expected = [0.72396710944, -0.09203081942, 0.17328290649]
    np.testing.assert_allclose(units.purge.params, expected, rtol=0, atol=1e-10)
    expected = [0.01062114222, 0.01135183486, 0.01403287966]
    np.testing.assert_allclose(units.purge.bse, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("weights", [None, "w"])
def test_equals_a_regression_with_a_dummy_for_each_unit(table, weights):
    w = table["w"] if weights else pd.Series(1.0, table.index)
    clustered = {"groups": table["teacher"], "use_correction": False}
    full = smf.wls("y ~ x * sex + C(teacher)", table, weights=w).fit(
        cov_type="cluster", cov_kwds=clustered
    )
    units = load_units("y ~ x * sex | teacher", table, weights=weights)
    purge, terms = units.purge, ["x", "sex[T.M]", "x:sex[T.M]"]
    for name in ("params", "bse", "tvalues", "pvalues"):
        np.testing.assert_allclose(getattr(purge, name)[terms], getattr(full, name)[terms])
    np.testing.assert_allclose(purge.cov_params(), full.cov_params().loc[terms, terms])
    np.testing.assert_allclose(purge.conf_int(0.1), full.conf_int(0.1).loc[terms])

    x = pd.DataFrame(full.model.exog, columns=full.model.exog_names)[terms]
    xbar = np.average(x, axis=0, weights=w)
    purged = table["y"] - (x - xbar) @ full.params[terms]
    by = table["teacher"]
    mean = (w * purged).groupby(by).sum() / w.groupby(by).sum()
    np.testing.assert_allclose(purge.xbar, xbar)
    np.testing.assert_allclose(units.rows.y, purged)
    np.testing.assert_allclose(units.stats.mean, mean)
    np.testing.assert_allclose(units.stats.weight, w.groupby(by).sum())
    np.testing.assert_allclose(units.stats.ss, (w * full.resid**2).groupby(by).sum())
    assert units.sum_log_weights == pytest.approx(np.log(w).sum())


def test_many_blocks_of_rows_give_the_plain_within_estimate():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(30_000, 2)), columns=["y", "x"])
    data["id"], data["g"] = rng.integers(500, size=30_000), rng.integers(150, size=30_000)
    data.loc[::7, "x"] = np.nan
    kept = data.dropna()
    dense = pd.get_dummies(kept, columns=["g"], drop_first=True, dtype=float)
    within = (dense.drop(columns="id") - dense.groupby("id").transform("mean")).to_numpy()
    expected = np.linalg.lstsq(within[:, 1:], within[:, 0], rcond=None)[0]
    found = load_units("y ~ x + C(g) | id", pd.concat([data, data])).purge.params
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_reference_levels_and_centring_change_no_unit(table):
    base = load_units(MODEL, table).stats
    for terms in ["scale(x) + C(sex, contr.treatment('M'))", "0 + I(x + 50) + C(sex, Sum)"]:
        other = load_units(f"y ~ {terms} | teacher", table).stats
        np.testing.assert_allclose(other.mean, base.mean, atol=1e-12)
        np.testing.assert_allclose(other.ss, base.ss)


def test_covariates_near_1e12(table, assert_same):
    table["x"] = (table["x"] * 8).round() / 8  # so that adding 1e12 is exact
    assert_same(load_units(MODEL, table.assign(x=table["x"] + 1e12)), load_units(MODEL, table))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_covariates_in_extreme_units(table, scale):
    base, scaled = load_units(MODEL, table), load_units(MODEL, table.assign(x=table["x"] * scale))
    np.testing.assert_allclose(scaled.purge.params * [scale, 1], base.purge.params)
    np.testing.assert_allclose(scaled.stats.ss, base.stats.ss)


UNUSABLE = {
    "constant": (lambda t: t["teacher"] * 0.1, "constant within units"),
    "up to rounding": (lambda t: t["teacher"] * 0.1 + t["x"] - t["x"], "constant within units"),
    "rounded near 1e12": (lambda t: (1e12 + t["teacher"] / 3) * t["w"] / t["w"], "constant"),
    "one up to rounding": (lambda t: 1 + 3e-15 * t["x"], "constant within units"),
    "all zero": (lambda t: 0.0, "constant within units"),
    "one level": (lambda t: "a", "constant within units"),
    "collinear": (lambda t: 3 * t["x"] - (t["sex"] == "M"), "collinear"),
    "collinear with units": (lambda t: t["x"] + t["teacher"], "collinear"),
    "collinear near 1e12": (lambda t: t["x"] + 1e12, "collinear"),
}


@pytest.mark.parametrize("case", UNUSABLE)
def test_an_unusable_covariate_is_dropped_by_name(table, assert_same, case):
    make, reason = UNUSABLE[case]
    with pytest.warns(DataWarning, match=f"Dropped z from the covariates: {reason}"):
        units = load_units("y ~ x + sex + z | teacher", table.assign(z=make(table)))
    assert_same(units, load_units(MODEL, table))
    assert list(units.purge.omitted) == ["z"]
    assert "Omitted z" in str(units.purge.summary())


def test_all_covariates_dropped_leaves_the_outcome(table, assert_same):
    with pytest.warns(DataWarning, match=r"school\[T.south\]"):
        units = load_units("y ~ school | teacher", table)
    assert_same(units, load_units("y ~ 1 | teacher", table))


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e8)])
def test_only_rounding_residue_counts_as_zero(scale, shift):
    units = [[0.3, 0.1 + 0.2], [0.0, 0.1 + 0.2 - 0.3], [0.1] * 5000, [7.0], [1, 1.00001], [0, 2]]
    y = np.concatenate(units) * scale + shift
    codes = np.repeat(np.arange(6), [len(unit) for unit in units])
    # Near zero, the second unit's rows could as well be real.
    with nullcontext() if shift else pytest.warns(DataWarning, match="set to zero"):
        stats = unit_statistics(y, codes, 6)
    assert stats.varies.tolist() == [False, False, False, False, True, True]
    assert stats.mean[2] == 0.1 * scale + shift
    np.testing.assert_allclose(stats.ss[4:], np.array([0.5e-10, 2]) * scale**2, rtol=5e-3)


@pytest.mark.parametrize("shift", [0, 1e8])
def test_a_perfect_fit_leaves_no_variance(table, shift):
    table["y"] = 1e3 * table["x"] / 3 + (table["teacher"] - 106) / 7 + shift
    assert not load_units(MODEL, table).stats.varies.any()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 6), min_size=1, max_size=8), st.integers(0, 99))
def test_unit_statistics_equal_their_definitions(sizes, seed):
    rng = np.random.default_rng(seed)
    codes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    y, w = rng.normal(size=len(codes)), rng.uniform(0.1, 5, len(codes))
    stats = unit_statistics(y, codes, len(sizes), w)
    for i, size in enumerate(sizes):
        rows = codes == i
        mean = np.average(y[rows], weights=w[rows])
        expected = (size, w[rows].sum(), mean, w[rows] @ (y[rows] - mean) ** 2)
        found = (stats.size[i], stats.weight[i], stats.mean[i], stats.ss[i])
        assert found == pytest.approx(expected)


def test_one_unit_has_no_clustered_standard_error(table):
    purge = load_units(MODEL, table[table["teacher"] == 101]).purge
    assert purge.params.notna().all() and purge.bse.isna().all()


def test_extra_columns_come_a_row_a_unit(table):
    units = load_units(MODEL, table.assign(age=table["teacher"] - 70), columns=["school", "age"])
    assert units.columns["age"].tolist() == list(range(31, 43))
    assert units.columns["school"].tolist() == ["north", "south"] * 6
    assert units.columns.dtypes.astype(str).tolist() == ["category", "int64"]


@pytest.mark.parametrize("column", ["sex", "year", "x"])
def test_an_extra_column_must_be_constant_within_units(table, column):
    with pytest.raises(InputError, match=rf"'{column}' must be constant .* unit 1\d\d has both"):
        load_units("y ~ 1 | teacher", table, columns=[column])


def test_taking_rows_equals_reading_them(table, assert_same):
    keep = (table["teacher"] > 104).to_numpy()
    options = {"weights": "w", "columns": ["school"]}
    rows = read_rows("y ~ x | teacher:year", table, **options).take(keep)
    assert_same(purge_rows(rows), load_units("y ~ x | teacher:year", table[keep], **options))
    np.testing.assert_array_equal(rows.positions, np.flatnonzero(keep))


def test_new_rows_are_purged_under_the_fitted_model(table):
    fitted = load_units("y ~ scale(x) + poly(w, 2) + C(year) + sex | teacher", table, weights="w")
    some = ((table["sex"] == "M") & (table["year"] == 2020)).to_numpy()
    new = pickle.loads(pickle.dumps(fitted)).like(table[some])
    np.testing.assert_allclose(new.rows.y, fitted.rows.y[some])
    np.testing.assert_array_equal(new.rows.weights, table["w"][some])
    pd.testing.assert_series_equal(new.purge.params, fitted.purge.params)


def test_rows_coded_elsewhere_are_purged_under_a_fitted_model(table):
    rows = dataclasses.replace(read_rows(MODEL, table), reader=None)
    fitted = purge_rows(rows)
    np.testing.assert_allclose(
        purge_rows(rows.take(slice(5)), fitted.purge).rows.y, fitted.rows.y[:5]
    )
    with pytest.raises(InputError, match="cannot read new rows"):
        fitted.like(table)


def test_a_level_unseen_in_the_fit_is_named(table):
    fitted = load_units(MODEL, table)
    table.loc[7, "sex"] = "X"
    with pytest.raises(InputError, match=r"sex has the level 'X' in row 7 .* 'F', 'M'"):
        fitted.like(table)


def test_new_rows_refuse_a_transform_that_would_change_its_meaning(table):
    with pytest.raises(InputError, match=r"mean\(\) in I\(x - x.mean\(\)\)"):
        load_units("y ~ I(x - x.mean()) | teacher", table).like(table.head())


def test_the_purge_cannot_be_changed_and_escapes_its_html(table):
    table["sex"] = table["sex"].replace("M", "<script>")
    purge = load_units(MODEL, table).purge
    before, params = purge.params.tolist(), purge.params
    params.iloc[0] = 99
    assert purge.params.tolist() == before
    assert "sex[T.F]" in str(purge.summary())
    html = load_units("y ~ C(sex, Treatment('F')) | teacher", table).purge.summary()._repr_html_()
    assert "&lt;script&gt;" in html and "<script>" not in html


def test_the_callers_data_is_neither_changed_nor_shared(table):
    table.loc[3, "school"] = None
    before = table.copy(deep=True)
    units = load_units("y ~ 1 | teacher", table, weights="w")
    pd.testing.assert_frame_equal(table, before)
    assert not np.shares_memory(units.rows.y, table["y"].to_numpy())
    assert not np.shares_memory(units.rows.weights, table["w"].to_numpy())


def test_statistics_need_no_heavy_import():
    code = (
        "import sys; from pyhetEB.data import units_from_stats; units_from_stats([1], [1], 2); "
        "print(sorted({'formulaic', 'statsmodels', 'dask', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("large", [2, 5])
def test_a_few_huge_units_leave_the_others_their_variances(table, large):
    table.loc[table["teacher"] <= 100 + large, "y"] *= 1e14
    with pytest.warns(DataWarning, match=f"within {12 - large} of 12 units.* kept as real"):
        units = load_units("y ~ 1 | teacher", table)
    np.testing.assert_allclose(units.stats.var, table.groupby("teacher")["y"].var(), rtol=1e-12)


@pytest.mark.parametrize(
    ("formula", "large", "scale"),
    [("y ~ 1 | teacher", 11, 1e14), ("y ~ x | teacher", 2, 1e14)],
)
def test_variances_that_huge_units_swamp_are_not_cleared_quietly(table, formula, large, scale):
    table.loc[table["teacher"] <= 100 + large, ["x", "y"]] *= scale
    with pytest.warns(DataWarning, match="set to zero"):
        load_units(formula, table)


def test_a_purge_that_would_round_ordinary_rows_away_is_refused(table):
    table.loc[table["teacher"] <= 102, ["x", "y"]] *= 1e18
    with pytest.raises(InputError, match=r"Holding x at its mean .* round their variances away"):
        load_units("y ~ x | teacher", table)


@pytest.mark.filterwarnings("error")
def test_residue_on_both_sides_of_the_limit_is_not_a_change_of_scale():
    steps = np.repeat([1, 32], 5) * np.finfo(float).eps
    stats = unit_statistics(np.r_[np.ones(10), 1 + steps], np.tile(np.arange(10), 2), 10)
    assert stats.varies.tolist() == [False] * 5 + [True] * 5
