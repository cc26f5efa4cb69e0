"""The table of units, as the data that the page's script shows."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...arrays import FloatArray
from ..tables import labels
from ..text import printable

if TYPE_CHECKING:
    from ...fit import Fit

_LEVEL = 0.9


@dataclass(frozen=True)
class Column:
    """Numbers to show with ``digits`` decimals, or else places in a sorted list of ``labels``."""

    name: str
    meaning: str
    values: list[Any]
    digits: int = 0
    labels: list[str] | None = None


def has_ranges(fit: "Fit") -> bool:
    """Only the smooth prior gives intervals that are fit to hand to someone else."""
    return fit.method == "smooth" and fit._options.prior is None


def columns(fit: "Fit") -> list[Column]:
    """The units' labels, then their numbers."""
    named = [_labelled(str(name), values) for name, values in labels(fit).items()]
    sizes = Column("Rows", "The rows behind the estimate.", fit.estimates["n"].tolist())
    digits = decimals(fit)
    return [
        *named,
        sizes,
        # Two more digits than are shown keep the order when the table is sorted.
        *(
            Column(name, meaning, np.round(values, digits + 2).tolist(), digits)
            for name, meaning, values in _numbers(fit)
        ),
    ]


def decimals(fit: "Fit") -> int:
    """Enough decimals for two digits of a typical standard error, and no false precision."""
    error = np.median(fit._estimates.sigma / np.sqrt(fit._units.stats.weight))
    return int(np.clip(1 - np.floor(np.log10(error)), 0, 100))


def as_json(shown: list[Column]) -> str:
    """JSON that cannot end the script element around it."""
    data = [
        {"name": each.name, "values": each.values, "digits": each.digits, "labels": each.labels}
        for each in shown
    ]
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _labelled(name: str, values: pd.Series) -> Column:
    """Ids travel as text, since JavaScript would round a long number."""
    codes, distinct = pd.factorize(values, sort=True)
    return Column(printable(name), "", codes.tolist(), labels=list(map(printable, distinct)))


def _numbers(fit: "Fit") -> list[tuple[str, str, FloatArray]]:
    outcome, estimates = fit._units.outcome, fit._estimates
    adjusted = fit.purge is not None and len(fit.purge.params) > 0
    raw = f"The average {outcome} of the unit's own rows" + ", after adjustment" * adjusted
    numbers = [
        ("Raw average", f"{raw}.", fit._units.stats.mean),
        ("Estimated average", "The estimate of the unit's true average (mu).", estimates.mu),
    ]
    if has_ranges(fit):
        ends = fit.interval(_LEVEL)
        meaning = f"The start of a range that holds the truth for about {_LEVEL:.0%} of units."
        numbers.append(("Likely from", meaning, ends["lower"].to_numpy()))
        numbers.append(("Likely to", "The end of that range.", ends["upper"].to_numpy()))
    elif np.isfinite(estimates.mu_sd).all():
        meaning = (
            "Roughly how far the estimated average may be from the truth (mu_sd). It can be much "
            "too small, above all for the highest and lowest units."
        )
        numbers.append(("Uncertainty", meaning, estimates.mu_sd))
    return [
        *numbers,
        ("Spread", "How much rows differ within the unit: their SD (sigma).", estimates.sigma),
        ("Low end", f"The {outcome} that one row in ten falls below (q0.1).", fit._target(0.1)),
    ]
