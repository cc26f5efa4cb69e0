"""The caterpillar plot draws the fit's own intervals."""

import numpy as np
import pytest

import pyhetEB as eb


def fitted(n, method="smooth"):
    stats = eb.simulate(n, seed=0).stats
    ids = [f"u{i}" for i in range(n)]
    return eb.hetEB_stats(stats["mean"].values, stats["var"].values, 15, ids=ids, method=method)


def test_bars_are_the_intervals_in_order_of_the_estimates():
    fit = fitted(20)
    ax = caterpillar(fit, level=0.8, alpha=0.1)
    order = fit.quantile(0.1).sort_values().index
    bars = np.array(ax.collections[0].get_segments())
    np.testing.assert_allclose(bars[..., 1], fit.interval(0.8, 0.1).loc[order])
    assert [label.get_text() for label in ax.get_xticklabels()] == list(order)


def test_highlight_takes_flags_or_ids():
    fit = fitted(50)
    listed = fit.select(0.1)
    expected = np.sort(fit.estimates["mu"].rank()[listed])
    for highlight in (listed, listed[::-1], listed.to_numpy(), listed.index[listed]):
        bars = np.array(caterpillar(fit, highlight=highlight).collections[1].get_segments())
        np.testing.assert_array_equal(bars[:, 0, 0], expected)


@pytest.mark.parametrize(("highlight", "says"), [("nobody", "not in the fit"), ([True], "1 flags")])
def test_a_wrong_highlight_is_refused(highlight, says):
    with pytest.raises(eb.InputError, match=says):
        caterpillar(fitted(10), highlight=highlight)


def test_thinning_and_doubtful_intervals_are_declared():
    ax = caterpillar(fitted(2500, "npmle"))
    assert "120 of 2,500 drawn" in ax.get_xlabel()
    assert "too narrow" in ax.texts[0].get_text()


def caterpillar(fit, **options):
    return fit.plot("caterpillar", **options)
