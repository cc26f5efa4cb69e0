from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from pyhetEB import DataWarning, InputError
from pyhetEB.data import load_units, read_rows

MODEL = "y ~ scale(x) + sex + C(year) | teacher"
LONG = 2**62 + 1


def as_lists(table):
    return {name: [None if pd.isna(v) else v for v in table[name]] for name in table}


def arrow_backed(table):
    return pa.table(as_lists(table)).to_pandas(types_mapper=pd.ArrowDtype)


FORMS = {
    "object": lambda t: t.astype(object),
    "nullable": lambda t: t.convert_dtypes(),
    "python strings": lambda t: t.astype({"sex": "string[python]"}),
    "arrow strings": lambda t: t.astype({"sex": "string[pyarrow]"}),
    "arrow backed": arrow_backed,
    "categorical": lambda t: t.astype(dict.fromkeys(["sex", "teacher", "year", "y"], "category")),
    "unused levels": lambda t: t.assign(
        sex=pd.Categorical(t["sex"], ["A", "F", "M"]),
        teacher=pd.Categorical(t["teacher"], range(120, 90, -1)),
    ),
    "sparse": lambda t: t.astype({"x": pd.SparseDtype(float)}),
    "decimals": lambda t: t.assign(x=[Decimal(str(v)) for v in t["x"]]),
    "numbers as text": lambda t: t.assign(x=t["x"].map(str), y=t["y"].map(str)),
    "blank text": lambda t: t.assign(sex=t["sex"].fillna(" ")),
    "repeated index": lambda t: t.set_axis([0, 1] * 60),
    "unit in the index": lambda t: t.set_index(["teacher", "year"]),
    "padded names": lambda t: t.add_suffix(" "),
    "repeated unused name": lambda t: t.rename(columns={"w": "school"}),
    "dict of lists": as_lists,
    "dict of arrays": lambda t: {name: t[name].to_numpy() for name in t},
    "dict of series": dict,
    "dict of dicts": lambda t: t.to_dict(),
    "records": lambda t: t.to_records(),
    "arrow": lambda t: pa.table(as_lists(t)),
    "arrow batch": lambda t: pa.record_batch(as_lists(t)),
    "arrow dictionary": lambda t: pa.Table.from_pandas(t.astype({"sex": "category"})),
    "polars": lambda t: pl.DataFrame(as_lists(t)),
    "polars NaN": lambda t: pl.DataFrame(as_lists(t)).with_columns(pl.col("x").fill_null(np.nan)),
    "polars lazy": lambda t: pl.LazyFrame(as_lists(t)),
    "polars enum": lambda t: pl.DataFrame(as_lists(t)).cast({"sex": pl.Enum(["F", "M", "X"])}),
    "polars categorical": lambda t: pl.DataFrame(as_lists(t)).cast({"sex": pl.Categorical}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_frame_gives_the_clean_answer(table, assert_same, form):
    clean = load_units(MODEL, table.iloc[4:])
    for row, name in enumerate(["teacher", "y", "x", "sex"]):
        table[name] = table[name].mask(table.index == row)
    units = load_units(MODEL, FORMS[form](table))
    assert_same(units, clean)
    assert units.ids.dtype == np.int64
    assert units.purge.params.index.tolist() == ["scale(x)", "sex[T.M]", "C(year)[T.2020]"]
    assert units.dropped == {f"missing {name}": 1 for name in ["teacher", "y", "x", "sex"]}
    np.testing.assert_array_equal(units.rows.positions, np.arange(4, 120))


@pytest.mark.parametrize(
    "make",
    [dict, pl.DataFrame, pa.table, lambda d: pd.DataFrame(d, dtype="Int64"), arrow_backed],
)
def test_19_digit_ids_keep_every_digit_beside_a_missing_one(make):
    data = {"id": [LONG, LONG + 1, None, LONG], "y": [1, 2, 3, 4]}
    assert load_units("y ~ 1 | id", make(data)).ids.tolist() == [LONG, LONG + 1]


@pytest.mark.parametrize("ids", [np.full(2, LONG, dtype=float), np.full(2, 2e7, dtype="float32")])
def test_ids_that_floating_point_has_rounded_are_refused(ids):
    with pytest.raises(InputError, match=r"'id' .* cannot keep every digit"):
        read_rows("y ~ 1 | id", {"id": ids, "y": [1, 2]})


def test_missing_ids_are_dropped_before_pairs_are_formed():
    data = {"a": ["x", None, "x", "x:1"], "b": ["1:2", "2", None, "2"], "y": [1, 2, 3, 4]}
    rows = read_rows("y ~ 1 | a:b", data)
    assert rows.ids.tolist() == [("x", "1:2"), ("x:1", "2")]
    assert rows.dropped == {"missing a": 1, "missing b": 1}


def test_ids_of_mixed_types():
    assert read_rows("y ~ 1 | id", {"id": ["b", 7, 7], "y": [1, 2, 3]}).ids.tolist() == [7, "b"]
    with pytest.raises(InputError, match="7 both as a number and as text"):
        read_rows("y ~ 1 | id", {"id": ["7", 7], "y": [1, 2]})


def test_ids_that_only_look_alike_get_a_warning():
    with pytest.warns(DataWarning, match="'Lee' and 'Lee ' look the same"):
        load_units("y ~ 1 | id", {"id": ["Lee", "Lee "], "y": [1, 2]})


@pytest.mark.parametrize("column", ["teacher", "year"])
@pytest.mark.parametrize("kind", ["int32", "int64", "float64", "object"])
def test_rs_integer_na_is_missing(table, assert_same, column, kind):
    data = table.astype({column: kind})
    data.loc[0, column] = -2147483648
    with pytest.warns(DataWarning, match=f"R's integer NA.*{column}"):
        units = load_units("y ~ year | teacher", data)
    assert_same(units, load_units("y ~ year | teacher", table.iloc[1:]))
    assert sum(units.dropped.values()) == 1


@pytest.mark.parametrize("terms", ["1", "sex"])
def test_a_continuous_unit_is_explained(table, terms):
    with pytest.raises(InputError, match="Every unit has one row: x takes 120"):
        load_units(f"y ~ {terms} | x", table)


def test_a_continuous_unit_with_ties_gets_a_warning(table):
    with pytest.warns(DataWarning, match="x looks continuous"):
        load_units("y ~ 1 | x", table.round(2))


@pytest.mark.parametrize(
    ("formula", "value", "message"),
    [
        ("log(w) ~ x", 0, r"log\(w\) is not finite in 1 of 119 rows: it is -inf in row 5"),
        ("y ~ log(w)", -1, r"log\(w\) is not finite .* nan in row 5"),
        ("y ~ I(1 / w)", 0, "inf in row 5"),
        ("w ~ x", np.inf, "Column 'w' is not finite .* row 5"),
        ("y ~ scale(w)", -np.inf, "Column 'w' is not finite .* row 5"),
    ],
)
def test_values_that_are_not_finite_are_refused_with_their_row(table, formula, value, message):
    table.loc[0, "teacher"], table.loc[5, "w"] = np.nan, value
    with pytest.raises(InputError, match=message):
        read_rows(f"{formula} | teacher", table)


@pytest.mark.parametrize("column", ["y", "x", "year", "w"])
@pytest.mark.parametrize("as_text", [False, True])
def test_a_stray_word_is_named_with_its_row(table, column, as_text):
    table[column] = table[column].astype(str if as_text else object)
    table.loc[17, column] = "absent"
    with pytest.raises(InputError, match=f"'{column}' must hold numbers.*'absent' in row 17"):
        read_rows("y ~ x + year | teacher", table, weights="w")


def test_a_stray_word_that_made_a_factor_is_named(table):
    table["x"] = table["x"].astype(str).mask(table.index == 17, "absent").astype("category")
    with pytest.raises(InputError, match=r"categories of x are numbers but .*'absent' in row 17"):
        read_rows("y ~ x | teacher", table)


def test_truth_values_combine(table):
    data = table.assign(a=table["x"] > 0, b=(table["sex"] == "M").astype("boolean"))
    x = read_rows("y ~ I(a & b) + I(a + b) | teacher", data).x
    np.testing.assert_array_equal(x.T, [data["a"] & data["b"], 1 * data["a"] + data["b"]])


@pytest.mark.parametrize("column", ["x", "y"])
def test_values_too_large_to_square_are_refused(table, column):
    with pytest.raises(InputError, match="too large to square"):
        load_units("y ~ x | teacher", table.assign(**{column: table[column] * 1e200}))


def test_a_few_numbers_beside_a_common_word_are_categories(star):
    assert read_rows("score ~ gr | sch", star).names == ("gr[T.2]", "gr[T.3]", "gr[T.K]")
    assert read_rows("score ~ gr | sch", star[star["gr"] != "K"]).names == ("gr[T.2]", "gr[T.3]")


def test_many_whole_numbers_as_text_are_ambiguous(table):
    table["z"] = (table.index % 40).astype(str)
    with pytest.raises(InputError, match=r"numeric\(z\).*C\(z\)"):
        read_rows("y ~ z | teacher", table)
    assert read_rows("y ~ C(z) | teacher", table).x.shape[1] == 39
    assert read_rows("y ~ numeric(z) | teacher", table).x[:, 0].tolist() == [*range(40)] * 3


def test_an_extra_column_keeps_labels_that_would_merge_as_numbers():
    data = {"y": [1, 2], "id": [1, 2], "room": ["1.1", "1.10"]}
    assert read_rows("y ~ 1 | id", data, columns=["room"]).columns["room"].tolist() == data["room"]


def test_dates_must_be_declared(table):
    table["day"] = pd.to_datetime(table["year"].astype(str), format="%Y")
    with pytest.raises(InputError, match=r"dates or times. Write C\(day\)"):
        read_rows("y ~ day | teacher", table)
    np.testing.assert_array_equal(
        read_rows("y ~ C(day) | teacher", table).x[:, 0], table["year"] > 2019
    )
    assert len(read_rows("y ~ 1 | day", table).ids) == 2


def test_zero_and_missing_weights_are_dropped_and_counted(table, assert_same):
    clean = load_units(MODEL, table.iloc[3:], weights="w")
    table.loc[:2, "w"] = [0, 0, np.nan]
    units = load_units(MODEL, table, weights="w")
    assert_same(units, clean)
    assert units.dropped == {"missing w": 1, "zero weight": 2}


def test_negative_weights_are_refused(table):
    table.loc[9, "w"] = -1
    with pytest.raises(InputError, match=r"'w' are negative .* its index is 'r9'"):
        read_rows(MODEL, table.set_axis([f"r{i}" for i in range(120)]), weights="w")


def test_thousands_of_levels_are_refused_with_the_size():
    data = {"y": np.zeros(100_000), "g": np.arange(100_000) % 5000, "id": np.arange(100_000) // 9}
    with pytest.raises(InputError, match=r"C\(g\) has 5,000 levels.* 4.2 GB"):
        read_rows("y ~ C(g) | id", data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.iloc[:0], "has no rows"),
        (lambda t: {name: [] for name in t}, "has no rows"),
        (lambda t: t.assign(x=np.nan), r"No rows are left .*missing x: 120"),
        (lambda t: t.assign(x=None), r"No rows are left .*missing x: 120"),
        (lambda t: t.rename(columns={"w": "x"}), "2 columns named 'x'"),
        (lambda t: t.assign(y=t["y"] * 1j), "'y' must hold numbers"),
        (lambda t: t.assign(sex=[[1]] * 120), "'sex' holds lists"),
        (lambda t: t.to_numpy(), "not ndarray"),
        (lambda t: pa.table(t)["y"], "not ChunkedArray"),
        (lambda t: {**t, "y": [1.0]}, "lengths differ: teacher has 120, y has 1"),
        (lambda t: {**t, "y": 1.0}, "y must be a one-dimensional"),
        (lambda t: {**t, "y": t["y"][::-1]}, "different indexes"),
    ],
)
def test_a_bad_table_is_explained(table, change, message):
    with pytest.raises(InputError, match=message):
        read_rows(MODEL, change(table))


def test_weights_must_be_a_name(table):
    with pytest.raises(InputError, match="name of a column"):
        read_rows(MODEL, table, weights=table["w"])
