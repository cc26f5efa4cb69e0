import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb
from pyhetEB.data import load_units


def balanced(units=1500, rooms=3, size=6, sigma=0.5, shock=0.3):
    rng = np.random.default_rng(0)
    t, room, _ = np.indices((units, rooms, size)).reshape(3, -1)
    mu, sigma = rng.normal(0, 0.3, units), np.resize(sigma, units)
    y = mu[t] + rng.normal(0, shock, (units, rooms))[t, room] + sigma[t] * rng.normal(size=len(t))
    return pd.DataFrame({"t": t, "room": room, "y": y}), mu, sigma


def test_balanced_classes_give_the_analysis_of_variance():
    table, _, _ = balanced()
    units = load_units("y ~ 1 | t", table, cluster="room")
    classes = table.groupby(["t", "room"])["y"]
    within, means = classes.var().groupby("t").mean(), classes.mean().groupby("t")
    shock = means.var().mean() - within.mean() / 6
    assert units.purge._design.shock == pytest.approx(shock, rel=0.01)
    np.testing.assert_allclose(units.stats.var, within)
    np.testing.assert_allclose(units.stats.mean, means.mean())
    np.testing.assert_allclose(units.stats.noise, within / 18 + shock / 3, rtol=0.01)
    assert set(units.stats.size) == {16} and set(units.observed.size) == {18}
    effects = means.mean().var() - means.var().mean() / 3
    assert units.effect_variance[0] == pytest.approx(effects, rel=0.01)


def test_intervals_cover_at_each_sigma():
    table, mu, sigma = balanced(sigma=[0.3, 1.5])
    fit = eb.hetEB("y ~ 1 | t", table, cluster="room", method="smooth")
    band = fit.interval(0.9)
    covered = (band["lower"] <= mu) & (mu <= band["upper"])
    for value in (0.3, 1.5):
        assert covered[sigma == value].mean() == pytest.approx(0.9, abs=0.04)
        assert fit.estimates["sigma"][sigma == value].mean() == pytest.approx(value, rel=0.05)
    assert set(fit.estimates["n"]) == {18}
    assert "Class shock variance" in str(fit.summary())


def test_a_negative_variance_is_set_to_zero_and_said():
    table, _, _ = balanced(units=200)
    table["y"] -= 0.9 * table.groupby(["t", "room"])["y"].transform("mean")
    units = load_units("y ~ 1 | t", table, cluster="room")
    assert not units.stats.shared.any()
    assert any("set to zero" in note for note in units.notes)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda d: d["room"] + 10 * d["t"],
        lambda d: d["room"] + 2**62,
        lambda d: d["room"].map(dict(enumerate(["7", "07", "007", "7.0"]))),
    ],
)
def test_only_the_grouping_within_units_matters(study, relabel):
    expected = load_units("y ~ x | t", study, cluster="room").stats
    found = load_units("y ~ x | t", study.assign(room=relabel(study)), cluster="room").stats
    np.testing.assert_allclose([found.mean, found.weight], [expected.mean, expected.weight])


def test_pairs_and_missing_labels(study):
    expected = load_units("y ~ x | t", study[3:], cluster="room").stats
    split = study.assign(a=study["room"] // 2, b=(study["room"] % 2).where(study.index >= 3))
    found = load_units("y ~ x | t", split, cluster="a:b")
    assert found.dropped == {"missing b": 3}
    np.testing.assert_allclose(found.stats.weight, expected.weight)


def test_dask_agrees_when_classes_span_partitions(study):
    dd = pytest.importorskip("dask.dataframe")
    options = {"weights": "w", "cluster": "school:room", "columns": ["school"]}
    expected = load_units("y ~ x | t", study, **options)
    frame = dd.from_pandas(study.sample(frac=1, random_state=0, ignore_index=True), npartitions=5)
    for found in (load_units("y ~ x | t", frame, **options), expected.like(frame)):
        for name, values in vars(expected.stats).items():
            np.testing.assert_allclose(getattr(found.stats, name), values, rtol=1e-8)
        pd.testing.assert_frame_equal(found.columns, expected.columns)


def test_predict_uses_the_fitted_shock(study):
    fit = eb.hetEB("y ~ x | t", study, cluster="room", method="linear")
    one_class = study.groupby("t").filter(lambda unit: unit["room"].nunique() == 1)
    found = fit.predict(one_class)
    pd.testing.assert_frame_equal(found, fit.estimates.loc[found.index])


@pytest.mark.parametrize("absorb", [None, "year"])
def test_classes_that_cannot_show_a_shock(study, absorb):
    with pytest.raises(eb.InputError, match="cannot be told from the unit's effect"):
        load_units("y ~ x | t", study, cluster="school", absorb=absorb)
    with pytest.warns(eb.DataWarning, match="every class is a single row"):
        units = load_units("y ~ x | t", study.assign(row=study.index), cluster="row", absorb=absorb)
    plain = load_units("y ~ x | t", study, absorb=absorb)
    np.testing.assert_allclose(units.stats.weight, plain.stats.weight)
    np.testing.assert_allclose(units.like(study.assign(row=0)).stats.weight, plain.stats.weight)


def test_a_shock_seen_in_one_unit_is_called_vague(study):
    study["room"] *= study["t"] == study.groupby("t")["room"].max().idxmax()
    with pytest.warns(eb.DataWarning, match="poorly known"):
        load_units("y ~ x | t", study, cluster="room")


def test_an_outcome_of_classes_is_refused(study):
    study["y"] = study.groupby(["t", "room"])["y"].transform("mean")
    with pytest.raises(eb.InputError, match="never varies within a class"):
        load_units("y ~ 1 | t", study, cluster="room")


@pytest.mark.parametrize(
    ("cluster", "message"),
    [(["year", "room"], "one column"), ("year:", "does not name"), ("rom", "Did you mean 'room'")],
)
def test_bad_names(study, cluster, message):
    with pytest.raises(eb.InputError, match=message):
        load_units("y ~ x | t", study, cluster=cluster)
