import numpy as np
import pytest
from scipy import stats as st
from threadpoolctl import threadpool_info, threadpool_limits

from pyhetEB.mixture.core.likelihood import Likelihood, Points
from pyhetEB.mixture.core.prior import Prior
from pyhetEB.mixture.core.threads import serial_blas
from pyhetEB.units import UnitStats

from . import naive


def test_equals_the_normal_density_of_weighted_rows():
    rng = np.random.default_rng(0)
    y, w = rng.normal(3, 2, 6), rng.uniform(0.5, 3, 6)
    mean = np.average(y, weights=w)
    stats = UnitStats(*np.array([[6], [w.sum()], [mean], [w @ (y - mean) ** 2]]))
    ours = Likelihood(stats).log(Points(np.array([2.5]), np.log([1.7])))[0, 0]
    constant = np.log(w).sum() / 2 - 3 * np.log(2 * np.pi)
    assert ours + constant == pytest.approx(st.norm.logpdf(y, 2.5, 1.7 / np.sqrt(w)).sum())


@pytest.mark.parametrize("spread", [1, 1e4, 1e9])
def test_keeps_its_digits_when_units_lie_far_apart(spread):
    rng = np.random.default_rng(1)
    stats = naive.draw(rng.normal(0, spread, 50), 1.0, 10, rng)
    prior = Prior(stats.mean + 0.1, np.full(50, 1.3), np.ones(50))
    points = Points(prior.mu, np.log(prior.sigma2) / 2)
    ours = Likelihood(stats).log_mixture(points, prior.weight)
    np.testing.assert_allclose(ours, naive.log_mixture(stats, prior), rtol=0, atol=1e-8)


def test_threads_change_no_bit():
    rng = np.random.default_rng(2)
    likelihood = Likelihood(naive.draw(rng.normal(size=30_000), 1.0, 5, rng))
    points, weight = Points(rng.normal(size=200), rng.normal(0, 0.2, 200)), np.full(200, 0.005)
    results = []
    for threads in (1, 3):
        with threadpool_limits(threads):
            results.append(likelihood.log_mixture(points, weight))
    np.testing.assert_array_equal(*results)


def test_blas_gets_its_threads_back_after_an_error():
    with serial_blas():
        pass  # loads every BLAS before the limit below is set
    with threadpool_limits(2):
        before = threadpool_info()
        with pytest.raises(KeyError), serial_blas() as outer, serial_blas() as inner:
            assert outer == inner == 2
            raise KeyError
        assert threadpool_info() == before
