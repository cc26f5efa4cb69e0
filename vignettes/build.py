"""Run the vignettes and render them as Markdown.

    python -m vignettes.build [--quick] [NAME ...]

A source is a Python file in percent format: "# %% [markdown]" starts a cell of commented prose,
"# %%" a cell of code, and "# %% [hide]" a cell whose code runs but is not shown. The page shows
what a cell prints, the value of its last line, and the figures that it leaves open. A DataFrame
or Series becomes a table, and a string is taken as Markdown.
"""

import argparse
import ast
import io
import os
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import chdir, nullcontext, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.artist import Artist

from benchmarks.tables import markdown

FOLDER = Path(__file__).resolve().parent
QUICK_VARIABLE = "HETEB_QUICK"
"""Set to 1 under --quick and to 0 otherwise. A vignette reads it to reduce its rounds."""

_MARKER = re.compile(r"^# %%(?: \[(markdown|hide)\])?[ \t]*\n", re.MULTILINE)


@dataclass(frozen=True)
class Cell:
    """A cell of kind "markdown", "hide" or "code", after ``offset`` lines of its file."""

    kind: str
    text: str
    offset: int


def sources(folder: Path = FOLDER) -> dict[str, Path]:
    """The vignettes by name: the Python files that have cells."""
    paths = sorted(folder.glob("*.py"))
    return {path.stem: path for path in paths if _MARKER.search(path.read_text("utf-8"))}


def cells(source: str) -> Iterator[Cell]:
    """Split a source into cells. Whatever precedes the first marker is hidden code."""
    kind, start = "hide", 0
    for marker in _MARKER.finditer(source):
        yield Cell(kind, source[start : marker.start()], source.count("\n", 0, start))
        kind, start = marker[1] or "code", marker.end()
    yield Cell(kind, source[start:], source.count("\n", 0, start))


def table(frame: pd.DataFrame) -> str:
    """A Markdown table. Row numbers that mean nothing are left out."""
    columns = [
        [" ".join(map(str, label)) if isinstance(label, tuple) else label, *values]
        for label, values in frame.items()
    ]
    index = frame.index
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        levels = enumerate(index.names)
        columns = [[name or "", *index.get_level_values(at)] for at, name in levels] + columns
    header, *rows = zip(*([_entry(value) for value in column] for column in columns), strict=True)
    return markdown(header, rows)


def _entry(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value).replace("|", r"\|").replace("\n", " ")


def _fenced(text: str, language: str = "text") -> str:
    return f"```{language}\n{text}\n```" if text.strip() else ""


def _shown(value: Any) -> str:
    """The Markdown for the value of a cell's last line."""
    first = value[0] if isinstance(value, list | tuple | np.ndarray) and len(value) else value
    if value is None or isinstance(
        first.flat[0] if isinstance(first, np.ndarray) else first, Artist
    ):
        return ""
    if isinstance(value, pd.Series | pd.DataFrame):
        return table(pd.DataFrame(value))
    return value.strip() if isinstance(value, str) else _fenced(repr(value))


def _execute(cell: Cell, path: Path, namespace: dict[str, Any]) -> list[str]:
    """Run a cell, and return the Markdown for what it prints, warns of and evaluates to."""
    tree = ast.parse("\n" * cell.offset + cell.text, str(path))  # tracebacks keep their lines
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    value = None
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", UserWarning)
        exec(compile(tree, str(path), "exec"), namespace)
        if isinstance(last, ast.Expr):
            value = eval(compile(ast.Expression(last.value), str(path), "eval"), namespace)
    warned = "".join(f"{item.category.__name__}: {item.message}\n" for item in caught)
    is_docstring = cell.offset == 0 and isinstance(value, str)
    return [_fenced((warned + printed.getvalue()).rstrip()), "" if is_docstring else _shown(value)]


def _open_figures() -> Iterator[tuple[str, bytes]]:
    """Close each open figure, and yield its description and its PNG."""
    for number in plt.get_fignums():
        figure = plt.figure(number)
        titles = [axes.get_title(side) for axes in figure.axes for side in ("left", "center")]
        label = figure.get_label() or figure.get_suptitle() or "; ".join(filter(None, titles))
        image = io.BytesIO()
        figure.savefig(
            image, format="png", dpi=110, bbox_inches="tight", metadata={"Software": None}
        )
        plt.close(figure)
        yield " ".join(label.split()) or "Figure", image.getvalue()


def _run(path: Path) -> tuple[list[str], dict[str, bytes]]:
    """The blocks of a vignette's page, and its figures by relative path."""
    module = ModuleType(f"vignette_{path.stem}")
    module.__file__ = str(path)
    blocks: list[str] = []
    figures: dict[str, bytes] = {}
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        for cell in cells(path.read_text("utf-8")):
            if cell.kind == "markdown":
                blocks.append(re.sub(r"(?m)^# ?", "", cell.text).strip())
                continue
            if cell.kind == "code":
                blocks.append(_fenced(cell.text.strip(), "python"))
            blocks += _execute(cell, path, vars(module))
            for label, image in _open_figures():
                name = f"figures/{path.stem}-{len(figures) + 1}.png"
                figures[name] = image
                blocks.append(f"![{label}]({name})")
    finally:
        del sys.modules[module.__name__]
    return blocks, figures


def render(path: Path, out: Path, quick: bool) -> Path:
    """Run one vignette in an empty folder, and write its page and figures under ``out``."""
    matplotlib.use("agg")
    plt.close("all")
    with (
        tempfile.TemporaryDirectory() as scratch,
        chdir(scratch),
        mock.patch.dict(os.environ, {QUICK_VARIABLE: str(int(quick))}),
        matplotlib.rc_context(),
    ):
        blocks, figures = _run(path)
    (out / "figures").mkdir(parents=True, exist_ok=True)
    for stale in (out / "figures").glob(f"{path.stem}-[0-9]*.png"):
        stale.unlink()
    for name, image in figures.items():
        (out / name).write_bytes(image)
    notice = f"<!-- Rendered from {path.name} by `python -m vignettes.build`. Edit that file. -->"
    page = out / f"{path.stem}.md"
    page.write_text("\n\n".join(filter(None, [notice, *blocks])) + "\n", "utf-8")
    return page


def main(arguments: Sequence[str] | None = None) -> None:
    """Render the vignettes that the command line names, or all of them."""
    known = sources()
    parser = argparse.ArgumentParser(prog="python -m vignettes.build")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="reduce the rounds and keep nothing")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"no vignette is called {unknown[0]}; choose from {', '.join(known)}")
    with tempfile.TemporaryDirectory() if options.quick else nullcontext(FOLDER) as out:
        for name in options.names or known:
            start = time.perf_counter()
            render(known[name], Path(out), options.quick)
            print(f"{name}: {time.perf_counter() - start:.1f} s", flush=True)


if __name__ == "__main__":
    main()
