"""What the plots call things, in the user's own column names."""

from collections.abc import Hashable

import numpy as np

from ...arrays import Selection
from ...record import Record
from .style import MU, SIGMA, shorten


def outcome(record: Record) -> str:
    """The outcome's name."""
    return shorten(record.units.outcome, 28)


def unit(record: Record) -> str:
    """The name of the unit's column."""
    return shorten(record.units.unit, 28)


def mean(record: Record) -> str:
    """Such as "mean of score, mu"."""
    return f"mean of {outcome(record)}, {MU}"


def spread(record: Record) -> str:
    """Such as "SD of score, sigma"."""
    return f"SD of {outcome(record)}, {SIGMA}"


def target(record: Record, alpha: float | None) -> str:
    """The mean, or such as "10% quantile of score"."""
    return mean(record) if alpha is None else f"{100 * alpha:g}% quantile of {outcome(record)}"


def capital(phrase: str) -> str:
    """Start with a capital, and leave the user's spelling in the rest alone."""
    return phrase[:1].upper() + phrase[1:]


def groups(record: Record) -> dict[Hashable, Selection]:
    """The units under each prior of a fit with ``by``. Empty for any other fit."""
    if record.options.by is None:
        return {}
    parts = record.parts
    return {
        key: np.arange(len(record.units))[part.index]
        for key, prior in record.priors.items()
        for part in parts
        if part.prior is prior
    }
