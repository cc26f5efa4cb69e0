"""The ``heteb`` command: its arguments, its messages and its exit status.

The work is in ``commands``, which loads only once the arguments are good, so that help is instant.
"""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Any, NoReturn

from ..errors import HetEBWarning, InputError
from ..methods import METHODS
from ..options import OPTIONS, option_names
from ..present.text import printable
from ..version import __version__
from ..wording import speaking
from . import value_added
from .arguments import add_columns, add_input, add_options, add_output

FAILED, MISUSED, NOT_CONVERGED = 1, 2, 3
INTERRUPTED, PIPE_CLOSED = 130, 141  # what a shell reports for SIGINT and SIGPIPE

_FIT_EPILOG = """\
examples:
  heteb fit scores.csv "score ~ 1 | teacher" > estimates.csv
  heteb fit scores.dta "score ~ lag + C(sex) | teacher:year" -o estimates.xlsx
  heteb fit scores.csv "score ~ lag | teacher" --method smooth --interval 0.9 \\
      --quantile 0.1 -o estimates.csv --report report.html

columns:
  n, mean, var        the unit's rows, and their mean and variance net of covariates
  mu, sigma, sigma2   the estimates of its mean, standard deviation and variance
  mu_sd               the posterior standard deviation of mu

exit status:
  0 done, 1 failed, 2 bad arguments, 3 written but not converged

A formula is code: run only one that you trust."""

_SHRINK_EPILOG = """\
examples:
  heteb shrink effects.csv --id county > shrunk.csv
  heteb shrink effects.dta --estimate b --se se_b --id county --given se --interval 0.9
  heteb shrink effects.csv --method linear --interval 0.95 --kind ebci

Here --given takes "se", for the standard errors, in place of "size".

columns:
  estimate, se        as given
  mu, mu_sd           the shrunken effect, and its posterior standard deviation
  sigma, sigma2       the estimates of the true standard error and of its square"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        args = _parser().parse_args(_attached(sys.argv[1:] if arguments is None else arguments))
    except SystemExit as stop:  # argparse has printed the help, the version or an error
        return int(stop.code or 0)
    try:
        return 0 if _run(args) else NOT_CONVERGED
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except Exception as error:
        if args.traceback:
            raise
        _say(f"error: {_explain(error)}")
        return FAILED


def _attached(arguments: Sequence[str]) -> list[str]:
    """Join each negative number to its option, since argparse takes -1e-1 for another option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-\.?\d", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _run(args: argparse.Namespace) -> bool:
    with warnings.catch_warnings(), speaking("shell"):
        warnings.simplefilter("default", HetEBWarning)
        warnings.showwarning = _show_warning
        return bool(resolve_name(f"{__name__}.{args.run}")(args, _say))


def _say(message: str) -> None:
    if sys.stderr is not None:  # print would fall back on standard output, among the estimates
        print(f"heteb: {printable(' '.join(message.splitlines()))}", file=sys.stderr)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    _say(f"warning: {' '.join(str(message).split())}")


def _explain(error: Exception) -> str:
    if isinstance(error, InputError | ImportError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows or covariates, or fit a Dask frame from Python."
    return f"unexpected {type(error).__name__}: {error}. Add --traceback to see where."


def _discard_output() -> None:
    """Stop Python from complaining, as it exits, of what is left for a reader that has gone."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        hint = " Is the formula in quotes?" if message.startswith("unrecognized") else ""
        _say(f"error: {message}.{hint} See '{self.prog} --help'.")
        self.exit(MISUSED)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="heteb",
        description="Estimate each unit's mean and variance by empirical Bayes.",
        epilog="Start with 'heteb demo', then 'heteb fit --help'.",
    )
    parser.add_argument("--version", action="version", version=f"heteb {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    fit = commands.add_parser(
        "fit",
        help="fit a file, and write a row of estimates for each unit",
        usage="%(prog)s FILE FORMULA [-o FILE] [--report FILE] [options]",
        description="Fit a file, and write a row of estimates for each unit.",
        epilog=_FIT_EPILOG,
    )
    add_input(fit)
    fit.add_argument("formula", metavar="FORMULA", help='"outcome ~ covariates | unit", in quotes')
    add_output(fit)
    add_options(fit, OPTIONS, METHODS)
    add_columns(fit, rows=True)
    _add_shrink(commands)
    value_added.add_parser(commands)
    demo = commands.add_parser(
        "demo",
        help="fit teachers in Tennessee's Project STAR, and print the summary",
        description="Fit teachers in Tennessee's Project STAR, and print the summary.",
    )
    demo.add_argument("--report", metavar="FILE", help="also write an HTML report")
    # Each names the "module:function" that does its work and says whether the fit converged.
    fit.set_defaults(run="commands:fit")
    demo.set_defaults(run="commands:demo")
    for command in commands.choices.values():
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
    return parser


def _add_shrink(commands: Any) -> None:
    shrink = commands.add_parser(
        "shrink",
        help="shrink a file of estimates and standard errors",
        usage="%(prog)s FILE [--estimate COLUMN] [--se COLUMN] [--id COLUMN] [options]",
        description="Shrink a file that has a row for each unit, with an estimate and its error.",
        epilog=_SHRINK_EPILOG,
    )
    add_input(shrink)
    add = shrink.add_argument_group("columns of the file").add_argument
    add("--estimate", metavar="COLUMN", default="estimate", help="default: estimate")
    add("--se", metavar="COLUMN", default="se", help="the standard errors; default: se")
    add("--df", metavar="COLUMN|N", help="their degrees of freedom; by default they are known")
    add(
        "--id",
        metavar="COLUMN",
        action="append",
        default=[],
        help="names the unit; may be repeated; by default, the rows are numbered from 1",
    )
    add_output(shrink)
    methods = [name for name, each in METHODS.items() if each.errors and each.pools]
    options = ("method", *option_names("peers"), "sigma_min", "tol", "seed")
    add_options(shrink, options, ["smooth", *(name for name in methods if name != "smooth")])
    add_columns(shrink, rows=False)
    shrink.set_defaults(run="commands:shrink", quantile=[])
