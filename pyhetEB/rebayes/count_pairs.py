"""Joint priors for two observations, of which one or both are counts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import densities, grids, inputs, solving
from .control import Control
from .counts import probability_grid
from .fits import BinomialPairFit, Result
from .grids import EPS, Raw


def B2mix(
    x: ArrayLike,
    k: ArrayLike,
    u: ArrayLike = 40,
    v: ArrayLike = 40,
    weights: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> BinomialPairFit:
    """Fit the joint prior of two probabilities (u, v), from two binomial counts on each unit.

    Parameters
    ----------
    x, k
        The successes and the trials, each with two columns and a row for each unit.
    u, v
        The grids of the first and second probabilities, as for :func:`Bmix`.
    weights
        Replicate weights, which are rescaled to sum to 1.
    rtol, verb, **options
        As for :func:`KWDual`.

    Returns
    -------
    BinomialPairFit
        ``u``, ``v``, ``y`` (masses, with u varying fastest), ``g``, ``logLik``, ``gap``,
        ``status``, the data ``dx`` and ``k``, and the posterior means ``du`` and ``dv``. As in
        REBayes, ``dy`` is the posterior mean of the product u v.

    Examples
    --------
    >>> fit = B2mix([[2, 18], [18, 18]], np.full((2, 2), 20), u=[0.1, 0.9], v=[0.1, 0.9])
    >>> fit.du.round(3), fit.dy.round(3)
    (array([0.1, 0.9]), array([0.09, 0.81]))
    """
    control = Control.of("B2mix", rtol, verb, options)
    inputs.paired(x=x, k=k, weights=weights)
    one, other = inputs.success_pairs("x", x, "k", k)
    units = len(one[0])
    fields = solving.on_pairs(
        control,
        ("u", densities.binomial(*one), probability_grid("u", u, *one)),
        ("v", densities.binomial(*other), probability_grid("v", v, *other)),
        units * inputs.shares("weights", weights, units),
        product=True,
    )
    hits, trials = np.stack([one, other], axis=-1)
    return BinomialPairFit("B2mix", fields | {"dx": hits, "k": trials})


def BPmix(
    x: ArrayLike,
    m: ArrayLike,
    v: ArrayLike = 50,
    weights: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> Result:
    """Fit the joint prior of (v, u), where m ~ Poisson(u) and x ~ Binomial(m, v).

    Parameters
    ----------
    x, m
        Each unit's successes and trials. The distinct values of ``m`` are the grid for u.
    v
        The grid of probabilities, as for :func:`Bmix`.
    weights, rtol, verb, **options
        As for :func:`B2mix`.

    Returns
    -------
    Result
        ``v``, ``u``, ``y`` (masses, with v varying fastest), ``g``, ``logLik``, ``dv`` and ``du``
        (posterior means), ``gap`` and ``status``.

    Examples
    --------
    >>> BPmix([1, 45], m=[10, 50], v=[0.1, 0.9]).y.round(3)
    array([0.5, 0. , 0. , 0.5])
    """
    control = Control.of("BPmix", rtol, verb, options)
    inputs.paired(x=x, m=m, weights=weights)
    hits, trials = inputs.successes("x", x, "m", m)
    fields = solving.on_pairs(
        control,
        ("v", densities.binomial(hits, trials), probability_grid("v", v, hits, trials)),
        ("u", densities.poisson(trials, np.ones(len(hits))), np.unique(trials)),
        len(hits) * inputs.shares("weights", weights, len(hits)),
    )
    return Result("BPmix", fields)


def NPmix(
    x: ArrayLike,
    m: ArrayLike,
    v: ArrayLike = 50,
    u: ArrayLike = 50,
    weights: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    verb: int = 0,
    **options: Any,
) -> Result:
    """Fit the joint prior of (v, u), where m ~ Poisson(u) and x ~ N(v, 1 / m).

    Parameters
    ----------
    x, m
        Each unit's mean, and the number of rows of variance 1 that it averages.
    v, u
        The grids of means and of rates, or numbers of evenly spaced points across ``x`` and ``m``.
    weights, rtol, verb, **options
        As for :func:`B2mix`.

    Returns
    -------
    Result
        The fields of :func:`BPmix`.

    Examples
    --------
    >>> NPmix([0.1, 4.9], m=[10, 50], v=[0, 5], u=[10, 50]).dv.round(3)
    array([0., 5.])
    """
    control = Control.of("NPmix", rtol, verb, options)
    inputs.paired(x=x, m=m, weights=weights)
    means = inputs.numbers("x", x)
    rows = inputs.counts("m", m, len(means))
    inputs.require("m", rows > 0, "above 0", "A unit with no rows has no mean: leave it out.")
    # REBayes's grids stop just short of the data here.
    locations = grids.grid("v", v, Raw(means, rows**-0.5), -EPS)
    rates = grids.positive_grid("u", u, Raw(rows, rows**0.5), -EPS)
    fields = solving.on_pairs(
        control,
        ("v", densities.huber(means, rows**-0.5, np.inf), locations),
        ("u", densities.poisson(rows, np.ones(len(rows))), rates),
        len(rows) * inputs.shares("weights", weights, len(rows)),
    )
    return Result("NPmix", fields)
