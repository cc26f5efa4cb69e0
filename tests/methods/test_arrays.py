"""The forms that hetEB_stats takes for by= and given=."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pyhetEB as eb
from benchmarks.accuracy.extension_designs import covariate_design

UNITS = covariate_design(150, seed=0, variance=0.1)
X, Z = UNITS["x"], UNITS["useless"]


def fit_with(**options):
    return eb.hetEB_stats(UNITS["mean"], UNITS["var"], UNITS["n"], method="hom", **options)


@pytest.mark.parametrize(
    ("given", "names"),
    [
        (X.tolist(), ["given"]),
        (X.to_numpy(), ["given"]),
        (X.rename("size"), ["given_size"]),
        (UNITS[["x", "useless"]], ["x", "useless"]),
        (pl.DataFrame({"a": X.to_numpy(), "mean": Z.to_numpy()}), ["a", "given_mean"]),
        (np.column_stack([X, Z]), ["given1", "given2"]),
        (np.column_stack([X, Z]).tolist(), ["given1", "given2"]),
        ([X, Z.to_numpy()], ["x", "given2"]),
    ],
)
def test_each_form_gives_the_same_fit_and_names_its_columns(given, names):
    plain = dict(zip(names, [X, Z], strict=False))
    fit = fit_with(given=given)
    pd.testing.assert_frame_equal(fit.estimates, fit_with(given=plain).estimates)
    pd.testing.assert_frame_equal(fit.predict(UNITS.assign(**plain)), fit.estimates)


def test_by_and_given_may_share_a_name():
    fit = fit_with(by=X > 0, given=X)
    pd.testing.assert_frame_equal(fit.predict(UNITS.assign(by_x=X > 0)), fit.estimates)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "region"}, "no table in which to find by='region'"),
        ({"given": "x"}, "no table in which to find given='x'"),
        ({"given": ["x", "useless"]}, "lengths differ"),
        ({"given": X.where(X.index != 3)}, "x must be given and finite .* unit 3"),
        ({"by": 3}, "one-dimensional"),
    ],
)
def test_bad_arrays(options, message):
    with pytest.raises(eb.InputError, match=message):
        fit_with(**options)
