"""The paper's design: a normal mu and a gamma sigma^2, joined by a Gaussian copula.

Given the standard normal score z of sigma^2, mu is normal with a mean that is linear in z.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..units import UnitStats
from .noise import ERRORS

MOST_UNITS = 10**8  # their statistics alone take 3 GB
SCORE_LIMIT = 37.0
"""Beyond this score a normal tail probability underflows."""

_MOST_VARIATION = 4.0  # of var_sigma2 / mean_sigma2^2; above it, some sigma vanish beside mu


@dataclass(frozen=True)
class Design:
    """The moments of (mu, sigma^2), and the law of the errors. The defaults are the paper's."""

    mean_mu: float = 0.0
    var_mu: float = 0.018
    mean_sigma2: float = 0.26
    var_sigma2: float = 0.003
    cor: float = -0.38
    errors: str = "normal"

    def __post_init__(self) -> None:
        checks.number("mean_mu", self.mean_mu)
        checks.positive("mean_sigma2", self.mean_sigma2)
        checks.choice("errors", self.errors, ERRORS)
        for name in ("var_mu", "var_sigma2"):
            if checks.number(name, getattr(self, name)) < 0:
                raise InputError(f"{name} is a variance, so it must be zero or more.")
        if self.var_sigma2 > _MOST_VARIATION * self.mean_sigma2**2:
            raise InputError(
                f"var_sigma2 must be at most {_MOST_VARIATION:g} x mean_sigma2^2, or some units "
                "would vary by less than rounding. Lower var_sigma2, or raise mean_sigma2."
            )
        if abs(checks.number("cor", self.cor)) > self._most_cor:
            raise InputError(
                f"cor={self.cor:g} is out of reach: a normal mu and this gamma sigma^2 allow at "
                f"most {math.floor(self._most_cor * 1e4) / 1e4:g} either way. Bring cor nearer 0."
            )

    @cached_property
    def _most_cor(self) -> float:
        """cor(z, sigma^2), by Gauss-Hermite quadrature."""
        if not self.var_sigma2:
            return 1.0
        score, mass = _normal_rule()
        return float(mass @ (score * self.sigma2(score))) / math.sqrt(self.var_sigma2)

    @property
    def rho(self) -> float:
        """The copula's correlation. As mu is linear in its score, cor = rho cor(z, sigma^2)."""
        return self.cor / self._most_cor

    def sigma2(self, score: FloatArray) -> FloatArray:
        """The variance whose normal score is ``score``."""
        if not self.var_sigma2:
            return np.full(score.shape, float(self.mean_sigma2))
        log_quantile = _log_gamma_quantile(self.mean_sigma2**2 / self.var_sigma2)
        return self.mean_sigma2 * np.exp(log_quantile(score))

    def mu_given(self, score: FloatArray) -> tuple[FloatArray, float]:
        """The mean and variance of mu, given the score of sigma^2."""
        slope = self.rho * math.sqrt(self.var_mu)
        return self.mean_mu + slope * score, self.var_mu * (1 - self.rho**2)

    def draw_parameters(self, n: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Draw mu and sigma for n units."""
        score, rest = rng.standard_normal((2, n))
        centre, variance = self.mu_given(score)
        return centre + math.sqrt(variance) * rest, np.sqrt(self.sigma2(score))


@cache
def _normal_rule() -> tuple[FloatArray, FloatArray]:
    score, mass = special.roots_hermitenorm(80)
    return score, mass / mass.sum()


@lru_cache(maxsize=32)
def _log_gamma_quantile(shape: float) -> Callable[[FloatArray], FloatArray]:
    """The log quantile of a gamma law of mean 1, as a function of the normal score.

    A spline is good to ten digits and far quicker than inverting the distribution function.
    """
    from scipy.interpolate import CubicSpline

    score = np.linspace(-SCORE_LIMIT, SCORE_LIMIT, 3001)
    tail = special.ndtr(-np.abs(score))
    lower, upper = special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)
    quantile = np.where(score < 0, lower, upper) / shape
    spline: Callable[[FloatArray], FloatArray] = CubicSpline(score, np.log(quantile.clip(1e-200)))
    return spline


@dataclass(frozen=True)
class Draw:
    """The true (n,) parameters of some units, and the statistics of their rows."""

    mu: FloatArray
    sigma: FloatArray
    stats: UnitStats

    @property
    def sigma2(self) -> FloatArray:
        """The true variances."""
        return self.sigma**2


def check_sizes(n: int, size: Any) -> IntArray | range:
    """Return ``size`` as a row count for each of n units, or as a range to draw them from."""
    if isinstance(size, range):
        if not size or min(size[0], size[-1]) < 1:
            raise InputError(f"size={size} must hold sizes of at least 1, as range(16, 20) does.")
        return size
    sizes = checks.vector("size", size)
    if np.ndim(size) == 0:
        return np.full(n, checks.whole("size", np.asarray(size).item()), np.intp)
    if len(sizes) != n:
        raise InputError(
            f"size has {len(sizes)} values for {n} units. Give one number, one for each unit, or "
            "a range to draw from, such as range(16, 20)."
        )
    if sizes.min() < 1 or np.any(sizes % 1):
        raise InputError("size must hold whole numbers of at least 1.")
    return sizes.astype(np.intp)


def _draw_sizes(n: int, size: Any, rng: np.random.Generator) -> IntArray:
    sizes = check_sizes(n, size)
    if isinstance(sizes, range):
        return sizes.start + sizes.step * rng.integers(len(sizes), size=n, dtype=np.intp)
    return sizes


def draw_rows(
    design: Design, n: int, size: Any, rng: np.random.Generator
) -> tuple[Draw, FloatArray]:
    """Draw n units and their outcomes, which come unit by unit."""
    mu, sigma = design.draw_parameters(n, rng)
    sizes = _draw_sizes(n, size, rng)
    noise = ERRORS[design.errors](rng, int(sizes.sum()))
    starts = np.cumsum(sizes) - sizes
    mean = np.add.reduceat(noise, starts) / sizes
    ss = np.add.reduceat((noise - mean.repeat(sizes)) ** 2, starts)
    return _scaled(mu, sigma, sizes, mean, ss), mu.repeat(sizes) + sigma.repeat(sizes) * noise


def draw_stats(design: Design, n: int, size: Any, rng: np.random.Generator) -> Draw:
    """Draw n units' statistics. Normal errors need no rows, so their cost is free of the size."""
    if design.errors != "normal":
        return draw_rows(design, n, size, rng)[0]
    mu, sigma = design.draw_parameters(n, rng)
    sizes = _draw_sizes(n, size, rng)
    mean = rng.standard_normal(n) / np.sqrt(sizes)
    return _scaled(mu, sigma, sizes, mean, 2 * rng.standard_gamma((sizes - 1) / 2))


def _scaled(
    mu: FloatArray, sigma: FloatArray, sizes: IntArray, mean: FloatArray, ss: FloatArray
) -> Draw:
    """The draw whose standardised errors have this ``mean`` and ``ss``."""
    size = sizes.astype(np.float64)
    return Draw(mu, sigma, UnitStats(size, size, mu + sigma * mean, sigma**2 * ss))


PAPER_DESIGNS: dict[str, tuple[Design, int]] = {
    "calibrated": (Design(), 15),
    "var_sigma2=0.018": (Design(var_sigma2=0.018), 15),
    "cor=-0.76": (Design(cor=-0.76), 15),
    "size=7": (Design(), 7),
}
"""The columns of the paper's Table 1: a design and the rows in a unit."""
