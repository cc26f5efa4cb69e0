import re
import warnings
from pathlib import Path

import pytest

import pyhetEB as eb
from pyhetEB.errors import warn
from pyhetEB.r_api import call
from pyhetEB.r_api.calls import OPERATIONS
from pyhetEB.r_api.entry import PROTOCOL
from pyhetEB.r_api.wire import decode, encode, scalars
from pyhetEB.wording import option, position

R_PACKAGE = Path(__file__).parents[2] / "R"


@pytest.fixture
def run(monkeypatch):
    def run(operation, callback=None):
        monkeypatch.setitem(OPERATIONS, "probe", operation)
        return decode(call(PROTOCOL, "probe", encode([]), callback))

    return run


@pytest.mark.parametrize(
    ("error", "name", "message"),
    [
        (eb.InputError("No 'alpha=None' here."), "hetEB_input_error", "No 'alpha=None' here."),
        (ImportError("Install it."), "hetEB_setup_error", "Install it."),
        (MemoryError("8 GB"), "hetEB_python_error", "MemoryError: 8 GB"),
    ],
)
def test_an_error_comes_back_as_data_after_the_warnings(run, error, name, message):
    def fail():
        warn("First this.", eb.ConvergenceWarning)
        raise error

    reply = run(fail)
    assert "value" not in reply
    assert scalars(reply["error"]) == {"class": name, "message": message}
    assert [scalars(each) for each in reply["warnings"]] == [
        {"class": "hetEB_convergence_warning", "message": "First this."}
    ]


def test_messages_are_worded_for_r_during_a_call_only(run):
    def remedy():
        return f"{option('alpha', None)} at {position(0)}"

    assert scalars(run(remedy))["value"] == "alpha = NULL at position 1"
    assert remedy() == "alpha=None at position 0 (counting from 0)"


def test_a_repeated_warning_comes_once_a_call_and_the_filters_are_restored(run):
    before = list(warnings.filters)
    for _ in range(2):
        assert len(run(lambda: [warn("Again.", eb.DataWarning) for _ in range(3)])["warnings"]) == 1
    assert warnings.filters == before


def test_a_callback_gets_and_gives_values(run):
    def double(node):
        return encode(2 * decode(node)["x"])

    assert run(lambda callback: callback(x=[1.0, 2.0]), double)["value"].tolist() == [2, 4]
    failed = run(lambda callback: callback(x=1), lambda node: {"type": "failure"})
    assert scalars(failed["error"])["class"] == "hetEB_callback_error"


@pytest.mark.parametrize(("step", "older"), [(-1, "the R package hetEB"), (1, "pyhetEB")])
def test_another_protocol_is_refused_with_what_to_update(step, older):
    error = scalars(decode(call(PROTOCOL + step, "version", encode([])))["error"])
    assert error["class"] == "hetEB_setup_error"
    assert f"Update {older}," in error["message"]


def test_the_r_package_has_this_protocol_and_version():
    assert f"protocol <- {PROTOCOL}L" in (R_PACKAGE / "R" / "python.R").read_text()
    assert re.findall(r"(?m)^Version: (.*)", (R_PACKAGE / "DESCRIPTION").read_text()) == [
        eb.__version__
    ]


@pytest.mark.parametrize("page", ["README.md", "docs/r.md"])
def test_the_install_steps_name_every_package_that_r_itself_lacks(page):
    imports = (R_PACKAGE / "DESCRIPTION").read_text().split("Imports:")[1].split("Suggests")[0]
    needed = set(re.findall(r"(?m)^ +(\w+)", imports)) - {"graphics", "grDevices", "stats", "utils"}
    steps = re.search(r"install\.packages\(c\((.*?)\)", (R_PACKAGE.parent / page).read_text())
    assert set(re.findall(r"\w+", steps[1])) == needed
