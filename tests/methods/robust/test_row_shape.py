"""The measured shape of the rows, and the warning that rests on it."""

import numpy as np
import pytest

import pyhetEB as eb
from pyhetEB.data import load_units, units_from_stats
from pyhetEB.methods.robust.shape import row_shape


def shape_of(y, unit, w=None):
    data = {"y": y, "id": unit} | ({} if w is None else {"w": w})
    return row_shape(load_units("y ~ 1 | id", data, weights=None if w is None else "w"))


def test_skew_and_kurtosis_are_those_of_the_law_even_in_small_units():
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(60_000), 6)  # more rows than are read
    shape = shape_of(rng.normal(0, 9, 60_000)[unit] + rng.exponential(size=len(unit)), unit)
    assert shape.skew == pytest.approx(2, abs=0.1)
    assert shape.kurtosis == pytest.approx(6, abs=0.8)


@pytest.mark.parametrize("weighted", [False, True])
def test_normal_rows_give_standard_scores_whatever_the_sizes_and_variances(weighted):
    rng, scores = np.random.default_rng(1), []
    for _ in range(60):
        unit = np.repeat(np.arange(150), rng.integers(1, 20, 150))
        w = rng.choice([0.3, 3], len(unit)) if weighted else np.ones(len(unit))
        sigma = np.exp(rng.normal(size=150))[unit]
        shape = shape_of(sigma * (1 + rng.normal(size=len(unit)) / w**0.5), unit, w)
        assert not shape.costly
        scores.append(shape.typical / shape.errors)
    assert np.abs(np.mean(scores, axis=0)).max() < 0.5
    assert np.std(scores, axis=0) == pytest.approx(np.ones(3), abs=0.35)


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda rng: rng.exponential(size=2400), "skewed to the right"),
        (lambda rng: -rng.exponential(size=2400), "skewed to the left"),
        (lambda rng: rng.standard_t(2.5, 2400), "heavy tails"),
        (lambda rng: rng.random(2400) < 0.5, "only 2 values"),
    ],
)
def test_a_costly_shape_is_named_with_its_remedy(draw, words):
    data = {"y": draw(np.random.default_rng(0)), "id": np.arange(2400) // 12}
    with pytest.warns(eb.DataWarning, match=f"{words}.*method='robust'"):
        eb.hetEB("y ~ 1 | id", data, method="smooth")


@pytest.mark.filterwarnings("ignore::pyhetEB.DataWarning")
def test_star_is_not_costly(star):
    assert not row_shape(load_units("score ~ lag + sx + ses | tch", star)).costly


def test_yes_or_no_is_seen_from_statistics_alone():
    rng = np.random.default_rng(0)
    y = 1.0 * (rng.random((200, 12)) < rng.beta(3, 27, (200, 1)))
    figures = shape_of(y.ravel(), np.arange(2400) // 12).figures
    with pytest.warns(eb.DataWarning, match=f"only 2 values.*{figures}"):
        eb.hetEB_stats(y.mean(axis=1), y.var(axis=1, ddof=1), 12, method="smooth")


def test_statistics_on_a_tiny_scale_are_not_taken_for_yes_or_no():
    assert row_shape(units_from_stats([1e-30, 2e-30, 3e-30], [1e-60] * 3, 5)) is None
