"""Fit a dynamic panel: rho first, then empirical Bayes on y - rho lag."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import BoolArray, IntArray
from ..data import Rows, Units, purge_rows, read_rows
from ..errors import HetEBWarning, InputError, warn
from ..fitting import fit_units
from ..methods import METHODS, checked_options
from ..methods.columns import check_size_column, unit_columns
from ..options import Options, chosen, documented
from ..record import Record
from ..units import NO_WEIGHT, UnitStats
from ..wording import literal, option
from .future import Covariates, effect
from .lags import Timeline
from .persistence import Persistence, estimate_rho
from .result import Origins, PanelForecast


@documented
def forecast_panel(
    formula: str,
    data: Any,
    *,
    time: str,
    rho: float | None = None,
    initial: bool | None = None,
    method: str = Options.method,
    by: str | None = None,
    given: str | Sequence[str] | None = None,
    sigma_min: float | None = None,
    tol: float = Options.tol,
    seed: int = Options.seed,
    progress: bool | None = None,
) -> PanelForecast:
    """Fit y_it = rho y_i,t-1 + x_it'beta + mu_i + sigma_i e_it to many short series.

    In ``by`` and ``given``, "size" is the number of a unit's rows that have a lag.

    Parameters
    ----------
    formula
        Such as ``"y ~ x | bank"``. The lag is added for you. The covariates must be strictly
        exogenous: they may not respond to past errors.
    data
        A table or a file's path, as for :func:`hetEB` but held in memory. Rows may come in any
        order, and units may start, pause and stop at any time. No lag is taken across a gap.
    time
        A column of numbers, dates or periods. The step is the longest on which all the times lie.
    rho
        Use this value and estimate none.
    initial
        Whether the prior depends on each unit's first outcome. By default it does, if the method
        shrinks at all.
    {options}

    Returns
    -------
    PanelForecast
        With ``rho``, ``rho_se``, ``rho_interval``, ``coefficients``, ``fit`` and ``last``, and
        the methods ``forecast``, ``interval`` and ``summary``.

    Examples
    --------
    Both banks drift to a level of about 4, which is mu / (1 - rho).

    >>> import pyhetEB as eb
    >>> rows = {"y": [0, 2.1, 2.9, 3.5, 8, 5.9, 5.1, 4.5], "bank": list("aaaabbbb")}
    >>> rows["year"] = [2001, 2002, 2003, 2004] * 2
    >>> panel = eb.forecast_panel("y ~ 1 | bank", rows, time="year", rho=0.5)
    >>> panel.forecast(h=1).round(2).to_dict()
    {'a': 3.75, 'b': 4.25}
    """
    options = checked_options(**chosen(locals()))
    if not isinstance(time, str):
        raise InputError(f"time must be the name of a column, not {type(time).__name__}.")
    rows = read_rows(formula, data, columns=[time, *unit_columns(options.by, options.given)])
    panel = forecast_rows(rows, time, options, rho=rho, initial=initial)
    check_size_column(data, panel._record.units, (options.by, *options.given))
    return panel


def forecast_rows(
    rows: Rows,
    time: str,
    options: Options,
    *,
    rho: float | None = None,
    initial: bool | None = None,
) -> PanelForecast:
    """Fit rows that carry the column ``time`` and those named in ``options``."""
    if not METHODS[options.method].normal_rows:
        raise InputError(
            f"A panel's forecasts take the errors as normal, so it cannot use "
            f"{option('method', options.method)}. Use {option('method', 'smooth')} or "
            f"{option('method', 'linear')}."
        )
    if initial not in (None, True, False):
        raise InputError(f"initial must be {literal(True)} or {literal(False)}, not {initial!r}.")
    timeline = Timeline.of(rows, time)
    columns = _unit_level(timeline.rows, unit_columns(options.by, options.given))
    first, name = timeline.rows.y[timeline.first], f"first {rows.outcome}"
    if initial or (initial is None and METHODS[options.method].pools and np.ptp(first)):
        columns[name] = first
        options = replace(options, given=(*options.given, name))

    pairs = timeline.pairs(columns)
    if len(pairs) == len(pairs.ids) and options.sigma_min is None:
        raise InputError(
            "No unit has more than one row with a lag, so the data say nothing about sigma or rho. "
            "Units need three or more periods."
        )
    if rho is None:
        persistence = estimate_rho(pairs, timeline.lag, timeline.spells)
    else:
        persistence = Persistence.fixed(checks.number("rho", rho))
    if persistence.weak:
        warn(_weakness(persistence), HetEBWarning)
    units = purge_rows(replace(pairs, y=pairs.y - persistence.rho * timeline.lag))
    record = fit_units(replace(units, _read_like=_refuse_new_rows), options, warn_of_shape=False)

    assert units.purge is not None  # the units came from rows
    regression = units.purge._regression
    origins, kept = _origins(timeline, record, columns)
    held = effect(regression, timeline.rows.x[timeline.last[kept]])
    covariates = Covariates(regression, rows.reader, timeline.calendar, held)
    notes = _notes(timeline, persistence, origins, len(units))
    return PanelForecast(record, persistence, covariates, origins, tuple(notes))


def _unit_level(rows: Rows, names: list[str]) -> pd.DataFrame:
    """The named columns with a row a unit. One that varies within a unit is refused."""
    if not names:
        return pd.DataFrame(index=pd.RangeIndex(len(rows.ids)))
    return purge_rows(replace(rows, x=rows.x[:, :0], names=(), columns=rows.columns[names])).columns


def _refuse_new_rows(data: Any) -> Units:
    raise InputError(
        "This fit is to y - rho lag, so it cannot read plain rows. Use the panel's forecast(), or "
        "call forecast_panel on the new rows with rho= set."
    )


def _origins(
    timeline: Timeline, record: Record, columns: pd.DataFrame
) -> tuple[Origins, BoolArray]:
    """Where each unit's forecast starts, and which units have one.

    A unit with no lagged row has a flat likelihood, so its posterior is the prior. It gets no
    forecast if there is no prior for it.
    """
    rows, units, by = timeline.rows, record.units, record.options.by
    fitted: IntArray = np.unique(rows.codes[timeline.paired])
    kept = np.full(len(rows.ids), bool(record.priors))
    if by is not None and by in columns:
        kept &= columns[by].isin(units.columns[by]).to_numpy()
    kept[fitted] = True
    values = np.zeros((4, len(kept)))
    values[1], values[2] = NO_WEIGHT, np.median(units.stats.mean)
    values[:, fitted] = units.stats.size, units.stats.weight, units.stats.mean, units.stats.ss
    stats = UnitStats(*values[:, kept])
    columns = columns[kept].assign(size=stats.size.clip(units.stats.size.min()))
    parts = tuple(record.rule.parts(stats, columns))
    mu = record.estimates.mu
    if len(stats) > len(units):
        mu = np.empty(len(stats))
        for part in parts:
            mu[part.index] = part.estimates().mu
    last = timeline.last[kept]
    time = pd.Index(np.asarray(rows.columns[timeline.calendar.name].iloc[last]))
    return Origins(rows.ids[kept], time, timeline.steps[last], rows.y[last], mu, parts), kept


def _weakness(persistence: Persistence) -> str:
    low, high = persistence.interval
    if np.isnan(persistence.se):
        return (
            f"rho could not be estimated, and is set to {persistence.rho:g}: its equation has no "
            "root. The series may be random walks or explosive, or the model may fit badly, as "
            f"when errors are serially correlated. Choose a value with {option('rho')}."
        )
    return (
        f"rho is weakly identified, as happens near a unit root, with few units, or when the model "
        f"fits badly. The estimate is {persistence.rho:.3f}, but the data allow {low:.3f} to "
        f"{high:.3f}. See how the forecasts change with {option('rho')} set across that "
        "range."
    )


def _notes(timeline: Timeline, found: Persistence, origins: Origins, fitted: int) -> list[str]:
    absent = int(timeline.steps.max()) + 1 - len(np.unique(timeline.steps))
    counted = {
        "period(s) within the panel's span have no row at all. No lag crosses them.": absent,
        "unit(s) end before the panel does. Their forecasts count from their own last period, "
        f"unless you pass {option('origin', 'panel')}.": np.count_nonzero(origins.behind),
        "unit(s) have no two consecutive periods. They are not in the fit, and are forecast from "
        "the prior.": len(origins.ids) - fitted,
        "unit(s) have no two consecutive periods and no prior, so they get no forecast.": (
            len(timeline.first) - len(origins.ids)
        ),
    }
    notes = [f"{count:,} {note}" for note, count in counted.items() if count]
    if abs(found.rho) >= 1:
        notes.insert(0, "rho is not between -1 and 1, so forecasts do not settle as h grows.")
    return [_weakness(found)] * found.weak + notes
