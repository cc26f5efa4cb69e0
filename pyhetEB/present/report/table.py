"""The table of units, as the data that the page's script shows."""

from functools import partial

import numpy as np

from ...arrays import FloatArray
from ...record import Record
from ..plots import names
from .page import Column

LEVEL = 0.9


def has_ranges(record: Record) -> bool:
    """Only a continuous prior gives intervals that are fit to hand to someone else."""
    return record.learnt and bool(record.parts) and not record.discrete


def columns(record: Record, ranges: tuple[FloatArray, FloatArray] | None) -> list[Column]:
    """The units' labels, then their numbers. On a phone, only the estimate and its range show."""
    named = [
        Column.of_labels(names.column(record, str(name)), values, place >= record.units.ids.nlevels)
        for place, (name, values) in enumerate(record.identifiers().items())
    ]
    stats, estimates = record.units.observed, record.estimates
    number = partial(Column.of_numbers, digits=decimals(record))
    outcome = names.column(record, record.units.outcome)
    if record.from_errors:
        before = [
            number("Raw estimate", "The estimate as it was given.", stats.mean, minor=True),
            number("Standard error", "Its standard error.", np.sqrt(stats.var), minor=True),
            number("Estimate", "The estimate of the unit's true effect (mu).", estimates.mu),
        ]
        after = []
    else:
        adjusted = record.units.purge is not None and len(record.units.purge.params) > 0
        raw = f"The average {outcome} of the unit's own rows" + ", after adjustment" * adjusted
        low = f"The {outcome} that one row in ten falls below (q0.1)."
        spread = "How much rows differ within the unit: their SD (sigma)."
        before = [
            number("Rows", "The rows behind the estimate.", stats.size, digits=0, minor=True),
            number("Raw average", f"{raw}.", stats.mean, minor=True),
            number(
                "Estimated average", "The estimate of the unit's true average (mu).", estimates.mu
            ),
        ]
        after = [
            number("Spread", spread, estimates.sigma, minor=True),
            number("Low end", low, record.target(0.1), minor=True),
        ]
    if ranges is not None:
        meaning = f"The start of a range that holds the truth for about {LEVEL:.0%} of units."
        before.append(number("Likely from", meaning, ranges[0]))
        before.append(number("Likely to", "The end of that range.", ranges[1]))
    elif np.isfinite(estimates.mu_sd).all():
        meaning = (
            "Roughly how far the estimate may be from the truth (mu_sd). It can be much too "
            "small, above all for the highest and lowest units."
        )
        before.append(number("Uncertainty", meaning, estimates.mu_sd))
    return [*named, *before, *after]


def decimals(record: Record) -> int:
    """Enough decimals for two digits of a typical standard error, and no false precision."""
    errors = record.estimates.sigma / np.sqrt(record.units.observed.weight)
    errors = errors[np.isfinite(errors) & (errors > 0)]
    return int(np.clip(1 - np.floor(np.log10(np.median(errors))), 0, 100)) if len(errors) else 3
