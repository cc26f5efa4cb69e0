"""by=, against separate fits and against the oracle that knows what size says."""

import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb
from benchmarks.accuracy.extension_designs import closed, size_design
from pyhetEB.methods.groups import size_ranges


def fit_to(units, **options):
    return eb.hetEB_stats(units["mean"], units["var"], units["n"], **options)


@pytest.fixture(scope="module")
def units():
    drawn = size_design(300, seed=0)
    return drawn.assign(region=np.where(drawn["n"] < 10, "south", "north"))


@pytest.mark.parametrize("options", [{"by": "size"}, {"given": "size"}, {"method": "kernel"}])
def test_informative_sizes(options):
    units = size_design(4000, seed=1)
    assert closed(units, fit_to(units).estimates["mu"]) < 0.05
    assert closed(units, fit_to(units, **options).estimates["mu"]) > 0.75


@pytest.mark.filterwarnings("ignore:The fitted prior is discrete")
def test_each_level_is_a_fit_of_its_own(units):
    fit = fit_to(units, by=units["region"])
    apart = {
        region: fit_to(members, sigma_min=fit.sigma_min)
        for region, members in units.groupby("region")
    }
    assert fit.prior is None
    assert list(fit.priors) == ["north", "south"]
    assert fit.loglik == pytest.approx(sum(each.loglik for each in apart.values()))
    assert fit.gap == max(each.gap for each in apart.values())
    for region, each in apart.items():
        here = units["region"] == region
        pd.testing.assert_frame_equal(fit.estimates[here], each.estimates)
        pd.testing.assert_series_equal(fit.prob_below(0.1)[here], each.prob_below(0.1))
        np.testing.assert_array_equal(fit.priors[region].mu, each.prior.mu)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({4: 10, 5: 10}, [[4, 4], [5, 5]]),
        ({2: 3, 3: 8, 7: 30, 9: 9}, [[2, 3], [7, 9]]),
        ({2: 1, 50: 2}, [[2, 50]]),
    ],
)
def test_sizes_merge_until_a_group_is_large_enough(counts, expected):
    size = np.repeat(list(counts), list(counts.values())).astype(float)
    assert size_ranges(size, least=10).tolist() == expected


@pytest.mark.parametrize(("method", "labels"), [("hom", ["1-3", "8"]), ("kernel", ["1-8"])])
def test_sizes_that_a_method_cannot_learn_from_join_their_neighbours(method, labels):
    sim = eb.simulate(450, np.repeat([1, 3, 8], 150), seed=0)
    fit = fit_to(sim.stats, by="size", method=method)
    overview = dict(fit.summary()._tables)["Groups by size, each fitted apart"]
    assert overview.index.tolist() == labels
    assert overview["units"].sum() == 450


def test_an_unseen_size_borrows_the_nearest_group(units):
    fit = fit_to(units, by="size")
    new = pd.DataFrame({"mean": [-0.1], "var": [0.2], "n": [40]})
    with pytest.warns(eb.DataWarning, match=r"none of the fitted groups \(40\)"):
        found = fit.predict(new)
    pd.testing.assert_frame_equal(found, fit_to(new, prior=[*fit.priors.values()][-1]).estimates)


def test_an_unseen_level_is_refused_by_name(units):
    fit = fit_to(units, by=units["region"])
    with pytest.raises(eb.InputError, match=r"region = 'east'.*'north', 'south'"):
        fit.predict(units.head(2).assign(region=["north", "east"]))


def test_tiny_groups_warn(units):
    with pytest.warns(eb.DataWarning, match=r"1 of 2 groups .* fewer than 30 units.*\(True\)"):
        fit = fit_to(units, by=units.index < 5)
    assert "fewer than 30" in repr(fit.summary())


def test_a_group_of_single_rows_is_named():
    stats = eb.simulate(80, np.repeat([1, 5], 40), seed=0).stats
    with (
        pytest.warns(eb.DataWarning, match="no unit whose rows vary"),
        pytest.raises(eb.InputError, match="In the group by = 'a': This method needs"),
    ):
        fit_to(stats, by=np.repeat(["a", "b"], 40), method="hom")


def test_a_group_for_every_unit_is_refused(units):
    with pytest.raises(eb.InputError, match="nothing to pool"):
        fit_to(units, by=units["mu"])
