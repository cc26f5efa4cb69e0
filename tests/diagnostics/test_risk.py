"""The unbiased losses against quadrature, and the split against its promises."""

import numpy as np
import pytest
from scipy import stats as distributions

from pyhetEB.data import class_codes, load_rows, read_rows
from pyhetEB.diagnostics.risk import unbiased_loss, unbiased_sigma
from pyhetEB.diagnostics.splits import held_out, held_out_classes
from pyhetEB.units import UnitStats


def expectation(function, mu, sigma, size, weight):
    """Integrate over the test statistics: Gauss-Hermite in the mean, adaptively in s."""
    nodes, masses = np.polynomial.hermite_e.hermegauss(5)
    ones = np.ones(len(nodes))

    def given(chi):
        mean = mu + sigma * nodes / np.sqrt(weight)
        test = UnitStats(size * ones, weight * ones, mean, (sigma * chi) ** 2 * ones)
        return function(test) @ masses / masses.sum()

    return distributions.chi(size - 1).expect(given)


@pytest.mark.parametrize("size", [2, 3, 9, 60])
def test_sigma_is_unbiased(size):
    assert expectation(unbiased_sigma, 0.0, 1.7, size, size) == pytest.approx(1.7, rel=1e-7)


@pytest.mark.parametrize("z", [0.0, -1.28, 2.0])
@pytest.mark.parametrize(("size", "weight"), [(2, 2.0), (9, 9.0), (5, 0.4)])
def test_loss_is_unbiased(z, size, weight):
    found = expectation(lambda test: unbiased_loss(0.9, test, z), 0.3, 1.7, size, weight)
    assert found == pytest.approx((0.9 - 0.3 - z * 1.7) ** 2, rel=1e-6)


def test_a_split_trains_on_the_asked_number_and_favours_no_row():
    unit = np.array([0] * 6 + [1] * 3 + [2] * 8)
    shuffle = np.random.default_rng(0).permutation(len(unit))
    rows = read_rows("y ~ 1 | id", {"y": np.arange(17.0), "id": unit[shuffle]})
    masks = np.array(list(held_out(rows, np.array([True, False, True]), 4, 2000, seed=0)))
    assert {tuple(np.bincount(rows.codes, mask)) for mask in masks} == {(2, 0, 4)}
    expected = np.array([2 / 6, 0, 4 / 8])[rows.codes]
    assert np.abs(masks.mean(axis=0) - expected).max() < 4 * np.sqrt(0.25 / 2000)


def test_a_split_by_classes_keeps_them_whole_and_always_holds_one_out():
    unit, room, _ = np.indices((30, 5, 3)).reshape(3, -1)
    kept = room <= unit % 5
    data = {"y": np.arange(kept.sum()), "id": unit[kept], "room": room[kept]}
    rows = load_rows("y ~ 1 | id", data, cluster="room")
    classes, count = class_codes(rows, "room"), np.arange(30) % 5 + 1
    for mask in held_out_classes(rows, classes, count > 1, train=8, repeats=5, seed=0):
        assert set(np.bincount(classes, mask)) == {0, 3}
        trained = count - np.bincount(rows.codes, mask) / 3
        assert trained.tolist() == [1, 1, 2, 3, 3] * 6
