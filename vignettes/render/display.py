"""How the kernel shows a cell's results. Nothing here changes what a vignette computes."""

import os
import textwrap
import warnings
from typing import Any

import pandas as pd
from IPython import get_ipython
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.text import Text


def _entry(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value).replace("|", r"\|")


def _table(values: pd.DataFrame | pd.Series) -> str:
    """A Markdown table. Row numbers that mean nothing are left out."""
    frame = pd.DataFrame(values)
    frame.columns = [" ".join(map(str, c)) if isinstance(c, tuple) else c for c in frame.columns]
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names])
    return frame.map(_entry).to_markdown(index=False, disable_numparse=True)


def _warning(message: Warning | str, category: type[Warning], *place: Any) -> str:
    return textwrap.fill(f"{category.__name__}: {message}", 88) + "\n"


def _set_up(shell: Any) -> None:
    shell.run_line_magic("matplotlib", "inline")
    # 200 dots an inch is sharp in print. Without the version, an unchanged figure is the same file.
    shell.run_line_magic(
        "config", "InlineBackend.print_figure_kwargs = {'dpi': 200, 'metadata': {'Software': ''}}"
    )
    formatters = shell.display_formatter.formatters
    for kind in (pd.DataFrame, pd.Series):
        formatters["text/markdown"].for_type(kind, _table)
    for kind in (Axes, Legend, Text):  # the figure shows, and its last call's value is noise
        formatters["text/plain"].for_type(kind, lambda *_: None)
    os.environ["TQDM_DISABLE"] = "1"
    warnings.formatwarning = _warning


_set_up(get_ipython())
