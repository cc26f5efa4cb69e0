"""A smooth prior on a grid, and the heights that enclose given shares of it."""

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import FloatArray
from ...mixture.smooth import SmoothPrior
from ...mixture.smooth.components import Components, Slices

_CELLS = 200
_TAIL = 1e-3


def cell_masses(prior: SmoothPrior) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The centres in mu and in sigma of a grid, and its cells' masses with a row for each sigma.

    Cells are even in mu and log sigma. Masses, unlike heights, cannot miss a narrow component.
    """
    mu = _edges(prior.mu, prior.weight)
    log_sigma = _edges(0.5 * np.log(prior.sigma2), prior.weight)
    components = Components(prior._table)
    lowest = components.score(np.log(prior._floor))
    below = ndtr(np.maximum(components.score(log_sigma[:, None]), lowest))
    rows = components.weight * np.diff(below, axis=1) / ndtr(-lowest)
    middle = ndtri((below[:, 1:] + below[:, :-1]) / 2).clip(-9, 9)
    within = ndtr((mu - Slices(components, middle).centre) / np.sqrt(components.rest))
    masses = (rows * np.diff(within, axis=2)).sum(axis=0)
    return (mu[1:] + mu[:-1]) / 2, np.exp((log_sigma[1:] + log_sigma[:-1]) / 2), masses


def of_mean(prior: SmoothPrior) -> tuple[FloatArray, FloatArray]:
    """Values of mu and the density there, averaged over cells, for a prior with sigma known."""
    edges, components = _edges(prior.mu, prior.weight), Components(prior._table)
    below = (components.weight * ndtr((edges - components.mu) / components.mu_sd)).sum(axis=0)[0]
    return (edges[1:] + edges[:-1]) / 2, np.diff(below) / np.diff(edges)


def enclosing(masses: FloatArray, shares: tuple[float, ...]) -> FloatArray:
    """The distinct heights, rising, above which the cells hold these shares."""
    tallest = np.sort(masses, axis=None)[::-1]
    last = np.searchsorted(np.cumsum(tallest), shares).clip(max=len(tallest) - 1)
    return np.unique(tallest[last] * 0.999)


def _edges(values: FloatArray, weight: FloatArray) -> FloatArray:
    order = np.argsort(values)
    low, high = np.interp([_TAIL, 1 - _TAIL], np.cumsum(weight[order]), values[order])
    margin = 0.1 * (high - low)
    return np.linspace(low - margin, high + margin, _CELLS + 1)
