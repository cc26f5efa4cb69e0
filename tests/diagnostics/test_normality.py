"""The normality test against its definition, and its size and power."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyhetEB as eb
from pyhetEB.diagnostics import normality
from pyhetEB.diagnostics.residuals import Layout


def panel(seed, units=60, errors="standard_normal", weighted=False):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(units), rng.integers(3, 16, units))
    w = rng.lognormal(0, 1.5, len(unit)) if weighted else np.ones(len(unit))
    x, noise = rng.normal(size=len(unit)), getattr(rng, errors)(size=len(unit))
    y = rng.normal(size=units)[unit] + rng.lognormal(0, 0.5, units)[unit] * noise / np.sqrt(w)
    return pd.DataFrame({"y": y, "x": x, "w": w, "id": unit})


def run(rows, formula="y ~ 1 | id", weights=None, **options):
    return eb.hetEB(formula, rows, method="naive", weights=weights).normality_test(**options)


def one_at_a_time(rows):
    """Predict each row from the others of its unit, and divide by that prediction's error."""
    for _, unit in rows.groupby("id"):
        y, w = unit["y"].to_numpy(), unit["w"].to_numpy()
        for j in range(len(y)):
            others, weights = np.delete(y, j), np.delete(w, j)
            mean = np.average(others, weights=weights)
            variance = weights @ (others - mean) ** 2 / (len(y) - 2)
            yield (y[j] - mean) / np.sqrt(variance * (1 / w[j] + 1 / weights.sum()))


@pytest.mark.parametrize("weighted", [False, True])
def test_residuals_and_statistics_match_their_definitions(weighted):
    rows = panel(0, weighted=weighted)
    test = run(rows, weights="w", reps=9)
    residuals = np.sort(list(one_at_a_time(rows)))
    freedom = rows.groupby("id")["y"].transform("size").to_numpy() - 2

    def mixture(r):
        return stats.t.cdf(r[:, None], freedom).mean(axis=1)

    np.testing.assert_allclose(test.residuals, residuals, rtol=1e-7)
    assert test.ks == pytest.approx(stats.kstest(residuals, mixture).statistic, abs=1e-6)
    assert test.cvm == pytest.approx(stats.cramervonmises(residuals, mixture).statistic, rel=1e-3)


@pytest.mark.parametrize(("formula", "weighted"), [("y ~ 1 | id", False), ("y ~ x | id", True)])
def test_it_holds_its_size(formula, weighted):
    tests = [
        run(panel(s, 30, weighted=weighted), formula, "w", reps=39, seed=s) for s in range(300)
    ]
    for name in ("ks_pvalue", "cvm_pvalue"):
        pvalues = np.array([getattr(test, name) for test in tests])
        for level in (0.05, 0.5):
            assert stats.binomtest(int(np.sum(pvalues <= level)), 300, level).pvalue > 0.002


@pytest.mark.parametrize("errors", ["standard_exponential", "laplace"])
def test_it_rejects_skewed_and_heavy_tailed_errors(errors):
    tests = [run(panel(seed, 400, errors), reps=99) for seed in range(5)]
    assert max(max(test.ks_pvalue, test.cvm_pvalue) for test in tests) <= 0.05


def test_ignoring_the_weights_is_noticed():
    assert run(panel(0, 400, weighted=True), reps=99).cvm_pvalue == 0.01


@pytest.mark.parametrize("sizes", [np.repeat([3, 4, 20], [2000, 600, 180]), np.array([4000, 8000])])
def test_a_miniature_has_the_null_distribution_of_the_whole(sizes, monkeypatch):
    monkeypatch.setattr(normality, "_MOST_SIMULATED_ROWS", 4000)
    whole = Layout(sizes, np.ones(sizes.sum()))
    small = normality._miniature(whole)
    assert len(small.weights) == pytest.approx(4000, rel=0.02)
    one, other = (
        normality._bootstrap(whole, 500, 0, False),
        normality._bootstrap(small, 1500, 1, False),
    )
    assert stats.ks_2samp(one, other).pvalue.min() > 0.002


def test_small_and_constant_units_and_infinite_residuals_are_counted():
    odd = {"y": [1, 1, 2, 5, 5, 5, 0.1, 0.1, 0.1, 0.7], "id": [-1, -2, -2, *[-3] * 3, *[-4] * 4]}
    rows = pd.concat([panel(0)[["y", "id"]], pd.DataFrame(odd)])
    for offset in (0, 1e9):
        test = run(rows.assign(y=rows["y"] + offset), reps=19)
        assert test.dropped == {"under 3 rows": 2, "constant": 1}
        assert test.nobs == len(rows) - 6
        assert test.residuals[np.isinf(test.residuals)].tolist() == [np.inf]
    assert "Units left out (constant): 1" in repr(test)
    assert "other rows are equal): 1" in repr(test)


def test_it_ignores_row_order_obeys_its_seed_and_pickles():
    rows = panel(1, weighted=True)
    first = run(rows, weights="w")
    assert repr(run(rows.sample(frac=1, random_state=0), weights="w")) == repr(first)
    assert repr(run(rows, weights="w", seed=1)) != repr(first)
    assert repr(pickle.loads(pickle.dumps(first))) == repr(first)


def test_fits_without_usable_rows_are_refused():
    import dask
    import dask.dataframe as dd

    with pytest.raises(eb.InputError, match="made from a few numbers for each unit"):
        eb.hetEB_stats([0, 1], [1, 2], 5, method="naive").normality_test()
    with dask.config.set(scheduler="synchronous"), pytest.raises(eb.InputError, match="Dask"):
        run(dd.from_pandas(panel(0), npartitions=2))
    with pytest.raises(eb.InputError, match="at least 3 rows"):
        run({"y": [1, 2, 4, 7], "id": [1, 1, 2, 2]})


def test_classes_are_tested_as_if_they_were_the_units(tmp_path):
    rng = np.random.default_rng(0)
    unit, room, _ = np.indices((60, 2, 6)).reshape(3, -1)
    y = rng.normal(size=(60, 2))[unit, room] + rng.normal(size=720)
    rows = {"y": y, "unit": unit, "room": room, "day": rng.integers(0, 9, 720)}
    found = eb.hetEB("y ~ 1 | unit", rows, method="naive", cluster="room").normality_test(9)
    apart = eb.hetEB("y ~ 1 | unit:room", rows, method="naive").normality_test(9)
    np.testing.assert_allclose(found.residuals, apart.residuals, atol=1e-9)
    absorbed = eb.hetEB("y ~ 1 | unit", rows, method="smooth", cluster="room", absorb="day")
    with pytest.raises(eb.InputError, match="without absorb="):
        absorbed.normality_test()
    absorbed.report(tmp_path / "report.html")
    assert "Shared luck" in (tmp_path / "report.html").read_text("utf-8")
