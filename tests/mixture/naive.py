"""Plain, slow versions of the mixture arithmetic that share no code with the package."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtr

from pyhetEB.units import UnitStats


def draw(mu, sigma2, size, rng, weight=None):
    """Exact unit statistics for these parameters."""
    size = np.broadcast_to(size, len(mu)).astype(float)
    weight = size if weight is None else weight
    ss = np.where(size > 1, sigma2 * rng.chisquare(np.maximum(size - 1, 1)), 0)
    return UnitStats(size, weight, rng.normal(mu, np.sqrt(sigma2 / weight)), ss)


def log_likelihood(stats, mu, sigma2):
    mu, sigma2 = np.reshape(mu, (-1, 1)), np.reshape(sigma2, (-1, 1))
    squares = stats.ss + stats.weight * (stats.mean - mu) ** 2
    return -0.5 * stats.size * np.log(sigma2) - squares / (2 * sigma2)


def log_mixture(stats, prior):
    joint = log_likelihood(stats, prior.mu, prior.sigma2) + np.log(prior.weight)[:, None]
    return logsumexp(joint, axis=0)


def searched_gap(stats, prior, floor, grid=90, polished=20, own_most=None):
    """sup D - 1 from a fine grid and every unit's own maximum, the best of them then polished.

    On a large sample, ``own_most`` keeps the own maxima of that many of the worst-fitted units.
    """
    log_density = log_mixture(stats, prior)

    def gradient(mu, sigma2):
        return np.exp(np.minimum(log_likelihood(stats, mu, sigma2) - log_density, 600)).mean(axis=1)

    own = np.maximum(stats.ss / stats.size, floor**2)
    levels = ndtr(np.linspace(-3.5, 3.5, grid))
    dense = np.meshgrid(np.quantile(stats.mean, levels), np.quantile(own, levels))
    even = np.meshgrid(
        np.linspace(stats.mean.min(), stats.mean.max(), grid // 2),
        np.geomspace(floor**2, own.max() + stats.mean.var(), grid // 2),
    )
    worst = np.argsort(log_density + stats.size * np.log(own) / 2 + stats.ss / own / 2)[:own_most]
    mu = np.concatenate([dense[0].ravel(), even[0].ravel(), stats.mean[worst]])
    sigma2 = np.concatenate([dense[1].ravel(), even[1].ravel(), own[worst]])
    values = np.concatenate(
        [gradient(mu[at : at + 25], sigma2[at : at + 25]) for at in range(0, len(mu), 25)]
    )
    best = values.max()
    for at in np.argsort(-values)[: 8 * polished : 8]:

        def negative(step, at=at):
            shift = step[0] * np.sqrt(sigma2[at] / np.median(stats.weight))
            factor = np.exp(np.clip(step[1] / np.sqrt(np.median(stats.size)), -50, 50))
            return -gradient(mu[at] + shift, max(sigma2[at] * factor, floor**2))[0]

        options = {"initial_simplex": [[0, 0], [0.1, 0], [0, 0.1]], "xatol": 1e-2, "fatol": 1e-7}
        best = max(best, -minimize(negative, [0, 0], method="Nelder-Mead", options=options).fun)
    return best - 1
