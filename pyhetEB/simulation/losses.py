"""What is estimated, and what a wrong estimate costs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError
from ..posterior.bayes import Estimates
from .design import Draw

Target = str | float
"""The name of a parameter, or the level alpha of the quantile mu + sigma Phi^-1(alpha)."""

_PARAMETERS = ("mu", "sigma", "sigma2")


def target_values(target: Target, source: Draw | Estimates) -> FloatArray:
    """Each unit's true target, or its estimate."""
    values: FloatArray
    if isinstance(target, str):
        values = getattr(source, target)
    else:
        values = source.mu + ndtri(target) * source.sigma
    return values


def target_name(target: Target) -> str:
    """The label of a target, as ``Fit.quantile`` names its result."""
    return target if isinstance(target, str) else f"q{target:g}"


@dataclass(frozen=True)
class Criterion:
    """A target under squared loss, or under the loss of calling it at or below ``threshold``."""

    target: Target
    threshold: float | None = None

    def loss(self, estimate: FloatArray, truth: FloatArray) -> float:
        """The mean loss. A wrong call costs the distance from the truth to the threshold.

        For both losses, ``loss(estimate, oracle)`` is the posterior expectation of
        ``loss(estimate, truth) - loss(oracle, truth)``.
        """
        if self.threshold is None:
            return float(np.mean((estimate - truth) ** 2))
        wrong = (estimate <= self.threshold) != (truth <= self.threshold)
        return float(np.mean(wrong * np.abs(truth - self.threshold)))

    def label(self) -> dict[str, Any]:
        """The columns that identify it in a table of results."""
        squared = self.threshold is None
        return {
            "target": target_name(self.target),
            "loss": "squared" if squared else "threshold",
            "threshold": np.nan if squared else self.threshold,
        }


def read_criteria(targets: Any, thresholds: Any) -> tuple[Criterion, ...]:
    """Check the user's ``targets`` and ``thresholds``, and list each criterion once."""
    if isinstance(targets, str) or not isinstance(targets, Iterable):
        targets = [targets]
    criteria = [Criterion(_read_target(target)) for target in targets]
    if thresholds is not None and not isinstance(thresholds, Mapping):
        raise InputError(
            "thresholds must map each target to its thresholds, as {'mu': [-0.2, 0], 0.1: -0.9}."
        )
    for target, values in (thresholds or {}).items():
        cuts = checks.vector(f"thresholds[{target!r}]", values).tolist()
        criteria += [Criterion(_read_target(target), cut) for cut in cuts]
    if not criteria:
        raise InputError("There is nothing to score. Give targets, thresholds or both.")
    return tuple(dict.fromkeys(criteria))


def _read_target(target: Any) -> Target:
    if not isinstance(target, str):
        return checks.fraction("A quantile's level", target)
    if target not in _PARAMETERS:
        raise InputError(
            f"A target must be 'mu', 'sigma', 'sigma2' or a quantile's level such as 0.1, "
            f"not {target!r}."
        )
    return target
