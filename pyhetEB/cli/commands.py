"""What ``heteb fit`` and ``heteb demo`` do."""

import os
import stat
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from .. import checks, datasets
from ..api import hetEB
from ..errors import InputError, warn
from ..fit import Fit
from ..present.export import delimited, format_of
from ..present.files import destination, overlaps, write_whole
from ..present.report import render_report, report_destination
from ..present.tables import labels, unique_names
from ..present.text import printable_lines

Say = Callable[[str], None]

_MODEL = ("method", "weights", "by", "given", "sigma_min", "tol", "atoms", "seed")
_DEMO = "score ~ lag + sx + ses | tch"


def fit(args: Namespace, say: Say) -> Fit:
    """Fit a file. All that can be refused is refused before the fit, and files are written last."""
    _check_columns(args)
    file_format = None if args.output == "-" else format_of(args.output)
    output = None if file_format is None else destination(args.output)
    report = None if args.report is None else report_destination(args.report)
    _protect(Path(args.file).expanduser(), output, report)

    model = {name: getattr(args, name) for name in _MODEL}
    result = hetEB(args.formula, args.file, progress=False if args.quiet else None, **model)
    table = _table(result, args)
    contents = {}
    if output is not None and file_format is not None:
        contents[output] = file_format.encode(table)
    if report is not None:
        contents[report] = render_report(result).encode()
    write_whole(contents)

    if args.summary:
        print(result.summary(), file=sys.stderr)
    elif not args.quiet:
        for line in _account(result):
            say(line)
    if output is None:
        _print(delimited(table).decode())
    return result


def demo(args: Namespace, say: Say) -> Fit:
    """Fit Project STAR and print the summary."""
    report = None if args.report is None else report_destination(args.report)
    result = hetEB(_DEMO, datasets.star())
    if report is not None:
        result.report(report)
        say(f"wrote {args.report}")
    _print(
        "Tennessee's Project STAR: each teacher's (tch) reading scores, net of the pupil's score\n"
        "a year earlier (lag), sex (sx) and free lunch (ses).\n\n"
        f"{result.summary()}\n\n"
        f"The first five teachers\n{result.estimates.head().round(3)}\n"
    )
    return result


def _check_columns(args: Namespace) -> None:
    for alpha in args.quantile:
        checks.fraction("--quantile", alpha)
    if args.interval is not None:
        checks.fraction("--interval", args.interval)
    if args.prob_below is not None:
        checks.number("--prob-below", args.prob_below)


def _protect(source: Path, output: Path | None, report: Path | None) -> None:
    """Refuse to write over the input, or both outputs to one file."""
    for file in (output, report):
        if file is not None and overlaps(file, source):
            raise InputError(f"Writing {file} would change the input {source}. Name another file.")
    if output is not None and output == report:
        raise InputError("-o and --report lead to the same file. Name two.")
    if output is None and _is_standard_output(source):
        raise InputError(f"Standard output leads to the input {source}. Send it to another file.")


def _is_standard_output(file: Path) -> bool:
    try:
        status = os.fstat(sys.stdout.fileno())
        return stat.S_ISREG(status.st_mode) and os.path.samestat(status, file.stat())
    except OSError:  # no such file, or a stream that is no file
        return False


def _table(result: Fit, args: Namespace) -> pd.DataFrame:
    """The ids and groups, the estimates, and the further columns that were asked for."""
    parts: list[pd.Series | pd.DataFrame] = [result.estimates]
    parts += [result.quantile(alpha) for alpha in dict.fromkeys(args.quantile)]
    if args.interval is not None:
        parts.append(result.interval(args.interval))
        if result.method != "smooth":
            warn(f"Intervals from --method {result.method} are unreliable. Use --method smooth.")
    if args.prob_below is not None:
        parts.append(result.prob_below(args.prob_below))
    if args.ranks:
        parts.append(result.ranks())
    numbers = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return pd.concat([unique_names(labels(result), numbers.columns, "_id"), numbers], axis=1)


def _account(result: Fit) -> list[str]:
    """What was fitted and what was left out, for someone who does not ask for the summary."""
    units = result._units
    lines = [f"fitted {len(units):,} units from {result.nobs:,} rows by {result.method}"]
    if dropped := sum(result.dropped.values()):
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in result.dropped.items())
        lines.append(f"left out {dropped:,} row{'s' * (dropped > 1)} ({reasons})")
    return lines + [f"note: {note}" for note in result._rule.notes(units.stats)]


def _print(text: str) -> None:
    """Write to standard output: as UTF-8 whatever the locale, and harmlessly on a terminal."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(printable_lines(text))
    else:
        left = memoryview(text.encode())
        while left:  # a write to a pipe can stop short
            left = left[sys.stdout.buffer.write(left) :]
    sys.stdout.flush()
