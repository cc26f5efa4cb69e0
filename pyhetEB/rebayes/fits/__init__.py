"""What the REBayes-style functions return: plain fields, and methods that need only those."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import checks
from ...arrays import FloatArray
from ...errors import InputError
from .. import rules
from .base import LAYOUTS, Predictive, Result, with_fields
from .gaussian import IndependentFit, JointFit, LocationFit
from .others import BinomialFit, BinomialPairFit, HuberFit, PoissonFit

__all__ = [
    "BinomialFit",
    "BinomialPairFit",
    "HuberFit",
    "IndependentFit",
    "JointFit",
    "Lfdr",
    "LocationFit",
    "PoissonFit",
    "Result",
    "restore",
    "with_fields",
]

_PREDICTIVE: dict[str, type[Result]] = {
    "GLmix": LocationFit,
    "GLVmix": JointFit,
    "WGLVmix": JointFit,
    "WLVmix": IndependentFit,
    "WTLVmix": IndependentFit,
    "Pmix": PoissonFit,
    "Bmix": BinomialFit,
    "B2mix": BinomialPairFit,
    "HLmix": HuberFit,
}
_NOT_VECTORS = ("status", "gap", "id", "unique")


def restore(name: str, fields: Mapping[str, Any]) -> Result:
    """Rebuild the result of the function ``name`` from ``dict(fit)``, as the R package stores it.

    R cannot tell a number from a vector of one, so either will do.
    """
    plain = {
        key: value if key in _NOT_VECTORS else np.array(value, dtype=np.float64, ndmin=1)
        for key, value in fields.items()
    }
    return _PREDICTIVE.get(checks.choice("name", name, LAYOUTS), Result)(name, plain)


def Lfdr(G: Result, newdata: Any = None, cnull: float | None = None, tail: str = "R") -> FloatArray:
    """The posterior probability that each unit's location u lies in a tail.

    Parameters
    ----------
    G
        Any fit that has ``predict``. For counts, u is the rate or the probability.
    newdata
        As for the fit's ``predict``. By default, the data that were fitted.
    cnull
        The threshold. It must be given.
    tail
        "R" for P(u >= cnull), or "L" for P(u < cnull).

    Examples
    --------
    >>> import pyhetEB as eb
    >>> fit = eb.GLmix([-3.0, 3.0], v=[-3, 3])
    >>> eb.Lfdr(fit, [-3.0, 0.0, 3.0], cnull=0).round(3)
    array([0. , 0.5, 1. ])
    """
    if not isinstance(G, Predictive):
        raise InputError(
            f"Lfdr needs a fit from one of {', '.join(_PREDICTIVE)}, whose priors have a location, "
            "a rate or a probability. For a fit from hetEB, use prob_below()."
        )
    summary = rules.tail_mass(
        checks.number("cnull", cnull), checks.choice("tail", tail, ("R", "L"))
    )
    return G._posteriors(newdata).summarise(summary)[0]
