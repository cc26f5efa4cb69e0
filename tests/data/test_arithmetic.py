"""Expressions that pandas would read in another way than R does."""

import numpy as np
import pandas as pd
import pytest

from pyhetEB import InputError
from pyhetEB.data import load_units, read_rows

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


@pytest.mark.parametrize("term", ["I(on & x > 5)", "I(x > 5 | on)", "I(x > 5 & x < 500)"])
def test_a_comparison_beside_and_or_needs_brackets(term):
    with pytest.raises(InputError, match="each comparison in brackets"):
        read_rows(f"y ~ {term} | unit", TABLE)


@pytest.mark.parametrize(
    "term",
    [
        "I(grade == 1)",
        "I(-1 != grade)",
        "grade.isin(['K', 1])",
        "np.isin(grade, [1, 2])",
        "I((x > 5) | (x == '1'))",
        "I(on == 'TRUE')",
    ],
)
def test_text_is_not_compared_with_a_number(term):
    with pytest.raises(InputError, match="can never equal"):
        read_rows(f"y ~ {term} | unit", TABLE.assign(grade=["K", "1", "K", "2"]))


def test_new_rows_that_hold_a_level_as_a_number_do_not_pass_for_another():
    old, new = TABLE.assign(grade=["K", "1", "K", "2"]), TABLE.assign(grade=[1, 2, 1, 2])
    assert len(load_units("y ~ I(grade == 'K') | unit", old).like(new)) == 2
    with pytest.raises(InputError, match="can never equal"):
        load_units("y ~ I(grade == '1') | unit", old).like(new)
