"""Project each unit's effect on its means, with any window of periods left out.

A unit's means A have the covariance S, and the covariance g with the effect that is wanted. Both
methods need only the inner products of g, A and a vector of ones under P, the inverse of S.
Leaving out the periods B takes (Px)_B' P_BB^-1 (Py)_B from the product of x and y, so one inverse
serves every period of a unit. Units with equally many periods are inverted together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from .classes import ClassMeans, Window

_BLOCK_CELLS = 2**16  # a block's matrices then stay in the processor's cache


@dataclass(frozen=True)
class EffectTargets:
    """The effects that are wanted, once for each of the ``windows``.

    They are those of every unit-period, or else those of every unit at one ``step``.
    """

    windows: Sequence[Window] = ((),)
    step: int | None = None

    def units(self, classes: ClassMeans) -> IntArray:
        """Each target's unit."""
        return classes.unit if self.step is None else np.arange(classes.n_units)

    def usable(self, classes: ClassMeans, values: FloatArray) -> FloatArray:
        """For each window and target, the sum of ``values`` over the periods that it may use."""
        if self.step is not None:
            return classes.per_unit(values)[None]
        return np.stack([classes.outside(values, window) for window in self.windows])


class Products(NamedTuple):
    """Inner products under P, each with a row for each window and a column for each target."""

    g_a: FloatArray
    g_one: FloatArray
    g_g: FloatArray
    one_a: FloatArray
    one_one: FloatArray


# The two factors of each product, as places in (g, A, 1).
_LEFT, _RIGHT = [0, 0, 0, 2, 2], [1, 2, 0, 1, 2]


def project(
    classes: ClassMeans,
    mean: FloatArray,
    noise: FloatArray,
    covariance: FloatArray,
    targets: EffectTargets,
) -> FloatArray:
    """Return the fields of `Products`, stacked.

    ``mean`` and ``noise`` have a value for each unit-period. ``covariance`` has one for each lag,
    and its last serves for all longer lags.
    """
    out = np.empty((len(_LEFT), len(targets.windows), len(targets.units(classes))))
    widest = max(map(len, targets.windows))
    for units, periods in _blocks(classes, widest):
        steps, a, own_noise = classes.step[periods], mean[periods], noise[periods]
        p = np.asarray(np.linalg.inv(_covariances(steps, own_noise, covariance)), dtype=np.float64)
        p_a, p_one = np.einsum("uij,uj->ui", p, a), np.einsum("uij->ui", p)
        level = [np.einsum("ui->u", each)[:, None] for each in (p_a, p_one)]
        if targets.step is not None:
            g = covariance.take(np.abs(steps - targets.step), mode="clip")
            found = [
                np.einsum("ui,ui->u", g, x) for x in (p_a, p_one, np.einsum("uij,uj->ui", p, g))
            ]
            out[:, 0, units] = [*found, *(each[:, 0] for each in level)]
            continue
        # An observed period's g is a column of S less its noise, so Pg needs no product.
        own = 1 - own_noise * np.einsum("utt->ut", p)
        found = [a - own_noise * p_a, 1 - own_noise * p_one, covariance[0] - own_noise * own]
        whole = np.stack(np.broadcast_arrays(*found, *level))
        for number, window in enumerate(targets.windows):
            out[:, number, periods] = whole - _lost(window, steps, own_noise, p, p_a, p_one)
    return out


def all_definite(classes: ClassMeans, noise: FloatArray, covariance: FloatArray) -> bool:
    """Whether every unit's S is positive definite."""
    try:
        for _, periods in _blocks(classes, 0):
            np.linalg.cholesky(_covariances(classes.step[periods], noise[periods], covariance))
    except np.linalg.LinAlgError:
        return False
    return True


def _covariances(steps: IntArray, noise: FloatArray, covariance: FloatArray) -> FloatArray:
    """Each unit's S."""
    s = np.empty((*steps.shape, steps.shape[1]))
    s[:] = covariance.take(np.abs(_lags(steps)), mode="clip")
    np.einsum("utt->ut", s)[:] += noise
    return s


def _lags(steps: IntArray) -> IntArray:
    """From each of a unit's periods to each other. Units that are all alike share one matrix."""
    steps = steps[:1] if (steps == steps[0]).all() else steps
    return steps[:, None, :] - steps[:, :, None]


def _blocks(classes: ClassMeans, widest: int) -> Iterator[tuple[IntArray, IntArray]]:
    """Some units with k periods each, and the (units, k) places of those periods."""
    counts = np.bincount(classes.unit)
    starts = np.cumsum(counts) - counts
    for k in np.unique(counts):
        alike = np.flatnonzero(counts == k)
        length = _BLOCK_CELLS // (k * max(k, min(k, widest) ** 2)) + 1
        for first in range(0, len(alike), length):
            units = alike[first : first + length]
            yield units, starts[units, None] + np.arange(k)


def _lost(
    window: Window,
    steps: IntArray,
    noise: FloatArray,
    p: FloatArray,
    p_a: FloatArray,
    p_one: FloatArray,
) -> FloatArray | float:
    """What each product loses when the window is left out, as (products, units, targets)."""
    if not window:
        return 0.0
    if tuple(window) == (0,):  # P_BB is one number
        diagonal = np.einsum("utt->ut", p)
        own = np.stack([1 - noise * diagonal, p_a, p_one])
        return np.asarray(own[_LEFT] * own[_RIGHT] / diagonal)
    p_g = np.eye(steps.shape[1]) - noise[:, :, None] * p
    inside = np.broadcast_to(np.isin(_lags(steps), window), p.shape)
    width = int(inside.sum(axis=2).max())
    if not width:
        return 0.0
    # Windows that hold fewer periods than the widest are padded with a part that adds nothing.
    places = np.argsort(~inside, axis=2, kind="stable")[:, :, :width]
    real = np.take_along_axis(inside, places, axis=2)
    unit = np.arange(len(p))[:, None, None]
    block = p[unit[..., None], places[..., :, None], places[..., None, :]]
    block = np.where(real[..., :, None] & real[..., None, :], block, np.eye(width))
    parts = [np.take_along_axis(p_g, places, axis=2), p_a[unit, places], p_one[unit, places]]
    sides = np.stack(parts, axis=-1) * real[..., None]
    products = np.einsum("utbi,utbj->ijut", sides, np.linalg.solve(block, sides))
    return np.asarray(products[_LEFT, _RIGHT])
