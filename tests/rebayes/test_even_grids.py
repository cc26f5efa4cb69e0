"""Even grids: the warning where they cannot serve, the grid that it gives, and the size limit."""

import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyhetEB as eb

RNG = np.random.default_rng(0)
N = 200
X = RNG.normal(size=N) + RNG.choice([-2, 2], N)
S = RNG.chisquare(9, N) / 9 * RNG.choice([1, 3], N)
COUNTS = RNG.poisson(RNG.choice([2, 9], N)).astype(float)
ID = np.repeat(np.arange(N), 8)
ROWS = X[ID] + RNG.normal(size=8 * N)


def spoilt(values, wild=99_999):
    return np.append(values[:-1], wild)


def advised(call):
    """The fit on the even grid, and the arguments that its warnings give, run as printed."""
    with pytest.warns(eb.DataWarning, match="The even grid") as caught:
        fit = call()
    code = ", ".join(str(each.message).rpartition("instead: ")[2] for each in caught)
    return fit, eval(f"dict({code})", {"np": np})


# For each case: the clean values, the call, and the estimates that a wild last value spoils.
CASES = {
    "GLmix": (X, eb.GLmix, "dy"),
    "HLmix": (X, eb.HLmix, "dy"),
    "Tncpmix": (X, lambda x, **grid: eb.Tncpmix(x, df=30, **grid), "dy"),
    "TLmix": (X[:60], lambda x, **grid: eb.TLmix(x, df=5, **grid), "dy"),
    "NPmix": (X, lambda x, **grid: eb.NPmix(x, 2, u=[2], **grid), "dv"),
    "GVmix": (S, lambda s, **grid: eb.GVmix(s, 10, **grid), "dy"),
    "Gammamix": (S, lambda s, **grid: eb.Gammamix(s, shape=4.5, **grid), "dy"),
    "Pmix": (COUNTS, lambda x, **grid: eb.Pmix(x, exposure=np.ones(N), **grid), "dy"),
    "Gompertzmix": (S**3, lambda x, **grid: eb.Gompertzmix(x, alpha=0.1, theta=1, **grid), "dy"),
    "GLVmix": (X, lambda t, **grid: eb.GLVmix(t, S, 4, **grid), "du"),
    "WGVmix": (ROWS * np.sqrt(S[ID]), lambda y, **grid: eb.WGVmix(y, ID, **grid), "dy"),
    "WGLVmix": (ROWS, lambda y, **grid: eb.WGLVmix(y, ID, **grid), "du"),
    "WLVmix": (ROWS, lambda y, **grid: eb.WLVmix(y, ID, **grid), "du"),
    "WTLVmix": (ROWS, lambda y, **grid: eb.WTLVmix(y, ID, **grid), "du"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_wild_value_draws_a_warning_whose_grid_restores_the_other_estimates(case):
    values, function, field = CASES[case]
    clean = function(values)[field][:-1]
    collapsed, grids = advised(lambda: function(spoilt(values)))
    mended = function(spoilt(values), **grids)

    def error(fit):
        return np.sqrt(np.mean((fit[field][:-1] - clean) ** 2)) / clean.std()

    assert error(mended) < 0.15 < 0.9 < error(collapsed)


def test_the_numbers_stay_those_of_the_even_grid():
    fit, _ = advised(lambda: eb.GLmix(spoilt(X)))
    assert_allclose(fit.x, np.linspace(X[:-1].min() - 1e-4, 99_999 + 1e-4, 300))


@pytest.mark.parametrize(
    "wild", [np.full(80, -9999.0), np.geomspace(1e3, 1e6, 30), np.array([-1e9, 1e9])]
)
@pytest.mark.parametrize("shift", [0, 1e8])
def test_a_common_code_and_many_wild_values_are_found_too(wild, shift):
    x = np.append(X, wild) + shift
    _, grids = advised(lambda: eb.GLmix(x))
    assert np.abs(eb.GLmix(x, **grids).dy[:N] - shift - eb.GLmix(X).dy).mean() < 0.1


@pytest.mark.parametrize("rate", [1e-5, 1e-3])
@pytest.mark.parametrize("name", ["Pmix", "Bmix"])
def test_rare_events_that_the_fixed_ends_miss_draw_the_warning(name, rate):
    size = np.full(N, 5 / rate).round() * 10

    def fit(**grid):
        if name == "Pmix":
            return eb.Pmix(10 * COUNTS, exposure=size, **grid)
        return eb.Bmix(10 * COUNTS, size, collapse=False, **grid)

    reached = name == "Pmix" and rate > 1e-4  # its upper end follows the data
    mended = fit() if reached else fit(**advised(fit)[1])
    assert np.abs(mended.dy * size / 10 - COUNTS).mean() < 0.5


def test_collapsed_bins_are_reported():
    with pytest.warns(eb.DataWarning, match=r"histogram has steps.*hist=False"):
        eb.GLmix(spoilt(X), v=[-2, 2, 99_999], hist=True)


def test_a_coarse_grid_on_ordinary_data_is_the_callers_choice():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        eb.GLmix(X, v=3), eb.GLmix(X, sigma=1e-3), eb.GLmix(spoilt(X, 40)), eb.GLmix([1.0])
        eb.Pmix([0] * 99 + [6]), eb.Pmix([0, 0]), eb.Bmix([0] * 99 + [1], 3)
    assert not caught


def test_a_fraction_of_a_point_rounds_up():
    assert len(eb.GLmix(X, v=np.sqrt(300)).x) == 18


@pytest.mark.parametrize(
    "call",
    [
        lambda: eb.GLmix(X, v=10**6),
        lambda: eb.GLmix(X, v=10**14),
        lambda: eb.GLmix(X, v=np.zeros(10**6)),
        lambda: eb.GLmix(X, hist=True, histm=10**12),
        lambda: eb.WGLVmix(ROWS, ID, u=1000, v=1000),
        lambda: eb.WLVmix(ROWS, ID, u=10**6),
        lambda: eb.Pmix(COUNTS, v=10**6),
        lambda: eb.BPmix(COUNTS, COUNTS + 1, v=10**5),
    ],
)
def test_a_grid_past_the_limit_is_refused_with_the_limit(call):
    with pytest.raises(eb.InputError, match=r"the limit .*is (250|2,000),000"):
        call()


def test_a_grid_at_the_limit_needs_little_memory():
    tracemalloc.start()
    try:
        fit = eb.GLmix(X[:100], v=250_000, rtol=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(fit.x) == 250_000
    assert peak < 8 * 100 * 250_000
