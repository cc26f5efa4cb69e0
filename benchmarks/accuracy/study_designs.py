"""Simulated studies with class shocks and fixed effects, whose units' true values are known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyhetEB.arrays import FloatArray, IntArray

Generator = np.random.Generator


@dataclass(frozen=True)
class Sample:
    """The rows, and the true mean and sigma of each unit t."""

    rows: pd.DataFrame
    mu: FloatArray
    sigma: FloatArray


@dataclass(frozen=True)
class Study:
    """How to draw a study, our options for it, and lme4's formula for the same model."""

    draw: Callable[[Generator], Sample]
    cluster: str | None
    absorb: str | None
    lme4: str


def _sample(
    rng: Generator,
    mu: FloatArray,
    sigma: FloatArray,
    shifts: FloatArray | float,
    **labels: IntArray,
) -> Sample:
    t = labels["t"]
    y = mu[t] + shifts + sigma[t] * rng.normal(size=len(t))
    if "school" in labels or "pupil" in labels:  # only differences between units are defined
        mu = mu - mu[t].mean() + y.mean()
    return Sample(pd.DataFrame({**labels, "y": y}), mu, sigma)


def _spread_sigma(rng: Generator, n: int, typical: float) -> FloatArray:
    return typical * rng.lognormal(0, 0.5, n)


def _unequal_classes(rng: Generator, n: int) -> tuple[IntArray, IntArray, FloatArray]:
    """One to five classes a unit, of 1 to 30 rows. Return the units, the rooms and the shocks."""
    unit = np.repeat(np.arange(n), rng.integers(1, 6, n))
    room = np.arange(len(unit)) - np.searchsorted(unit, unit)
    of_row = np.repeat(np.arange(len(unit)), rng.integers(1, 31, len(unit)))
    return unit[of_row], room[of_row], rng.normal(0, 0.1, len(unit))[of_row]


def classes(rng: Generator) -> Sample:
    """2,000 teachers with three classes of 25."""
    t, room, _ = np.indices((2000, 3, 25)).reshape(3, -1)
    shocks = rng.normal(0, 0.1, (2000, 3))[t, room]
    return _sample(rng, rng.normal(0, 0.15, 2000), np.full(2000, 0.5), shocks, t=t, room=room)


def schools(rng: Generator) -> Sample:
    """30 schools of ten teachers with 20 rows. One teacher of each also works in the next."""
    t = np.repeat(np.arange(300), 20)
    school = t // 10
    for k in range(29):
        school[200 * k : 200 * k + 10] = k + 1
    shifts = rng.normal(0, 0.3, 30)[school]
    return _sample(rng, rng.normal(0, 0.2, 300), np.ones(300), shifts, t=t, school=school)


def pupils(rng: Generator) -> Sample:
    """500 pupils, each with two of 100 teachers."""
    pupil, t = np.repeat(np.arange(500), 2), rng.integers(0, 100, 1000)
    shifts = rng.normal(size=500)[pupil]
    return _sample(rng, rng.normal(0, 0.3, 100), np.ones(100), shifts, t=t, pupil=pupil)


def unequal_classes(rng: Generator) -> Sample:
    """1,000 teachers with unequal classes and unequal sigmas."""
    t, room, shocks = _unequal_classes(rng, 1000)
    mu, sigma = rng.normal(0, 0.15, 1000), _spread_sigma(rng, 1000, 0.5)
    return _sample(rng, mu, sigma, shocks, t=t, room=room)


def unequal_pupils(rng: Generator) -> Sample:
    """500 pupils, each with eight of 200 teachers of unequal sigmas."""
    pupil, t = np.repeat(np.arange(500), 8), rng.integers(0, 200, 4000)
    mu, sigma = rng.normal(0, 0.3, 200), _spread_sigma(rng, 200, 1.0)
    return _sample(rng, mu, sigma, rng.normal(size=500)[pupil], t=t, pupil=pupil)


def classes_in_schools(rng: Generator) -> Sample:
    """As `unequal_classes`, for 400 teachers in 40 schools. One in 20 moves for later classes."""
    t, room, shocks = _unequal_classes(rng, 400)
    moved = (rng.random(400) < 0.05)[t] & (room > 0)
    school = np.where(moved, rng.integers(0, 40, 400)[t], t // 10)
    mu, sigma = rng.normal(0, 0.15, 400), _spread_sigma(rng, 400, 0.5)
    shifts = shocks + rng.normal(0, 0.3, 40)[school]
    return _sample(rng, mu, sigma, shifts, t=t, room=room, school=school)


def skewed(rng: Generator) -> Sample:
    """As `unequal_classes` with one sigma, but a tenth of the teachers are far below the rest."""
    t, room, shocks = _unequal_classes(rng, 1000)
    mu = rng.normal(0, 0.05, 1000) - 0.5 * (rng.random(1000) < 0.1)
    return _sample(rng, mu, np.full(1000, 0.5), shocks, t=t, room=room)


_CLASSES, _UNITS = "y ~ (1 | t) + (1 | t:room)", "y ~ (1 | t)"
STUDIES = {
    "classes": Study(classes, "room", None, _CLASSES),
    "schools": Study(schools, None, "school", f"{_UNITS} + factor(school)"),
    "pupils": Study(pupils, None, "pupil", f"{_UNITS} + factor(pupil)"),
    "unequal classes": Study(unequal_classes, "room", None, _CLASSES),
    "unequal pupils": Study(unequal_pupils, None, "pupil", f"{_UNITS} + factor(pupil)"),
    "classes in schools": Study(
        classes_in_schools, "room", "school", f"{_CLASSES} + factor(school)"
    ),
    "skewed": Study(skewed, "room", None, _CLASSES),
}
