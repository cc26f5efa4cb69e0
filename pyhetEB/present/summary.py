"""The summary of a fit, as text and as HTML."""

import textwrap
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from ..data import Purge
from ..diagnostics.variance import effect_variance, variance_notes
from ..methods.misfit import misfit_notes
from ..record import Record
from .text import printable_lines

_WIDTH = 88
_FEW_UNITS = 30


@dataclass(frozen=True, repr=False)
class Summary:
    """Prints as text, and renders as HTML in a notebook. Its fields are private."""

    _title: str
    _facts: list[tuple[str, str]]
    _tables: list[tuple[str, pd.DataFrame]]
    _notes: list[str]

    def __repr__(self) -> str:
        pad = max(len(name) for name, _ in self._facts) + 2
        lines = [self._title, "=" * min(len(self._title), _WIDTH)]
        lines += [f"{name:<{pad}}{value}" for name, value in self._facts]
        for caption, table in self._tables:
            lines += ["", caption, _formatted(table).to_string()]
        if self._notes:
            lines += ["", "Notes"]
            lines += [
                textwrap.fill(note, _WIDTH, initial_indent="- ", subsequent_indent="  ")
                for note in self._notes
            ]
        return printable_lines("\n".join(lines))

    def _repr_html_(self) -> str:
        left = ' style="text-align:left"'
        facts = "".join(
            f"<tr><th{left}>{escape(name)}</th><td{left}>{escape(value)}</td></tr>"
            for name, value in self._facts
        )
        tables = "".join(
            f"<p><b>{escape(caption)}</b></p>{_formatted(table).to_html(border=0)}"
            for caption, table in self._tables
        )
        notes = "".join(f"<li>{escape(note)}</li>" for note in self._notes)
        # The classes stop MathJax from typesetting a column name that holds dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self._title)}</b></p>'
            f"<table>{facts}</table>{tables}<ul>{notes}</ul></div>"
        )


def summarise(record: Record) -> Summary:
    """Gather what a reader needs to trust, or to doubt, the estimates."""
    tables = coefficient_tables(record.units.purge)
    tables += record.rule.tables()
    tables.append(("Across units", _spread(record)))
    title = f"hetEB: {record.units.formula or f'from {source(record)}'}"
    return Summary(title, _facts(record), tables, _notes(record))


def coefficient_tables(purge: Purge | None) -> list[tuple[str, pd.DataFrame]]:
    """The captioned table of the covariates' coefficients, if there are any."""
    if purge is None or not len(purge.params):
        return []
    table = pd.DataFrame({"coefficient": purge.params, "std. error": purge.bse})
    return [("Covariates (within units; errors clustered by unit)", table)]


def source(record: Record) -> str:
    """What a fit with no formula was made from."""
    return "estimates and standard errors" if record.from_errors else "unit statistics"


def _facts(record: Record) -> list[tuple[str, str]]:
    options = record.options
    described = f"{options.method} ({record.method.description})"
    facts = [
        ("Method", described if options.prior is None else "Bayes' rule under a supplied prior"),
        *_counts(record),
        *record.units.facts,
    ]
    if record.shape is not None:
        facts.append(("Shape of the rows", record.shape.figures))
    variance, error = effect_variance(record.units)
    if variance > 0:
        facts.append(
            ("SD of true effects", f"{variance**0.5:.4g} (s.e. {error / 2 / variance**0.5:.2g})")
        )
    elif variance <= 0:
        facts.append(("SD of true effects", f"0 (variance {variance:.2g}, s.e. {error:.2g})"))
    if not np.isnan(record.sigma_min):
        facts.append(("Floor on sigma", f"{record.sigma_min:.4g}"))
    if not np.isnan(record.loglik):
        facts.append(("Log-likelihood", f"{record.loglik:,.3f}"))
    verdict = "yes" if record.rule.converged else "NO: not converged"
    if not np.isnan(record.rule.gap):
        facts.append(("Converged", f"{verdict} (gap {record.rule.gap:.1e}, tol {options.tol:.0e})"))
    elif record.priors and options.prior is None:
        facts.append(("Converged", verdict))
    return facts


def _counts(record: Record) -> list[tuple[str, str]]:
    units, stats = record.units, record.units.observed
    noun = "Units" if record.from_errors else "Rows"
    counts = [
        (f"{noun} used", f"{units.nobs:,}"),
        (f"{noun} dropped", f"{sum(units.dropped.values()):,}"),
        *((f"  {reason}", f"{count:,}") for reason, count in units.dropped.items()),
    ]
    if record.from_errors:
        return counts
    sizes = f"{stats.size.min():,.0f} to {stats.size.max():,.0f} rows each"
    if stats.size.min() == stats.size.max():
        sizes = f"{stats.size[0]:,.0f} row(s) each"
    single = int(np.sum(stats.size == 1))
    return [
        *counts,
        ("Units", f"{len(stats):,}, of {sizes}"),
        ("  single-row", f"{single:,}"),
        ("  constant", f"{int(np.sum(~stats.varies)) - single:,}"),
    ]


def _spread(record: Record) -> pd.DataFrame:
    """How the raw statistics and the estimates vary across units."""
    stats, estimates = record.units.observed, record.estimates
    raw_sd = np.sqrt(stats.var)
    if record.from_errors:
        columns = {"estimate": stats.mean, "mu": estimates.mu, "se": raw_sd}
        columns["mu_sd"] = estimates.mu_sd
    else:
        columns = {"raw mean": stats.mean, "mu": estimates.mu, "raw sd": raw_sd}
        columns |= {"sigma": estimates.sigma, "q0.1": record.target(0.1)}
    finite = {name: values[np.isfinite(values)] for name, values in columns.items()}
    rows = {
        name: [values.mean(), values.std(), *np.quantile(values, [0, 0.1, 0.5, 0.9, 1])]
        for name, values in finite.items()
        if len(values)
    }
    names = ["mean", "sd", "min", "10%", "median", "90%", "max"]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=names)


def _notes(record: Record) -> list[str]:
    stats = record.units.stats
    notes = []
    if not record.rule.converged:
        notes.append("The fit did not converge, so these estimates are not certified.")
    if record.units.purge is not None:
        notes += [
            f"Left out {term}: {reason}." for term, reason in record.units.purge.omitted.items()
        ]
    notes += filter(None, [record.shape_warning, record.outlier_warning])
    notes += [*record.units.notes, *record.rule.notes(record.stats), *variance_notes(record.units)]
    if record.options.prior is not None:
        notes += misfit_notes(stats, record.estimates, record.rule.sigma_known)
    if record.priors and record.options.prior is None and len(stats) < _FEW_UNITS:
        notes.append(f"A prior learnt from only {len(stats)} unit(s) is unreliable.")
    return notes


def _formatted(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda value: f"{value:.4g}" if isinstance(value, float) else value)
