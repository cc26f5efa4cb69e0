"""Run the examples in the README, the manual and the vignettes, as a reader would copy them."""

import re
import shlex
import shutil
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pytest

from pyhetEB.cli import main

ROOT = Path(__file__).resolve().parents[2]
VIGNETTES = sorted(ROOT.glob("vignettes/*.py"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("vignettes/*.md"))]
SHELL_PAGE = ROOT / "docs" / "command-line.md"  # elsewhere, commands name the reader's own files
PRIVATE_IMPORT = re.compile(r"^\s*(from|import) (benchmarks|tests|pyhetEB\.(?!datasets))", re.M)


def blocks(page: Path, language: str) -> list[str]:
    """Each fenced block, after enough blank lines that a traceback gives its line in the page."""
    text = page.read_text("utf-8")
    fences = re.finditer(rf"^```{language}\n(.*?)^```$", text, re.M | re.S)
    return ["\n" * text.count("\n", 0, fence.start(1)) + fence[1] for fence in fences]


def name(page: Path) -> str:
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder, but for the tables that the vignettes link to."""
    shutil.copytree(ROOT / "vignettes" / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    with plt.rc_context():
        yield
    plt.close("all")


@pytest.mark.filterwarnings("ignore::pyhetEB.HetEBWarning")  # real data deserve some
@pytest.mark.filterwarnings("error::pyhetEB.ConvergenceWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_the_examples_run(page, scratch):
    namespace = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        assert not PRIVATE_IMPORT.search(code), "An example may use only the public interface."
        exec(compile(code.replace("QUICK = False", "QUICK = True"), page, "exec"), namespace)
    for script in blocks(page, "sh") if page == SHELL_PAGE else []:
        for line in script.replace("\\\n", " ").strip().splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert (program, main(arguments)) == ("heteb", 0), line


@pytest.mark.parametrize("source", VIGNETTES, ids=name)
def test_a_vignettes_page_is_up_to_date(source):
    page = source.with_suffix(".md").read_text("utf-8")
    stale = [cell.source for cell in jupytext.read(source).cells if cell.source not in page]
    assert not stale, f"Run `make vignettes VIGNETTES={source.stem}`."
    assert "![](" not in page, 'Describe each figure in the marker of its cell: # %% alt="..."'
