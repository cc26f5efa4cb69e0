"""A fitted dynamic panel, and its forecasts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..fit import Fit
from ..posterior.bayes import Part
from ..present.summary import Summary, summarise
from ..record import Record
from ..wording import option
from .future import Covariates
from .persistence import Persistence
from .predictive import predictive_quantiles


@dataclass(frozen=True)
class Origins:
    """Where the forecasts of n units start.

    Attributes
    ----------
    time, step, value
        Each unit's last time, as written and in whole steps, and its outcome then.
    mu, parts
        The estimates of mu and their posteriors, if the method has any.
    """

    ids: pd.Index
    time: pd.Index
    step: IntArray
    value: FloatArray
    mu: FloatArray
    parts: tuple[Part, ...]

    @property
    def behind(self) -> IntArray:
        """The steps from each unit's last period to the panel's."""
        return np.asarray(self.step.max() - self.step)


@dataclass(frozen=True, eq=False, repr=False)
class PanelForecast:
    """A fitted dynamic panel, as ``forecast_panel`` returns it. The constructor is private.

    It is immutable and can be pickled, and every table that it hands out is a copy.
    """

    _record: Record
    _persistence: Persistence
    _covariates: Covariates
    _origins: Origins
    _notes: tuple[str, ...]

    @property
    def rho(self) -> float:
        """The coefficient on the lagged outcome."""
        return self._persistence.rho

    @property
    def rho_se(self) -> float:
        """The longer side of ``rho_interval`` over 1.96. NaN if rho was fixed."""
        return self._persistence.se

    @property
    def rho_interval(self) -> tuple[float, float]:
        """The values of rho that a 5% score test, clustered by unit, accepts."""
        return self._persistence.interval

    @property
    def fit(self) -> Fit:
        """The fit to y - rho lag. Its ``mu`` is each unit's intercept at the mean covariates."""
        return Fit(self._record)

    @property
    def coefficients(self) -> pd.DataFrame:
        """rho and the covariates' coefficients, with errors that allow for the error in rho."""
        purge, found = self._record.units.purge, self._persistence
        assert purge is not None  # a panel is always fitted to rows
        errors = purge.bse if np.isnan(found.se) else np.sqrt(np.diag(found.covariance))[1:]
        columns = {"coefficient": [found.rho, *purge.params], "std. error": [found.se, *errors]}
        return pd.DataFrame(columns, index=["rho", *purge.params.index])

    @property
    def last(self) -> pd.DataFrame:
        """Each unit's last ``time`` and ``value``, and the steps it is ``behind`` the latest."""
        origins = self._origins
        columns = {"time": origins.time, "value": origins.value, "behind": origins.behind}
        return pd.DataFrame(columns, index=origins.ids.copy(), copy=True)

    def forecast(
        self, h: int = 1, *, future: Any = None, origin: str = "unit"
    ) -> "pd.Series[float]":
        """Each unit's expected outcome ``h`` steps ahead.

        Parameters
        ----------
        h
            The number of steps.
        future
            For a model with covariates, a table with the unit, the time and the covariates of each
            period up to the one forecast; other rows are ignored. "last" holds each unit's
            covariates at their last values. So does None, with a warning.
        origin
            "unit" counts the steps from each unit's own last observation. "panel" counts from the
            latest of those, so that all forecasts are for one date.
        """
        known, gain, _ = self._project(h, future, origin)
        index = self._origins.ids.copy()
        return pd.Series(known + gain * self._origins.mu, index=index, name="forecast")

    def interval(
        self, level: float = 0.95, *, h: int = 1, future: Any = None, origin: str = "unit"
    ) -> pd.DataFrame:
        """Equal-tailed predictive intervals, in the columns ``lower`` and ``upper``.

        They allow for the future errors and for each unit's unknown mu and sigma. They take rho,
        beta and the prior as known. ``h``, ``future`` and ``origin`` are as for ``forecast``.
        """
        tail = (1 - checks.fraction("level", level)) / 2
        if not self._origins.parts:
            raise InputError(
                f"{option('method', self._record.options.method)} has no posterior, and so no "
                f"predictive interval. Use {option('method', 'smooth')}."
            )
        known, gain, noise = self._project(h, future, origin)
        ends = np.empty((2, len(known)))
        for part in self._origins.parts:
            at = part.index
            ends[:, at] = predictive_quantiles(part, gain[at], noise[at], (tail, 1 - tail))
        index = self._origins.ids.copy()
        return pd.DataFrame((known + ends).T, index=index, columns=["lower", "upper"])

    def summary(self) -> Summary:
        """rho, the time step and what was dropped, followed by the summary of ``fit``."""
        inner, calendar = summarise(self._record), self._covariates.calendar
        low, high = self.rho_interval
        known = "fixed" if np.isnan(low) else f"95% interval {low:.4f} to {high:.4f}"
        facts = [
            ("rho", f"{self.rho:.4f} ({known})"),
            ("Time", f"{calendar.name}, in steps of {calendar.describe()}"),
        ]
        # The fit's own table of coefficients comes first, and its errors take rho as known.
        others = inner._tables[len(self.coefficients) > 1 :]
        return replace(
            inner,
            _title=f"Dynamic panel: {self._record.units.formula}",
            _facts=facts + inner._facts,
            _tables=[("Coefficients (errors clustered by unit)", self.coefficients), *others],
            # The remedy for the rows' shape is a method that panels do not take.
            _notes=[*self._notes, *(n for n in inner._notes if n != self._record.shape_warning)],
        )

    def __repr__(self) -> str:
        weak = " (weakly identified)" * self._persistence.weak
        model, units = self._record.units.formula, len(self._origins.ids)
        return f"<Dynamic panel of {model}: {units:,} units, rho {self.rho:.3f}{weak}>"

    def _project(self, h: int, future: Any, origin: str) -> FloatArray:
        """Write the outcome as known + gain mu + noise sigma e, and return those three rows."""
        origins = self._origins
        common = checks.choice("origin", origin, ("unit", "panel")) == "panel"
        ahead = checks.whole("h", h, most=checks.MOST_ROUNDS) + origins.behind * common
        state = np.stack([origins.value, *np.zeros((2, len(ahead)))])
        for step, effect in enumerate(
            self._covariates.path(future, origins.ids, origins.step, ahead)
        ):
            moved = [self.rho * state[0] + effect, self.rho * state[1] + 1]
            state = np.where(step < ahead, [*moved, np.hypot(self.rho * state[2], 1)], state)
        return state
