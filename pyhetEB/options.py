"""The options that hetEB and hetEB_stats share, checked before any data are read."""

from dataclasses import dataclass

from . import checks
from .errors import InputError
from .methods import METHODS
from .mixture.core.prior import Prior
from .mixture.core.settings import Settings, default_floor
from .progress import Tick, no_tick
from .units import UnitStats


@dataclass(frozen=True)
class Options:
    """What the user asked for. ``by`` and ``given`` name unit-level columns, or "size"."""

    method: str = "npmle"
    by: str | None = None
    given: tuple[str, ...] = ()
    prior: Prior | None = None
    sigma_min: float | None = None
    tol: float = 1e-5
    seed: int = 0
    atoms: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        self._settle("tol", checks.fraction("tol", self.tol))
        self._settle("seed", checks.whole("seed", self.seed, least=0))
        if self.by is not None and not isinstance(self.by, str):
            raise InputError(f"by must be the name of one column, or 'size', not {self.by!r}.")
        if self.sigma_min is not None:
            self._settle("sigma_min", checks.positive("sigma_min", self.sigma_min))
            self._need_joint("sigma_min")
        if self.atoms is not None:
            self._settle("atoms", checks.whole("atoms", self.atoms))
            if self.method != "sieve":
                raise InputError("atoms sets the size of the sieve. Add method='sieve' or drop it.")
        if self.prior is not None:
            self._check_prior()

    def settings(self, stats: UnitStats, tick: Tick = no_tick) -> Settings:
        """What the fit of these units is told. The floor is NaN where no joint prior is fitted."""
        floor = float("nan")
        if METHODS[self.method].joint and self.prior is None:
            floor = self.sigma_min or default_floor(stats)
        return Settings(floor, self.tol, self.seed, self.atoms, self.given, tick)

    def _settle(self, name: str, value: float) -> None:
        object.__setattr__(self, name, value)

    def _need_joint(self, option: str) -> None:
        if not METHODS[self.method].joint:
            joint = ", ".join(repr(name) for name, method in METHODS.items() if method.joint)
            raise InputError(
                f"{option} has no effect with method={self.method!r}, which has no prior for "
                f"sigma. Drop it, or use one of {joint}."
            )

    def _check_prior(self) -> None:
        if not isinstance(self.prior, Prior):
            raise InputError(
                f"prior must be a Prior, not {type(self.prior).__name__}. Pass a fit's .prior, "
                "or Prior(mu, sigma2, weight)."
            )
        self._need_joint("prior")
        for name in ("by", "given", "sigma_min", "atoms"):
            if getattr(self, name):
                raise InputError(
                    f"{name} shapes a fitted prior, but prior= fits none. Drop one of the two; to "
                    "apply an earlier fit to new rows, use its predict()."
                )
