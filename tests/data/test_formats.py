"""Files that carry their own types, labels and missing codes; workbooks, folders and zips."""

import csv
import gzip
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from pyhetEB import DataWarning, InputError
from pyhetEB.data import load_units, read_rows, read_table
from pyhetEB.data.files import TableFile, storage

MODEL = "y ~ x + sex | teacher"
FIXTURES = Path(__file__).parent / "fixtures"
OFFICE = "urn:oasis:names:tc:opendocument:xmlns"


def write_ods(path, **sheets):
    """Write each sheet from a table, or from the XML of its rows."""

    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    def rows(table):
        lines = [table.columns, *table.itertuples(index=False)]
        return "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in lines)

    body = "".join(
        f'<table:table table:name="{name}">{t if isinstance(t, str) else rows(t)}</table:table>'
        for name, t in sheets.items()
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content xmlns:office="{OFFICE}:office:1.0" '
            f'xmlns:table="{OFFICE}:table:1.0"><office:body><office:spreadsheet>{body}'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def zipped(name):
    def write(table, path):
        WRITERS[name](table, path.with_name(name))
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(path.with_name(name), f"export/{name}")
            archive.writestr(f"__MACOSX/export/._{name}", "shadow")
            archive.writestr("README.txt", "About these data")

    return write


WRITERS = {
    "a.sav": lambda t, path: pyreadstat.write_sav(t, str(path)),
    "a.zsav": lambda t, path: pyreadstat.write_sav(t, str(path), compress=True),
    "a.por": lambda t, path: pyreadstat.write_por(t, str(path)),  # which has names in capitals
    "a.xpt": lambda t, path: pyreadstat.write_xport(t, str(path), file_format_version=5),
    "a.ods": lambda t, path: write_ods(path, Notes=pd.DataFrame({"About": ["it"]}), Data=t),
    "text.xls": lambda t, path: t.to_csv(path, sep="\t"),
    "capitals.csv": lambda t, path: t.rename(columns=str.upper).to_csv(path),
    "capitals.dta": lambda t, path: t.rename(columns=str.title).to_stata(path),
    "a.parquet": pd.DataFrame.to_parquet,
    "csv.zip": zipped("capitals.csv"),
    "sav.zip": zipped("a.sav"),
    "parquet.zip": zipped("a.parquet"),
    "ods.zip": zipped("a.ods"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_clean_answer(table, tmp_path, assert_same, name):
    WRITERS[name](table, tmp_path / name)
    assert_same(load_units(MODEL, tmp_path / name), load_units(MODEL, table))


@pytest.mark.parametrize(
    ("name", "labels"), [("small.xls", {}), ("small.sas7bdat.gz", {"y": "Reading score"})]
)
def test_formats_that_only_other_programs_write(name, labels):
    rows = read_rows("y ~ sex | id", FIXTURES / name)
    assert rows.y.tolist() == [1.5, 2.5, 4] and rows.x[:, 0].tolist() == [0, 1, 1]
    assert rows.ids.tolist() == [1, 2] and rows.dropped == {"missing y": 1}
    assert rows.labels == labels


def test_spss_missing_codes_and_labels(tmp_path):
    table = pd.DataFrame({"id": 1.0, "Y": [1, 2, -99, 997, 5, 6], "g": [2, 1, 1, 1, 9, 3]})
    pyreadstat.write_sav(
        table,
        str(tmp_path / "a.sav"),
        column_labels={"Y": "Reading score"},
        missing_ranges={"Y": [-99, {"lo": 990, "hi": 999}], "g": [9]},
        variable_value_labels={"g": {1: "low", 2: "mid", 3: "high", 9: "refused"}},
    )
    rows = read_rows("y ~ g | id", tmp_path / "a.sav")
    assert rows.y.tolist() == [1, 2, 6] and rows.names == ("g[T.mid]", "g[T.high]")
    assert rows.dropped == {"missing y": 2, "missing g": 1}
    assert rows.labels == {"y": "Reading score"}


def test_text_codes_with_labels_are_categories(tmp_path):
    table = pd.DataFrame({"id": 1.0, "y": [1.0, 2, 3], "g": ["1", "2", ""]})
    labels = {"g": {"1": "town", "2": "country"}}
    pyreadstat.write_sav(table, str(tmp_path / "a.sav"), variable_value_labels=labels)
    rows = read_rows("y ~ g | id", tmp_path / "a.sav")
    assert rows.names == ("g[T.country]",) and rows.dropped == {"missing g": 1}


def test_a_transport_file_in_a_code_page(tmp_path):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pd.DataFrame({"id": ["M?ller", "Lee"], "y": [1.0, 2.0]}), str(path))
    path.write_bytes(path.read_bytes().replace(b"M?ller", "Müller".encode("latin-1")))
    assert read_rows("y ~ 1 | id", path).ids.tolist() == ["Lee", "Müller"]


def test_stata_years_dates_and_labels(tmp_path):
    days = pd.to_datetime(["2011-01-01", "2012-01-01", None, "2013-01-01"])
    table = pd.DataFrame({"id": 1, "y": [1.0, 2, 3, 4], "year": days, "day": days})
    table.to_stata(
        tmp_path / "a.dta",
        convert_dates={"year": "ty", "day": "td"},
        variable_labels={"year": "School year"},
    )
    rows = read_rows("y ~ year | id", tmp_path / "a.dta")
    assert rows.x[:, 0].tolist() == [2011, 2012, 2013] and rows.labels == {"year": "School year"}
    with pytest.raises(InputError, match="day holds dates"):
        read_rows("y ~ day | id", tmp_path / "a.dta")


def test_stata_labels_are_found_though_their_set_has_another_name(tmp_path):
    table = pd.DataFrame({"id": [1, 2, 2], "y": [1.0, 2, 3], "g": [2, 1, 2]})
    labels = {"g": {1: "no", 2: "yes"}, "id": {1: "Lee", 2: "Lee"}}
    pyreadstat.write_dta(table, str(tmp_path / "a.dta"), variable_value_labels=labels)
    rows = read_rows("y ~ g | id", tmp_path / "a.dta")
    assert rows.names == ("g[T.yes]",) and rows.ids.tolist() == [1, 2]


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    if shutil.which("Rscript") is None:
        pytest.skip("needs R to write the files")
    script = """
    d <- data.frame(id = c(1L, 1L, 2L, 2L), y = c(1, 2, 4, 8))
    haven <- function(x, ...) structure(x, ..., class = c("haven_labelled", "vctrs_vctr", "double"))
    d$coded <- haven(c(1, -99, 995, 3), labels = c(absent = -99), na_values = -99,
                     na_range = c(990, 999), label = "Prior score")
    d$band <- haven(c(2, 1, 3, NA), labels = c(low = 1, mid = 2, high = 3))
    d$text <- as.character(c(1L, NA, 2L, 1L))
    d$real_text <- as.character(c(1, NA, 2, 1))
    d$words <- c("b", NA, iconv("\\u00e9", "UTF-8", "latin1"), "\\u00e9")
    d$scaled <- scale(d$y)
    d$kept <- addNA(factor(c("a", NA, "a", NA)))
    d$flag <- c(TRUE, NA, FALSE, TRUE)
    d$wide <- matrix(1:8, 4)
    d$nested <- list(1, 1:2, "a", NULL)
    saveRDS(d, "a.rds", compress = "xz")
    saveRDS(cbind(d[1:2], data.frame(y = 4:1)), "repeated.rds")
    other <- data.frame(a = 1)
    model <- lm(y ~ id, d)
    save(other, d, model, file = "one.RData")
    later <- data.frame(id = 1, y = 7)
    save(d, later, file = "two.rda", version = 2)
    """
    folder = tmp_path_factory.mktemp("r")
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["a.rds", "one.RData"])
@pytest.mark.parametrize(
    ("term", "names", "x"),
    [
        ("coded", ["coded"], [[1, 3]]),
        ("band", ["band[T.mid]", "band[T.high]"], [[1, 0, 0], [0, 0, 1]]),
        ("text", ["text[T.2]"], [[0, 1, 0]]),
        ("real_text", ["real_text[T.2]"], [[0, 1, 0]]),
        ("words", ["words[T.é]"], [[0, 1, 1]]),
        ("scaled", ["scaled"], [(np.array([1, 2, 4, 8]) - 3.75) / np.std([1, 2, 4, 8], ddof=1)]),
        ("kept", ["kept[T.<NA>]"], [[0, 1, 0, 1]]),
        ("flag", ["flag"], [[1, 0, 1]]),
    ],
)
def test_columns_that_r_saved(from_r, name, term, names, x):
    rows = read_rows(f"y ~ {term} | id", from_r / name)
    assert list(rows.names) == names
    np.testing.assert_allclose(rows.x.T, x)
    assert len(rows) + sum(rows.dropped.values()) == 4
    assert rows.labels == ({"coded": "Prior score"} if term == "coded" else {})


def test_what_is_ambiguous_in_rs_files(from_r):
    with pytest.raises(InputError, match="2 columns named 'y'"):
        read_rows("y ~ 1 | id", from_r / "repeated.rds")
    for name in ("wide", "nested"):
        with pytest.raises(InputError, match=f"'{name}' holds a list or a matrix"):
            read_rows(f"y ~ {name} | id", from_r / "a.rds")
    with pytest.raises(InputError, match="'d', 'later' could each be the data"):
        read_rows("y ~ 1 | id", from_r / "two.rda")
    assert read_rows("y ~ 1 | id", TableFile(from_r / "two.rda", "later")).y.tolist() == [7]


@pytest.mark.filterwarnings("ignore:The folder key")
def test_a_parquet_folders_keys_keep_their_spelling_and_their_nulls(tmp_path):
    table = {"id": ["007", "7", None, "a/b"], "year": [2019, 2020, 2020, 2022], "y": [1, 2, 3, 4]}
    pq.write_to_dataset(pa.table(table), tmp_path, partition_cols=["id", "year"])
    rows = read_rows("y ~ year | id", tmp_path)
    assert dict(zip(rows.ids[rows.codes], rows.y, strict=True)) == {"007": 1, "7": 2, "a/b": 4}
    assert sorted(rows.x[:, 0]) == [2019, 2020, 2022] and rows.dropped == {"missing id": 1}
    assert len(read_rows("year ~ 1 | id", tmp_path)) == 3  # no column of the files themselves


def test_a_parquet_folders_types_may_widen(tmp_path):
    parts = [
        {"id": pa.array([1], pa.int8()), "y": [1], "g": pa.nulls(1)},
        {"id": [300], "y": [2.5], "g": pa.array(["a"]).dictionary_encode()},
        {"id": [300], "y": pa.array([0.5], pa.float32()), "g": pa.array(["b"], pa.large_string())},
        {"id": [2], "y": [9.0]},
    ]
    for number, part in enumerate(parts):
        pq.write_table(pa.table(part), tmp_path / f"{number}.parquet")
    assert read_rows("y ~ 1 | id", tmp_path).y.tolist() == [1, 2.5, 0.5, 9]
    assert read_rows("y ~ g | id", tmp_path).dropped == {"missing g": 2}
    pq.write_table(pa.table({"id": ["007"], "y": [1]}), tmp_path / "5.parquet")
    with pytest.raises(InputError, match="hold 'id' as int64 and as int8 and as string"):
        read_rows("y ~ 1 | id", tmp_path)


@pytest.mark.parametrize("sheet", ["Data", "Notes"])
def test_a_stray_last_cell_in_a_workbook(table, tmp_path, assert_same, sheet):
    table.to_excel(tmp_path / "a.xlsx", sheet_name="Data", engine="openpyxl")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    book.create_sheet("Notes")["A1"] = "About"
    book[sheet]["XFD1048576"] = "stray"
    book.save(tmp_path / "a.xlsx")
    assert_same(load_units(MODEL, tmp_path / "a.xlsx"), load_units(MODEL, table))


def test_a_stray_last_cell_in_an_ods_is_refused_with_the_limit(table, tmp_path):
    far = (
        '<table:table-row table:number-rows-repeated="1048575"><table:table-cell/>'
        '</table:table-row><table:table-row><table:table-cell table:number-columns-repeated="1023"'
        '/><table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    write_ods(tmp_path / "a.ods", Data=table, Notes=far)
    with pytest.raises(InputError, match=r"'Notes' .* row 1,048,576 .* limit .* 20,000,000"):
        read_table(tmp_path / "a.ods")


@pytest.mark.parametrize("name", ["a.csv.gz", "a.rds", "a.zip"])
def test_a_file_that_unpacks_past_memory_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(storage, "memory_limit", lambda: 8 * 10**6)
    text, path = b"id,y\n" + b"1,2\n" * 10**6, tmp_path / name
    path.write_bytes(gzip.compress(text, 1))
    if name == "a.zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.csv", text)
    with pytest.raises(InputError, match="more than the limit of 2 MB"):
        read_table(path)


def test_headers_and_cells_of_any_length(tmp_path):
    long, limit = "a" * 200_000, csv.field_size_limit()
    (tmp_path / "a.csv").write_text(f'id,y,{long},z\n1,2,"{long}",3\n1,4,{long},\n')
    assert read_rows("y ~ 1 | id", tmp_path / "a.csv").y.tolist() == [2, 4]
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#WERT!", "Err:502"])
def test_a_spreadsheets_errors_in_a_csv_are_missing_with_a_warning(tmp_path, error):
    (tmp_path / "a.csv").write_text(f"id,y\n1,2\n1,{error}\n1,3\n")
    with pytest.warns(DataWarning, match=f"'y' has a spreadsheet error, {error}, in line 3"):
        assert read_rows("y ~ 1 | id", tmp_path / "a.csv").dropped == {"missing y": 1}


@pytest.mark.parametrize("sheet", ["later", "LATER", "2"])
def test_a_sheet_is_chosen_by_name_or_number(tmp_path, sheet):
    first = pd.DataFrame({"id": [1], "y": [1]})
    write_ods(tmp_path / "a.ods", first=first, later=first + 1)
    assert read_rows("y ~ 1 | id", TableFile(tmp_path / "a.ods", sheet)).y.tolist() == [2]
    with pytest.raises(InputError, match=r"None of its sheets is '3'. They are 'first', 'later'"):
        read_table(TableFile(tmp_path / "a.ods", "3"))


@pytest.mark.parametrize("name", ["capitals.csv", "capitals.dta", "a.sav", "a.ods", "a.parquet"])
def test_more_missing_values(table, tmp_path, assert_same, name):
    coded = table.copy()
    coded.loc[0, "y"], coded.loc[1, "x"], coded.loc[2, "sex"] = -999, -99.9, "unknown"
    coded.loc[3, "teacher"] = -999
    WRITERS[name](coded, tmp_path / name)
    units = load_units(MODEL, TableFile(tmp_path / name, na=("-999", "-99.90", "unknown")))
    assert_same(units, load_units(MODEL, table[4:]))
    assert sum(units.dropped.values()) == 4
