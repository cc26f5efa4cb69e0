import numpy as np
import pandas as pd
import pytest


def draw_study(seed=0, units=40, pupils=150, shock=0.3):
    """Unequal classes numbered afresh in each unit, crossed with pupils and years, with weights."""
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(units), rng.integers(1, 5, units))
    room = np.arange(len(unit)) - np.searchsorted(unit, unit)
    of_row = np.repeat(np.arange(len(unit)), rng.integers(1, 16, len(unit)))
    n, t = len(of_row), unit[of_row]
    pupil, year, w = rng.integers(pupils, size=n), rng.integers(4, size=n), rng.uniform(0.5, 2, n)
    level = rng.normal(0, 0.5, units)[t] + rng.normal(size=pupils)[pupil] + 0.3 * year
    x = level + rng.normal(size=n)
    noise = rng.lognormal(0, 0.3, units)[t] * rng.normal(size=n) / np.sqrt(w)
    y = level + 0.5 * x + rng.normal(0, shock, len(unit))[of_row] + noise
    columns = {"t": t, "room": room[of_row], "pupil": pupil, "year": year, "w": w, "x": x, "y": y}
    return pd.DataFrame(columns).assign(z=rng.normal(size=n), school=t // 5)


@pytest.fixture
def make_study():
    return draw_study


@pytest.fixture
def study():
    return draw_study()
