import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pyhetEB import DataWarning, InputError
from pyhetEB.data import load_units, units_from_stats

GOOD = {"mean": [0.1, 0.2, 0.3], "var": [1.0, 2.0, 3.0], "size": [4, 5, 6]}


def test_aggregates_equal_their_rows(table):
    table = pd.concat([table, table.head(1).assign(teacher=99)])
    groups = table.groupby("teacher")["y"]
    units = units_from_stats(groups.mean(), groups.var(), groups.size())
    expected = load_units("y ~ 1 | teacher", table)
    assert units.ids.equals(expected.ids) and (units.unit, units.nobs) == ("teacher", 121)
    for name in ("size", "weight", "mean", "ss"):
        np.testing.assert_allclose(getattr(units.stats, name), getattr(expected.stats, name))


@pytest.mark.parametrize("make", [list, tuple, np.array, pl.Series, pd.array, pd.Series])
def test_any_sequence_serves_and_its_order_is_kept(make):
    columns = {"g": make(["u", "v", "u"]), "z": make([3, 1, 2])}
    units = units_from_stats(
        make(GOOD["mean"]), make(GOOD["var"]), 3, ids=make([9, 2, 5]), columns=columns
    )
    assert units.ids.tolist() == [9, 2, 5]
    assert units.stats.ss.tolist() == [2, 4, 6]
    assert units.columns.to_dict("list") == {"g": ["u", "v", "u"], "z": [3, 1, 2]}


def test_the_callers_arrays_are_not_shared():
    arrays = [np.array([2.0, 3.0]) for _ in range(5)]
    units = units_from_stats(*arrays[:3], ids=arrays[3], columns={"z": arrays[4]})
    assert all(array.tolist() == [2, 3] for array in arrays)
    for array in arrays:
        array[:] = 0
    kept = [units.stats.mean, units.stats.var, units.stats.size, units.ids, units.columns["z"]]
    assert all(values.tolist() == [2, 3] for values in kept)


def test_rounding_residue_is_cleared():
    with pytest.warns(DataWarning, match="within 2 of 4 units.* set to zero"):
        units = units_from_stats([0.3, 0.0, 5.0, 1.0], [3e-33, 1e-33, 1e-12, 1.0], 4)
    assert units.stats.varies.tolist() == [False, False, True, True]


def test_a_variance_from_one_row_is_not_ignored_quietly():
    with pytest.warns(DataWarning, match="size is 1, as for unit 1"):
        assert units_from_stats([1, 2], [1, 1], [2, 1]).stats.ss.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mean": [0, np.nan, 0]}, "mean must be a finite number, but is nan for unit 1"),
        ({"mean": [0, "x", 0]}, "'mean' must hold numbers"),
        ({"mean": np.zeros((3, 1))}, "mean must be a one-dimensional"),
        ({"mean": np.ma.array([1, 2, 3], mask=[0, 0, 1])}, "mean must be .* unit 2"),
        ({"var": [1, -1, 1], "ids": list("abc")}, "var must be .* -1.0 for unit 'b'"),
        ({"var": [1, None, 1]}, "var must be finite"),
        ({"var": [1, 1]}, "lengths differ: mean has 3, var has 2"),
        ({"size": 0}, "size must be a whole number"),
        ({"size": [2, 2.5, 2]}, "size must be a whole number"),
        ({"size": [2, np.inf, 2]}, "size must be a whole number"),
        ({"ids": ["a", "b", "a"]}, "'a' is repeated"),
        ({"ids": ["a", None, "c"]}, "ids is missing at position 1"),
        ({"columns": {"g": ["a", None, "b"]}}, "g must be given .* unit 1"),
        ({"columns": {"z": [1, 2]}}, "z has 2"),
        (
            {"mean": pd.Series([1, 2, 3]), "var": pd.Series([1, 2, 3])[::-1]},
            "mean and var are Series",
        ),
        ({"mean": [], "var": [], "size": 3}, "no units"),
    ],
)
def test_bad_statistics_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        units_from_stats(**GOOD | change)


@pytest.mark.parametrize("size", ["n", "size"])
def test_new_statistics_come_as_a_table(size):
    ids = pd.Index([1, 2, 3], name="tch")
    units = pickle.loads(
        pickle.dumps(units_from_stats(**GOOD, ids=ids, columns={"g": list("aab")}))
    )
    new = units.like({"tch": [8], "mean": [1.0], "var": [2.0], size: [4], "g": ["b"]})
    assert (new.ids.tolist(), new.stats.ss.tolist(), new.columns["g"].tolist()) == ([8], [6], ["b"])
    with pytest.raises(InputError, match="predicts from the columns mean, var, n"):
        units.like({"y": [1.0]})
