"""eb.validate against risks that are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import gamma, ndtri

import pyhetEB as eb
from pyhetEB.data import read_rows
from pyhetEB.diagnostics.splits import held_out

Z = ndtri(0.1)


def panel(units, size=12, seed=0, weighted=False):
    """Rows with mu ~ N(0, 1/4), sigma^2 of 1/2 or 3/2, and a covariate that is related to mu."""
    rng = np.random.default_rng(seed)
    mu, sigma = rng.normal(0, 0.5, units), np.sqrt(rng.choice([0.5, 1.5], units))
    unit = np.repeat(np.arange(units), size)
    w = rng.choice([0.2, 5.0], len(unit)) if weighted else np.ones(len(unit))
    x = rng.normal(size=len(unit)) + mu[unit]
    y = mu[unit] + sigma[unit] * rng.normal(size=len(unit)) / np.sqrt(w)
    rows = pd.DataFrame({"y": y, "with_x": y + 2 * (x - x.mean()), "x": x, "w": w, "id": unit})
    return rows, pd.DataFrame({"mu": mu, "sigma": sigma})


def assert_near(row, mu, q):
    assert abs(row["mu"] - mu) < 3.5 * row["mu_se"]
    assert abs(row["q"] - q) < 3.5 * row["q_se"]


@pytest.mark.parametrize("formula", ["y ~ 1 | id", "with_x ~ x | id"])
def test_the_naive_risk_has_its_closed_form(formula):
    risk = eb.validate(formula, panel(30_000, size=20)[0], methods=["naive"], train=8).loc["naive"]
    c4 = np.sqrt(2 / 7) * gamma(4) / gamma(3.5)
    assert_near(risk, 1 / 8, 1 / 8 + 2 * Z**2 * (1 - c4))
    assert risk["mu_se"] < 0.03 * risk["mu"]  # or the comparison would prove little


@pytest.mark.parametrize("weighted", [False, True])
def test_the_risk_of_the_truth_is_zero_and_of_a_shifted_truth_its_square(weighted):
    rows, truth = panel(20_000, weighted=weighted)
    methods = {"truth": lambda _: truth, "shifted": lambda _: truth + np.array([0.3, 0.1])}
    risk = eb.validate("y ~ 1 | id", rows, methods=methods, train=4, weights="w")
    assert_near(risk.loc["truth"], 0, 0)
    assert_near(risk.loc["shifted"], 0.09, (0.3 + 0.1 * Z) ** 2)
    assert risk.loc["truth", "q_se"] < 0.004


def test_the_risk_of_the_npmle_is_its_loss_against_the_truth():
    rows, truth = panel(8000, size=20)
    fits = []

    def recorded(table):
        fits.append(eb.hetEB_stats(table["mean"], table["var"], table["n"]))
        return fits[-1]

    risk = eb.validate("y ~ 1 | id", rows, methods={"own": "npmle", "function": recorded})
    errors = fits[0].estimates[["mu", "sigma"]] - truth
    mu, q = errors["mu"], errors["mu"] + Z * errors["sigma"]
    assert_near(risk.loc["own"], np.mean(mu**2), np.mean(q**2))
    assert risk.loc["function"].tolist() == pytest.approx(risk.loc["own"].tolist(), rel=1e-3)


def test_skew_spares_mu_and_an_impossible_q_is_not_given_quietly():
    sim = eb.simulate(5000, 10, seed=0, errors="gamma")
    with pytest.warns(eb.DataWarning, match="clearly below zero"):
        risk = eb.validate("y ~ 1 | unit", sim.data, methods={"truth": lambda _: sim.truth})
    assert abs(risk.loc["truth", "mu"]) < 3.5 * risk.loc["truth", "mu_se"]


def test_errors_stay_honest_when_the_same_units_are_split_many_times():
    methods = {"half": lambda table: table["mean"] / 2}
    runs = pd.concat(
        eb.validate("y ~ 1 | id", panel(300, seed=seed)[0], methods=methods, repeats=6, seed=seed)
        for seed in range(80)
    )
    # Treating the splits as new units would give errors about half as large.
    assert runs["mu_se"].mean() / runs["mu"].std() == pytest.approx(1, abs=0.22)
    assert abs(runs["mu"].mean() - (1 / 16 + 1 / 32)) < 3.5 * runs["mu"].sem()


def test_nothing_that_is_trained_on_depends_on_a_test_row(monkeypatch):
    rows, _ = panel(40)
    masks = list(held_out(read_rows("y ~ x | id", rows), np.ones(40, bool), 8, 1, 0))
    monkeypatch.setattr("pyhetEB.diagnostics.validation.held_out", lambda *_: masks)
    seen = []
    for data in (rows, rows.assign(y=rows["y"] + 50 * masks[0] * rows["x"])):
        eb.validate("y ~ x | id", data, methods={"spy": lambda table: seen.append(table) or 0.0})
    pd.testing.assert_frame_equal(*seen)
    assert list(seen[0]) == ["n", "weight", "mean", "var", "size"]
    assert (seen[0]["n"] == 8).all() and (seen[0]["size"] == 12).all()


def test_row_order_does_not_matter_even_with_tied_outcomes_but_the_seed_does():
    rows = panel(100, weighted=True)[0].round({"with_x": 0})
    first, shuffled, reseeded = (
        eb.validate("with_x ~ x | id", data, methods="naive", weights="w", repeats=2, seed=seed)
        for data, seed in [(rows, 0), (rows.sample(frac=1, random_state=1), 0), (rows, 1)]
    )
    pd.testing.assert_frame_equal(first, shuffled, rtol=1e-9)
    assert not np.allclose(first, reseeded)


def test_the_table_and_its_counts_on_star(star):
    with pytest.warns(eb.DataWarning) as caught:
        risk = eb.validate("score ~ lag + sx + ses | tch", star, methods=["npmle", "naive"])
    sizes = star.dropna(subset=["score", "lag", "sx", "ses"]).groupby("tch").size()
    small = int((sizes < 10).sum())
    assert any(f"{small} of 973 units lack the 10 rows" in str(each.message) for each in caught)
    assert list(risk) == ["mu", "q", "mu_se", "q_se", "pinball", "pinball_se"]
    assert list(risk.index) == ["npmle", "naive"]
    assert (risk.attrs["units"], risk.attrs["too_small"]) == (973 - small, small)
    assert sum(risk.attrs["dropped"].values()) == len(star) - 12_913
    assert risk.loc["npmle", "q"] < risk.loc["naive", "q"]


def test_a_baseline_gives_paired_differences():
    rows, _ = panel(1000)
    plain = eb.validate("y ~ 1 | id", rows, methods=["npmle", "hom"])
    paired = eb.validate("y ~ 1 | id", rows, methods=["npmle", "hom"], baseline="hom")
    assert (paired.loc["hom"] == 0).all()
    assert paired.loc["npmle", "q"] == pytest.approx(plain["q"].iloc[0] - plain["q"].iloc[1])
    assert paired.loc["npmle", "mu_se"] < plain.loc["npmle", "mu_se"] / 2


@pytest.mark.parametrize("option", ["by", "given"])
@pytest.mark.parametrize("column", ["group", "size"])
def test_by_and_given_reach_the_methods(option, column):
    rng = np.random.default_rng(0)
    group = np.arange(600) % 2
    unit = np.repeat(np.arange(600), 12 + 4 * group)
    rows = {"y": group[unit] + rng.normal(0, 2, len(unit)), "id": unit, "group": group[unit]}
    methods = {"with": "npmle", "without": {"method": "npmle", option: None}, "naive": "naive"}
    risk = eb.validate("y ~ 1 | id", rows, methods=methods, baseline="with", **{option: column})
    # The group fixes mu. Without it, the Bayes risk is about 0.16.
    assert risk.loc["without", "mu"] > max(0.08, 3 * risk.loc["without", "mu_se"])


def test_a_function_may_reorder_its_table_or_give_mu_alone():
    rows = panel(50)[0].assign(id=lambda table: "t" + table["id"].astype(str))
    methods = {"sorted": lambda table: table["mean"].sort_values(), "naive": "naive"}
    risk = eb.validate("y ~ 1 | id", rows, methods=methods)
    assert risk.loc["sorted", "mu"] == risk.loc["naive", "mu"]
    assert np.isnan(risk.loc["sorted", "q"])


def test_a_reordered_table_needs_its_index():
    def risk(arrange):
        methods = {"own": lambda table: arrange(table.assign(mu=table["mean"]))}
        return eb.validate("y ~ 1 | id", panel(50)[0], methods=methods).loc["own", "mu"]

    expected = risk(lambda table: table)
    assert risk(lambda table: table.sort_values("mean")) == expected
    assert risk(lambda table: table.reset_index(drop=True)) == expected
    with pytest.raises(eb.InputError, match="another order"):
        risk(lambda table: table.sort_values("mean", ignore_index=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train": 11}, "Only 0 of 30 units have the 13 rows"),
        ({"train": 1}, "train must be a whole number of at least 2"),
        ({"repeats": 0}, "repeats must be"),
        ({"alpha": 10}, "alpha must lie"),
        ({"methods": []}, "methods is empty"),
        ({"methods": ["npml"]}, "Did you mean 'npmle'"),
        ({"methods": [len]}, "a dict that labels"),
        ({"methods": {"a": {"weights": "w"}}}, r"An option of methods\['a'\]"),
        ({"methods": {"a": lambda table: [0, 1]}}, "has 2 values for 30 units"),
        ({"methods": {"a": lambda table: table}}, "column named 'mu'"),
        ({"methods": {"a": lambda table: table["mean"] * np.nan}}, "missing or infinite"),
        ({"methods": {"a": lambda table: table["mean"][1:]}}, "must keep the index"),
        ({"baseline": "sieve"}, "baseline must be one of"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(eb.InputError, match=message):
        eb.validate("y ~ 1 | id", panel(30)[0], **options)


def test_a_dask_frame_is_refused():
    import dask.dataframe as dd

    with pytest.raises(eb.InputError, match="cannot take a Dask frame"):
        eb.validate("y ~ 1 | id", dd.from_pandas(panel(30)[0], npartitions=2))


@pytest.mark.parametrize("weighted", [False, True])
def test_the_pinball_loss_of_the_true_quantile_has_its_closed_form(weighted):
    rows, truth = panel(10_000, weighted=weighted)
    given = truth[["mu"]].assign(quantile=truth["mu"] + Z * truth["sigma"])
    methods = {"normal": lambda _: truth, "stated": lambda _: given, "none": lambda _: truth["mu"]}
    risk = eb.validate("y ~ 1 | id", rows, methods=methods, train=4, weights="w")
    exact = truth["sigma"].mean() * np.exp(-(Z**2) / 2) / np.sqrt(2 * np.pi)
    assert abs(risk.loc["normal", "pinball"] - exact) < 3.5 * risk.loc["normal", "pinball_se"]
    assert risk.loc["normal", "pinball_se"] < 0.01 * exact
    assert risk.loc["stated", "pinball"] == pytest.approx(risk.loc["normal", "pinball"])
    assert np.isnan(risk.loc["none", "pinball"])


@pytest.mark.parametrize("classes", [2, 4])
def test_whole_classes_are_held_out_so_that_their_shocks_count_as_noise(classes):
    rng = np.random.default_rng(1)
    unit, room, _ = np.indices((3000, classes, 6)).reshape(3, -1)
    mu = rng.normal(0, 0.5, 3000)
    y = mu[unit] + rng.normal(0, 0.5, (3000, classes))[unit, room] + rng.normal(size=len(unit))
    data, methods = {"y": y, "id": unit, "room": room}, {"truth": lambda _: mu, "naive": "naive"}
    risk = eb.validate("y ~ 1 | id", data, methods=methods, cluster="room", repeats=2)
    trained = min(classes - 1, 2)
    for method, exact in (("truth", 0), ("naive", (0.25 + 1 / 6) / trained)):
        # The standard error leaves out that of the shock's variance, which all units share.
        assert abs(risk.loc[method, "mu"] - exact) < 0.06
    ignored = eb.validate("y ~ 1 | id", data, methods=["naive"])
    assert ignored.loc["naive", "mu"] < risk.loc["naive", "mu"] - 0.03


def test_absorbed_effects_are_no_part_of_the_risk():
    rows, _ = panel(600, size=14)
    rng = np.random.default_rng(2)
    rows["school"] = rng.integers(40, size=len(rows))
    rows["moved"] = rows["y"] + rng.normal(0, 3, 40)[rows["school"]]
    rows["moved"] -= rows["moved"].mean() - rows["y"].mean()
    plain = eb.validate("y ~ 1 | id", rows, methods="naive", repeats=3).loc["naive"]
    risk = eb.validate("moved ~ 1 | id", rows, methods="naive", repeats=3, absorb="school")
    assert abs(risk.loc["naive", "mu"] - plain["mu"]) < 3 * plain["mu_se"]


def test_units_of_one_class_cannot_be_split_by_class():
    with pytest.raises(ValueError, match="two or more classes"):
        eb.validate("y ~ 1 | id", panel(50)[0].assign(room=1), cluster="room")
