"""The command line, as a user meets it."""

import io
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb
from pyhetEB.cli import commands, main
from pyhetEB.methods import METHODS
from pyhetEB.methods.joint import PriorRule

FORMULA = "y ~ x | id"
COMMAND = [sys.executable, "-m", "pyhetEB"]


@pytest.fixture(autouse=True)
def rows(tmp_path, monkeypatch):
    """Work in a folder that holds in.csv."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(80), 6)
    table = pd.DataFrame({"id": unit - 3, "g": unit % 2, "z": np.cos(unit)})
    table = table.assign(x=rng.normal(size=480), w=rng.uniform(1, 2, 480))
    table["y"] = rng.normal(size=80)[unit] + table["x"] + rng.normal(size=480)
    table.loc[0, "y"] = np.nan
    table.to_csv("in.csv", index=False)
    return table


@pytest.fixture
def heteb(capsys):
    """Return a function that runs the command, and returns its status, output and messages."""

    def run(*arguments):
        status = main(arguments)
        out, err = capsys.readouterr()
        return status, out, err.splitlines()

    return run


def test_estimates_go_to_standard_output_and_messages_to_standard_error(heteb, rows):
    status, out, err = heteb("fit", "in.csv", FORMULA)
    table = pd.read_csv(io.StringIO(out), index_col="id")
    pd.testing.assert_frame_equal(table, eb.hetEB(FORMULA, rows).estimates, atol=1e-3)
    assert status == 0
    assert err[:2] == [
        "heteb: fitted 80 units from 479 rows by npmle",
        "heteb: left out 1 row (missing y: 1)",
    ]
    assert heteb("fit", "in.csv", FORMULA, "-q") == (0, out, [])
    assert "hetEB: y ~ x | id" in heteb("fit", "in.csv", FORMULA, "--summary")[2]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("out.csv", pd.read_csv),
        ("out.TSV", lambda name: pd.read_csv(name, sep="\t")),
        ("out.xlsx", lambda name: pd.read_excel(name, engine="openpyxl")),
        ("out.parquet", pd.read_parquet),
        ("out.feather", pd.read_feather),
        ("out.dta", pd.read_stata),
    ],
)
def test_the_extension_picks_the_format(heteb, name, read):
    assert heteb("fit", "in.csv", FORMULA, "-o", name)[:2] == (0, "")
    expected = eb.hetEB(FORMULA, "in.csv").estimates.reset_index()
    pd.testing.assert_frame_equal(read(name), expected, check_dtype=False, rtol=1e-12)
    assert set(os.listdir()) == {"in.csv", name}


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("--weights w --by g --tol 1e-3", {"weights": "w", "by": "g", "tol": 1e-3}),
        ("--given z --given g --sigma-min 1.1", {"given": ["z", "g"], "sigma_min": 1.1}),
        ("--method sieve --atoms 3 --seed 4", {"method": "sieve", "atoms": 3, "seed": 4}),
    ],
)
def test_options_reach_the_fit(heteb, arguments, options):
    table = pd.read_csv(io.StringIO(heteb("fit", "in.csv", FORMULA, *arguments.split())[1]))
    np.testing.assert_allclose(table["mu"], eb.hetEB(FORMULA, "in.csv", **options).estimates["mu"])
    assert ("g" in table) == (" g" in arguments)


def test_more_columns(heteb):
    more = ["--quantile", "0.1", "--interval", "0.8", "--ranks", "--prob-below", "-0.5"]
    _, out, err = heteb("fit", "in.csv", FORMULA, "-q", *more)
    fit = eb.hetEB(FORMULA, "in.csv")
    with pytest.warns(eb.HetEBWarning, match="discrete"):
        parts = [fit.quantile(0.1), fit.interval(0.8), fit.prob_below(-0.5), fit.ranks()]
    table = pd.read_csv(io.StringIO(out), index_col="id")
    pd.testing.assert_frame_equal(table.iloc[:, 7:], pd.concat(parts, axis=1))
    assert len(err) == 3
    assert all(line.startswith("heteb: warning: ") and "--method smooth" in line for line in err)


def test_ids_are_kept_exactly_and_may_share_a_name_with_an_estimate(heteb, rows):
    ids = ["007", "7", "9223372036854775807", "9223372036854775806", "-3", "\xe9, \u6559"]
    rows.assign(n=np.resize(ids, 480)).to_csv("in.csv", index=False)
    out = heteb("fit", "in.csv", "y ~ 1 | n:g", "--method", "naive")[1]
    table = pd.read_csv(io.StringIO(out), dtype=str)
    assert list(table)[:3] == ["n_id", "g", "n"]
    assert set(table["n_id"]) == set(ids)


def test_a_warning_is_one_plain_line(heteb):
    status, _, err = heteb("fit", "in.csv", "y ~ x + z | id", "-q")
    assert status == 0 and len(err) == 1
    assert err[0].startswith("heteb: warning: Dropped z from the covariates")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([], 2, "required"),
        (["fit", "in.csv"], 2, "required: FORMULA"),
        (["fit", "in.csv", "y", "~", "x"], 2, "Is the formula in quotes?"),
        (["fit", "absent.csv", FORMULA], 1, "There is no file 'absent.csv'"),
        (["fit", "in.csv", "y ~ x | idd", "-o", "out.csv"], 1, "'id'"),
        (["fit", "in.csv", FORMULA, "--method", "smoth"], 1, "Did you mean 'smooth'?"),
        (["fit", "in.csv", FORMULA, "--quantile", "10"], 1, "--quantile must lie"),
        (["fit", "in.csv", FORMULA, "-o", "out.doc"], 1, "End it in one of .csv"),
        (["fit", "in.csv", FORMULA, "-o", "no/out.csv"], 1, "there is no folder"),
        (["fit", "in.csv", FORMULA, "-o", "out.csv", "--report", "r.pdf"], 1, "ends in .html"),
        (["fit", "in.csv", FORMULA, "-o", "out.csv", "--method=naive", "--ranks"], 1, "no prior"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(heteb, arguments, status, message):
    found, out, err = heteb(*arguments)
    assert (found, out, len(err)) == (status, "", 1)
    assert err[0].startswith("heteb: error: ") and message in err[0]
    assert os.listdir() == ["in.csv"]


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(
    "target", ["-o in.csv", "-o ./folder/../in.csv", "-o link.csv", "--report link.html"]
)
def test_the_input_is_never_overwritten(heteb, tmp_path, link, target):
    before = (tmp_path / "in.csv").read_bytes()
    os.mkdir("folder")
    link("in.csv", "link.csv")
    link("in.csv", "link.html")
    assert heteb("fit", "in.csv", FORMULA, *target.split())[0] == 1
    assert {file.read_bytes() for file in tmp_path.glob("*.*")} == {before}


def test_output_is_not_appended_to_the_input(heteb, tmp_path, monkeypatch):
    before = (tmp_path / "in.csv").read_bytes()
    with open("in.csv", "a") as appended, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", appended)
        assert heteb("fit", "in.csv", FORMULA)[0] == 1
    assert (tmp_path / "in.csv").read_bytes() == before


def test_a_fit_that_did_not_converge_is_written_with_its_own_status(heteb, tmp_path, monkeypatch):
    monkeypatch.setattr(PriorRule, "converged", False)
    status, _, err = heteb("fit", "in.csv", FORMULA, "-q", "-o", "out.csv", "--report", "r.html")
    assert status == 3 and "not certified" in err[0]
    assert len(pd.read_csv("out.csv")) == 80
    assert "Do not use these numbers" in (tmp_path / "r.html").read_text("utf-8")


def test_a_fault_of_our_own_is_one_line_unless_more_is_asked_for(heteb, monkeypatch):
    monkeypatch.setattr(commands, "hetEB", lambda *_, **__: 1 / 0)
    status, _, err = heteb("fit", "in.csv", FORMULA)
    assert status == 1 and len(err) == 1 and "--traceback" in err[0]
    with pytest.raises(ZeroDivisionError):
        main(["fit", "in.csv", FORMULA, "--traceback"])


def test_a_missing_extra_is_named_before_the_fit(heteb, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    status, _, err = heteb("fit", "absent.csv", FORMULA, "-o", "out.xlsx")
    assert status == 1 and "'excel' extra" in err[0]


def test_ids_cannot_steer_a_terminal(heteb, rows, monkeypatch):
    rows.assign(id="\x1b[2J" + rows["id"].astype(str)).to_csv("in.csv", index=False)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = heteb("fit", "in.csv", FORMULA)[1]
    assert "\x1b" not in out and "\\x1b[2J5," in out


def test_a_reader_that_stops_early_causes_no_noise():
    many = {"id": np.arange(20_000) // 2, "y": np.random.default_rng(0).normal(size=20_000)}
    pd.DataFrame(many).to_csv("many.csv")
    arguments = [*COMMAND, "fit", "many.csv", "y ~ 1 | id", "--method", "naive", "-q"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"id,n,mean")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_ctrl_c_is_one_line_and_writes_nothing(heteb, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: signal.default_int_handler(signal.SIGINT, None))
    assert heteb("fit", "in.csv", FORMULA, "-o", "out.csv") == (130, "", ["heteb: interrupted"])
    assert os.listdir() == ["in.csv"]


def test_help_names_every_method_and_loads_nothing_heavy():
    code = "import sys, pyhetEB.cli as c; c.main(['fit', '-h']); sys.exit('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in METHODS)


def test_demo(heteb):
    status, out, _ = heteb("demo", "--report", "star.html")
    assert status == 0 and "12,913" in out and "973" in out
    assert os.path.getsize("star.html") > 0


@pytest.mark.parametrize("number", ["-1e-1", "-1.0E-1", "-.01e+1"])
def test_a_negative_number_may_have_an_exponent(heteb, number):
    fit = ("fit", "in.csv", FORMULA, "-q", "--prob-below")
    status, out, _ = heteb(*fit, number)
    assert (status, out) == (0, heteb(*fit, "-0.1")[1])
