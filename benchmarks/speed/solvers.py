"""The solvers against mixsqp, Clarabel and REBayes, on the paper's calibrated design.

One comparison with mixsqp uses the hard design instead.

mixsqp runs at its defaults, and only its own call is timed. Its time depends on the data, so each
of a few data sets is timed once, and both comparisons with it use those timings.
"""

import shutil
import subprocess
import tempfile
import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy import sparse

import pyhetEB as eb
from pyhetEB.arrays import FloatArray
from pyhetEB.mixture.core.likelihood import Likelihood, Points

from .hard import hard_design
from .harness import Row, in_fresh_process, peak_megabytes, timed

SEEDS = (1, 2, 3)
REPEATS = 5
REBAYES_BYTES = 40 * 300 * 300  # for each unit, at WTLVmix's default grids


def has_r_package(name: str) -> bool:
    """Whether R is installed and can load the package."""
    code = "quit(status = !requireNamespace(commandArgs(TRUE), quietly = TRUE))"
    if shutil.which("Rscript") is None:
        return False
    return not subprocess.run(["Rscript", "-e", code, name], capture_output=True).returncode


def r_blas() -> str:
    """The BLAS that R uses. The reference BLAS, Debian's default, slows mixsqp several times."""
    code = "cat(extSoftVersion()[['BLAS']])"
    path = Path(subprocess.check_output(["Rscript", "-e", code], text=True))
    return "OpenBLAS" if "openblas" in str(path).lower() else path.name or "unknown"


def in_r(task: str, matrix: FloatArray) -> tuple[float, float, FloatArray]:
    """Run a task of solvers.R in a new process: its seconds, its peak MB and its numbers."""
    from pyhetEB.rebayes.crosscheck.session import SCRIPTS

    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in"), Path(folder, "out")
        matrix.T.astype(np.float64).tofile(given)
        script = Path(__file__).with_suffix(".R")
        command = ["Rscript", script, task, given, len(matrix), made, *SCRIPTS]
        subprocess.run(list(map(str, command)), check=True)
        out = np.fromfile(made)
    return float(out[0]), float(out[1]), out[2:]


def gap_of(matrix: FloatArray, mass: FloatArray) -> float:
    """The gap of any solver's masses, by one formula for all."""
    mass = np.maximum(mass, 0) / np.maximum(mass, 0).sum()
    return max(float((matrix.T @ (1 / (matrix @ mass))).max()) / len(matrix) - 1, 0.0)


def grid_problem(n: int, seed: int, points: int = 30) -> tuple[tuple[Any, ...], Any, FloatArray]:
    """Simulated statistics, their GLVmix fit, and its matrix."""
    stats = eb.simulate(n, seed=seed).stats
    arguments = (stats["mean"], stats["var"], stats["n"])
    fit = eb.GLVmix(*arguments, u=points, v=points)
    return arguments, fit, np.array(fit.A, order="C")


def time_kwdual(matrix: FloatArray) -> tuple[float, float]:
    """KWDual's seconds and gap, with its checks of the input."""
    rows, columns = matrix.shape
    seconds, fit = timed(lambda: eb.KWDual(matrix, np.ones(columns), np.ones(rows) / rows), REPEATS)
    return seconds, gap_of(matrix, fit.f)


@dataclass(frozen=True)
class Trial:
    """One data set: seconds and gaps, and what hetEB_stats gains in log-likelihood on mixsqp."""

    mixsqp: float
    mixsqp_gap: float
    kwdual: float
    kwdual_gap: float
    heteb: float
    gain: float

    @classmethod
    def on(cls, n: int, seed: int, points: int) -> "Trial":
        arguments, grid, matrix = grid_problem(n, seed, points)
        seconds, _, mass = in_r("mixsqp", matrix)
        ours, fit = timed(lambda: eb.hetEB_stats(*arguments), REPEATS)
        # Scoring mixsqp's prior through the same function puts both on one scale.
        prior = eb.Prior(np.tile(grid.u, len(grid.v)), np.repeat(grid.v, len(grid.u)), mass)
        gain = fit.loglik - eb.hetEB_stats(*arguments, prior=prior).loglik
        return cls(seconds, gap_of(matrix, mass), *time_kwdual(matrix), ours, gain)


