"""Fit curves to measured autocovariances: one to reach lag 0, and one that a process could have."""

import numpy as np
from scipy.linalg import eigvalsh, toeplitz

from ...arrays import FloatArray

# The share of the drift that is left after the shortest lag. Drift that fades faster than the least
# of these cannot be told from a class shock, and would turn noise at that lag into a steep rise.
_PERSISTENCE = np.linspace(0.3, 0.98, 35)
_FEWEST_FREQUENCIES = 256
_TIED = 1e4  # the weight that holds the lags beyond the limit together, over that of the best lag
_UNMEASURED = 1e-3  # the weight of a lag with no pairs, in pairs


def extrapolate(covariance: FloatArray, pairs: FloatArray, variance: float, most: float) -> float:
    """Carry the autocovariance back to lag 0 along a + b rho^lag, with a and b at least 0.

    A few noisy lags say little about rho, so the result is averaged over rho by its likelihood,
    among the curves that stay below ``most`` if any do. A product of two means of ``variance`` has
    about that for its standard deviation.

    Examples
    --------
    >>> lags = np.arange(6)
    >>> round(extrapolate(1 + 0.6**lags, np.where(lags, 1e7, 0), 2.0, 3.0), 2)
    2.0
    """
    from scipy.optimize import nnls

    lags = np.flatnonzero(pairs > 1)
    if len(lags) == 1:
        return float(covariance[lags[0]])
    root = np.sqrt(pairs[lags])
    fits = [
        nnls(
            np.column_stack([root, root * rho ** (lags / lags[0])]),
            root * covariance[lags] / variance,
        )
        for rho in _PERSISTENCE
    ]
    start, misfit = np.array([(variance * parts.sum(), error**2) for parts, error in fits]).T
    if (possible := start <= most).any():
        start, misfit = start[possible], misfit[possible]
    return float(np.average(start, weights=np.exp((misfit.min() - misfit) / 2)))


def least_eigenvalue(covariance: FloatArray) -> float:
    """The least eigenvalue of the covariance matrix of consecutive periods."""
    return float(eigvalsh(toeplitz(covariance), subset_by_index=(0, 0))[0])


def nearest_valid(covariance: FloatArray, pairs: FloatArray, limit: int) -> FloatArray:
    """The nearest autocovariances that a stationary process can have, level from ``limit`` on.

    Those are the positive sums of cosines, so this is non-negative least squares over a grid of
    frequencies. Each lag is weighted by its pairs, so that the poorly measured ones give way.
    """
    from scipy.optimize import nnls

    scale = np.abs(covariance).max()
    if not scale:
        return covariance
    lags = np.arange(len(covariance))
    frequencies = np.linspace(0, np.pi, max(2 * len(lags), _FEWEST_FREQUENCIES))
    waves = np.cos(np.outer(lags, frequencies))
    root = np.sqrt(np.maximum(pairs, _UNMEASURED) / pairs.max())[: limit + 1]
    design = np.vstack(
        [root[:, None] * waves[: limit + 1], _TIED * (waves[limit + 1 :] - waves[limit])]
    )
    wanted = np.zeros(len(lags))
    wanted[: limit + 1] = root * covariance[: limit + 1] / scale
    power, _ = nnls(design, wanted, maxiter=30 * len(frequencies))
    return np.asarray(scale * (waves @ power)[np.minimum(lags, limit)])
