"""Labels that may not be what they were taken for."""

import numpy as np
import pytest

from pyhetEB import DataWarning, InputError
from pyhetEB.data import load_units, read_rows

TWINS = [
    ("Lee", "lee"),
    ("Lee", "Lee "),
    ("male", "male."),
    ("O'Neil", "O\u2019Neil"),
    ("ab", "\uff41\uff42"),
    ("Lee", "Lee\u200b"),
    ("12", "12.0"),
]


def as_ids(labels):
    return load_units("y ~ 1 | id", {"id": list(labels) * 2, "y": np.arange(2 * len(labels))})


def as_levels(labels):
    data = {"id": [1] * 4, "g": list(labels) * 2, "y": [1, 2, 4, 8]}
    return load_units("y ~ C(g) | id", data)


@pytest.mark.parametrize("labels", TWINS)
def test_twins_are_kept_apart_with_a_warning(labels):
    with pytest.warns(DataWarning, match="look the same but were kept as different units"):
        assert len(as_ids(labels)) == 2
    with pytest.warns(DataWarning, match=r"C\(g\) levels .* different categories"):
        assert len(as_levels(labels).purge.params) == 1


@pytest.mark.parametrize("label", ["NA", ".", "nan", ".a", "#REF!"])
@pytest.mark.parametrize("read", [as_ids, as_levels])
def test_a_label_that_spells_missing_gets_a_warning(read, label):
    with pytest.warns(DataWarning, match=f"'{label}' looks like a missing value"):
        read(["Lee", label])


@pytest.mark.parametrize("label", ["Total", "Lee Total", "Subtotal", "TOTAL (all)", "Total:"])
def test_totals_within_a_table_get_a_warning(label):
    with pytest.warns(DataWarning, match="looks like a row of totals"):
        as_ids([label, "Lee"])


@pytest.mark.filterwarnings("error")
def test_distinct_labels_get_no_warning():
    assert len(as_ids(["007", "7", "1.1", "1.10", "A", "A-", "Totaro", "José", "Jose"])) == 9
    assert len(as_levels(["None", "Some"]).purge.params) == 1


@pytest.mark.parametrize("form", ["2020-01-0{}", "1/{}/2020", "2020-01-0{} 00:00:00"])
def test_dates_in_text_are_refused_like_other_dates(form):
    data = {"id": [1] * 3, "y": [1, 2, 4], "day": [form.format(day) for day in (1, 2, 3)]}
    with pytest.raises(InputError, match="holds dates"):
        read_rows("y ~ day | id", data)
    assert len(read_rows("y ~ C(day) | id", data).names) == 2


def test_a_few_decimals_beside_a_common_word_are_not_categories(table):
    table["gpa"] = ["2.5", "3.0", "3.5", "absent"] * 30
    with pytest.raises(InputError, match="'absent' in row 3"):
        read_rows("y ~ gpa | teacher", table)


def test_float_ids_at_the_first_value_that_two_integers_share():
    ids = np.array([2**24, 2**24 + 1, 5, 5], dtype=np.float32)
    with pytest.raises(InputError, match="may have merged"):
        read_rows("y ~ 1 | id", {"id": ids, "y": [1, 2, 3, 4]})