def against_mixsqp(n: int, seeds: tuple[int, ...], points: int) -> list[Row]:
    """KWDual on mixsqp's matrix, and the whole default fit on the same data."""
    sets = f"median of {len(seeds)} data sets"
    dual = f"KWDual against mixsqp, {n:,} x {points**2} ({sets})"
    whole = f"hetEB_stats against mixsqp on a {points} x {points} grid, n = {n:,} ({sets})"
    if not has_r_package("mixsqp"):
        why = "not run: needs R with mixsqp"
        return [Row(dual, why), Row(whole, why)]
    trials = [Trial.on(n, seed, points) for seed in seeds]
    theirs = [trial.mixsqp for trial in trials]
    gap, gains = max(t.kwdual_gap for t in trials), [t.gain for t in trials]
    dual_text = _speedup([t.kwdual for t in trials], theirs)
    whole_text = _speedup([t.heteb for t in trials], theirs)
    gaps = [t.mixsqp_gap for t in trials]
    dual_text += f"; gap at most {gap:.0e} against {min(gaps):.0e} to {max(gaps):.0e}"
    whole_text += f"; logLik {min(gains):+.2f} to {max(gains):+.2f} on mixsqp's"
    return [
        Row(dual, dual_text),
        Row(whole, whole_text),
        Row("The BLAS under R", r_blas()),
    ]


def against_mixsqp_on_hard_data(n: int, means: int, variances: int) -> Row:
    """The whole default fit on the hard design, against mixsqp on a grid of the data's quantiles.

    An even grid would leave heavy-tailed means with no atom near most of them.
    """
    what = f"hetEB_stats against mixsqp on a {means} x {variances} grid, hard design, n = {n:,}"
    if not has_r_package("mixsqp"):
        return Row(what, "not run: needs R with mixsqp")
    stats = hard_design(n)
    arguments = (stats.mean, stats.var, stats.size)
    u = np.quantile(stats.mean, np.linspace(0, 1, means))
    v = np.quantile(stats.var[stats.size >= 4], np.linspace(0, 1, variances))
    mu, sigma2 = np.tile(u, variances), np.repeat(v, means)
    logs = Likelihood(stats).log(Points(mu, 0.5 * np.log(sigma2))).T
    theirs, _, mass = in_r("mixsqp", np.exp(logs - logs.max(axis=1, keepdims=True)))
    ours, fit = timed(lambda: eb.hetEB_stats(*arguments))
    gain = fit.loglik - _scored_quietly(arguments, eb.Prior(mu, sigma2, mass))
    return Row(
        what,
        f"{ours:.2f} s against {theirs:.1f} s: {theirs / ours:,.1f}x; "
        f"logLik {gain:+,.0f} on mixsqp's",
    )


def _scored_quietly(arguments: tuple[Any, ...], prior: eb.Prior) -> float:
    """The log-likelihood under a grid's prior, which leaves some units far from every atom."""
    with warnings.catch_warnings(action="ignore", category=eb.DataWarning):
        return eb.hetEB_stats(*arguments, prior=prior).loglik


def _speedup(ours: list[float], theirs: list[float]) -> str:
    ratios = [slow / fast for fast, slow in zip(ours, theirs, strict=True)]
    return (
        f"{median(ours):.3f} s against {median(theirs):.1f} s: {median(ratios):,.0f}x "
        f"(from {min(ratios):,.0f}x to {max(ratios):,.0f}x)"
    )


