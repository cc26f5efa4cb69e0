"""The flags that commands share. Those for the options of a fit come from their declaration."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError
from collections.abc import Iterable

from ..options import OPTIONS, Options


def add_options(parser: ArgumentParser, names: Iterable[str], methods: Iterable[str]) -> None:
    """Add a flag for each named option. One that is not given stays out of the namespace."""
    add = parser.add_argument_group("model").add_argument
    for name in names:
        option, default = OPTIONS[name], getattr(Options, name)
        if option.metavar is None:
            continue
        words = option.help
        if name == "method":
            words += f" One of {', '.join(methods)}; the first is the default."
        elif default == ():
            words += " May be repeated."
        elif default is not None:
            words += f" Default: {default:g}."
        add(
            "--" + name.replace("_", "-"),
            metavar=option.metavar,
            type=option.parse,
            action="append" if default == () else "store",
            default=SUPPRESS,
            help=words,
        )


def add_input(parser: ArgumentParser) -> None:
    """Add the file, and how to read it."""
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, Excel, ODS, Stata, SPSS, SAS, R, Parquet or Feather"
    )
    add = parser.add_argument_group("input").add_argument
    add(
        "--sheet",
        metavar="NAME",
        help="a workbook's sheet (its name, or its number from 1), a data frame in an .RData "
        "file, or a table in a zip",
    )
    add(
        "--na",
        metavar="VALUE",
        action="append",
        default=[],
        help="a value that stands for missing, such as -999; may be repeated",
    )


def add_output(parser: ArgumentParser) -> None:
    """Add the table, the report and the messages."""
    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        default="-",
        help=".csv, .tsv, .xlsx, .parquet, .feather or .dta (default: CSV on standard output)",
    )
    add("--report", metavar="FILE", help="also write an HTML report for a reader who does not code")
    add("--title", metavar="TEXT", help="the report's title")
    add(
        "--label",
        metavar="COLUMN=WORDS",
        type=_label,
        action="append",
        default=[],
        help="what the report calls a column, such as tch=teacher; may be repeated",
    )
    add("--summary", action="store_true", help="print the full summary on standard error")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors, and no bar")


def _label(text: str) -> tuple[str, str]:
    name, _, label = text.partition("=")
    if not (name and label):
        raise ArgumentTypeError(f"write COLUMN=WORDS, such as tch=teacher, not {text!r}")
    return name, label


def add_columns(parser: ArgumentParser, rows: bool) -> None:
    """Add the further columns of a fit's table. Quantiles need ``rows``."""
    add = parser.add_argument_group("more columns").add_argument
    if rows:
        add(
            "--quantile",
            metavar="ALPHA",
            type=float,
            action="append",
            default=[],
            help="this quantile of the unit's rows, such as 0.1; may be repeated",
        )
    add("--interval", metavar="LEVEL", type=float, help="an interval for mu, such as 0.9")
    add(
        "--kind",
        choices=("posterior", "ebci"),
        help="the kind of interval; ebci, with --method linear, covers whatever the prior",
    )
    add("--prob-below", metavar="C", type=float, help="the probability that mu is at most C")
    add("--ranks", action="store_true", help="the expected percentile rank of mu, from 0 to 1")
    add("--draws", metavar="N", type=int, help="this many posterior draws of mu, under --seed")
