"""Designs on which ignoring an extension hurts, each with its oracles. The tests share them.

The oracles are written from the model alone, and use nothing from the package.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax

from pyhetEB.arrays import FloatArray

SIGMAS = np.array([0.35, 0.5, 0.7])
PANEL_SIGMAS = np.array([0.3, 1.0, 2.5])


def draw_stats(
    rng: np.random.Generator, mu: FloatArray, sigma: ArrayLike, size: ArrayLike
) -> pd.DataFrame:
    """Units with these parameters: the columns mean, var and n, and the true mu and sigma."""
    units = pd.DataFrame({"mu": mu, "sigma": sigma, "n": size})
    units["mean"] = rng.normal(mu, units["sigma"] / np.sqrt(units["n"]))
    freedom = (units["n"] - 1).where(units["n"] > 1)
    units["var"] = units["sigma"] ** 2 * rng.chisquare(freedom.fillna(1)) / freedom
    return units


def normal_oracle(
    units: pd.DataFrame, centre: ArrayLike, variance: ArrayLike, sigmas: FloatArray = SIGMAS
) -> tuple[FloatArray, FloatArray]:
    """E mu and E sigma, if mu is normal and sigma is one of ``sigmas``, all equally likely.

    ``centre`` and ``variance`` are (n, K) for a mixture of K equally likely normals, or (n, 1).
    """
    size, mean = units["n"].to_numpy()[:, None, None], units["mean"].to_numpy()[:, None, None]
    ss = (size - 1) * units["var"].fillna(0).to_numpy()[:, None, None]
    centres, variances = (np.atleast_2d(each)[..., None] for each in (centre, variance))
    total = variances + sigmas**2 / size
    log = -(size - 1) * np.log(sigmas) - ss / (2 * sigmas**2)
    log = log - np.log(total) / 2 - (mean - centres) ** 2 / (2 * total)
    probability = softmax(log, axis=(1, 2))
    shrunk = centres + variances / total * (mean - centres)
    return (probability * shrunk).sum(axis=(1, 2)), (probability * sigmas).sum(axis=(1, 2))


def covariate_design(n: int, seed: int, variance: float = 0.018) -> pd.DataFrame:
    """15 rows a unit. ``x`` explains half the variance of mu, and ``useless`` none."""
    rng = np.random.default_rng(seed)
    x, rest, useless = rng.standard_normal((3, n))
    half = np.sqrt(variance / 2)
    units = draw_stats(rng, half * (x + rest), rng.choice(SIGMAS, n), 15)
    return units.assign(
        x=x,
        useless=useless,
        oracle_without=normal_oracle(units, 0.0, variance)[0],
        oracle_with=normal_oracle(units, half * x[:, None], half**2)[0],
    )


def size_design(n: int, seed: int) -> pd.DataFrame:
    """Units of 4 to 19 rows, with a higher mu in the smaller ones."""
    rng = np.random.default_rng(seed)
    sizes = np.arange(4, 20)
    centres, place = 0.3 * np.log(10 / sizes), rng.integers(len(sizes), size=n)
    units = draw_stats(rng, rng.normal(centres[place], 0.1), rng.choice(SIGMAS, n), sizes[place])
    return units.assign(
        oracle_without=normal_oracle(units, centres, 0.01)[0],
        oracle_with=normal_oracle(units, centres[place, None], 0.01)[0],
    )


def loss(units: pd.DataFrame, estimate: ArrayLike) -> float:
    """The mean squared error in mu."""
    return float(np.mean((np.asarray(estimate) - units["mu"].to_numpy()) ** 2))


def closed(units: pd.DataFrame, estimate: ArrayLike) -> float:
    """The share of the distance between the two oracles' losses that an estimate closes."""
    without, best = loss(units, units["oracle_without"]), loss(units, units["oracle_with"])
    return (without - loss(units, estimate)) / (without - best)


@dataclass(frozen=True)
class Panel:
    """The (n, periods) outcomes and covariate of a dynamic panel, and its true parameters."""

    y: FloatArray
    x: FloatArray
    mu: FloatArray
    rho: float

    def rows(self, periods: int) -> pd.DataFrame:
        """The first ``periods`` of each unit, in the columns unit, t, y and x."""
        unit, t = np.indices((len(self.y), periods)).reshape(2, -1)
        return pd.DataFrame({"unit": unit, "t": t, "y": self.y[unit, t], "x": self.x[unit, t]})

    def oracle(self, periods: int) -> FloatArray:
        """The best one-step forecast for ``panel_design``'s defaults, knowing rho and the prior."""
        change = self.y[:, 1:periods] - self.rho * self.y[:, : periods - 1]
        stats = {"n": periods - 1, "mean": change.mean(axis=1), "var": change.var(axis=1, ddof=1)}
        mu, _ = normal_oracle(pd.DataFrame(stats), 0.3 * self.y[:, :1], 0.16, PANEL_SIGMAS)
        return np.asarray(self.rho * self.y[:, periods - 1] + mu)


def panel_design(
    n: int,
    periods: int,
    rho: float,
    seed: int,
    *,
    beta: float = 0.0,
    stationary: bool = False,
    skewed: bool = False,
) -> Panel:
    """mu has sd 0.5, and sigma is one of ``PANEL_SIGMAS``. x wanders, and is correlated with mu.

    The first outcome is standard normal with a correlation of 0.6 with mu, or else is drawn from
    the unit's ``stationary`` law, which makes rho much harder to estimate. ``skewed`` errors are
    exponential.
    """
    rng = np.random.default_rng(seed)
    y, (start, rest) = np.empty((n, periods)), rng.standard_normal((2, n))
    mu, sigma = 0.3 * start + 0.4 * rest, rng.choice(PANEL_SIGMAS, n)
    x = mu[:, None] + 0.5 * rng.standard_normal((n, periods)).cumsum(axis=1)
    errors = rng.exponential(size=y.shape) - 1 if skewed else rng.standard_normal(y.shape)
    y[:, 0] = mu / (1 - rho) + sigma * errors[:, 0] / np.sqrt(1 - rho**2) if stationary else start
    for t in range(1, periods):
        y[:, t] = rho * y[:, t - 1] + beta * x[:, t] + mu + sigma * errors[:, t]
    return Panel(y, x, mu, rho)


def within_rho(y: FloatArray) -> float:
    """The within estimator for a balanced (n, periods) panel."""
    lag = y[:, :-1] - y[:, :-1].mean(axis=1, keepdims=True)
    return float((lag * y[:, 1:]).sum() / (lag * lag).sum())
