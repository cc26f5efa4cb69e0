"""The operations that R may ask for, by name."""

from collections.abc import Callable
from typing import Any

from ..version import __version__
from . import fits, mixtures, panels, readings, studies, value_added

OPERATIONS: dict[str, Callable[..., Any]] = {
    "version": lambda: __version__,
    "signed_numbers": readings.signed_numbers,
    "check_categories": readings.check_categories,
    "value_labels": readings.value_labels,
    "warn_of_codes": readings.warn_of_codes,
    "fit_rows": fits.fit_rows,
    "fit_stats": fits.fit_stats,
    "fit_errors": fits.fit_errors,
    "predict_rows": fits.predict_rows,
    "predict_stats": fits.predict_stats,
    "ask": fits.ask,
    "targets": fits.targets,
    "normality": fits.normality,
    "rivals": fits.rivals,
    "draws": fits.draws,
    "mixture": mixtures.fit,
    "mixture_helper": mixtures.helper,
    "mixture_predict": mixtures.predict,
    "mixture_lfdr": mixtures.lfdr,
    "mixture_likelihoods": mixtures.likelihoods,
    "tweedie": mixtures.tweedie,
    "panel": panels.fit,
    "forecast": panels.forecast,
    "value_added": value_added.fit,
    "ask_value_added": value_added.ask,
    "validate": studies.validate,
    "star": studies.star,
    "simulate": studies.simulate,
}
