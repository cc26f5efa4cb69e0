"""Text that holds quantities is never taken for categories, nor a code for a quantity."""

import dask.dataframe as dd
import numpy as np
import pytest

from pyhetEB import DataWarning, InputError
from pyhetEB.data import load_units, read_rows

VALUES = np.arange(120) * 37 - 500


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize(
    ("write", "scale"),
    [
        (lambda v: f"{v}%", 1),
        (lambda v: f"{v / 10} %".replace(".", ","), 0.1),
        (lambda v: f"${v:,}", 1),
        (lambda v: f"-£{-v:,.2f}" if v < 0 else f"£{v:,.2f}", 1),
        (lambda v: f"(${-v:,})" if v < 0 else f" $ {v:,} ", 1),
        (lambda v: f"$({-v:,})" if v < 0 else f"${v:,}", 1),
        (lambda v: f"{v:,}".replace(",", ".") + ",00\xa0€", 1),
        (lambda v: f"€{v:,}", 1),
        (lambda v: f"CHF {v:,}".replace(",", "'"), 1),
    ],
)
def test_a_uniform_sign_is_a_number(table, tmp_path, write, scale, in_file):
    data = table.assign(z=[None, *map(write, VALUES[1:])])
    if in_file:
        data.to_csv(tmp_path / "a.csv")
        data = tmp_path / "a.csv"
    np.testing.assert_allclose(read_rows("y ~ z | teacher", data).x[:, 0], VALUES[1:] * scale)
    np.testing.assert_allclose(read_rows("z ~ 1 | teacher", data).y, VALUES[1:] * scale)


@pytest.mark.parametrize(
    ("odd", "message"),
    [("€5", "same one"), ("5", "same one"), ("absent", "'absent' in row 9"), ("$-", r"'\$-'")],
)
def test_a_sign_that_is_not_uniform_is_refused(table, odd, message):
    table["z"] = [odd if i == 9 else f"${i}" for i in range(120)]
    with pytest.raises(InputError, match=message):
        read_rows("y ~ z | teacher", table)


def test_a_point_that_may_mark_thousands_of_euros_is_refused(table):
    with pytest.raises(InputError, match="decimals or for thousands"):
        read_rows("z ~ 1 | teacher", table.assign(z=["980 €", "1.200 €"] * 60))


@pytest.mark.parametrize("formula", ["y ~ z | teacher", "z ~ 1 | teacher"])
def test_signs_that_differ_between_partitions_are_refused(table, formula):
    table["z"] = [f"{'$€'[i // 60]}{i}" for i in range(120)]
    with pytest.raises(InputError, match="not every cell has that sign"):
        load_units(formula, dd.from_pandas(table, npartitions=2))


@pytest.mark.parametrize("kind", [object, "category"])
@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda i: f"{200 + 5 * i}L", "such as 'L' in"),
        (lambda i: f"{200 + 5 * i}L" if i % 9 else f"BR{i + 1}L", "suffix"),
        (lambda i: f"{i / 10} kg" if i else "absent", "such as 'kg' in"),
        (lambda i: f"{i + 1} year{'s' * (i > 0)}", "suffix"),
        (lambda i: f"${i + 1}k", "suffix"),
        (lambda i: f"{i + 1}{['st', 'nd', 'rd', 'th'][min(i % 10, 3)]}", "suffix"),
        (lambda i: f"{i}/120", "suffix"),
        (lambda i: f"{4 + i // 12}'{i % 12}\"", "suffix"),
        (lambda i: f"{i // 60}h {i % 60}m", "suffix"),
        (lambda i: f"{i // 2} m²", "suffix"),
        (lambda i: f"{8 + i // 60:02}:{i % 60:02}", "dates or times"),
        (lambda i: f"{1 + i // 60}:{i % 60:02}:00 PM", "dates or times"),
        (lambda i: f"{1 + i % 28:02}.{1 + i // 28:02}.2020", "dates or times"),
        (lambda i: f"{1 + i % 28:02}jan{2000 + i}", "dates or times"),
        (lambda i: f"March {1 + i % 28}, {2000 + i}", "dates or times"),
    ],
)
def test_other_quantities_are_refused_by_name(table, write, message, kind):
    data = table.assign(z=list(map(write, range(120)))).astype({"z": kind})
    with pytest.raises(InputError, match=f"covariate z .*{message}"):
        read_rows("y ~ z | teacher", data)


