import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def table():
    """A clean table: 12 teachers with 10 pupils each, in random order."""
    rng = np.random.default_rng(0)
    teacher = rng.permutation(np.repeat(np.arange(101, 113), 10))
    data = pd.DataFrame(
        {
            "teacher": teacher,
            "year": rng.integers(2019, 2021, 120),
            "x": rng.normal(size=120).round(6),
            "sex": rng.choice(["F", "M"], 120),
            "w": rng.uniform(0.5, 2, 120).round(4),
            "school": np.where(teacher % 2, "north", "south"),
        }
    )
    noise = rng.normal(size=120)
    data["y"] = (teacher % 5 + 2 * data["x"] + (data["sex"] == "M") + noise).round(6)
    return data


@pytest.fixture(scope="session")
def assert_same():
    """Return a check that two sets of units give one answer."""

    def check(found, expected, *, ids=True, rtol=1e-9):
        assert found.nobs == expected.nobs
        if ids:
            assert found.ids.tolist() == expected.ids.tolist()
            assert found.ids.names == expected.ids.names
        for name in ("size", "weight", "mean", "ss"):
            ours, theirs = getattr(found.stats, name), getattr(expected.stats, name)
            np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=rtol * np.abs(theirs).max())
        np.testing.assert_array_equal(found.stats.varies, expected.stats.varies)
        np.testing.assert_allclose(found.purge.params, expected.purge.params, rtol=rtol)
        np.testing.assert_allclose(found.purge.bse, expected.purge.bse, rtol=rtol)

    return check
