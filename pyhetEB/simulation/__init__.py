"""Private: the paper's simulation design, its oracle, and regret studies."""

from .sample import Simulation, simulate
from .study import regret_study

__all__ = ["Simulation", "regret_study", "simulate"]
