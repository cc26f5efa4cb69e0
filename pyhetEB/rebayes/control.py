"""The options that REBayes passes on to its solver, and the solver run under them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from .. import checks
from ..arrays import FloatArray
from ..errors import ConvergenceWarning, InputError, warn
from ..mixture.core.grid import Kernel, Weights, solve_weights
from ..progress import Tick, no_tick
from ..wording import option, spelt

# Posterior means settle far more slowly than the likelihood, and Newton's last steps are cheap.
_OVERSHOOT = 1e-3
_ROUNDING = 1e-13
# Old scripts choose and tune a solver that REBayes has dropped. The optimum does not depend on it.
_OTHER_SOLVERS = {"method", "rel_tol", "abs_tol", "max_iter"}


@dataclass(frozen=True)
class Control:
    """The checked solver options of one call to ``caller``."""

    caller: str
    rtol: float
    verb: bool

    @classmethod
    def of(cls, caller: str, rtol: Any, verb: Any, options: Mapping[str, Any]) -> "Control":
        """Check the options, and name each one that cannot be honoured."""
        if unknown := sorted(set(options) - {"control", "alpha"} - _OTHER_SOLVERS):
            raise InputError(
                f"{caller} has no option {', '.join(map(repr, unknown))}. The solver's options "
                "are rtol and verb."
            )
        if checks.number("alpha", options.get("alpha", 0)) != 0:
            raise InputError(
                "alpha, which asks REBayes for a Renyi divergence, is not supported. Leave it out "
                "to fit by maximum likelihood."
            )
        tolerance = checks.positive("rtol", rtol)
        control = options.get("control") or {}
        if not isinstance(control, Mapping):
            raise InputError(f"control must be {spelt('a dict', r='a named list')}.")
        if "rtol" in control:  # where ashr puts it
            asked = checks.vector("control's rtol", control["rtol"]).min()
            tolerance = min(tolerance, checks.positive("control's rtol", float(asked)))
        if unused := [name for name in _leaves(control) if name != "rtol"]:
            warn(
                f"{option('control')} was not used for {', '.join(unused)}: it sets MOSEK's "
                f"parameters, and {caller} does not run MOSEK. Use rtol for the tolerance and "
                "OMP_NUM_THREADS for threads."
            )
        loud = verb if isinstance(verb, bool) else checks.whole("verb", verb, least=0) > 0
        return cls(caller, tolerance, loud)

    def solve(self, kernel: Kernel, share: FloatArray | None = None) -> Weights:
        """Find the masses. The units count equally unless ``share`` says otherwise."""
        if share is None:
            units = len(kernel.best())
            share = np.full(units, 1 / units)
        aim = min(self.rtol, max(self.rtol * _OVERSHOOT, _ROUNDING))
        return solve_weights(kernel, share, aim, self._log() if self.verb else no_tick)

    def outcome(self, *solved: Weights) -> dict[str, Any]:
        """The fields ``gap`` and ``status`` for the worst of these solutions."""
        gap = max(each.gap for each in solved)
        if gap <= self.rtol:
            return {"gap": gap, "status": "OPTIMAL"}
        warn(
            f"{self.caller} stopped at a gap of {gap:.2g} without meeting rtol={self.rtol:g}. "
            "Raise rtol: rounding seldom allows less than 1e-12.",
            ConvergenceWarning,
        )
        return {"gap": gap, "status": "STALLED"}

    def _log(self) -> Tick:
        steps = count()
        return lambda status: print(f"{self.caller} step {next(steps)}: {status}")


def _leaves(settings: Mapping[str, Any]) -> list[str]:
    """The names of the settings, which MOSEK's lists nest by type."""
    return [
        leaf
        for name, value in settings.items()
        for leaf in (_leaves(value) if isinstance(value, Mapping) else [str(name)])
    ]
