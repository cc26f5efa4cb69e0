import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import pyhetEB as eb
from benchmarks.accuracy.value_added_designs import Design
from benchmarks.accuracy.value_added_naive import Naive


def clustered(formula, table, weights, groups):
    options = {"groups": groups, "use_correction": False}
    fitted = smf.wls(formula, table, weights=weights).fit(cov_type="cluster", cov_kwds=options)
    count = groups.nunique()
    return fitted.params["x"], fitted.bse["x"] * np.sqrt(count / (count - 1))


def test_the_plain_test_is_a_regression_on_the_rows(va, rows):
    table = rows.assign(y=Naive(rows).residual).drop(columns="x")
    table = table.join(va.estimates["forecast"].rename("x"), on=["teacher", "year"]).dropna()
    test = va.bias_test()
    assert_allclose([test.slope, test.se], clustered("y ~ x", table, 1.0, table["teacher"]))
    assert f"Left out {len(rows) - len(table)} row(s)" in repr(test)


def test_the_staff_test_is_a_regression_on_changes_in_cells(fit, rows):
    # A unit's rows in one period may lie in two cells, and some rows have none.
    rows["grade"] = np.where(rows.index % 11, rows.index % 2, np.nan)
    va = fit(rows)
    scores = pd.DataFrame({"later": va.leave_out((-1, 0)), "earlier": va.leave_out((0, 1))})
    table = rows.assign(y=Naive(rows).residual).join(scores, on=["teacher", "year"])
    now, then = (
        table.dropna(subset=side)
        .assign(year=lambda t, shift=shift: t["year"] + shift)
        .groupby(["school", "grade", "year"])
        .agg(x=(side, "mean"), y=("y", "mean"), n=("y", "size"))
        for shift, side in enumerate(scores)
    )
    changes = (now - then).assign(n=now["n"] + then["n"]).dropna().reset_index()
    cells = changes.groupby(["school", "grade"]).ngroup()
    test = va.bias_test("school:grade")
    assert_allclose(
        [test.slope, test.se], clustered("y ~ x + C(year)", changes, changes["n"], cells)
    )
    assert f"Left out {rows['grade'].isna().sum()} row(s): missing school:grade" in repr(test)


@pytest.mark.parametrize(("sorting", "biased"), [(0, False), (0.03, True)])
def test_only_the_staff_test_sees_sorting(fit, sorting, biased):
    va = fit(Design(teachers=3000, sizes=(4, 8), row=0.07, sorting=sorting).draw(5))
    staff = va.bias_test("school")
    assert staff.se < 0.06
    assert (staff.pvalue < 0.001) == biased
    assert abs(va.bias_test().slope - 1) < 0.05


def test_the_means_of_groups_do_not_count_as_forecasts(fit, rows):
    rows["level"] = rows["teacher"] % 2
    near, far = (
        fit(rows.assign(y=rows.y + gap * rows.level), by="level", drift_limit=1) for gap in (0, 9)
    )
    assert_allclose(far.bias_test().se, near.bias_test().se)


def test_editing_the_table_after_the_fit_changes_nothing(fit, va, rows):
    later = fit(rows)
    rows["school"] = 0
    assert later.bias_test("school").slope == va.bias_test("school").slope


def test_a_file_that_changed_after_the_fit_is_refused(fit, va, rows, tmp_path):
    rows.to_csv(file := tmp_path / "rows.csv", index=False)
    read = fit(file)
    assert_allclose(read.bias_test("school").slope, va.bias_test("school").slope)
    rows.sort_values("y").to_csv(file, index=False)
    with pytest.raises(eb.InputError, match="changed since the fit"):
        read.bias_test("school")


@pytest.mark.filterwarnings("ignore:.*autocovariances are indefinite")
@pytest.mark.filterwarnings("ignore:A typical level")
def test_absorbing_the_changes_draws_a_warning(fit, rows):
    with pytest.warns(eb.HetEBWarning, match="not a test of bias"):
        fit(rows, absorb="school:year").bias_test("school")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("school:year", "leave 'year' out"),
        ("schol", "Did you mean 'school'"),
        (["school"], "must name columns"),
        ("truth", "two or more cells"),
    ],
)
def test_bad_cells_are_refused(va, cell, message):
    with pytest.raises(eb.InputError, match=message):
        va.bias_test(cell)
