"""Private: the paper's simulation design, its oracle, and regret studies."""

from .sample import Simulation, simulate

__all__ = ["Simulation", "simulate"]
