import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyhetEB as eb
from benchmarks.accuracy.value_added_designs import FORMULA
from pyhetEB.cli import main

LABELS = {"y": "maths $score$", "teacher": "tutor", "year": "school year", "school": "campus"}


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().subplots()


def test_the_autocovariance_plot_shows_what_was_measured_and_what_is_used(fit, va, rows, ax):
    limited = fit(rows, drift_limit=2)
    limited.plot(labels=LABELS, title="Drift", ax=ax)
    measured, used = ax.lines[:2]
    assert_allclose(measured.get_ydata(), va.autocovariance)
    assert_allclose(used.get_ydata(), limited.autocovariance)
    assert (ax.get_title("left"), ax.get_ylabel()) == ("Drift", "Autocovariance of tutor effects")


def test_paths_follow_the_chosen_units(va, ax):
    va.plot("paths", units=[5, 2], labels=LABELS, ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), va.estimates.loc[5, "effect"])
    assert_allclose(ax.lines[3].get_ydata(), va.estimates.loc[2, "mean"])
    ticks = dict(
        zip(ax.get_xticks(), (int(t.get_text()) for t in ax.get_xticklabels()), strict=True)
    )
    assert [ticks[x] for x in ax.lines[0].get_xdata()] == list(va.estimates.loc[5].index)
    with pytest.raises(eb.InputError, match="no unit '5'"):
        va.plot("paths", units="5", ax=ax)
    with pytest.raises(eb.InputError, match="Choose fewer"):
        va.plot("paths", units=range(9), ax=ax)


@pytest.mark.parametrize("cell", [None, "school"])
def test_the_binned_scatter_follows_the_slope(va, ax, cell):
    test = va.bias_test(cell)
    va.plot("bias", cell=cell, labels=LABELS, ax=ax)
    fitted, unbiased, bins = (np.polyfit(*line.get_data(), 1)[0] for line in ax.lines)
    assert_allclose([fitted, unbiased], [test.slope, 1])
    assert abs(bins - test.slope) < test.se
    assert "maths $score$" in ax.get_ylabel()


def test_the_report_holds_every_estimate_and_the_tests(va, tmp_path):
    va.report(file := tmp_path / "va.html", labels=LABELS, title="<Maths>", cell="school")
    page = file.read_text()
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    columns = {each["name"]: each["values"] for each in data}
    assert list(columns)[:2] == ["tutor", "school year"]
    assert_allclose(np.array(columns["Forecast"], float), va.estimates["forecast"], atol=1e-3)
    assert "<h1>&lt;Maths&gt;</h1>" in page
    assert f"difference of {va.bias_test('school').slope:.2f}" in page


def test_the_command_writes_the_estimates(va, rows, tmp_path, capsys):
    extra = rows[:1].assign(y=-999)
    pd.concat([rows, extra]).to_csv(file := tmp_path / "rows.csv", index=False)
    command = ["value-added", str(file), FORMULA, "--time", "year", "--cluster", "section"]
    command += ["--na", "-999"]
    assert main([*command, "--leave-out", "-1,0", "--cell", "school"]) == 0
    out, err = capsys.readouterr()
    table = pd.read_csv(io.StringIO(out), index_col=["teacher", "year"])
    expected = va.estimates.assign(leave_out_m1_0=va.leave_out((-1, 0)))
    pd.testing.assert_frame_equal(table, expected)
    assert "left out 1 row" in err
    assert repr(va.bias_test("school")) in err

    assert main([*command, "--predict", "2016", "-o", str(tmp_path / "next.csv")]) == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "next.csv", index_col=0), va.predict(2016))
    assert main([*command, "--drift-limit", "9"]) == 1
    assert "--drift-limit 5 or less" in capsys.readouterr().err
