"""What ``heteb fit``, ``heteb shrink`` and ``heteb demo`` do."""

import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import checks, datasets
from ..api import hetEB, hetEB_se
from ..data.columns.values import as_labels
from ..data.frames import extra_variables, select
from ..errors import InputError
from ..fit import Fit, report_page
from ..methods.columns import SE
from ..options import chosen
from ..present.report.page import report_destination
from ..record import unique_names
from .output import Output, account, print_text, source

Say = Callable[[str], None]

_DEMO = "score ~ lag + sx + ses | tch"
_DEMO_LABELS = {
    "score": "reading score",
    "tch": "teacher",
    "lag": "score a year earlier",
    "sx": "sex",
    "ses": "free lunch",
}


def fit(args: Namespace, say: Say) -> bool:
    """Fit a file. All that can be refused is refused before the fit, and files are written last."""
    _check_columns(args)
    output = Output(args)
    return _deliver(hetEB(args.formula, source(args), **_model(args)), output, args, say)


def shrink(args: Namespace, say: Say) -> bool:
    """Fit a file of estimates and standard errors."""
    _check_columns(args)
    output, model = Output(args), _model(args)
    given = model.get("given", [])
    try:
        df, df_column = args.df and float(args.df), []
    except ValueError:
        df, df_column = None, [args.df]
    named = [args.estimate, args.se, *df_column, *args.id, model.get("by"), *given]
    table = select(
        source(args), extra_variables([n for n in named if n and (n != SE or n == args.se)])
    )
    if "by" in model:
        model["by"] = table[model["by"]].rename(model["by"])
    if given:
        model["given"] = [
            SE if name in (SE, args.se) else table[name].rename(name) for name in given
        ]
    first = table[args.estimate].rename(args.estimate)
    ids: Any = pd.RangeIndex(1, len(first) + 1, name="row")
    if args.id:
        ids = pd.DataFrame({name: as_labels(table[name]) for name in args.id})
        ids = ids if len(args.id) > 1 else pd.Index(np.asarray(ids.iloc[:, 0]), name=args.id[0])
    df = table[args.df] if df_column else df
    return _deliver(hetEB_se(first, table[args.se], df=df, ids=ids, **model), output, args, say)


def _model(args: Namespace) -> dict[str, Any]:
    return chosen(vars(args)) | {"progress": False if args.quiet else None}


def _deliver(result: Fit, output: Output, args: Namespace, say: Say) -> bool:
    table = _table(result, args)
    output.write(table, partial(report_page, result._record, dict(args.label), args.title))
    if args.summary:
        print(result.summary(), file=sys.stderr)
    elif not args.quiet:
        record, units = result._record, result._record.units
        notes = [*units.notes, *record.rule.notes(record.stats)]
        for line in account(
            f"{len(units):,} units", units.nobs, result.method, units.dropped, notes
        ):
            say(line)
    output.show(table)
    return result.converged


def demo(args: Namespace, say: Say) -> bool:
    """Fit Project STAR and print the summary."""
    report = None if args.report is None else report_destination(args.report)
    result = hetEB(_DEMO, datasets.star())
    if report is not None:
        result.report(report, labels=_DEMO_LABELS)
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
    if args.draws is not None:
        checks.whole("--draws", args.draws)
    if args.kind and args.interval is None:
        raise InputError("--kind chooses among intervals. Add --interval 0.9.")


def _table(result: Fit, args: Namespace) -> pd.DataFrame:
    """The ids and groups, the estimates, and the further columns that were asked for."""
    parts: list[pd.Series | pd.DataFrame] = [result.estimates]
    parts += [result.quantile(alpha) for alpha in dict.fromkeys(args.quantile)]
    if args.interval is not None:
        parts.append(result.interval(args.interval, kind=args.kind or "posterior"))
    if args.prob_below is not None:
        parts.append(result.prob_below(args.prob_below))
    if args.ranks:
        parts.append(result.ranks())
    if args.draws is not None:
        draws = result.draws(args.draws, seed=result._record.options.seed)
        parts.append(draws.rename(columns=lambda place: f"draw{place + 1}"))
    numbers = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return pd.concat(
        [unique_names(result._record.identifiers(), numbers.columns, "_id"), numbers], axis=1
    )
