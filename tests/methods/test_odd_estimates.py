"""Estimates and standard errors as they come out of other programs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyhetEB as eb

RNG = np.random.default_rng(0)
SE, Z = RNG.uniform(0.3, 1, 60), RNG.normal(size=60)
X = RNG.normal(size=60) + SE * RNG.normal(size=60)


def mu(estimate, se, **options):
    return eb.hetEB_se(estimate, se, method="linear", **options).estimates["mu"].to_numpy()


def test_tables_and_dicts_in_another_order_are_refused():
    ids = pd.DataFrame({"school": np.arange(60) // 6, "grade": np.arange(60) % 6})
    with pytest.raises(eb.InputError, match=r"estimate and ids .* different orders"):
        mu(pd.Series(X), SE, ids=ids[::-1])
    with pytest.raises(eb.InputError, match=r"estimate and se .* different orders"):
        mu(dict(enumerate(X)), dict(reversed(list(enumerate(SE)))))
    assert_allclose(mu(dict(enumerate(X)), dict(enumerate(SE)), ids=ids), mu(X, SE))


def test_a_missing_code_among_the_estimates_warns():
    with pytest.warns(eb.DataWarning, match=r"-999 in 3 rows.*pass NaN"):
        mu(np.r_[[-999] * 3, X[3:]], SE)


@pytest.mark.filterwarnings("ignore:.*outside the fitted range")
@pytest.mark.parametrize("given", [None, "se", Z])
def test_an_error_that_is_only_rounding_acts_as_zero(given):
    rounding, zero = (mu(X, np.r_[first, SE[1:]], given=given) for first in (1e-16, 0))
    assert_allclose(rounding, zero, atol=1e-9)


def test_the_scale_does_not_matter():
    assert_allclose(mu(X * 1e100, SE * 1e100) / 1e100, mu(X, SE))


def test_estimates_that_barely_vary_do_not_seem_to_depend_on_precision():
    summary = repr(eb.hetEB_se(X / 10, SE, method="linear").summary())
    assert "clearly" not in summary


def test_a_plain_list_may_stand_beside_se():
    assert_allclose(mu(X, SE, given=["se", list(Z)]), mu(X, SE, given=["se", Z]))


def test_robust_intervals_warn_when_the_effects_variance_is_unclear():
    noise = (Z - Z.mean()) / Z.std()
    with pytest.warns(eb.HetEBWarning, match="For 60 of 60 units, the variance of the effects"):
        eb.hetEB_se(1.1 * noise, 1, method="linear").interval(0.9, kind="ebci")
    assert len(eb.hetEB_se(1.5 * noise, 1, method="linear").interval(0.9, kind="ebci")) == 60
