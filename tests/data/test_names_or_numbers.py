"""Labels with digits that are categories, and those that are numbers in disguise."""

import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb
from pyhetEB.data import load_units

pytestmark = pytest.mark.filterwarnings("ignore:The coefficients of the dummies")


def table(levels):
    rng = np.random.default_rng(0)
    y, a, b = rng.normal(size=(3, 600))
    c = rng.permutation(np.resize(levels, 600))
    return pd.DataFrame({"y": y, "a": a, "b": b, "c": c, "u": np.arange(600) // 30})


def slopes(covariates, data):
    return load_units(f"y ~ {covariates} | u", data).purge.params.to_numpy()


@pytest.mark.parametrize(
    "levels",
    [
        [f"{year}/{(year + 1) % 100:02}" for year in range(1990, 2020)],
        [f"{year}/{year + 1}" for year in range(1990, 2020)],
        [f"{year} {term}" for year in range(1995, 2020) for term in ("Fall", "Spring")],
        [f"{year}{term}" for year in range(1995, 2020) for term in "FS"],
        [f"{100 + room}{'ABC'[room % 3]}" for room in range(30)],
        [f"{hour:02}:00" for hour in range(24)],
        [f"{hour}{half}" for hour in range(1, 13) for half in ("am", "pm")],
    ],
)
def test_terms_rooms_and_hours_are_categories(levels):
    data = table(levels)
    assert slopes("c", data) == pytest.approx(slopes("C(c)", data))


@pytest.mark.parametrize(
    "form", ["'{}.5", '="{}.5"', "ca. {}", "Rp {}", "{}.5 (2.1)", "19{}L", "8:{}"]
)
def test_numbers_in_disguise_are_refused(form):
    with pytest.raises(eb.InputError, match=r"Write C\(c\)"):
        slopes("c", table([form.format(value) for value in range(10, 60)]))


def test_a_power_may_stand_in_brackets():
    data = table(np.arange(7.0))
    assert slopes("(a + b + c)^(2)", data) == pytest.approx(slopes("(a + b + c)^2", data))


def test_a_numeric_folder_key_warns_and_both_remedies_run(tmp_path):
    pytest.importorskip("pyarrow")
    data = table([2001, 2002, 2003])
    data.to_parquet(tmp_path, partition_cols=["c"])
    with pytest.warns(eb.DataWarning, match=r"Write C\(c\) .* or I\(1 \* c\)"):
        assert slopes("c", tmp_path) == pytest.approx(slopes("c", data))
    assert slopes("I(1 * c)", tmp_path) == pytest.approx(slopes("c", data))
    assert slopes("C(c)", tmp_path) == pytest.approx(slopes("C(c)", data))
