"""The sieve against closed forms, a naive EM step and the NPMLE."""

import numpy as np
import pytest
from scipy import special
from scipy.stats import norm

import pyhetEB as eb
from pyhetEB.mixture.core.settings import Settings
from pyhetEB.mixture.sieve import em as sieve
from pyhetEB.units import UnitStats


def fit(table, **options):
    options = {"method": "sieve"} | options
    return eb.hetEB_stats(table["mean"], table["var"], table["n"], **options)


def panel(mu, sigma, size, seed=0):
    rows = np.random.default_rng(seed).standard_normal((size, len(mu))) * sigma + mu
    return {"mean": rows.mean(axis=0), "var": rows.var(axis=0, ddof=1), "n": size}


@pytest.fixture(scope="module")
def units():
    return eb.simulate(3000, range(8, 16), seed=0).stats


@pytest.fixture(scope="module")
def fitted(units):
    return fit(units)


def test_one_atom_is_the_normal_mle_of_all_rows():
    rows = eb.simulate(50, range(1, 9), seed=1).data
    prior = eb.hetEB("y ~ 1 | unit", rows, method="sieve", atoms=1).prior
    np.testing.assert_allclose([*prior.mu, *prior.sigma2], [rows.y.mean(), rows.y.var(ddof=0)])


def test_a_naive_em_step_on_weighted_rows_gains_less_than_the_stopping_rule():
    rng = np.random.default_rng(2)
    w = rng.uniform(0.2, 3, (400, 6))
    y = (
        rng.normal(size=(400, 1))
        + rng.uniform(0.5, 2, (400, 1)) * rng.normal(size=w.shape) / w**0.5
    )
    rows = {"y": y.ravel(), "w": w.ravel(), "unit": np.arange(400).repeat(6)}
    result = eb.hetEB("y ~ 1 | unit", rows, weights="w", method="sieve", atoms=5, tol=1e-8)

    def joint(mu, sigma2, weight):
        sd = np.sqrt(sigma2[:, None, None] / w)
        return norm.logpdf(y, mu[:, None, None], sd).sum(axis=2) + np.log(weight)[:, None]

    before = joint(result.prior.mu, result.prior.sigma2, result.prior.weight)
    share = special.softmax(before, axis=0)
    mu = share @ (w * y).sum(axis=1) / (share @ w.sum(axis=1))
    squares = (w * (y - mu[:, None, None]) ** 2).sum(axis=2)
    after = joint(mu, (share * squares).sum(axis=1) / (6 * share.sum(axis=1)), share.mean(axis=1))
    old, new = special.logsumexp(before, axis=0), special.logsumexp(after, axis=0)
    assert result.loglik == pytest.approx(old.sum(), rel=1e-12)
    assert 0 <= np.mean(new - old) <= 1e-9


def test_default_size_and_no_certificate(fitted):
    assert len(fitted.prior) == 55
    assert fitted.converged
    assert np.isnan(fitted.gap)
    assert "55 atoms allowed" in str(fitted.summary())


def test_likelihood_is_just_below_the_npmle_and_rises_as_tol_falls(units, fitted):
    best = fit(units, method="npmle")
    tight = fit(units, tol=1e-6)
    assert best.loglik - 2 < fitted.loglik < tight.loglik < best.loglik + len(units) * best.gap


def test_order_of_units_does_not_matter(units, fitted):
    shuffled = fit(units.sample(frac=1, random_state=0))
    np.testing.assert_allclose(shuffled.prior.to_frame(), fitted.prior.to_frame(), atol=1e-9)


@pytest.mark.parametrize(("shift", "scale"), [(1e4, 1.0), (0.0, 1e-9), (-3e9, 1e8)])
@pytest.mark.parametrize("count", [150, 3000])
def test_shift_and_scale_carry_through(units, count, shift, scale):
    table = units[:count]
    moved = table.assign(mean=shift + scale * table["mean"], var=scale**2 * table["var"])
    plain, other = fit(table).estimates, fit(moved).estimates
    np.testing.assert_allclose((other["mu"] - shift) / scale, plain["mu"], atol=1e-7)
    np.testing.assert_allclose(other["sigma"] / scale, plain["sigma"], atol=1e-7)


def test_floor_binds(units):
    assert fit(units[:300], sigma_min=0.55).prior.sigma2.min() == pytest.approx(0.55**2)


def test_single_row_and_constant_units():
    table = eb.simulate(300, range(1, 8), seed=3).stats
    table.loc[table.index[table["n"] == 7][:3], "var"] = 0.0
    result = fit(table)
    assert np.isfinite(result.estimates[["mu", "sigma", "mu_sd"]].to_numpy()).all()
    assert result.prior.sigma2.min() >= result.sigma_min**2


@pytest.mark.parametrize("distance", [50.0, 1e9])
def test_separate_clusters_get_their_own_pooled_estimates(distance):
    cluster = np.arange(300) % 3
    table = panel(distance * cluster, 1.0 + cluster, 8)
    prior = fit(table, atoms=3).prior
    mean, var = table["mean"].reshape(-1, 3), table["var"].reshape(-1, 3)
    np.testing.assert_allclose(prior.mu, mean.mean(axis=0), rtol=0, atol=1e-5)
    np.testing.assert_allclose(prior.sigma2, 7 / 8 * var.mean(axis=0) + mean.var(axis=0), 1e-5)
    np.testing.assert_allclose(prior.weight, 1 / 3)


def test_outliers_keep_their_means_and_leave_the_bulk_alone():
    mu = np.random.default_rng(4).normal(0, 0.3, 1000)
    mu[:4] = [-1e6, -40, 25, 300]
    table = panel(mu, 1.0, 10)
    estimates = fit(table).estimates["mu"].to_numpy()
    bulk = fit(table | {"mean": table["mean"][4:], "var": table["var"][4:]}).estimates["mu"]
    np.testing.assert_allclose(estimates[:4], table["mean"][:4])
    assert np.sqrt(np.mean((estimates[4:] - bulk) ** 2)) < 0.01


def test_no_more_atoms_than_distinct_units():
    table = {"mean": [0.0, 0.0, 9.0, 9.0], "var": [1.0] * 4, "n": 5}
    np.testing.assert_allclose(fit(table, atoms=10**9).prior.mu, [0, 9], atol=1e-12)


def test_too_few_atoms_are_reported():
    table = panel(100.0 * np.arange(50), 1.0, 10)
    with pytest.warns(eb.HetEBWarning, match="too few atoms.*50 unit"):
        fit(table)
    assert "too few atoms" in str(fit(table, atoms=5).summary())
    np.testing.assert_allclose(fit(table, atoms=50).estimates["mu"], table["mean"], atol=1e-9)


def test_running_out_of_steps_is_reported(units, monkeypatch):
    monkeypatch.setattr(sieve, "_MOST_STEPS", 3)
    with pytest.warns(eb.ConvergenceWarning):
        assert not fit(units).converged


def test_stand_ins_only_save_time(units, monkeypatch):
    size = units["n"].to_numpy(float)
    stats = UnitStats(size, size, units["mean"].to_numpy(), units["var"].to_numpy() * (size - 1))
    settings = Settings(0.1, tol=1e-10, atoms=3)
    pooled = sieve.fit_sieve(stats, settings).prior.to_frame()
    monkeypatch.setattr(sieve, "_CELL_WIDTHS", ())
    np.testing.assert_allclose(pooled, sieve.fit_sieve(stats, settings).prior.to_frame(), atol=1e-3)