def clarabel_masses(matrix: FloatArray) -> FloatArray:
    """Solve the dual that REBayes gives MOSEK: maximise mean(log nu) subject to A'nu <= n.

    The variables are nu and tau, with (tau, 1, nu) in an exponential cone for each unit. The
    masses are the multipliers of the linear constraints.
    """
    import clarabel

    n, k = matrix.shape
    unit = np.arange(n)
    places = (np.append(3 * unit, 3 * unit + 2), np.append(n + unit, unit))
    cones = sparse.coo_matrix((-np.ones(2 * n), places), shape=(3 * n, 2 * n))
    scaled = matrix / matrix.max(axis=1, keepdims=True)
    linear = sparse.hstack([sparse.coo_matrix(scaled.T / n), sparse.coo_matrix((k, n))])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((2 * n, 2 * n)),
        np.append(np.zeros(n), -np.ones(n) / n),
        sparse.vstack([linear, cones], format="csc"),
        np.append(np.ones(k), np.tile([0.0, 1.0, 0.0], n)),
        [clarabel.NonnegativeConeT(k), *(clarabel.ExponentialConeT() for _ in unit)],
        settings,
    ).solve()
    return np.array(solution.z[:k])


def against_clarabel(n: int, points: int) -> Row:
    """An open interior-point conic solver, of MOSEK's kind. It says nothing of MOSEK's speed."""
    what = f"KWDual against Clarabel on REBayes's dual, {n:,} x {points**2}"
    if find_spec("clarabel") is None:
        return Row(what, "not run: needs clarabel")
    matrix = grid_problem(n, SEEDS[0], points)[2]
    ours, gap = time_kwdual(matrix)
    theirs, mass = timed(lambda: clarabel_masses(matrix))
    return Row(
        what,
        f"{ours:.3f} s against {theirs:.1f} s: {theirs / ours:,.0f}x; gap {gap:.0e} against "
        f"{gap_of(matrix, mass):.0e}",
    )


def measure_wtlvmix(n: int) -> dict[str, Any]:
    """WTLVmix's seconds and posterior means, and the peak memory of the whole process."""
    rows = eb.simulate(n, seed=SEEDS[0]).data
    seconds, fit = timed(lambda: eb.WTLVmix(rows["y"], rows["unit"]), REPEATS)
    return {"seconds": seconds, "peak": peak_megabytes(), "du": fit.du.tolist()}


def against_rebayes(n: int) -> list[Row]:
    """WTLVmix at its default grids, here and in REBayes's own code with mixsqp as its solver."""
    from pyhetEB.rebayes.crosscheck.memory import available_bytes

    ours = in_fresh_process(measure_wtlvmix, n)
    peak = ours["peak"]
    memory = Row(f"WTLVmix, n = {n:,}: peak memory", f"{peak:.0f} MB")
    what, own = f"WTLVmix against REBayes's with mixsqp, n = {n:,}", f"{ours['seconds']:.3f} s"
    if not (has_r_package("REBayes") and has_r_package("mixsqp")):
        return [memory, Row(what, f"{own}; REBayes not run: needs R with it and mixsqp")]
    if (needed := n * REBAYES_BYTES) > available_bytes():
        return [memory, Row(what, f"{own}; REBayes not run: needs {needed / 1e9:.0f} GB")]
    rows = eb.simulate(n, seed=SEEDS[0]).data
    seconds, megabytes, out = in_r("REBayes", np.column_stack([rows["y"], rows["unit"] + 1]))
    ratio, apart = seconds / ours["seconds"], np.abs(out[1:] - ours["du"]).max()
    measured = (
        f"{own} against {seconds:.1f} s and {megabytes / 1e3:.1f} GB: {ratio:,.0f}x; mixsqp "
        f"stopped at a gap of {out[0]:.0e}, with posterior means within {apart:.0e}"
    )
    return [memory, Row(what, measured)]


def run(quick: bool) -> list[Row]:
    """All the comparisons. The full run needs about 18 GB of memory for REBayes."""
    if quick:
        return [
            *against_mixsqp(300, SEEDS[:2], 10),
            against_mixsqp_on_hard_data(300, 10, 5),
            against_clarabel(100, 10),
            *against_rebayes(50),
        ]
    return [
        *against_mixsqp(5000, SEEDS, 30),
        against_mixsqp_on_hard_data(5000, 60, 15),
        against_clarabel(500, 30),
        *against_rebayes(5000),
    ]
