"""Priors unlike the paper's, each with an oracle that is exact or a fine discretisation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats as laws

from pyhetEB import Prior
from pyhetEB.arrays import FloatArray
from pyhetEB.posterior.bayes import Estimates, posterior_moments
from pyhetEB.simulation.design import Draw
from pyhetEB.units import UnitStats


@dataclass(frozen=True)
class Truth:
    """Units are drawn from ``prior``, with sizes drawn from ``sizes``."""

    prior: Prior
    sizes: tuple[int, ...] = (15,)

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Draw, Estimates]:
        """Draw n units, and apply Bayes' rule under the true prior."""
        atom = rng.choice(len(self.prior), n, p=self.prior.weight)
        mu, sigma = self.prior.mu[atom], np.sqrt(self.prior.sigma2[atom])
        size = rng.choice(self.sizes, n).astype(float)
        mean = mu + sigma * rng.standard_normal(n) / np.sqrt(size)
        stats = UnitStats(size, size, mean, 2 * sigma**2 * rng.standard_gamma((size - 1) / 2))
        return Draw(mu, sigma, stats), posterior_moments(self.prior, stats)


def _of_scores(
    place: Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]],
    counts: tuple[int, int] = (81, 21),
    reach: float = 4.0,
) -> Prior:
    """The law of (mu, sigma) = place(a, b) for standard normal a and b, on a grid."""
    a, b = (axis.ravel() for axis in np.meshgrid(*(np.linspace(-reach, reach, c) for c in counts)))
    mu, sigma = place(a, b)
    return Prior(mu, sigma**2, np.exp(-(a**2 + b**2) / 2))


def _mixed(first: Prior, second: Prior, share: float) -> Prior:
    weight = np.r_[(1 - share) * first.weight, share * second.weight]
    return Prior(np.r_[first.mu, second.mu], np.r_[first.sigma2, second.sigma2], weight)


def _sigma(score: FloatArray, spread: float = 0.15) -> FloatArray:
    return 0.5 * np.exp(spread * score)


_SPIKE = Prior([0], [0.25], [1])
_LATTICE = np.mgrid[:4, :3].reshape(2, -1)
_uniform = laws.norm.cdf

SHAPES = {
    "one atom": Truth(_SPIKE),
    "two close atoms": Truth(Prior([-0.1, 0.1], [0.25, 0.25], [1, 1])),
    "two atoms": Truth(Prior([-0.2, 0.2], [0.16, 0.36], [1, 1])),
    "three atoms": Truth(Prior([-0.4, 0, 0.4], [0.36, 0.16, 0.36], [1, 2, 1])),
    "twelve atoms": Truth(
        Prior(0.5 * _LATTICE[0], 0.1 * 2.5 ** _LATTICE[1], np.ones(12)), sizes=(30,)
    ),
    "spike, 2% outliers": Truth(Prior([0, -1, 1], [0.25, 0.25, 1], [98, 1, 1])),
    "spike and slab": Truth(_mixed(_SPIKE, _of_scores(lambda a, b: (0.5 * a, _sigma(b))), 0.1)),
    "skewed": Truth(_of_scores(lambda a, b: (-0.2 * np.log(_uniform(a)), _sigma(b)))),
    "heavy-tailed": Truth(
        _of_scores(lambda a, b: (0.1 * laws.t.ppf(_uniform(a), 2.5), _sigma(b)), (161, 21))
    ),
    "U-shaped dependence": Truth(
        _of_scores(lambda a, b: (0.2 * a, np.sqrt(0.1 + 0.12 * a**2) * np.exp(0.05 * b)))
    ),
    "uniform": Truth(_of_scores(lambda a, b: (_uniform(a), 0.3 + 0.4 * _uniform(b)), (61, 41))),
    "variances over 4 decades": Truth(
        _of_scores(lambda a, b: (0.1 * a, _sigma(b, 1.0)), (121, 49), reach=3.0)
    ),
    "skewed, 1 to 40 rows": Truth(
        _of_scores(lambda a, b: (0.2 * np.exp(0.6 * a), _sigma(0.6 * a + 0.8 * b, 0.25))),
        sizes=tuple(range(1, 41)),
    ),
    "bimodal, 5,000 rows": Truth(
        _of_scores(lambda a, b: (0.02 * a + 0.05 * np.sign(a), _sigma(b, 0.04)), (80, 41)),
        sizes=(5000,),
    ),
}


def _overlapping(number: int) -> Truth:
    """Three to six atoms at random, scattered by one to three standard errors of 12 rows."""
    rng = np.random.default_rng([2028, number])  # the method's constants were chosen on others
    count = rng.integers(3, 7)
    mu = rng.normal(0, rng.uniform(0.25, 0.9), count)
    log_sigma = rng.normal(0, rng.uniform(0.1, 0.45), count)
    weight = rng.dirichlet(np.full(count, rng.uniform(1, 5)))
    return Truth(Prior(mu, np.exp(2 * log_sigma), weight), sizes=(12,))


OVERLAPPING = {f"overlapping {number}": _overlapping(number) for number in range(1, 21)}
TRUTHS = SHAPES | OVERLAPPING
