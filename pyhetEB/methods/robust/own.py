"""What a unit's own rows say, with no help from a learnt shape."""

import numpy as np
from scipy.special import ndtri

from ...arrays import FloatArray
from ...mixture.shapes.family import ramp
from ...mixture.shapes.prior import CORE
from ...mixture.shapes.rows import Block
from .baseline import Peers

_ENOUGH_ROWS = (10.0, 50.0)  # over which sample quantiles take over from normal theory's


def shrunk(
    peers: Peers, signal: FloatArray, assumed: FloatArray, error: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Linear shrinkage for an ``assumed`` noise, and its squared error under the true ``error``."""
    pull, mean = assumed / (signal + assumed), peers.stats.mean
    return mean + pull * (peers.centre - mean), (1 - pull) ** 2 * error + pull**2 * signal


def own_mean(peers: Peers, error: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Shrinkage by the unit's own noise, which lets go of a unit far beyond the others."""
    stats = peers.stats
    excess = np.maximum((stats.mean - peers.centre) ** 2 - CORE * (peers.signal + error), 0)
    # The noise is itself estimated, which widens a 90% interval as Student's t does.
    error = error * (1 + 2.2 / stats.size)
    return shrunk(peers, peers.signal + excess / CORE, error, error)


def own_quantile(block: Block, sigma: FloatArray, alpha: float) -> tuple[FloatArray, FloatArray]:
    """A quantile of each unit's rows, and its variance from the spacing of the rows about it."""
    size, mean, z = block.size, block.mean, ndtri(alpha)
    scaled = block.y + (np.sqrt(block.weight) - 1) * (block.y - mean[:, None])
    ordered = np.sort(np.where(block.present > 0, scaled, np.inf), axis=1)
    levels = alpha + np.sqrt(alpha * (1 - alpha) / size) * np.array([[0], [-2], [2]])
    ranks = np.floor(levels * size * (1 - 1e-12)).clip(0, size - 1).astype(np.intp)
    found, low, high = ordered[np.arange(len(block)), ranks]
    doubt = 1 - ramp(size, *_ENOUGH_ROWS)
    normal_variance = sigma**2 * (1 / block.weight.sum(axis=1) + z**2 / size)
    variance = doubt * normal_variance + (1 - doubt) * ((high - low) / 4) ** 2
    return found + doubt * (mean + z * sigma - found), variance
