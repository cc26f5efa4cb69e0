"""Reweight binned units so that they stand in for the full sample far more closely.

Binning loses the spread within cells, which biases D by about 1e-3 and leaves many costly steps to
be taken on all the units. The bias is smooth, so one pass can measure it and the least change in
the cells' shares can cancel it, as survey weights are calibrated to known totals.
"""

import numpy as np

from ..core.likelihood import Points
from .gradient import Gradient
from .sample import Sample
from .steps import Mixture

_OFFSET = 0.4  # standard errors
_RIDGE = 1e-9


def calibrated(cells: Sample, full: Mixture) -> Mixture:
    """The mixture on the cells, reweighted to give the full sample's D at and beside its atoms."""
    atoms = full.points
    binned = Gradient(cells, cells.likelihood.log_mixture(atoms, full.weight))
    in_mu, in_sigma = _OFFSET * binned.shape(atoms).error.T
    points = atoms.join(Points(atoms.mu + in_mu, atoms.log_sigma))
    if not cells.bounds.fixed:
        points = points.join(Points(atoms.mu, atoms.log_sigma + in_sigma))
    gram = binned.outer_products(points)
    gram[np.diag_indices_from(gram)] += _RIDGE * (1 + gram.diagonal())
    missing = full.gradient.values(points) - binned.values(points)
    change = np.asarray(np.linalg.solve(gram, missing), np.float64)
    share = cells.share * (1 + binned.mixture_ratio(points, change)).clip(0.2, 5)
    sample = Sample(cells.stats, share / share.sum(), cells.bounds)
    sample.binned = cells.binned
    return Mixture(atoms, full.weight, Gradient(sample, binned.log_density))
