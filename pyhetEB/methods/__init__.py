"""Private: the estimators. Each states here its wording, its look and what it supports.

No other code tests a method's name. An estimator's own module holds its fit and its saved form, and
loads on first use, so that ``heteb --help`` is instant.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from .. import checks
from ..errors import InputError
from ..options import Options, settled
from ..wording import option


@dataclass(frozen=True, kw_only=True)
class Method:
    """An estimator.

    Attributes
    ----------
    fitter
        Where its ``Fitter`` is, as "module:function" within this package.
    description, explanation
        A phrase for the analyst's summary, and sentences for the report's lay reader.
    colour, marker
        Its line in a plot. The marker tells methods apart in print.
    takes
        Which of the options in ``_PARTICULAR`` it obeys.
    pools
        Whether it learns from other units, so that ``by`` and ``given`` mean something to it.
    conditional
        Whether it deals with ``given`` itself.
    one_sigma
        Whether it gives every unit the same sigma.
    linear
        Whether it shrinks each mean by a factor that the mean itself does not affect.
    errors
        Whether it can start from estimates and standard errors.
    rival
        Whether it is one of the paper's rivals, which the threshold plot shows by default.
    least_size
        Units of fewer rows teach it little.
    evidence
        Where to find a function that turns ``Units`` into statistics that carry more than a mean
        and a variance, for a method that needs the rows.
    """

    fitter: str
    description: str
    explanation: str
    colour: str
    marker: str
    takes: tuple[str, ...] = ()
    pools: bool = True
    conditional: bool = False
    one_sigma: bool = False
    linear: bool = False
    errors: bool = False
    rival: bool = False
    least_size: int = 2
    evidence: str | None = None

    @property
    def normal_rows(self) -> bool:
        """Whether it takes the rows within a unit to be normal."""
        return self.evidence is None

    @property
    def joint(self) -> bool:
        """Whether it fits a prior to both parameters, and so obeys the floor on sigma."""
        return "sigma_min" in self.takes


def load(path: str) -> Callable[..., Any]:
    """Import a method's "module:function"."""
    function: Callable[..., Any] = resolve_name(f"{__name__}.{path}")
    return function


_JOINT = ("sigma_min", "prior")
_PARTICULAR = {
    "atoms": "has no sieve to size",
    "sigma_min": "has no prior for sigma",
    "prior": "has no prior for sigma",
}
_BOTH = "Learns from all units how averages and spreads vary, and weighs each unit against that."

# The colours are Okabe and Ito's and Tol's, which suit the common kinds of colour blindness.
METHODS = {
    "npmle": Method(
        fitter="joint:npmle",
        description="joint NPMLE of mean and variance",
        explanation=_BOTH,
        colour="#0072B2",
        marker="o",
        takes=_JOINT,
        errors=True,
    ),
    "smooth": Method(
        fitter="joint:smooth",
        description="smooth joint prior",
        explanation=_BOTH,
        colour="#CC79A7",
        marker="D",
        takes=_JOINT,
        errors=True,
    ),
    "robust": Method(
        fitter="robust.fit:fit_robust",
        description="prior and shape of the rows both learnt",
        explanation="Learns from all units what shape their results have and how units differ, "
        "and weighs each unit against that.",
        colour="#117733",
        marker="*",
        conditional=True,
        evidence="robust.evidence:with_rows",
    ),
    "linear": Method(
        fitter="linear:fit_linear",
        description="linear shrinkage, normal effects and one variance",
        explanation="Pulls each unit's average towards the overall one, by more if it is noisier. "
        "Takes the true averages to follow a bell curve.",
        colour="#332288",
        marker="s",
        conditional=True,
        one_sigma=True,
        linear=True,
        errors=True,
    ),
    "sieve": Method(
        fitter="joint:sieve",
        description="joint sieve MLE by EM",
        explanation=_BOTH,
        colour="#56B4E9",
        marker="v",
        takes=(*_JOINT, "atoms"),
    ),
    "kernel": Method(
        fitter="kernel.rule:fit_kernel",
        description="Tweedie's formulas on a kernel density",
        explanation="Corrects each unit's average and spread by looking at units with similar "
        "figures.",
        colour="#767676",
        marker="P",
        conditional=True,
        least_size=4,  # Theorem 1 needs more than 3 rows
    ),
    "hom": Method(
        fitter="plugin:fit_pooled_sigma",
        description="NPMLE of the mean, one pooled variance",
        explanation="Learns from all units how averages vary. Takes all units to have the same "
        "spread.",
        colour="#D55E00",
        marker="X",
        rival=True,
        one_sigma=True,
    ),
    "het-s": Method(
        fitter="plugin:fit_own_sigma",
        description="NPMLE of the mean, own variances as known",
        explanation="Learns from all units how averages vary. Takes each unit's raw spread as "
        "exact.",
        colour="#E69F00",
        marker="^",
        rival=True,
    ),
    "naive": Method(
        fitter="plugin:fit_naive",
        description="each unit's own mean and variance",
        explanation="Reports each unit's raw figures, with no allowance for chance.",
        colour="#009E73",
        marker="d",
        rival=True,
        pools=False,
        errors=True,
    ),
}


def methods_that(holds: Callable[[Method], object]) -> str:
    """List for a message the methods of which something ``holds``."""
    return " or ".join(option("method", name) for name, each in METHODS.items() if holds(each))


def checked_options(**values: Any) -> Options:
    """Check the options, each by itself and against the method, before any data are read."""
    options = settled(values)
    method, named = METHODS[checks.choice("method", options.method, METHODS)], options.method
    for name, lack in _PARTICULAR.items():
        if getattr(options, name) is not None and name not in method.takes:
            takers = " or ".join(option("method", m) for m in METHODS if name in METHODS[m].takes)
            raise InputError(
                f"{name} has no effect with {option('method', named)}, which {lack}. Drop it, or "
                f"use {takers}."
            )
    if (options.by is not None or options.given) and not method.pools:
        raise InputError(
            f"by and given say what to shrink a unit towards, but {option('method', named)} does "
            "not shrink. Drop them, or use another method."
        )
    if options.prior is not None:
        _check_prior(options)
    return options


def rival_options(options: Options, method: str, **own: Any) -> Options:
    """The options under which another method is a fair rival: the same peers, if it uses any."""
    pools = METHODS[checks.choice("method", method, METHODS)].pools
    shared = {name: value for name, value in vars(options).items() if name not in _PARTICULAR}
    peers = {} if pools else {"by": None, "given": ()}
    return checked_options(**shared | peers | own | {"method": method})


def _check_prior(options: Options) -> None:
    from ..mixture.core.prior import Prior

    if not isinstance(options.prior, Prior):
        raise InputError(
            f"prior must be a Prior, not {type(options.prior).__name__}. Pass a fit's .prior, "
            "or Prior(mu, sigma2, weight)."
        )
    for name in ("by", "given", "sigma_min", "atoms"):
        if getattr(options, name):
            raise InputError(
                f"{name} shapes a fitted prior, but {option('prior')} fits none. Drop one of the "
                "two; to apply an earlier fit to new rows, use predict()."
            )
