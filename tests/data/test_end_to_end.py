"""The data layer as hetEB's users meet it."""

import pickle

import pandas as pd
import polars as pl
import pytest

import pyhetEB as eb

MODEL = "y ~ x + sex | teacher"


def test_a_messy_file_and_a_polars_frame_give_the_clean_estimates(table, tmp_path):
    path = tmp_path / "scores.csv"
    text = "Scores\n\n" + table.to_csv(sep=";", decimal=",", index=False)
    path.write_text(text, encoding="utf-16")
    expected = eb.hetEB(MODEL, table, weights="w").estimates
    for data in (path, pl.from_pandas(table)):
        found = eb.hetEB(MODEL, data, weights="w").estimates
        pd.testing.assert_frame_equal(found, expected, atol=1e-4)


def test_predicting_fitted_units_gives_their_estimates(table):
    fit = pickle.loads(pickle.dumps(eb.hetEB("y ~ scale(x) + sex | teacher:year", table)))
    found = fit.predict(table[table["teacher"] > 108])
    pd.testing.assert_frame_equal(found, fit.estimates.loc[109:])


def test_a_given_prior_serves_one_constant_unit():
    prior = eb.Prior([0.0], [4.0], [1.0])
    fit = eb.hetEB("y ~ 1 | id", {"y": [3, 3], "id": ["a", "a"]}, prior=prior)
    assert fit.estimates.loc["a", ["mean", "var", "mu", "sigma"]].tolist() == pytest.approx(
        [3, 0, 0, 2]
    )


def test_a_level_unseen_at_predict_is_explained(table):
    with pytest.raises(eb.InputError, match="sex has the level 'X'"):
        eb.hetEB(MODEL, table).predict(table.assign(sex="X"))


@pytest.mark.parametrize("formula", [MODEL, "y ~ 1 | teacher"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(y=0.1), "constant"),
        (lambda t: t.assign(teacher=1), "(?i)one unit"),
        (lambda t: t.assign(teacher=range(120)), "(?i)every unit has one row"),
        (lambda t: t.iloc[:0], "no rows"),
    ],
    ids=["constant outcome", "one unit", "single rows", "no rows"],
)
def test_data_that_can_give_no_prior_is_explained(table, formula, change, message):
    with pytest.raises(eb.InputError, match=message):
        eb.hetEB(formula, change(table))
