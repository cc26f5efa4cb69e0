"""Bayes' rule over a finite set of atoms, for any likelihood."""

import numpy as np

from ...arrays import FloatArray

_LEAST_LOG = -300.0  # the product of two such probabilities is not yet subnormal, and so slow


def bayes_rule(log_joint: FloatArray) -> tuple[FloatArray, FloatArray]:
    """From (K, n) log masses plus log-likelihoods, the (K, n) posteriors and (n,) log densities.

    The argument is overwritten.

    Examples
    --------
    >>> posterior, log_density = bayes_rule(np.log([[0.1], [0.3]]))
    >>> posterior.round(6).ravel(), np.exp(log_density).round(6)
    (array([0.25, 0.75]), array([0.4]))
    """
    top = log_joint.max(axis=0)
    log_joint -= top
    joint = np.exp(log_joint.clip(_LEAST_LOG, None, out=log_joint), out=log_joint)
    total = joint.sum(axis=0)
    joint *= 1 / total
    return joint, top + np.log(total)
