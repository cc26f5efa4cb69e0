"""The table of units, as the data that the page's script shows."""

import numpy as np

from ...arrays import FloatArray
from ...record import Record
from .page import Column

_LEVEL = 0.9


def has_ranges(record: Record) -> bool:
    """Only a continuous prior gives intervals that are fit to hand to someone else."""
    return record.learnt and bool(record.parts) and not record.discrete


def columns(record: Record) -> list[Column]:
    """The units' labels, then their numbers."""
    named = [Column.of_labels(str(name), values) for name, values in record.identifiers().items()]
    sizes = Column("Rows", "The rows behind the estimate.", record.table()["n"].tolist())
    digits = decimals(record)
    return [
        *named,
        sizes,
        *(
            Column.of_numbers(name, meaning, values, digits)
            for name, meaning, values in _numbers(record)
        ),
    ]


def decimals(record: Record) -> int:
    """Enough decimals for two digits of a typical standard error, and no false precision."""
    error = np.median(record.estimates.sigma / np.sqrt(record.units.stats.weight))
    return int(np.clip(1 - np.floor(np.log10(error)), 0, 100))


def _numbers(record: Record) -> list[tuple[str, str, FloatArray]]:
    outcome, estimates = record.units.outcome, record.estimates
    adjusted = record.units.purge is not None and len(record.units.purge.params) > 0
    raw = f"The average {outcome} of the unit's own rows" + ", after adjustment" * adjusted
    numbers = [
        ("Raw average", f"{raw}.", record.units.stats.mean),
        ("Estimated average", "The estimate of the unit's true average (mu).", estimates.mu),
    ]
    if has_ranges(record):
        lower, upper = record.interval(_LEVEL)
        meaning = f"The start of a range that holds the truth for about {_LEVEL:.0%} of units."
        numbers.append(("Likely from", meaning, lower))
        numbers.append(("Likely to", "The end of that range.", upper))
    elif np.isfinite(estimates.mu_sd).all():
        meaning = (
            "Roughly how far the estimated average may be from the truth (mu_sd). It can be much "
            "too small, above all for the highest and lowest units."
        )
        numbers.append(("Uncertainty", meaning, estimates.mu_sd))
    return [
        *numbers,
        ("Spread", "How much rows differ within the unit: their SD (sigma).", estimates.sigma),
        ("Low end", f"The {outcome} that one row in ten falls below (q0.1).", record.target(0.1)),
    ]
