import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb


def statistics(seed, n=600):
    rng = np.random.default_rng(seed)
    mean, var = rng.normal(0, np.sqrt(1.1), n), rng.chisquare(9, n) / 9
    return pd.DataFrame({"mean": mean, "var": var, "n": 10})


def fitted(table, **options):
    return eb.hetEB_stats(table["mean"], table["var"], table["n"], **options)


@pytest.mark.parametrize("method", ["npmle", "sieve", "het-s", "hom"])
def test_predict_counts_new_units_beyond_the_atoms(method):
    fit = fitted(statistics(0), method=method)
    new = pd.DataFrame({"mean": [0, -9, 30], "var": [1, 1, np.nan], "n": [10, 40, 1]})
    with pytest.warns(eb.DataWarning, match="2 of 3 unit.*contradict their own rows"):
        fit.predict(new)


def test_a_variance_beyond_the_atoms_counts_only_where_sigma_has_a_prior():
    new = pd.DataFrame({"mean": [0.0], "var": [100.0], "n": [20]})
    with pytest.warns(eb.DataWarning, match="1 of 1 unit"):
        fitted(statistics(0)).predict(new)
    assert fitted(statistics(0), method="hom").predict(new).sigma[0] == pytest.approx(1, abs=0.05)


def test_a_supplied_prior_on_another_scale_warns_and_the_right_one_does_not():
    table = statistics(1)
    prior = fitted(table).prior
    assert "contradict" not in str(fitted(table, prior=prior).summary())
    with pytest.warns(eb.DataWarning, match="600 of 600"):
        fit = fitted(table.assign(mean=table["mean"] + 50), prior=prior)
    assert "contradict" in str(fit.summary())


def test_the_kernel_does_not_drag_in_a_group_of_tiny_variances():
    table = statistics(2)
    table.loc[:29, "var"] *= 0.01**2
    sigma = fitted(table, method="kernel").estimates.sigma
    assert sigma[:30].between(0.003, 0.025).all()
    assert sigma[30:].between(0.5, 1.5).all()


def test_dates_in_given_are_not_quietly_taken_as_categories():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(600) % 50, unit="D")
    for dates in (days, days.strftime("%Y-%m-%d")):
        with pytest.warns(eb.DataWarning, match="holds dates.*50 values"):
            fitted(statistics(3), given={"hired": dates})
