"""What a fit costs from R, against the same fit from Python.

Both read the same rows, and fit once before they are timed, so neither pays for starting up.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pyhetEB as eb

from .harness import ROOT, Row, timed

_ROWS_PER_UNIT = 20
_MODELS = {
    "integer ids, no covariates": "y ~ 1 | unit",
    "text ids, 3 covariates, 1% missing": "y ~ x + z + group | name",
}


def run(quick: bool) -> list[Row]:
    """Time each model in both languages."""
    if shutil.which("Rscript") is None:
        return [Row("R against Python", "not run: R is not installed")]
    count, repeats = (20_000, 1) if quick else (1_000_000, 5)
    with tempfile.TemporaryDirectory() as folder:
        install = ["R", "CMD", "INSTALL", "--no-docs", f"--library={folder}", str(ROOT / "R")]
        subprocess.run(install, check=True, capture_output=True)
        file = Path(folder, "rows.csv")
        _panel(count).to_csv(file, index=False, float_format="%.6f")
        rows = pd.read_csv(file)
        return [_compare(label, rows, file, repeats, quick) for label in _MODELS]


def _panel(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    rows = eb.simulate(count // _ROWS_PER_UNIT, _ROWS_PER_UNIT, seed=0).data
    rows["x"], rows["z"] = rng.normal(size=(2, count))
    rows["y"] += 0.1 * rows["x"]
    rows.loc[rng.random(count) < 0.01, "z"] = np.nan
    rows["group"] = rng.choice(["a", "b", "c"], count)
    rows["name"] = "teacher " + rows["unit"].astype(str)
    return rows.iloc[rng.permutation(count)]


def _compare(label: str, rows: pd.DataFrame, file: Path, repeats: int, quick: bool) -> Row:
    formula = _MODELS[label]
    eb.hetEB(formula, rows)
    in_python, fit = timed(lambda: eb.hetEB(formula, rows), repeats)
    in_r, loglik = _time_r(file, formula, repeats)
    if not math.isclose(loglik, fit.loglik, rel_tol=1e-6):
        raise RuntimeError(f"R's fit has the log-likelihood {loglik}, and Python's {fit.loglik}.")
    return Row(
        f"R against Python, {len(rows):,} rows: {label}",
        f"{in_r:.2f} s against {in_python:.2f} s: {in_r / in_python:.2f} times",
    )


def _time_r(file: Path, formula: str, repeats: int) -> tuple[float, float]:
    script = Path(__file__).with_suffix(".R")
    done = subprocess.run(
        ["Rscript", str(script), str(file.parent), str(file), formula, str(repeats)],
        env=os.environ | {"RETICULATE_PYTHON": sys.executable},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    seconds, loglik = map(float, done.stdout.split())
    return seconds, loglik
