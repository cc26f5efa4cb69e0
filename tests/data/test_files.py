import bz2
import gzip
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rdata

from pyhetEB import DataWarning, InputError
from pyhetEB.data import load_units, read_rows, read_table

MODEL = "y ~ x + sex | teacher"
LONG = 2**62 + 1


def csv(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


def with_line(table, number, line):
    lines = csv(table).splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def gappy(table):
    """The table with one missing value in each of its first four rows."""
    names = ["teacher", "y", "x", "sex"]
    return table.assign(
        **{name: table[name].mask(table.index == i) for i, name in enumerate(names)}
    )


TEXTS = {
    "plain": csv,
    "with its index": lambda t: csv(t, index=True),
    "tabs": lambda t: csv(t, sep="\t"),
    "bars": lambda t: csv(t, sep="|"),
    "spaces": lambda t: csv(t, sep=" ", na_rep="NA"),
    "semicolons": lambda t: csv(t, sep=";"),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "tabs and decimal commas": lambda t: csv(t, sep="\t", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "all quoted": lambda t: csv(t, quoting=1),
    "R's row names": lambda t: csv(t.rename(index=str), index=True, index_label=False, quoting=2),
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "bzip2": lambda t: bz2.compress(csv(t).encode()),
    "fast bzip2": lambda t: bz2.compress(csv(t).encode(), 1),
    "gzipped UTF-16": lambda t: gzip.compress(csv(t, sep="\t").encode("utf-16")),
    **{
        encoding: lambda t, encoding=encoding: csv(t).encode(encoding)
        for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    },
    "code page in another column": lambda t: csv(t.assign(school="École")).encode("cp1252"),
    "Windows line ends": lambda t: csv(t, lineterminator="\r\n"),
    "old Mac line ends": lambda t: csv(t, lineterminator="\r"),
    "titles": lambda t: "Scores, by teacher\n\nMade in May,,,,,,\n" + csv(t),
    "Excel's hint": lambda t: "sep=;\n" + csv(t, sep=";", decimal=","),
    "blank rows": lambda t: csv(t).replace("\n", "\n\n,,,,,,\n  \n"),
    "padding": lambda t: csv(t).replace(",", " , "),
    "trailing commas": lambda t: csv(t).replace("\n", ",\n").replace(",\n", "\n", 1),
    "a remark over two lines": lambda t: csv(t.assign(school="one,\ntwo")),
    "typeset minus": lambda t: csv(t).replace("-", "\N{MINUS SIGN}"),
    **{
        f"missing as {word}": lambda t, word=word: csv(t, na_rep=word)
        for word in ["NA", "N/A", "#N/A", "NaN", "NULL", ".", " . "]
    },
}


@pytest.mark.parametrize("form", TEXTS)
def test_every_kind_of_text_file_gives_the_clean_answer(gappy, write, assert_same, form):
    units, clean = load_units(MODEL, write(TEXTS[form](gappy))), load_units(MODEL, gappy)
    assert_same(units, clean)
    assert units.dropped == clean.dropped


def write_sheets(table, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame([["About these data"]]).to_excel(book, sheet_name="Notes")
        table.add_suffix(" ").to_excel(book, sheet_name="Data", startrow=3, startcol=1, index=False)


def with_r_strings(table):
    text = {name: table[name].astype(object) for name in ("sex", "school")}
    return table.assign(**{name: c.where(c.notna(), None) for name, c in text.items()})


WRITERS = {
    "a.parquet": pd.DataFrame.to_parquet,
    "folder.parquet": lambda t, path: t.to_parquet(path, partition_cols=["school"]),
    "a.feather": pd.DataFrame.to_feather,
    "a.dta": pd.DataFrame.to_stata,
    "a.dta.gz": pd.DataFrame.to_stata,
    "labelled.DTA": lambda t, path: t.astype({"sex": "category"}).to_stata(path, version=118),
    "a.xlsx": pd.DataFrame.to_excel,
    "sheets.xlsx": write_sheets,
    "a.tsv.gz": lambda t, path: t.to_csv(path, sep="\t"),
    "a.rds": lambda t, path: rdata.write_rds(path, with_r_strings(t)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_clean_answer(gappy, tmp_path, assert_same, name):
    WRITERS[name](gappy, tmp_path / name)
    units, clean = load_units(MODEL, str(tmp_path / name)), load_units(MODEL, gappy)
    assert_same(units, clean)
    assert units.dropped == clean.dropped


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("a.parquet", "pyarrow.parquet", "arrow"),
        ("a.xlsx", "openpyxl", "excel"),
        ("a.rds", "rdata", "rds"),
        ("a.sav", "pyreadstat", "stats"),
        ("a.ods", "python_calamine", "excel"),
    ],
)
def test_a_missing_reader_names_its_extra(write, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"'{extra}' extra"):
        read_table(write("", name))


@pytest.mark.parametrize(
    ("cells", "ids"),
    [
        (["007", "7", "7"], ["007", "7"]),
        (["10", "9", ""], [9, 10]),
        (["10.0", "9.0", ""], [9, 10]),
        (["1.1", "1.10", "1.1"], ["1.1", "1.10"]),
        (["1e5", "100000", "1E5"], ["100000", "1E5", "1e5"]),
        ([LONG, LONG + 1, "NA"], [LONG, LONG + 1]),
        ([10**19 - 1, 10**19 - 2, "."], [10**19 - 2, 10**19 - 1]),
        ([10**25, 10**25 + 1, ""], [str(10**25), str(10**25 + 1)]),
        (["None", "-", "None"], ["-", "None"]),
        (["Zoë Li", "Zoe\u0308\xa0Li", " Zoë  Li "], ["Zoë Li"]),
    ],
)
def test_ids_keep_their_identity(write, cells, ids):
    path = write("id,y\n" + "".join(f"{cell},1\n" for cell in cells))
    assert read_rows("y ~ 1 | id", path).ids.tolist() == ids


def test_a_whole_table_is_read_without_losing_a_spelling(write):
    found = read_table(write('A title\nid;n;y;ok\n007;1;"1,5";TRUE\n7;2;2,25;FALSE\n'))
    expected = {"id": ["007", "7"], "n": [1, 2], "y": [1.5, 2.25], "ok": [True, False]}
    assert found.to_dict("list") == expected


def test_levels_match_between_files_that_type_them_differently(write):
    fitted = load_units("y ~ C(g) | id", write("id,g,y\n1,K,1\n1,2,4\n2,K,0\n2,2,3\n"))
    assert fitted.like(write("id,g,y\n3,2,5\n")).stats.mean == pytest.approx([3.5])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("id;y\n1;1.234,5\n1;12\n", [1234.5, 12]),
        ("id;y\n1;1 234,5\n1;-1,5E-1\n", [1234.5, -0.15]),
        ("id;y\n1;1,234\n1;12\n", [1.234, 12]),
        ('id,y\n1,"1,234.5"\n1,"2,000"\n', [1234.5, 2000]),
        ("id,y\n1,1.234\n1,12\n", [1.234, 12]),
        ("id,y\n1,.a\n1,-\n1,None\n1,3\n", [3]),
    ],
)
def test_numbers_as_people_write_them(write, text, values):
    assert read_rows("y ~ 1 | id", write(text)).y.tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            'id,y\n1,12\n1,"1,234"\n',
            "1,234 in line 3 .* decimals or for thousands.*no thousands marks",
        ),
        ("id;y\n1;1.234\n1;980\n", "1.234 in line 2 .* decimals or for thousands"),
        ("id;y\n1;1,5\n1;2,5\n1;2.5\n", "uses ',' for decimals, but has 2.5 in line 4"),
        ("Title\nid;y\n\n1;1,5\n1;absent\n", r"'absent' in line 5 of the file \(data row 2\)"),
        ("id,y\n1,1,5\n2,2,5\n", "Line 2 has more fields than the header's 2"),
        ("Title\nid,y\n" + "1,1\n" * 300 + "2,2,5\n", "Line 303 has more fields"),
        ('id,y,note\n1,1,a\n1,2,"b\n1,3,c\n', "quote opens on line 3"),
        ('id,y,note\n1,1,"a\n1,2,b\n1,3,c"\n', "quote opens on line 2"),
        ('id,y,note\n1,1,"a\n\n1,2,b\n\n1,3,c"\n', "quote opens on line 2"),
        ('id,y,a,b\n1,1,"a,b\n1,2,a,b\n1,3,a,b"\n1,4,a,b\n', "quote opens on line 2"),
        ("id;y;z\n1;1,234;0.5\n1;980;0.25\n", "1,234 in line 2 .* decimals or for thousands"),
        ('id,y,z\n1,1.234,"0,5"\n1,980,2\n', "1.234 in line 2 .* decimals or for thousands"),
        ("id\ty\tz\n1\t1.234\t0,5\n1\t980\t2\n", "1.234 in line 2 .* decimals or for thousands"),
        ("id,y\na,1\nb\0,2\n", "Line 3 has a NUL"),
        ("id,y\n1.23457E+18,1\n", "id 1.23457E.18 in line 2 .* rounded"),
        ("id,y,y\n1,2,3\n", "2 columns named 'y'"),
        ("ID;Id;y\n1;1;2\n", "any of the columns 'ID', 'Id'"),
        ("id,y\n" + "é,1\n" * 9 + "\udce9,1\n", "UTF-8 but for a character on line 11"),
        ("id,y\n", "no rows"),
        ("\n", "empty"),
        ("PAR1\0\0\0\0\1\2\3", "not a text file"),
    ],
)
def test_an_ambiguous_or_broken_file_is_explained(write, content, message):
    with pytest.raises(InputError, match=message):
        read_rows("y ~ 1 | id", write(content.encode(errors="surrogateescape")))


