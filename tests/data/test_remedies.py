"""Each remedy that a message gives is cut out of the message, and run."""

import re
import shlex
import shutil
import subprocess
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata

from pyhetEB import DataWarning, InputError
from pyhetEB.cli import main
from pyhetEB.data import load_units, read_rows
from pyhetEB.data.columns.codes import to_missing
from pyhetEB.data.columns.names import in_formula
from pyhetEB.wording import speaking

NAMES = ["z", "pct present", "2019", "in", "a:b", "it`s"]
NAME = r"(?:`[^`]*`|Q\('[^']*'\)|\w+)"
COLUMNS = {
    "whole numbers as text": lambda i: str(i % 40),
    "a stray word": lambda i: f"{i % 30}.5" if i else "absent",
    "a suffix": lambda i: f"{i % 40}L",
    "dates": lambda i: f"2020-01-{1 + i % 9:02}",
}


def complaint(formula, data):
    with warnings.catch_warnings(), pytest.raises((InputError, DataWarning)) as caught:
        warnings.simplefilter("error", DataWarning)
        load_units(formula, data)
    return str(caught.value)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", [object, "category"])
@pytest.mark.parametrize("case", COLUMNS)
def test_terms(table, name, kind, case):
    write = (
        (lambda i: f"{i % 40}%") if (case, kind) == ("whole numbers as text", "category") else None
    )
    table[name] = pd.Series(map(write or COLUMNS[case], range(120)), dtype=kind)
    message = complaint(f"y ~ {in_formula(name)} | teacher", table)
    terms = re.findall(rf"(?:C|numeric)\({NAME}\)", message)
    assert terms
    for term in terms:
        width = table[name].nunique() - 1 if term.startswith("C") else 1
        assert len(read_rows(f"y ~ {term} | teacher", table).names) == width


@pytest.mark.parametrize("name", NAMES)
def test_formulas(table, name):
    table[name], written = table["year"], in_formula(name)
    power = re.search(r"write (.*)\.", complaint(f"y ~ {written}^2 | teacher", table))[1]
    assert read_rows(f"y ~ {power} | teacher", table).x[:, 0].tolist() == [*table["year"] ** 2]
    total = re.search(r"write (.*)\.", complaint(f"x + {written} ~ 1 | teacher", table))[1]
    assert read_rows(f"{total} ~ 1 | teacher", table).y.tolist() == [*table["x"] + table["year"]]
    message = complaint(f"y ~ 1 | teacher + {written}", table)
    pair, control, unit, absorb = re.search(
        r"write '(.*)'\. To.*add '(.*)' to .* write '(.*)'\. To.* pass (.*)\.", message
    ).groups()
    assert len(read_rows(f"y ~ 1 {pair}", table).ids) == len(table.groupby(["teacher", "year"]))
    assert len(read_rows(f"y ~ {control} {unit}", table).names) == 1
    assert eval(f"dict({absorb})") == {"absorb": name}


def test_a_near_name(table):
    data = table.rename(columns={"x": "prior score"})
    written = re.search(r"as (`.*`)", complaint("y ~ prior_score | teacher", data))[1]
    assert read_rows(f"y ~ {written} | teacher", data).names == ("prior score",)


@pytest.mark.parametrize("kind", ["float64", "float32"])
def test_a_code_in_python(table, kind):
    data = table.assign(x=table["x"].mask(table.index < 3, -99.9).astype(kind))
    data = data.rename(columns={"x": "Pct Present"})
    formula = "y ~ `pct present` | teacher"
    exec(re.search(r"after (.*)\.", complaint(formula, data))[1], {"data": data})
    assert load_units(formula, data).dropped == {"missing pct present": 3}


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R")
def test_a_code_in_r():
    with speaking("r"):
        remedy = re.fullmatch("run (.*) first", to_missing("a b", [-99, 9.5]))[1]
    script = f"data <- list(`a b` = c(1, -99, 9.5)); {remedy}; cat(data[[1]])"
    assert subprocess.check_output(["Rscript", "-"], input=script, text=True) == "1 NA NA"


def two_sheets(table, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        table.to_excel(book, sheet_name="Year's end")
        table[:50].to_excel(book, sheet_name="Start")


def two_members(table, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a b.csv", table.to_csv())
        archive.writestr("c.csv", table[:50].to_csv())


def two_frames(table, path):
    numbers = table[["teacher", "y"]]
    rdata.write_rda(path, {"first": numbers, "second": numbers[:50].copy()})


FILES = {"a.xlsx": two_sheets, "a.zip": two_members, "a.rda": two_frames}
OTHERS = {
    "a.json": pd.DataFrame.to_json,
    "a.jsonl": lambda t, path: t.to_json(path, orient="records", lines=True),
    "a.pkl": pd.DataFrame.to_pickle,
}


@pytest.mark.parametrize("name", [*FILES, *OTHERS])
@pytest.mark.filterwarnings("ignore:The default engine")
def test_reading_in_python(table, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (FILES | OTHERS)[name](table, name)
    call = re.search(r"pass (.*) as the data", complaint("y ~ 1 | teacher", name))[1]
    data = eval(call, {"pandas": pd, "zipfile": zipfile, "rdata": rdata})
    np.testing.assert_allclose(read_rows("y ~ 1 | teacher", data).y, table["y"])


def with_cells(column, value):
    def write(table, path):
        extra = table[:3].astype({column: object}).assign(**{column: value})
        pd.concat([table, extra]).to_csv(path, index=False)

    return write


CELLS = {
    "code.csv": with_cells("y", -999),
    "word.csv": with_cells("y", "not sat"),
    "id.csv": with_cells("teacher", "--"),
}


@pytest.mark.parametrize("name", [*FILES, *CELLS])
def test_flags_at_the_shell(table, tmp_path, capsys, name):
    (FILES | CELLS)[name](table, tmp_path / name)
    command = ["fit", str(tmp_path / name), "y ~ 1 | teacher", "--method", "naive", "-q"]
    main(command)
    flags = re.search(r"add (--.*?)(?: if it is missing)?\.\s", capsys.readouterr().err)[1]
    assert main([*command, *shlex.split(flags), "-o", str(tmp_path / "out.csv")]) == 0
    assert not capsys.readouterr().err
    means = table.groupby("teacher")["y"].mean()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["mean"], means)
