"""What ``heteb fit`` and ``heteb demo`` do."""

import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial

import pandas as pd

from .. import checks, datasets
from ..api import hetEB
from ..errors import warn
from ..fit import Fit
from ..options import chosen
from ..present.report import render_report
from ..present.report.page import report_destination
from ..record import Record, unique_names
from .output import Output, print_text, source

Say = Callable[[str], None]

_DEMO = "score ~ lag + sx + ses | tch"


def fit(args: Namespace, say: Say) -> bool:
    """Fit a file. All that can be refused is refused before the fit, and files are written last."""
    _check_columns(args)
    output = Output(args)
    model = chosen(vars(args))
    result = hetEB(args.formula, source(args), progress=False if args.quiet else None, **model)
    table = _table(result, args)
    output.write(table, partial(render_report, result._record))
    if args.summary:
        print(result.summary(), file=sys.stderr)
    elif not args.quiet:
        for line in _account(result._record):
            say(line)
    output.show(table)
    return result.converged


def demo(args: Namespace, say: Say) -> bool:
    """Fit Project STAR and print the summary."""
    report = None if args.report is None else report_destination(args.report)
    result = hetEB(_DEMO, datasets.star())
    if report is not None:
        result.report(report)
        say(f"wrote {args.report}")
    print_text(
        "Tennessee's Project STAR: each teacher's (tch) reading scores, net of the pupil's score\n"
        "a year earlier (lag), sex (sx) and free lunch (ses).\n\n"
        f"{result.summary()}\n\n"
        f"The first five teachers\n{result.estimates.head().round(3)}\n"
    )
    return result.converged


def _check_columns(args: Namespace) -> None:
    for alpha in args.quantile:
        checks.fraction("--quantile", alpha)
    if args.interval is not None:
        checks.fraction("--interval", args.interval)
    if args.prob_below is not None:
        checks.number("--prob-below", args.prob_below)


def _table(result: Fit, args: Namespace) -> pd.DataFrame:
    """The ids and groups, the estimates, and the further columns that were asked for."""
    parts: list[pd.Series | pd.DataFrame] = [result.estimates]
    parts += [result.quantile(alpha) for alpha in dict.fromkeys(args.quantile)]
    if args.interval is not None:
        parts.append(result.interval(args.interval))
        if result._record.discrete:
            warn(f"Intervals from --method {result.method} are unreliable. Use --method smooth.")
    if args.prob_below is not None:
        parts.append(result.prob_below(args.prob_below))
    if args.ranks:
        parts.append(result.ranks())
    numbers = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return pd.concat(
        [unique_names(result._record.identifiers(), numbers.columns, "_id"), numbers], axis=1
    )


def _account(record: Record) -> list[str]:
    """What was fitted and what was left out, for someone who does not ask for the summary."""
    units = record.units
    lines = [f"fitted {len(units):,} units from {units.nobs:,} rows by {record.options.method}"]
    if dropped := sum(units.dropped.values()):
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in units.dropped.items())
        lines.append(f"left out {dropped:,} row{'s' * (dropped > 1)} ({reasons})")
    return lines + [f"note: {note}" for note in record.rule.notes(record.stats)]
