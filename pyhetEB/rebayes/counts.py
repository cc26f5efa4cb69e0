"""Mixtures for one count on each unit: ``Pmix`` and ``Bmix``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import InputError, warn
from ..wording import option, spelt
from . import densities, grids, inputs, solving
from .control import Control
from .fits import BinomialFit, PoissonFit
from .grids import EPS, Raw

_ROUNDING = 1e-12  # in a mean log-likelihood


def Pmix(
    x: ArrayLike,
    v: ArrayLike = 300,
    support: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> PoissonFit:
    """Fit the prior of the rates from counts x ~ Poisson(rate * exposure).

    Parameters
    ----------
    x
        The counts.
    v
        The grid of rates, or a number of evenly spaced points across ``x / exposure``.
    support
        ``(a, b)`` if only counts with a < x <= b could be seen: ``(0, np.inf)`` where zeros go
        unrecorded. The prior is then that of the units that were seen.
    exposure
        One exposure for each count, or one for all. The default is 1.
    rtol, verb, **options
        As for :func:`KWDual`.

    Returns
    -------
    PoissonFit
        ``x`` (grid), ``y`` (masses), ``g`` (mixture probabilities), ``logLik``, ``dy`` (posterior
        means), ``gap``, ``status``, and the ``dx`` (counts) and ``exposure`` that ``g`` and ``dy``
        describe. Unless each count has its own exposure, those are the distinct counts, rising:
        ``predict(x)`` then gives an estimate for each unit.

    Examples
    --------
    >>> fit = Pmix([0, 1, 1, 30], v=[1, 30])
    >>> fit.dx, fit.dy.round(3)
    (array([ 0.,  1., 30.]), array([ 1.,  1., 30.]))
    >>> fit.predict([30, 30], newexposure=[1, 25]).round(3)
    array([30.,  1.])
    """
    control = Control.of("Pmix", rtol, verb, options)
    inputs.paired(x=x, exposure=exposure)
    data = inputs.counts("x", x)
    risk = inputs.exposures("exposure", 1 if exposure is None else exposure, len(data))
    bounds = None if support is None else _support(support, data)
    grid, repeats = rate_grid("v", v, data, risk), np.ones(len(data))
    if exposure is None or np.size(exposure) == 1:
        (data, risk), repeats = _cells(data, risk)
    fields = solving.on_grid(control, densities.poisson(data, risk, bounds), grid, repeats)
    fields |= {"dx": data, "exposure": risk} | ({} if bounds is None else {"support": bounds})
    return PoissonFit("Pmix", fields)


def Bmix(
    x: ArrayLike,
    k: ArrayLike,
    v: ArrayLike = 300,
    collapse: bool = True,
    weights: ArrayLike | None = None,
    unique: bool = False,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> BinomialFit:
    """Fit the prior of the probabilities from counts x ~ Binomial(k, probability).

    Parameters
    ----------
    x, k
        Each unit's successes and trials. ``k`` may be one number.
    v
        The grid of probabilities, or a number of evenly spaced points from 1e-4 to 1 - 1e-4.
    collapse
        Fit to the distinct pairs (x, k), which gives the same prior sooner.
    weights
        Replicate weights, which are rescaled to sum to 1. As in REBayes, they are used only with
        ``collapse=False``.
    unique
        Check whether the fitted prior is the only best one. It need not be if it reproduces the
        frequencies of the counts exactly. This needs ``collapse`` and a common ``k``.
    rtol, verb, **options
        As for :func:`KWDual`.

    Returns
    -------
    BinomialFit
        ``x`` (grid), ``y`` (masses), ``g`` (mixture probabilities), ``logLik``, ``dy`` (posterior
        means), ``unique`` (False unless checked), ``gap``, ``status``, and the ``dx`` (successes)
        and ``k`` that ``g`` and ``dy`` describe. With ``collapse`` those are the distinct pairs,
        with x varying fastest: ``predict(x, newk=k)`` then gives an estimate for each unit.

    Examples
    --------
    >>> fit = Bmix([18, 2, 2, 1], k=20, v=[0.1, 0.9])
    >>> fit.dx, fit.y.round(3)
    (array([ 1.,  2., 18.]), array([0.75, 0.25]))
    """
    control = Control.of("Bmix", rtol, verb, options)
    inputs.paired(x=x, k=k, weights=weights)
    hits, trials = inputs.successes("x", x, "k", k)
    collapse, unique = inputs.flag("collapse", collapse), inputs.flag("unique", unique)
    if unique and (np.ptp(trials) > 0 or not collapse):
        raise InputError(
            f"{option('unique', True)} needs {option('collapse', True)} and the same k for every "
            "unit."
        )
    grid = probability_grid("v", v, hits, trials)
    if not collapse:
        repeats = len(hits) * inputs.shares("weights", weights, len(hits))
    else:
        (hits, trials), repeats = _cells(hits, trials)
        if weights is not None:
            warn(
                f"weights was not used, as in REBayes. To use it, pass {option('collapse', False)}."
            )
    fields = solving.on_grid(control, densities.binomial(hits, trials), grid, repeats)
    # No mixture beats the frequencies themselves, and one that falls short of them is unique.
    share = repeats / repeats.sum()
    unique = unique and bool(
        share @ np.log(share) - fields["logLik"] / repeats.sum() > fields["gap"] + _ROUNDING
    )
    return BinomialFit("Bmix", fields | {"unique": unique, "dx": hits, "k": trials})


def rate_grid(name: str, asked: Any, x: FloatArray, exposure: FloatArray) -> FloatArray:
    """The grid of Poisson rates."""
    # The quarter gives a count of zero a standard error.
    raw = Raw(x / exposure, np.sqrt(x + 0.25) / exposure)
    low, high = raw.ends(EPS)
    points = grids.grid(name, asked, raw, ends=(max(low, EPS), high))
    inputs.require(name, points >= 0, "at least 0", "It is a grid of rates.")
    inputs.require(
        "x", (x == 0) | points.any(), f"possible on the grid {name}", "Add a rate above 0."
    )
    return points


def probability_grid(name: str, asked: Any, x: FloatArray, k: FloatArray) -> FloatArray:
    """The grid of binomial probabilities."""
    if not k.any():
        raise InputError("No unit has any trials, so there is nothing to fit.")
    hits, trials = x[k > 0], k[k > 0]
    shrunk = (hits + 0.25) / (trials + 0.5)  # so that counts of 0 and k have a standard error
    raw = Raw(hits / trials, np.sqrt(shrunk * (1 - shrunk) / trials))
    points = grids.grid(name, asked, raw, ends=(EPS, 1 - EPS))
    fine = (points >= 0) & (points <= 1)
    inputs.require(name, fine, "between 0 and 1", "It is a grid of probabilities.")
    if not ((points > 0) & (points < 1)).any():
        possible = ((x == 0) & (points.min() == 0)) | ((x == k) & (points.max() == 1))
        inputs.require("x", possible, f"possible on the grid {name}", "Add a point inside (0, 1).")
    return points


def _cells(x: FloatArray, known: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The distinct pairs as two rows, with x varying fastest, and how often each occurs."""
    # Complex numbers sort by their real part first, and far sooner than the rows of a matrix.
    cells, repeats = np.unique(known + 1j * x, return_counts=True)
    return np.stack([cells.imag, cells.real]), repeats.astype(np.float64)


def _support(support: Any, x: FloatArray) -> FloatArray:
    no_zeros = spelt("support=(0, np.inf)", r="support = c(0, Inf)")
    try:
        low, high = bounds = np.array(support, dtype=np.float64)
        ordered = bool(low < high)
    except (TypeError, ValueError):
        ordered = False
    if not ordered:
        raise InputError(f"support must be two rising numbers, as in {no_zeros}.")
    inputs.require(
        "x",
        (x > low) & (x <= high),
        f"above {low:g} and at most {high:g}",
        f"As in REBayes, support leaves out its lower end: {no_zeros} is for counts of 1 or more.",
    )
    return bounds
