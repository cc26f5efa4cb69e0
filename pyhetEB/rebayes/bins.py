"""``hist=True``: replace many observations by the midpoints of their bins."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import DataWarning, InputError, warn
from ..wording import literal, option
from . import grids, inputs

_BOUNDARIES = 300  # the default, in every function that bins


@dataclass(frozen=True)
class Sample:
    """Observations, their shares, and the known values that go with each, such as its sigma."""

    x: FloatArray
    share: FloatArray
    known: tuple[FloatArray, ...] = ()

    def binned(
        self,
        hist: Any,
        name: str,
        boundaries: Any,
        se: FloatArray | float,
        eps: float = grids.EPS,
        tails: float = 0.0,
    ) -> "Sample":
        """The bins that are not empty, by known values and then by place. Without ``hist``, self.

        Even bins leave out the share ``tails`` at each end, where observations stay as they are.
        """
        if not inputs.flag("hist", hist):
            if not np.array_equal(boundaries, _BOUNDARIES):
                warn(f"{name} was not used, because hist is {literal(False)}.")
            return self
        keys = np.stack([np.zeros(len(self.x)), *self.known])
        order = np.lexsort(keys[::-1])
        starts = np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1
        bins, fault = [], ""
        for group in np.split(order, starts):
            raw = grids.Raw(self.x[group], np.broadcast_to(se, self.x.shape)[group])
            edges = _edges(name, boundaries, raw.value, eps, tails)
            if np.ndim(boundaries) == 0 and len(edges) > 1:
                fault = fault or grids.too_coarse(edges, raw)
            middles, member = np.unique(_middles(raw.value, edges), return_inverse=True)
            known = [np.full(len(middles), values[group[0]]) for values in self.known]
            bins.append([middles, np.bincount(member, self.share[group]), *known])
        if fault:
            warn(f"The histogram {fault} Pass {option('hist', False)}.", DataWarning)
        x, share, *rest = np.concatenate(bins, axis=1)
        return Sample(x, share, tuple(rest))


def _edges(name: str, boundaries: Any, x: FloatArray, eps: float, tails: float) -> FloatArray:
    if np.ndim(boundaries) == 0:
        count = grids.size(name, boundaries)
        grids.check_size(name, count, 1)
        low, high = np.quantile(x, [tails, 1 - tails])
        return np.linspace(low - eps, high + eps, count)
    edges = np.unique(inputs.numbers(name, boundaries))
    if len(edges) < 2 or x.min() < edges[0] or x.max() > edges[-1]:
        raise InputError(f"{name} must have two or more boundaries that enclose every x.")
    return edges


def _middles(x: FloatArray, edges: FloatArray) -> FloatArray:
    place = np.clip(np.searchsorted(edges, x, side="right"), 1, len(edges) - 1)
    return np.where((x < edges[0]) | (x > edges[-1]), x, (edges[place - 1] + edges[place]) / 2)
