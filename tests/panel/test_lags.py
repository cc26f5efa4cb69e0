"""Times of every kind, and the lags taken from them."""

import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb
from benchmarks.accuracy.extension_designs import panel_design

ROWS = panel_design(60, 9, 0.5, seed=0).rows(9).query("t != 4").sample(frac=0.9, random_state=0)
TIMES = {
    "every other year": np.arange(1990, 2008, 2),
    "months as fractions": (2001 + np.arange(9) / 12).round(3),
    "numbers as text": np.array(list("123456789")),
    "durations": pd.to_timedelta(6 * np.arange(9), unit="h"),
    "quarters": pd.period_range("2001Q3", periods=9, freq="Q"),
    "quarters as text": pd.period_range("2001Q3", periods=9, freq="Q").astype(str),
    "years": pd.date_range("1999", periods=9, freq="YS"),
    "month ends": pd.date_range("2003-11", periods=9, freq=pd.offsets.MonthEnd()),
    "last working days": pd.date_range("2003-11", periods=9, freq=pd.offsets.BQuarterEnd()),
    "months as text": pd.period_range("2001-08", periods=9, freq="M").astype(str),
    "every four weeks": pd.date_range("2001-01-01", periods=9, freq="28D"),
    "date objects": pd.date_range("2001-01-01", periods=9, freq="W").date,
    "weekdays": pd.bdate_range("2024-01-04", periods=9),
    "days over a clock change": pd.date_range("2024-03-25", periods=9, tz="Europe/London"),
    "hours": pd.date_range("2024-03-30 20:00", periods=9, freq="h", tz="Europe/London"),
}


def fit_to(rows, **options):
    return eb.forecast_panel("y ~ 1 | unit", rows, time="t", rho=0.5, method="naive", **options)


def test_no_lag_crosses_a_gap_and_every_row_is_counted():
    rows = ROWS.assign(y=ROWS["y"].where(ROWS.index % 50 != 0))
    before, whole = rows.copy(), rows.dropna()
    fit = fit_to(rows).fit
    pairs = whole.merge(whole.assign(t=whole["t"] + 1), on=["unit", "t"], suffixes=("", "_lag"))
    change = (pairs["y"] - 0.5 * pairs["y_lag"]).groupby(pairs["unit"])
    expected = change.agg(["size", "mean", "var"])
    np.testing.assert_allclose(fit.estimates[["n", "mean", "var"]], expected)
    assert fit.dropped == {
        "missing y": len(rows) - len(whole),
        "first period of a unit (no lag)": 60,
        "follows a gap in time (no lag)": len(whole) - len(pairs) - 60,
    }
    pd.testing.assert_frame_equal(rows, before)


@pytest.mark.parametrize("kind", TIMES)
def test_each_kind_of_time_gives_the_same_lags(kind):
    rows = ROWS.assign(t=TIMES[kind][ROWS["t"]])
    found = fit_to(rows)
    pd.testing.assert_series_equal(
        found.forecast(origin="panel"), fit_to(ROWS).forecast(origin="panel")
    )
    assert found.last["time"].tolist() == rows.groupby("unit")["t"].max().tolist()
    assert "1 period(s) within the panel's span have no row" in repr(found.summary())


def test_a_repeated_pair_is_refused_by_name():
    twice = pd.concat([ROWS, pd.DataFrame({"unit": 3, "t": [20, 20], "y": [0.0, 1.0]})])
    with pytest.raises(eb.InputError, match="unit 3 has more than one row at t 20"):
        fit_to(twice)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (ROWS["t"].map("wave {}".format), "must hold numbers, dates or periods"),
        (np.sqrt(ROWS["t"]), "must move in even steps"),
        (ROWS["t"] * 2 + ROWS["unit"] % 2, "No unit has two rows that differ by one step"),
    ],
)
def test_times_that_give_no_lags(time, message):
    with pytest.raises(eb.InputError, match=message):
        fit_to(ROWS.assign(t=time))


def test_a_stray_time_that_shortens_the_step_warns():
    rows = ROWS.assign(t=ROWS["t"] * 2)
    rows = pd.concat([rows, pd.DataFrame({"unit": 99, "t": [0, 1, 2], "y": [0.0, 1.0, 3.0]})])
    with pytest.warns(eb.DataWarning, match="Only 2 rows have one"):
        fit_to(rows)
