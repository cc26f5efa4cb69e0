"""What every way of fitting a prior is told, and the default floor on sigma."""

from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ...options import Options
from ...progress import Tick, no_tick
from ...units import UnitStats
from ...wording import option


@dataclass(frozen=True)
class Settings(Options):
    """The options, with the floor on sigma settled in the units of the statistics being fitted.

    ``from_errors`` says that the units are estimates with standard errors. If those are plugged in
    as weights, ``known_sigma`` is the standard error of a unit of weight 1.
    """

    sigma_min: float = field()
    tick: Tick = field(default=no_tick, kw_only=True)
    from_errors: bool = field(default=False, kw_only=True)
    known_sigma: float | None = field(default=None, kw_only=True)


def default_floor(stats: UnitStats) -> float:
    """The smallest positive sqrt(SS / J) among units of four or more rows, or else of two or more.

    A constant or single-row unit makes the likelihood unbounded as sigma falls. This floor
    scales with the data and cannot bind when every unit has four or more rows that vary.
    """
    for usable in (stats.varies & (stats.size >= 4), stats.varies):
        if usable.any():
            return float(np.sqrt(np.min(stats.ss[usable] / stats.size[usable])))
    cause = (
        "Every unit has one row"
        if stats.size.max() == 1
        else "The outcome is constant within every unit"
    )
    raise InputError(
        f"{cause}, so the data say nothing about sigma. Check the outcome and the unit, or give "
        f"a floor for sigma with {option('sigma_min')}."
    )
