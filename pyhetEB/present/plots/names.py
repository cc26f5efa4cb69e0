"""What the plots call things, in the user's own words."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import IntArray
from ...record import Record
from ..text import checked_labels, words
from .style import MU, SIGMA, shorten


def labelled(record: Record, labels: Any) -> Record:
    """The record, with the user's words for its columns."""
    return record if labels is None else replace(record, labels=checked_labels(labels))


def all_labels(record: Record) -> dict[str, str]:
    """The words for each column that has any."""
    return {**record.units.labels, **record.labels}


def column(record: Record, name: str) -> str:
    """What to call a column."""
    return words(all_labels(record), name)


def outcome(record: Record) -> str:
    """The outcome's name, short enough for an axis."""
    return shorten(column(record, record.units.outcome), 32)


def unit(record: Record) -> str:
    """The unit's name, short enough for an axis."""
    return shorten(column(record, record.units.unit), 28)


def mean(record: Record) -> str:
    """Such as "mean of score, mu"."""
    if not record.from_errors:
        return f"mean of {outcome(record)}, {MU}"
    return f"{'effect' if outcome(record) == 'estimate' else outcome(record)}, {MU}"


def spread(record: Record) -> str:
    """Such as "SD of score, sigma"."""
    name = "true standard error" if record.from_errors else f"SD of {outcome(record)}"
    return f"{name}, {SIGMA}"


def target(record: Record, alpha: float | None) -> str:
    """The mean, or such as "10% quantile of score"."""
    return mean(record) if alpha is None else f"{100 * alpha:g}% quantile of {outcome(record)}"


def capital(phrase: str) -> str:
    """Start with a capital, and leave the user's spelling in the rest alone."""
    return phrase[:1].upper() + phrase[1:]


def groups(record: Record) -> dict[Hashable, IntArray]:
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