@pytest.mark.parametrize(
    "name",
    ["a.parquet", "a.feather", "a.dta", "a.xlsx", "a.rds", "a.csv.gz", "a.sav", "a.ods", "a.zip"],
)
@pytest.mark.filterwarnings("ignore:Unknown file type", "ignore:Wrong extension")
def test_a_damaged_file_is_an_input_error(write, name):
    with pytest.raises(InputError, match=f"{name} could not be read"):
        read_table(write(b"\x1f\x8b damaged", name))


def test_paths_that_cannot_be_read(write, tmp_path):
    with pytest.raises(InputError, match="There is no file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match=r"pandas.read_json"):
        read_table(write("", "a.json"))


def test_a_windows_code_page_is_read_with_a_warning(write):
    with pytest.warns(DataWarning, match=r"Windows-1252.*Müller"):
        rows = read_rows("y ~ 1 | id", write("id,y\nMüller,1\nMöller,2\n".encode("cp1252")))
    assert rows.ids.tolist() == ["Möller", "Müller"]


@pytest.mark.parametrize("footer", ["Total,,12.5,F,,,300", "\nSource: the district"])
def test_notes_under_the_table_are_ignored_with_a_warning(table, write, assert_same, footer):
    with pytest.warns(DataWarning, match="under the table from line 12[23]"):
        units = load_units(MODEL, write(csv(table) + footer))
    assert_same(units, load_units(MODEL, table))


def test_a_short_line_gets_a_warning(table, write):
    with pytest.warns(DataWarning, match="Line 9 has fewer fields"):
        read_rows("x ~ 1 | teacher", write(with_line(table, 9, "101,2019,0.5,F")))


def test_stata_labels_that_repeat_keep_units_apart(table, tmp_path, assert_same):
    labels = {"teacher": dict.fromkeys(range(101, 113), "Smith"), "year": {2019: "a", 2020: "a"}}
    table.to_stata(tmp_path / "a.dta", value_labels=labels)
    units = load_units("y ~ year | teacher", tmp_path / "a.dta")
    assert_same(units, load_units("y ~ C(year) | teacher", table))


def test_a_stata_number_with_a_few_labels_stays_a_number(table, tmp_path):
    table.to_stata(tmp_path / "a.dta", value_labels={"teacher": {112: "refused"}})
    with pytest.warns(DataWarning, match=r"112 \(refused\)"):
        assert read_rows("y ~ teacher | year", tmp_path / "a.dta").names == ("teacher",)


def test_parquet_keeps_long_ids_beside_a_missing_one(tmp_path):
    pd.DataFrame({"id": [LONG, None, LONG + 1], "y": [1, 2, 3]}, dtype="Int64").to_parquet(
        tmp_path / "a.pq"
    )
    assert read_rows("y ~ 1 | id", tmp_path / "a.pq").ids.tolist() == [LONG, LONG + 1]


def test_excel_ids(tmp_path):
    path = tmp_path / "a.xlsx"
    pd.DataFrame({"id": ["007", 7, "7", str(LONG)], "y": np.ones(4)}).to_excel(path)
    assert read_rows("y ~ 1 | id", path).ids.tolist() == ["007", str(LONG), "7"]
    pd.DataFrame({"id": [1, LONG], "y": [1, 2]}).to_excel(path)
    with pytest.raises(InputError, match="over 15 digits as a number in line 3"):
        read_rows("y ~ 1 | id", path)


def test_two_sheets_that_fit_are_ambiguous(table, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for year, rows in table.groupby("year"):
            rows.to_excel(book, sheet_name=str(year))
    with pytest.raises(InputError, match="'2019', '2020' could each be the data"):
        read_rows(MODEL, tmp_path / "a.xlsx")


def test_an_rds_file_must_hold_a_data_frame(tmp_path):
    rdata.write_rds(tmp_path / "a.rds", [1.0, 2.0])
    with pytest.raises(InputError, match="no data frame"):
        read_table(tmp_path / "a.rds")


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R to write the files")
def test_files_that_r_wrote(gappy, write, tmp_path, assert_same):
    write(csv(gappy, na_rep="NA"))
    script = """
    d <- read.csv("data.csv", stringsAsFactors = TRUE)
    d$day <- as.Date("2020-01-01") + d$teacher
    write.table(d, "r.txt")
    write.table(d, "r.tsv", sep = "\\t", quote = FALSE)
    write.csv2(d, "r.csv")
    saveRDS(structure(d, class = c("tbl_df", "tbl", "data.frame")), "r.rds")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    for name in ["r.txt", "r.tsv", "r.csv", "r.rds"]:
        assert_same(load_units(MODEL, tmp_path / name), load_units(MODEL, gappy))
    assert read_rows("y ~ 1 | day", tmp_path / "r.rds").ids[0] == pd.Timestamp("2020-04-11")


def test_a_worksheets_numbers_keep_their_value_among_text_with_decimal_commas(tmp_path):
    cells = {"id": 1, "y": [1.234, "1,5", "2,5", 0.25], "x": [1.234, 2, 3, 4]}
    pd.DataFrame(cells).to_excel(tmp_path / "a.xlsx")
    rows = read_rows("y ~ x | id", tmp_path / "a.xlsx")
    assert rows.y.tolist() == [1.234, 1.5, 2.5, 0.25]
    assert rows.x[:, 0].tolist() == cells["x"]


def test_a_worksheets_errors_are_missing_with_a_warning(tmp_path):
    pd.DataFrame({"id": 1, "y": [1, None, "#REF!", 2]}).to_excel(tmp_path / "a.xlsx")
    with pytest.warns(DataWarning, match=r"'y' has a spreadsheet error.* line 4 .*\(1 such"):
        assert read_rows("y ~ 1 | id", tmp_path / "a.xlsx").y.tolist() == [1, 2]


def test_a_field_without_a_heading_is_not_quietly_a_row_name(write):
    with pytest.warns(DataWarning, match="such as '31', was taken for R's row name"):
        read_rows("y ~ 1 | id", write("id\ty\n31\t2\t9\n32\t3\t9\n"))


def test_a_stata_outcome_with_every_value_labelled(tmp_path):
    labels = {"y": {1: "low", 2: "high", 9: "refused"}}
    pd.DataFrame({"id": 1, "y": [1, 2, 9]}).to_stata(tmp_path / "a.dta", value_labels=labels)
    with pytest.warns(DataWarning, match=r"9 \(refused\)"):
        assert read_rows("y ~ 1 | id", tmp_path / "a.dta").y.tolist() == [1, 2, 9]
