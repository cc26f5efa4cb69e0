"""Empirical Bayes for unit effects whose means and variances are both unknown.

The names in ``__all__`` are the public interface. Every submodule but ``datasets`` is private
and may change in any release. Names load on first use, which keeps the import quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import ConvergenceWarning, DataWarning, HetEBWarning, InputError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import datasets
    from .api import hetEB, hetEB_se, hetEB_stats
    from .diagnostics.validation import validate
    from .fit import Fit
    from .mixture.core.prior import Prior
    from .panel import forecast_panel
    from .posterior.tweedie import tweedie
    from .rebayes import (
        B2mix,
        Bmix,
        BPmix,
        Finv,
        Gammamix,
        GLmix,
        GLVmix,
        Gompertzmix,
        GVmix,
        HLmix,
        KW2smooth,
        KWDual,
        KWPrimal,
        KWsmooth,
        L1norm,
        Lfdr,
        NPmix,
        Pmix,
        ThreshFDR,
        TLmix,
        Tncpmix,
        Umix,
        Weibullmix,
        WGLVmix,
        WGVmix,
        WLVmix,
        WTLVmix,
        bwKW,
        bwKW2,
        qKW,
        qKW2,
        rKW,
        traprule,
    )
    from .rebayes.crosscheck import crosscheck
    from .simulation import regret_study, simulate
    from .valueadded import ValueAdded, value_added

__all__ = [
    "B2mix",
    "BPmix",
    "Bmix",
    "ConvergenceWarning",
    "DataWarning",
    "Finv",
    "Fit",
    "GLVmix",
    "GLmix",
    "GVmix",
    "Gammamix",
    "Gompertzmix",
    "HLmix",
    "HetEBWarning",
    "InputError",
    "KW2smooth",
    "KWDual",
    "KWPrimal",
    "KWsmooth",
    "L1norm",
    "Lfdr",
    "NPmix",
    "Pmix",
    "Prior",
    "TLmix",
    "ThreshFDR",
    "Tncpmix",
    "Umix",
    "ValueAdded",
    "WGLVmix",
    "WGVmix",
    "WLVmix",
    "WTLVmix",
    "Weibullmix",
    "bwKW",
    "bwKW2",
    "crosscheck",
    "datasets",
    "forecast_panel",
    "hetEB",
    "hetEB_se",
    "hetEB_stats",
    "qKW",
    "qKW2",
    "rKW",
    "regret_study",
    "simulate",
    "traprule",
    "tweedie",
    "validate",
    "value_added",
]

_HOMES = {
    "api": "hetEB hetEB_se hetEB_stats",
    "diagnostics.validation": "validate",
    "mixture.core.prior": "Prior",
    "panel": "forecast_panel",
    "posterior.tweedie": "tweedie",
    "rebayes": (
        "B2mix BPmix Bmix Finv GLVmix GLmix GVmix Gammamix Gompertzmix HLmix KW2smooth KWDual "
        "KWPrimal KWsmooth L1norm Lfdr NPmix Pmix TLmix ThreshFDR Tncpmix Umix WGLVmix WGVmix "
        "WLVmix WTLVmix Weibullmix bwKW bwKW2 crosscheck qKW qKW2 rKW traprule"
    ),
    "fit": "Fit",
    "simulation": "regret_study simulate",
    "valueadded": "ValueAdded value_added",
}


def _load(name: str) -> Any:
    if name == "datasets":
        return import_module(".datasets", __name__)
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # hidden, so that type checkers still catch a misspelt name
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
