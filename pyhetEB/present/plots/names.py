"""What the plots call things, in the user's own column names."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Selection
from .style import MU, SIGMA, shorten

if TYPE_CHECKING:
    from ...fit import Fit


def outcome(fit: "Fit") -> str:
    """The outcome's name."""
    return shorten(fit._units.outcome, 28)


def unit(fit: "Fit") -> str:
    """The name of the unit's column."""
    return shorten(fit._units.unit, 28)


def mean(fit: "Fit") -> str:
    """Such as "mean of score, mu"."""
    return f"mean of {outcome(fit)}, {MU}"


def spread(fit: "Fit") -> str:
    """Such as "SD of score, sigma"."""
    return f"SD of {outcome(fit)}, {SIGMA}"


def target(fit: "Fit", alpha: float | None) -> str:
    """The mean, or such as "10% quantile of score"."""
    return mean(fit) if alpha is None else f"{100 * alpha:g}% quantile of {outcome(fit)}"


def capital(phrase: str) -> str:
    """Start with a capital, and leave the user's spelling in the rest alone."""
    return phrase[:1].upper() + phrase[1:]


def groups(fit: "Fit") -> dict[Hashable, Selection]:
    """The units under each prior of a fit with ``by``. Empty for any other fit."""
    if fit._options.by is None:
        return {}
    parts = fit._rule.parts(fit._units.stats, fit._units.columns)
    return {
        key: np.arange(len(fit._units))[part.index]
        for key, prior in fit.priors.items()
        for part in parts
        if part.prior is prior
    }
