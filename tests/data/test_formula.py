import numpy as np
import pytest

from pyhetEB import InputError
from pyhetEB.data import load_units, read_rows

TERMS = {
    "I(x^2)": lambda t: t["x"] ** 2,
    "I(year^2)": lambda t: t["year"] ** 2,
    "{x^2}": lambda t: t["x"] ** 2,
    "I(-x^2 + 2^w)": lambda t: -(t["x"] ** 2) + 2 ** t["w"],
    "log(w^2)": lambda t: 2 * np.log(t["w"]),
    "np.maximum(x, 1e-1)": lambda t: np.maximum(t["x"], 0.1),
    "sqrt(abs(x))": lambda t: t["x"].abs() ** 0.5,
    "factor(year)": lambda t: t["year"] == 2020,
    "as.factor(year)": lambda t: t["year"] == 2020,
    "C(year, levels=[2020, 2019])": lambda t: t["year"] == 2019,
    "C(sex, Treatment(reference='M'))": lambda t: t["sex"] == "F",
    "I(sex == 'M')": lambda t: t["sex"] == "M",
    "I((x > 0) | (sex == 'a|b~c^2'))": lambda t: t["x"] > 0,
    "I((x > 0).astype(int))": lambda t: t["x"] > 0,
    "x.clip(lower=0)": lambda t: t["x"].clip(lower=0),
    "poly(x, 1, raw=TRUE)": lambda t: t["x"],
    "x:w": lambda t: t["x"] * t["w"],
    "x - 1": lambda t: t["x"],
    "x + w - w": lambda t: t["x"],
    "Q('x')": lambda t: t["x"],
}


@pytest.mark.parametrize("term", TERMS)
def test_a_term_means_what_it_says(table, term):
    rows = read_rows(f"y ~ {term} | teacher", table)
    assert len(rows.names) == 1
    np.testing.assert_allclose(rows.x[:, 0], TERMS[term](table))


def test_a_power_of_a_sum_crosses_its_terms(table):
    assert read_rows("y ~ (x + w)^2 | teacher", table).names == ("x", "w", "x:w")
    assert read_rows("y ~ (x + log(w))^2 | teacher", table).names == ("x", "log(w)", "x:log(w)")


def test_small_integers_do_not_overflow(table):
    rows = read_rows("y ~ I(teacher^2) | year", table.astype({"teacher": "int8"}))
    np.testing.assert_array_equal(rows.x[:, 0], table["teacher"] ** 2)


def test_the_outcome_may_be_an_expression(table):
    rows = read_rows("(y - x)^2 ~ 1 | teacher", table)
    np.testing.assert_allclose(rows.y, (table["y"] - table["x"]) ** 2)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        *(
            (name, name)
            for name in ["prior.score", "class", "log", "C", "np", "größe", "अंक", "_c1_"]
        ),
        *((name, f"`{name}`") for name in ["a b", "a|b~c", "2019", "1", "a:b", "Intercept", "{x}"]),
        ("1/0", "`1/0`"),
    ],
)
def test_any_column_name_serves_anywhere(table, name, written):
    for column, formula in [
        ("x", f"y ~ {written} + I({written}^2) | teacher"),
        ("y", f"{written} ~ x + I(x^2) | teacher"),
        ("teacher", f"y ~ x + I(x^2) | {written}"),
    ]:
        rows = read_rows(formula, table.rename(columns={column: name}))
        np.testing.assert_array_equal(rows.x, np.column_stack([table["x"], table["x"] ** 2]))
        np.testing.assert_array_equal(rows.y, table["y"])
        np.testing.assert_array_equal(rows.ids[rows.codes], table["teacher"])


def test_terms_keep_the_users_names(table):
    data = table.rename(columns={"x": "prior score", "w": "class.size"})
    rows = read_rows("y ~ `prior score` + log(class.size) + exp(`prior score`) | teacher", data)
    assert rows.names == ("prior score", "log(class.size)", "exp(`prior score`)")


def test_names_and_cells_are_never_evaluated(table, tmp_path):
    code = f"open({str(tmp_path / 'made')!r}, 'w')"
    data = table.rename(columns={"sex": code}).replace({"M": code})
    rows = read_rows(f"y ~ C(`{code}`) + x:`{code}` | teacher", data)
    assert rows.x.shape[1] == 3
    assert not list(tmp_path.iterdir())


def test_the_callers_variables_are_not_seen(table):
    shift = table["x"]  # noqa: F841
    with pytest.raises(InputError, match="no column 'shift'"):
        read_rows("y ~ I(x + shift) | teacher", table)


@pytest.mark.parametrize("unit", ["teacher:year", "teacher^year", "C(teacher) : factor(year)"])
def test_each_pair_is_a_unit(table, unit):
    units = load_units(f"y ~ 1 | {unit}", table)
    expected = table.groupby(["teacher", "year"])["y"].mean()
    assert units.ids.equals(expected.index) and units.ids.names == ["teacher", "year"]
    np.testing.assert_allclose(units.stats.mean, expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x | teacher + year", r"two things.*'\| teacher:year'.*'C\(year\)'"),
        ("y ~ x", "names no unit"),
        ("y | teacher", "needs one outcome"),
        ("~ x | teacher", "needs one outcome"),
        ("y ~ x | teacher | year", "needs one outcome"),
        ("y ~ x + (1 | teacher)", "names no unit"),
        ("y ~ x | log(teacher)", "must be a column"),
        ("y ~ x | class room", "back-quotes"),
        ("y ~ prior score | teacher", "back-quotes"),
        ("y ~ x + | teacher", "cannot be read"),
        ("y ~ log(x | teacher", r"lacks a closing \)"),
        ("y ~ `x | teacher", "unmatched `"),
        ("y + x ~ 1 | teacher", "two outcomes or their sum"),
        ("y ~ y + x | teacher", "both the outcome and a covariate"),
        ("y ~ x + x^2 | teacher", r"write I\(x\^2\)"),
        ("y ~ (x + log(w + 1)^2) | teacher", r"write I\(log\(w\+1\)\^2\)"),
        ("y ~ . | teacher", "List the covariates"),
        ("y ~ lag(x) | teacher", "across units"),
        ("y ~ ifelse(x, 1, 0) | teacher", r"calls ifelse\(\)"),
        ("y ~ np.nothing(x) | teacher", "np.nothing"),
        ("y ~ x.mean() | teacher", "one value for each row"),
        ("y ~ I(2) | teacher", "names no column"),
        ("y ~ C(sex, Treatment('Z')) | teacher", "'Z'|`Z`"),
        ("C(y) ~ x | teacher", "one column of numbers"),
        ("y ~ x | techer", "no column 'techer'. Did you mean 'teacher'"),
        ("y ~ year + log(Year) | teacher", "Did you mean 'year'"),
        ("zzz ~ x | teacher", "Its columns are: 'teacher', 'year'"),
        (None, "must be a string"),
    ],
)
def test_a_bad_formula_is_explained(table, formula, message):
    with pytest.raises(InputError, match=message):
        read_rows(formula, table)
