"""To be written."""

from ..units import UnitStats
from .prior import Solution
from .settings import Settings


def fit_smooth(stats: UnitStats, settings: Settings) -> Solution:
    raise NotImplementedError
