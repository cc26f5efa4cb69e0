"""Tables that leave Python keep their ids, and hold nothing that a spreadsheet would run."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pyhetEB as eb
from pyhetEB.present import export
from pyhetEB.present.export import FORMATS, defused, delimited

LIVE = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\n=1", "-1+1", "\uff1d1+1"]
HARMLESS = ["-1", "-0.5", "+3", "-1e-05", "007", "a=b", "O'Neil", "'quoted'", "\xe9\u6559"]
LONG = [9_223_372_036_854_775_807, 9_223_372_036_854_775_806]


def cells(content, separator=","):
    return list(csv.reader(io.StringIO(content.decode(), newline=""), delimiter=separator))


def test_only_text_that_could_run_is_changed():
    assert [defused(text) for text in LIVE] == [f"'{text}" for text in LIVE]
    assert [defused(text) for text in HARMLESS] == HARMLESS


def test_two_ids_never_become_one():
    assert len({defused(text) for text in ["=a", "'=a", "''=a"]}) == 3


@pytest.mark.parametrize("kind", [object, "string", "category"])
@pytest.mark.parametrize("separator", [",", "\t"])
def test_text_files_defuse_cells_and_headers_and_say_so(kind, separator):
    table = pd.DataFrame({"=id": pd.Series(LIVE + HARMLESS, dtype=kind), "mu": -0.1 - 0.2})
    with pytest.warns(eb.DataWarning, match=f"{len(LIVE) + 1} label"):
        header, *rows = cells(delimited(table, separator), separator)
    assert header == ["'=id", "mu"]
    assert [row[0] for row in rows] == [f"'{text}" for text in LIVE] + HARMLESS
    assert {float(row[1]) for row in rows} == {-0.1 - 0.2}


def test_a_label_stays_whole_in_a_spreadsheet_that_splits_at_semicolons():
    line = delimited(pd.DataFrame({"id": ["a;=1+1"], "mu": [1.0]})).decode().splitlines()[1]
    assert line == '"a;=1+1",1.0'


def test_a_workbook_holds_text_as_text_and_numbers_as_numbers():
    table = pd.DataFrame(
        {"=id": ["=1+1", "#N/A"], "odd": ["a\x00", "007"], "long": LONG, "mu": [-1.5, np.nan]}
    )
    sheet = openpyxl.load_workbook(io.BytesIO(FORMATS[".xlsx"].encode(table))).active
    assert list(sheet.values) == [
        ("=id", "odd", "long", "mu"),
        ("=1+1", "a\\x00", str(LONG[0]), -1.5),
        ("#N/A", "007", str(LONG[1]), None),
    ]
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}


def test_a_table_too_long_for_a_workbook_is_refused(monkeypatch):
    monkeypatch.setattr(export, "_EXCEL_ROWS", 3)
    with pytest.raises(eb.InputError, match="cannot hold 3 units"):
        FORMATS[".xlsx"].encode(pd.DataFrame({"mu": [1, 2, 3]}))


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        (".csv", pd.read_csv),
        (".parquet", pd.read_parquet),
        (".feather", pd.read_feather),
        (".dta", pd.read_stata),
    ],
)
def test_long_ids_keep_every_digit(suffix, read):
    table = pd.DataFrame({"id": LONG, "q0.1": [-1.5, np.nan]})
    back = read(io.BytesIO(FORMATS[suffix].encode(table)))
    assert [int(value) for value in back["id"]] == LONG
    np.testing.assert_array_equal(back.iloc[:, 1], [-1.5, np.nan])
