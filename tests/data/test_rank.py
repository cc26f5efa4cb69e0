"""Rank is judged at the precision that the data have."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from pyhetEB import DataWarning
from pyhetEB.data import load_units

BLURS = {
    "double": lambda v: v,
    "single": lambda v: v.astype("float32"),
    "single as text": lambda v: v.astype("float32").map(np.float32).astype(str).astype(float),
    "6 digits": lambda v: v.map(lambda each: float(f"{each:.6g}")),
    "4 digits": lambda v: v.map(lambda each: float(f"{each:.4g}")),
    "2 decimals": lambda v: v.round(2),
    "1 decimal": lambda v: v.round(1),
}


@pytest.fixture(scope="module")
def panel():
    """Age is the day of each year's test, less the day of birth."""
    rng = np.random.default_rng(0)
    unit, wave = np.repeat(np.arange(100), 10), np.tile(np.arange(10), 100)
    born, day = rng.uniform(1950, 1990, 100)[unit], (2010 + np.arange(10) + rng.random(10))[wave]
    a, b, noise = rng.normal(size=(3, 1000))
    y = rng.normal(0, 0.5, 100)[unit] + noise
    return pd.DataFrame({"t": unit, "y": y, "year": 2010 + wave, "age": day - born, "a": a, "b": b})


@pytest.mark.parametrize("blur", BLURS)
def test_age_is_dropped_beside_year_dummies_however_it_was_rounded(panel, assert_same, blur):
    data = panel.assign(age=BLURS[blur](panel["age"]))
    with pytest.warns(DataWarning, match=r"Dropped age .* with C\(year\), and mu depends on the"):
        units = load_units("y ~ C(year) + age | t", data)
    assert_same(units, load_units("y ~ C(year) | t", data))


@pytest.mark.parametrize("term", ["age", "scale(age)", "I(age / 12)"])
def test_the_other_order_names_age_too(panel, term):
    with pytest.warns(DataWarning, match=r"Dropped C\(year\)\[T.2019\].*age.*mu depends"):
        units = load_units(f"y ~ {term} + C(year) | t", panel.astype({"age": "float32"}))
    assert np.abs(units.stats.mean).max() < 3


def test_partitions_judge_rank_alike(panel, assert_same):
    data = panel.round({"age": 2}).assign(w=1 + panel["a"] ** 2)
    with pytest.warns(DataWarning, match="Dropped age"):
        units = load_units("y ~ C(year) + age | t", dd.from_pandas(data, 3), weights="w")
    assert_same(units, load_units("y ~ C(year) | t", data, weights="w"))


@pytest.mark.parametrize("blur", list(BLURS)[:-1])
def test_a_rounded_total_is_dropped_and_mu_does_not_depend_on_it(panel, blur):
    data = panel.assign(total=panel["a"] + panel["b"])
    data = data.assign(**{name: BLURS[blur](data[name]) for name in ("a", "b", "total")})
    with pytest.warns(DataWarning, match="Dropped total .*: collinear with earlier covariates, so"):
        load_units("y ~ a + b + total | t", data)


def test_a_constant_that_single_precision_blurred_is_dropped(panel):
    born = (1970.3 + panel["t"] / 7 + 3e-5 * panel["a"]).astype("float32")  # its step is 1e-4
    with pytest.warns(DataWarning, match="Dropped born .* constant within units"):
        load_units("y ~ born | t", panel.assign(born=born))


@pytest.mark.parametrize(
    ("terms", "z"),
    [
        ("z + I(z^2)", lambda d: d["year"] + 0.5),
        ("z + I(z^2) + I(z^3)", lambda d: (3 + 0.3 * d["a"]).round(1)),
        ("z + I(z^2)", lambda d: (37 + 0.5 * d["a"]).round(2)),
        ("z + I(z^2) + I(z^3)", lambda d: d["age"].astype("float32")),
        ("z", lambda d: 0.1 + 0.1 * (d["a"] > 2.3)),
        ("a + z", lambda d: (d["a"] + 0.01 * d["b"]).round(3)),
    ],
)
def test_terms_that_are_close_but_distinct_are_kept(panel, terms, z):
    assert not load_units(f"y ~ {terms} | t", panel.assign(z=z(panel))).purge.omitted


def test_a_term_that_is_kept_but_swamps_mu_gets_a_warning(panel):
    months = (12 * panel["age"]).round()  # whole numbers are taken to be exact
    with pytest.warns(DataWarning, match="months is nearly collinear .* moves mu by about") as got:
        units = load_units("y ~ C(year) + months | t", panel.assign(months=months))
    stated = float(str(got[0].message).split("about ")[1].split(". ")[0])
    apart = months.groupby(panel["t"]).mean().std()
    assert stated == pytest.approx(units.purge.bse["months"] * apart, rel=0.25)
