"""Expressions that pandas would read in another way than R does."""

import numpy as np
import pandas as pd
import pytest

from pyhetEB.data import read_rows

TABLE = pd.DataFrame(
    {"unit": [1, 1, 2, 2], "y": [1.0, 2, 3, 5], "x": [1.0, 10, 100, 1000], "on": [True, False] * 2}
)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I((x > 5) + (x > 50))", [0, 1, 2, 2]),
        ("I((x > 5) - (x > 50))", [0, 1, 0, 0]),
        ("I(((x > 5) & (x < 500)) + x.isin([1, 10]))", [1, 2, 1, 0]),
        ("I(-(x > 5))", [0, -1, -1, -1]),
        ("I(-on)", [-1, 0, -1, 0]),
        ("log(x, 10)", [0, 1, 2, 3]),
    ],
)
def test_arithmetic_is_that_of_r(term, expected):
    rows = read_rows(f"y ~ {term} | unit", TABLE)
    assert rows.names == (term,)
    np.testing.assert_allclose(rows.x[:, 0], expected)
