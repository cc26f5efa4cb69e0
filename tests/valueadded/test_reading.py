import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyhetEB as eb

TIMES = {
    "school years": lambda year: f"{year}-{(year + 1) % 100:02}",
    "long school years": lambda year: f"SY{year}/{year + 1}",
    "across a century": lambda year: f"{year - 13}-{(year - 12) % 100:02}",
    "months like school years": lambda year: str(pd.Period("2011-10") + (year - 2010)),
    "dates": lambda year: pd.Timestamp(year, 6, 1 + year % 5),
    "dates as text": lambda year: f"{year}-09-30",
    "quarters": lambda year: pd.Period("2020Q3") + (year - 2010),
    "every other year": lambda year: 2 * year,
    "numbers as text": lambda year: str(year - 2003),
    "halves": lambda year: year / 2,
}


@pytest.mark.parametrize("written", TIMES.values(), ids=TIMES)
def test_times_may_be_written_in_many_ways(fit, rows, written):
    rows = rows[rows["year"] != 2013]  # a year without rows still counts in the lags
    expected, va = fit(rows), fit(rows.assign(year=rows["year"].map(written)))
    assert_allclose(va.estimates, expected.estimates)
    assert_allclose(va.leave_out((0, 1)), expected.leave_out((0, 1)))
    for year in (2012, 2013, 2016):
        assert_allclose(va.predict(written(year)), expected.predict(year))
    assert str(va.estimates.index[0][1]) == str(written(expected.estimates.index[0][1]))


def test_units_and_classes_may_be_pairs_of_columns_or_ids_of_their_own(fit, va, rows):
    rows["town"], rows["name"] = np.divmod(rows["teacher"], 10)
    rows["room"] = "r" + rows.groupby(["year", "section", "teacher"]).ngroup().astype(str)
    rows["padded"] = rows["section"].map({0: "1", 1: "01"})
    for cluster in ("room", "year:section", "padded"):
        paired = fit(rows, "y ~ x | town:name", cluster=cluster)
        assert paired.estimates.index.names == ["town", "name", "year"]
        assert_allclose(paired.estimates, va.estimates)


def test_rows_that_lack_a_time_or_a_class_are_counted(fit, rows):
    holed = rows.assign(year=rows["year"].mask(rows.index < 3))
    holed["section"] = holed["section"].mask(rows.index.isin([5, 6]))
    va = fit(holed)
    assert (va.nobs, va.dropped) == (len(rows) - 5, {"missing year": 3, "missing section": 2})
    pd.testing.assert_frame_equal(va.estimates, fit(holed.dropna()).estimates)


@pytest.mark.parametrize("method", ["linear", "smooth"])
def test_a_dask_frame_gives_the_same(fit, rows, method):
    frames = pytest.importorskip("dask.dataframe")
    rows["level"] = np.where(rows["teacher"] % 2, "odd", "even")
    rows["year"] = rows["year"].map(TIMES["school years"])
    rows["school"] = rows["school"].mask(rows.index % 9 == 0)
    rows.loc[7, "x"] = np.nan
    options = {"method": method, "by": "level", "drift_limit": 1}
    whole, split = fit(rows, **options), fit(frames.from_pandas(rows, 3), **options)
    pd.testing.assert_frame_equal(split.estimates, whole.estimates, atol=1e-6)
    assert split.dropped == whole.dropped == {"missing x": 1}
    assert repr(split.bias_test("school")) == repr(whole.bias_test("school"))
    with pytest.raises(eb.InputError, match="cannot take a Dask frame"):
        fit(frames.from_pandas(rows, 3), absorb="school")


def test_a_result_is_immutable_and_can_be_pickled(va):
    with pytest.raises(AttributeError):
        va.estimates = None
    table = va.estimates
    table.iloc[:, 1:] = 0.0
    copy = pickle.loads(pickle.dumps(va))
    assert copy.estimates["effect"].any()
    assert copy.bias_test("school").slope == va.bias_test("school").slope


def test_a_calendar_that_is_mostly_empty_draws_a_warning(fit, rows):
    with pytest.warns(eb.HetEBWarning, match="only 6 of its 94 steps"):
        fit(rows.assign(year=rows["year"] + 88 * (rows["year"] > 2012)), drift_limit=2)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"drift_limit": 6}, "beyond the data.*drift_limit=5"),
        ({}, {"drift_limit": -1}, "whole number"),
        ({}, {"method": "npmle"}, "one of 'linear', 'smooth'"),
        ({}, {"time": 3}, "name of a column"),
        ({}, {"by": "year"}, "one period"),
        ({}, {"by": "school"}, "constant within units"),
        ({}, {"by": "teacher"}, "Where teacher is 0: Too few units"),
        ({"year": 2012}, {}, "more than one period"),
        ({"year": lambda t: t.year.astype(str) + " spring"}, {}, "Number the periods"),
        ({"year": lambda t: t.year * 1000 + t.section}, {}, "Group the times"),
        ({"year": lambda t: np.where(t.section, "2012-13", "2012/13")}, {}, "in one way"),
        ({"y": 0.1, "x": lambda t: t.index % 2}, {}, "all equal"),
    ],
)
def test_bad_input_is_refused(fit, rows, change, options, message):
    with pytest.raises(eb.InputError, match=message):
        fit(rows.assign(**change), **options)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda va: va.predict(2010), "No period comes before"),
        (lambda va: va.predict(2012.5), "even steps"),
        (lambda va: va.predict("2015-01-01"), "not of the kind"),
        (lambda va: va.predict([2015, 2016]), "one value"),
        (lambda va: va.predict(np.inf), "infinite"),
        (lambda va: va.leave_out([0.5]), "whole numbers"),
        (lambda va: va.leave_out("0"), "Each offset"),
    ],
)
def test_bad_questions_are_refused(va, ask, message):
    with pytest.raises(eb.InputError, match=message):
        ask(va)
