"""What a fit keeps of its design, so that new rows are read under it."""

from dataclasses import dataclass

import pandas as pd

from ...arrays import FloatArray
from ...forms import NUMBER, NUMBERS, TEXT, TEXTS, Form, each, optional, record, text
from .effective import EFFECTIVE_STATS, VARIANCE_PRIOR, EffectiveStats, VariancePrior


@dataclass(frozen=True, eq=False)
class FactorEffects:
    """One factor's levels, with their effects and the variances of those effects' errors."""

    name: str
    levels: pd.Index
    effect: FloatArray
    variance: FloatArray


@dataclass(frozen=True, eq=False)
class Absorbed:
    """The fitted working model.

    Attributes
    ----------
    centre, effect_variance
        The mean and the variance of the working prior.
    signatures, stats
        A number that identifies each fitted unit's rows, and the unit's statistics. Those rows are
        in the effects already, and would count twice if they were read again as new.
    """

    factors: tuple[FactorEffects, ...]
    centre: float
    effect_variance: float
    signatures: FloatArray
    stats: EffectiveStats


@dataclass(frozen=True, eq=False)
class FittedDesign:
    """The options as given, and what was learnt under them.

    `shock` is tau^2. It is None without classes, or if every class was a single row.
    """

    cluster: str | None
    absorb: tuple[str, ...]
    shock: float | None
    prior: VariancePrior | None
    absorbed: Absorbed | None


def level_keys(levels: pd.Index) -> pd.Index:
    """Spell levels as text, in which form they survive saving and match those of new rows."""
    parts = [levels.get_level_values(i).astype(str) for i in range(levels.nlevels)]
    keys: pd.Index = parts[0]
    for part in parts[1:]:
        keys = keys + "\x1f" + part  # unlike a colon, the unit separator is in no label
    return keys


_FACTOR = record(
    FactorEffects,
    name=TEXT,
    levels=Form(lambda levels: text(level_keys(levels)), lambda saved: pd.Index(list(saved))),
    effect=NUMBERS,
    variance=NUMBERS,
)
_ABSORBED = record(
    Absorbed,
    factors=each(_FACTOR),
    centre=NUMBER,
    effect_variance=NUMBER,
    signatures=NUMBERS,
    stats=EFFECTIVE_STATS,
)
DESIGN = optional(
    record(
        FittedDesign,
        cluster=optional(TEXT),
        absorb=TEXTS,
        shock=optional(NUMBER),
        prior=optional(VARIANCE_PRIOR),
        absorbed=optional(_ABSORBED),
    )
)
