"""Regret studies against closed forms, and across joblib's backends."""

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pyhetEB as eb
from pyhetEB.methods import METHODS
from pyhetEB.mixture.sieve import em as sieve

SMALL = {"n": 60, "seed": 3, "rounds": 6, "methods": ["sieve", "naive"], "thresholds": {"mu": 0}}
HOMOSKEDASTIC = {"var_mu": 1.0, "mean_sigma2": 2.0, "var_sigma2": 0}


@pytest.fixture(scope="module")
def serial():
    return eb.regret_study(**SMALL)


def test_naive_risks_match_their_closed_forms():
    table = eb.regret_study(1000, 7, seed=0, rounds=60, methods="naive").set_index("target")
    c4 = np.sqrt(2 / 6) * special.gamma(3.5) / special.gamma(3)
    sigma = 0.26 * 2 * (1 - c4)
    exact = [0.26 / 7, sigma, (0.26**2 + 0.003) * 2 / 6, 0.26 / 7 + special.ndtri(0.1) ** 2 * sigma]
    assert table.index.tolist() == ["mu", "sigma", "sigma2", "q0.1"]
    assert (abs(table["risk"] - exact) < 4 * table["risk_se"]).all()
    assert (
        abs(table["risk"] - table["oracle_risk"] - table["regret"]) < 4 * table["risk_se"]
    ).all()


def test_threshold_regret_matches_normal_theory():
    """With mu and the noise both N(0, 1), naive cuts the mean at c and the oracle at 2c."""
    c = 0.8
    row = eb.regret_study(
        1000,
        2,
        seed=0,
        rounds=60,
        methods="naive",
        targets=(),
        thresholds={"mu": c},
        **HOMOSKEDASTIC,
    ).iloc[0]
    exact = stats.norm(0, 2**0.5).expect(lambda m: c - m / 2, lb=c, ub=2 * c)
    assert abs(row["regret"] - exact) < 4 * row["regret_se"]
    assert abs(row["risk"] - row["oracle_risk"] - exact) < 4 * row["risk_se"]


def test_standard_errors_match_the_spread_between_studies():
    """Naive's relative regret is 1 here, so its errors in standard errors should have sd 1."""
    options = {"rounds": 20, "methods": "naive", "targets": "mu"} | HOMOSKEDASTIC
    rows = pd.concat(eb.regret_study(20, 2, seed=seed, **options) for seed in range(80))
    scores = (rows["relative_regret"] - 1) / rows["relative_regret_se"]
    assert 0.8 < scores.std() < 1.3


def test_other_errors_use_the_plain_difference():
    table = eb.regret_study(**SMALL, errors="exponential")
    np.testing.assert_allclose(table["regret"], table["risk"] - table["oracle_risk"], atol=1e-15)


def test_relative_regret_is_missing_where_the_oracle_cannot_err():
    table = eb.regret_study(**SMALL | {"thresholds": {"mu": 99}}, var_sigma2=0)
    missing = table["target"].isin(["sigma", "sigma2"]) | (table["loss"] == "threshold")
    assert table["relative_regret"].isna().equals(missing)


@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].normal_rows])
def test_every_method_runs(method):
    table = eb.regret_study(150, seed=0, rounds=2, methods=method, targets="mu")
    assert 0 < table["relative_regret"].item() < 1.5


def test_labelled_options_reach_the_fit():
    """A prior with one atom at the mean of mu has the risk var_mu."""
    methods = {"fixed": {"prior": eb.Prior(0, 1, 1)}, "one": {"method": "sieve", "atoms": 1}}
    table = eb.regret_study(1000, seed=0, rounds=10, methods=methods, targets="mu")
    assert table["method"].tolist() == ["fixed", "one"]
    assert (abs(table["risk"] - 0.018) < 4 * table["risk_se"]).all()


def test_a_method_sees_the_same_panels_whatever_else_runs(serial):
    alone = eb.regret_study(**SMALL | {"methods": "naive"})
    pd.testing.assert_frame_equal(alone, serial.query("method == 'naive'").reset_index(drop=True))


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_do_not_change_the_numbers(serial, backend):
    with joblib.parallel_config(backend):
        pd.testing.assert_frame_equal(eb.regret_study(**SMALL, n_jobs=2), serial, check_exact=True)


def test_dask_does_the_work_and_gives_the_same_numbers(serial, dask_client):
    def tasks_run():
        return sum(dask_client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = tasks_run()
    with joblib.parallel_config("dask"):
        pd.testing.assert_frame_equal(eb.regret_study(**SMALL), serial, check_exact=True)
    assert tasks_run() > before


def test_progress(capsys):
    eb.regret_study(**SMALL)
    assert not capsys.readouterr().err
    eb.regret_study(**SMALL, progress=True)
    assert "Simulating" in capsys.readouterr().err


def test_unconverged_fits_are_counted(monkeypatch):
    monkeypatch.setattr(sieve, "_MOST_STEPS", 2)
    with pytest.warns(eb.ConvergenceWarning, match="sieve missed its tolerance in 6 of 6"):
        table = eb.regret_study(**SMALL)
    assert table.groupby("method")["unconverged"].max().to_dict() == {"naive": 0, "sieve": 6}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounds": 1}, "rounds must be a whole number of at least 2"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"methods": []}, "methods is empty"),
        ({"methods": "nmple"}, "Did you mean 'npmle'"),
        ({"methods": {"a": "sieve"}}, "must be a dict of options"),
        ({"methods": {"a": {"atom": 3}}}, "Did you mean 'atoms'"),
        ({"targets": "q"}, "A target must be"),
        ({"targets": [10]}, "Write 10% as 0.1"),
        ({"targets": (), "thresholds": None}, "nothing to score"),
        ({"thresholds": [0.1]}, "thresholds must map"),
        ({"thresholds": {"mu": np.nan}}, "missing or infinite"),
        ({"var_sigma": 1}, "Did you mean 'var_sigma2'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(eb.InputError, match=message):
        eb.regret_study(**SMALL | options)
