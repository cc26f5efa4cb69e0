"""``heteb value-added``. The work loads only once the arguments are good, so help is instant."""

import sys
from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..options import chosen
from .arguments import add_input, add_options, add_output

if TYPE_CHECKING:
    import pandas as pd

    from ..valueadded import ValueAdded

_PURPOSE = "each unit's effect in each period, allowing for drift"
_EPILOG = """\
examples:
  heteb value-added scores.dta "score ~ lag + C(grade) | teacher" --time year \\
      --cluster class -o va.csv --report va.html --cell school:grade
  heteb value-added scores.csv "score ~ lag | teacher" --time year --predict 2025-26

columns:
  n, mean                 the period's rows, and their mean residual
  forecast, forecast_sd   from the unit's other periods; empty if it has none
  effect, effect_sd       from all its periods

A formula is code: run only one that you trust."""


def add_parser(commands: Any) -> Any:
    """Add the command to argparse's subparsers, and return its parser."""
    parser = commands.add_parser(
        "value-added",
        help=f"estimate {_PURPOSE}",
        usage="%(prog)s FILE FORMULA --time COLUMN [-o FILE] [--report FILE] [options]",
        description=f"Estimate {_PURPOSE}.",
        epilog=_EPILOG,
    )
    add_input(parser)
    parser.add_argument(
        "formula", metavar="FORMULA", help='"outcome ~ covariates | unit", in quotes'
    )
    add_output(parser)
    add_options(parser, ("method", "cluster", "absorb"), ("linear", "smooth"))
    add = parser.add_argument_group("value-added").add_argument
    add("--time", metavar="COLUMN", required=True, help="numbers, dates, or years such as 2012-13")
    add("--by", metavar="COLUMN", help="a unit-level column; each group has its own drift")
    add("--drift-limit", metavar="N", type=int, help="lags beyond this reuse its autocovariance")
    add("--cell", metavar="COLUMNS", help="test for bias from changes of staff, as in school:grade")
    add(
        "--leave-out",
        metavar="OFFSETS",
        type=_offsets,
        action="append",
        default=[],
        help="add an estimate without these periods, such as -1,0; may be repeated",
    )
    add("--predict", metavar="PERIOD", help="write each unit's forecast for this period instead")
    parser.set_defaults(run="value_added:run")
    return parser


def _offsets(text: str) -> tuple[int, ...]:
    try:
        return tuple(sorted({int(part) for part in text.split(",")}))
    except ValueError:
        raise ArgumentTypeError(f"write whole numbers, such as -1,0, not {text!r}") from None


def run(args: Namespace, say: Callable[[str], None]) -> bool:
    """Fit a file, and write the table and the report."""
    from ..valueadded import value_added
    from .output import Output, source

    if args.predict is not None and args.leave_out:
        raise InputError("--predict writes a row for each unit, so --leave-out cannot add to it.")
    output = Output(args)
    model = chosen(vars(args)) | {"time": args.time, "drift_limit": args.drift_limit}
    result = value_added(args.formula, source(args), **model)
    test = None if args.cell is None else result.bias_test(args.cell)
    table = _table(result, args)
    staff = None if test is None else test._slope
    output.write(table, partial(result._render, dict(args.label), args.title, staff))
    if args.summary:
        print(result.summary(), file=sys.stderr)
    elif not args.quiet:
        for line in _account(result):
            say(line)
    if test is not None:  # it was asked for, so --quiet does not hide it
        print(test, file=sys.stderr)
    output.show(table)
    return True


def _table(result: "ValueAdded", args: Namespace) -> "pd.DataFrame":
    import pandas as pd

    from ..record import unique_names

    numbers = result.estimates if args.predict is None else result.predict(args.predict)
    for window in args.leave_out:
        name = "_".join(str(offset).replace("-", "m") for offset in window)
        numbers[f"leave_out_{name}"] = result.leave_out(window).to_numpy()
    ids, panel = numbers.index.to_frame(index=False), result._record.panel
    if panel.groups is not None and panel.groups.name not in ids:
        groups = panel.groups.iloc[panel.classes.unit] if args.predict is None else panel.groups
        ids = pd.concat([ids, groups.reset_index(drop=True)], axis=1)
    ids = unique_names(ids, numbers.columns, "_id")
    return pd.concat([ids, numbers.reset_index(drop=True)], axis=1)


def _account(result: "ValueAdded") -> list[str]:
    from .output import account

    panel = result._record.panel
    fitted = f"{len(panel.ids):,} units in {len(panel.times):,} periods"
    return account(fitted, result.nobs, result.method, result.dropped, result._record.notes)
