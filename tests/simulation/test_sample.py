"""eb.simulate, as a user meets it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pyhetEB as eb


@pytest.fixture(scope="module")
def sim():
    return eb.simulate(60, range(1, 7), seed=0)


def test_statistics_are_those_of_the_rows(sim):
    expected = sim.data.groupby("unit")["y"].agg(n="size", mean="mean", var="var")
    pd.testing.assert_frame_equal(sim.stats, expected)
    assert set(sim.stats["n"]) == {1, 2, 3, 4, 5, 6}


def test_tables_line_up_with_a_fit(sim):
    fit = eb.hetEB("y ~ 1 | unit", sim.data, method="naive")
    pd.testing.assert_frame_equal(fit.estimates[["n", "mean", "var"]], sim.stats)
    assert sim.oracle_quantile(0.1).name == fit.quantile(0.1).name


def test_quantiles(sim):
    pairs = [(sim.true_quantile(0.1), sim.truth), (sim.oracle_quantile(0.1), sim.oracle)]
    for quantile, table in pairs:
        np.testing.assert_allclose(quantile, norm.ppf(0.1, table["mu"], table["sigma"]))
    with pytest.raises(eb.InputError, match="alpha"):
        sim.true_quantile(10)


@pytest.mark.parametrize(
    ("size", "expected"),
    [(np.int8(4), [4] * 3), (4.0, [4] * 3), ([1, 5, 2], [1, 5, 2]), (range(9, 2, -20), [9] * 3)],
)
def test_sizes(size, expected):
    assert eb.simulate(3, size, seed=0).stats["n"].tolist() == expected


def test_seed_fixes_the_rows_and_alone_fixes_the_truth(sim):
    assert sim.data.equals(eb.simulate(60, range(1, 7), seed=0).data)
    assert sim.truth.equals(eb.simulate(60, 3, seed=0, errors="t5").truth)
    assert not sim.truth.equals(eb.simulate(60, seed=1).truth)


@pytest.mark.parametrize("name", ["data", "stats", "truth", "oracle"])
def test_immutable_and_picklable(sim, name):
    before = getattr(pickle.loads(pickle.dumps(sim)), name)
    table = getattr(sim, name)
    table.iloc[:, :] = 0
    pd.testing.assert_frame_equal(getattr(sim, name), before)
    with pytest.raises(AttributeError):
        setattr(sim, name, table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be a whole number"),
        ({"size": 0}, "size must be a whole number"),
        ({"size": True}, "size must be one finite number"),
        ({"size": (16, 19)}, r"2 values for 3 units.*range\(16, 20\)"),
        ({"size": [1, 2, 2.5]}, "whole numbers"),
        ({"size": range(5)}, "at least 1"),
        ({"size": range(5, 5)}, "at least 1"),
        ({"seed": None}, "seed"),
        ({"var_mu": -1}, "var_mu is a variance"),
        ({"mean_sigma2": 0}, "above zero"),
        ({"var_sigma2": 5}, "var_sigma2 must be at most"),
        ({"cor": -1}, "at most 0.995 either way"),
        ({"errors": "laplac"}, "Did you mean 'laplace'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(eb.InputError, match=message):
        eb.simulate(**{"n": 3, "seed": 0} | options)
