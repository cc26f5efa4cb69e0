"""Units and options in, a frozen record out."""

import math
from dataclasses import replace
from functools import partial

import pandas as pd

from .data import Units
from .data.columns.ids import single_rows
from .data.columns.values import show
from .data.estimates import ErrorUnits
from .errors import ConvergenceWarning, DataWarning, InputError, warn
from .methods import METHODS, load, methods_that, rival_options
from .methods.columns import LOG_SE, SE
from .methods.given.rule import fit_given
from .methods.given.terms import check_covariates
from .methods.groups import fit_groups
from .methods.joint import PriorRule
from .methods.misfit import warn_of_misfit
from .methods.rule import Fitter, Rule
from .methods.standard_errors import fit_errors
from .mixture.core.prior import Solution
from .mixture.core.settings import Settings, default_floor
from .options import Options
from .progress import Tick, no_tick, progress_bar
from .record import Record, covariates, evidence
from .units import UnitStats
from .wording import option, spelt


def fit_units(units: Units, options: Options, warn_of_shape: bool = True) -> Record:
    """Fit the chosen method to purged units, and warn of what the user should doubt."""
    if isinstance(units, ErrorUnits):
        _check_errors(units, options)
    if options.prior is None:
        _check_learnable(units, options)
    stats, columns = evidence(options, units), covariates(units)
    with progress_bar(options.progress, f"Fitting {options.method}") as tick:
        if isinstance(units, ErrorUnits):
            rule, floor = _fit_errors(units, options, tick)
        else:
            settings = settings_for(options, stats, tick)
            rule, floor = fit_rule(stats, columns, settings), settings.sigma_min
    if not rule.converged:
        reached = "" if math.isnan(rule.gap) else f" at a gap of {rule.gap:.2g}"
        warn(
            f"The {options.method} fit stopped{reached} without meeting "
            f"{option('tol', options.tol)}, so its estimates are not certified. Look for extreme "
            f"units, or raise {option('tol')} or {option('sigma_min')}.",
            ConvergenceWarning,
        )
    estimates = rule.estimate(stats, columns)
    if options.prior is not None:
        warn_of_misfit(stats, estimates, rule.sigma_known)
    record = Record(units, options, rule, floor, stats, estimates)
    if warn_of_shape and (message := record.shape_warning):
        warn(message, DataWarning)
    if message := record.outlier_warning:
        warn(message, DataWarning)
    return record


def default_rivals(record: Record) -> list[str]:
    """The methods to show beside a fit: those that ask to be, and can be fitted to its units."""
    return [
        name
        for name, each in METHODS.items()
        if each is not record.method
        and ((each.linear or not each.pools) if record.from_errors else each.rival)
    ]


def fit_rival(record: Record, method: str) -> Record:
    """Fit another method to the same units, with the same peers."""
    if len(record.units) == 1:
        none = spelt("against=[]", r="against = character()")
        raise InputError(
            f"Rivals cannot be fitted to one unit. Pass {none} to draw this fit alone."
        )
    return fit_units(record.units, rival_options(record.options, method), warn_of_shape=False)


def settings_for(options: Options, stats: UnitStats, tick: Tick = no_tick) -> Settings:
    """What the fit of these units is told. The floor is NaN where no joint prior is fitted."""
    floor = math.nan
    if METHODS[options.method].joint and options.prior is None:
        floor = options.sigma_min or default_floor(stats)
    return Settings(**{**vars(options), "sigma_min": floor}, tick=tick)


def fit_rule(stats: UnitStats, columns: pd.DataFrame, settings: Settings) -> Rule:
    """Fit a method, to each group if ``by`` is given. A supplied prior is used as it is."""
    if settings.prior is not None:
        return PriorRule(Solution(settings.prior, notes=("The prior was supplied, not fitted.",)))
    method = METHODS[settings.method]
    check_covariates(settings.given, stats, columns)
    fit: Fitter = load(method.fitter)
    if settings.given and not method.conditional:
        fit = partial(fit_given, fit, method.joint and settings.known_sigma is None)
    if settings.by is not None:
        fit = partial(fit_groups, fit, settings.by, method.least_size)
    return fit(stats, columns, settings)


def _fit_errors(units: ErrorUnits, options: Options, tick: Tick) -> tuple[Rule, float]:
    """The rule for estimates with standard errors, and its floor on sigma."""
    method, floor = METHODS[options.method], math.nan
    asked = SE in options.given
    options = replace(options, given=tuple(LOG_SE if g == SE else g for g in options.given))

    def fit(stats: UnitStats, columns: pd.DataFrame, known_sigma: float | None) -> Rule:
        nonlocal floor
        if known_sigma is None:
            floor = options.sigma_min or default_floor(stats)
        values = {**vars(options), "sigma_min": floor, "known_sigma": known_sigma}
        return fit_rule(stats, columns, Settings(**values, tick=tick, from_errors=True))

    return fit_errors(fit, units.stats, units.columns, units.has_df, method.joint, asked), floor


def _check_learnable(units: Units, options: Options) -> None:
    """Refuse units from which no prior can be learnt."""
    if len(units.stats) == 1 and METHODS[options.method].pools:
        raise InputError(
            f"There is only one unit ({show(units.ids[0])}), and a prior is learnt from many. "
            f"Check the unit's column, or supply a prior with {option('prior')}."
        )
    if units.formula and options.sigma_min is None and units.observed.size.max() == 1:
        raise single_rows(units.ids)


def _check_errors(units: ErrorUnits, options: Options) -> None:
    """Refuse what cannot start from standard errors."""
    if not METHODS[options.method].errors:
        raise InputError(
            f"{option('method', options.method)} cannot start from standard errors. Use "
            f"{methods_that(lambda each: each.errors and each.pools)}, or fit the rows with hetEB."
        )
    if options.sigma_min is not None and not units.has_df:
        raise InputError(
            f"sigma_min has no effect when the standard errors are known. Drop it, or give "
            f"{option('df')}."
        )
