"""What the user asked of `value_added`, checked before any data are read."""

from dataclasses import dataclass
from typing import Any

from .. import checks
from ..data.designs.labels import Design, column_names
from ..errors import InputError
from ..options import OPTIONS
from ..wording import option
from .model.linear import DriftModel, Linear
from .model.smooth import Smooth

METHODS: dict[str, type[DriftModel]] = {"linear": Linear, "smooth": Smooth}


@dataclass(frozen=True)
class Specification:
    """The arguments of `value_added`, but for the formula and the data."""

    time: str
    cluster: str | None = None
    absorb: tuple[str, ...] = ()
    by: str | None = None
    method: str = "linear"
    drift_limit: int | None = None

    @property
    def design(self) -> Design:
        return Design(self.cluster, self.absorb)

    @property
    def class_columns(self) -> list[str]:
        """The columns that tell a unit's classes apart."""
        cluster = [] if self.cluster is None else column_names(self.cluster)
        return list(dict.fromkeys([self.time, *cluster]))

    @property
    def unit_columns(self) -> list[str]:
        """The columns that are constant within units."""
        return [] if self.by is None else [self.by]

    @classmethod
    def checked(cls, time: Any, method: Any, drift_limit: Any, **shared: Any) -> "Specification":
        """Check the arguments. The ``shared`` ones are checked as they are for `hetEB`."""
        if not isinstance(time, str):
            raise InputError(f"time must be the name of a column, not {type(time).__name__}.")
        if drift_limit is not None:
            drift_limit = checks.whole("drift_limit", drift_limit, least=0)
        given = {k: OPTIONS[k].check(k, value) for k, value in shared.items() if value is not None}
        if given.get("by") == time:
            raise InputError(
                f"{option('by', time)} would leave each group one period. Name a column that is "
                "constant within units."
            )
        method = checks.choice("method", method, METHODS)
        return cls(time, method=method, drift_limit=drift_limit, **given)