@pytest.mark.parametrize(
    "write",
    [
        lambda i: f"{1 + i % 8}{'ABCDE'[i % 5]}",
        lambda i: f"{1970 + i // 4} Q{1 + i % 4}",
        lambda i: f"School {i % 40}",
        lambda i: f"S{i % 40:03}",
        lambda i: f"{(i % 40 + 1) * 2654435761 % 2**24:x}",
        lambda i: f"{1980 + i % 40}-{(81 + i % 40) % 100:02}",
        lambda i: f"{8 + i % 6}:00",
    ],
)
def test_names_with_digits_stay_categories(table, write):
    table["z"] = list(map(write, range(120)))
    assert len(read_rows("y ~ z | teacher", table).names) == table["z"].nunique() - 1


def coded(table, values, codes):
    values = np.array(values, dtype=float)
    values[np.arange(len(codes)) * 25] = codes
    return table.assign(z=values)


SCORES = np.linspace(200, 800, 120)


@pytest.mark.parametrize(
    ("values", "codes", "named"),
    [
        (SCORES, [-999] * 3, "-999 in 3 rows"),
        (SCORES, [999] * 2, "999 in 2 rows"),
        (SCORES, [-99, -98, -99, 9999, 9999], "-99, -98, 9999 in 5 rows"),
        (SCORES, [-9999], "-9999 in 1 row"),
        (SCORES, [32767] * 2, "32767 in 2 rows"),
        (SCORES / 10 + 400, [0, 0], "0 in 2 rows"),
        (SCORES / 10, [999.9] * 2, r"999\.9 in 2 rows"),
        (SCORES * 100, [-99, -99], "-99 in 2 rows"),
        (np.linspace(-3, 3, 120), [-9, -9], "-9 in 2 rows"),
        (np.arange(120) % 5 + 1, [9, 9], "9 in 2 rows"),
        (np.arange(120) % 2, [99, 99], "99 in 2 rows"),
    ],
)
def test_a_far_code_gets_a_warning(table, values, codes, named):
    with pytest.warns(DataWarning, match=f"'z' has {named}, far from"):
        read_rows("y ~ z | teacher", coded(table, values, codes))


@pytest.mark.parametrize(
    "values",
    [
        np.arange(120) % 10,
        np.arange(120) % 99 + 1,
        np.arange(120) % 19 - 9,
        np.arange(120) % 2 * 99,
        np.arange(120) % 3 + 7,
        np.array([0, 20, 25] * 40),
        np.array([5, 8, 9] * 40),
        np.array([3, 4, 8] * 40),
        np.array([3, 6, 9] * 40),
        np.array([1, 2, 4, 2, 3, 7, 9, 8, 8, 8] * 12),
        np.array([9997, 9997, 10001, 10002, 10003, 10004] * 20),
        np.array([-2, 0, 2] * 40),
        np.minimum(np.arange(120) * 10, 999),
        np.maximum(np.arange(120) - 40, 0) * 100,
        np.append(SCORES[1:], 5000),
    ],
)
def test_ordinary_extremes_get_none(table, values, recwarn):
    read_rows("y ~ z | teacher", table.assign(z=values))
    assert not recwarn


def test_a_code_is_counted_over_partitions_and_reported_once(table):
    data = dd.from_pandas(coded(table, SCORES, [-99] * 4), npartitions=5)
    with pytest.warns(DataWarning, match="'z' has -99 in 4 rows") as caught:
        load_units("z ~ x + sex | teacher", data)
    assert len(caught) == 1
