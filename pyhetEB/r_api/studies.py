"""Validation, and data to try things on."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from .. import datasets
from ..diagnostics.validation import Plan, validate_rows
from .fits import labelled
from .inputs import as_arguments, as_rows, checked_names
from .wire import scalars


def validate(
    rows: dict[str, Any],
    options: dict[str, Any],
    methods: dict[str, Any] | None,
    callback: Callable[..., Any],
) -> dict[str, Any]:
    """As ``validate``. A method with no options is a function that R runs."""

    def in_r(label: str) -> Callable[[pd.DataFrame], Any]:
        return lambda units: dict(callback(label=label, units=units) or {})

    arguments = checked_names(Plan.of, as_arguments(options))
    if methods is not None:
        arguments["methods"] = {
            label: in_r(label) if own is None else as_arguments(own)
            for label, own in dict(methods).items()
        }
    plan = Plan.of(**arguments)
    table = validate_rows(as_rows(rows), plan)
    return {"table": labelled(table), **{key: table.attrs[key] for key in ("units", "too_small")}}


def star() -> pd.DataFrame:
    """As ``datasets.star``, with text as factors, which alone can carry a missing label."""
    data = datasets.star()
    return data.astype(dict.fromkeys(data.select_dtypes(exclude="number"), "category"))


def simulate(options: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """As ``simulate``, with the units numbered from 1."""
    from ..simulation import simulate

    drawn = simulate(**checked_names(simulate, scalars(options)))
    tables = {name: getattr(drawn, name).reset_index() for name in ("stats", "truth", "oracle")}
    tables = {"data": drawn.data, **tables}
    return {name: table.assign(unit=table["unit"] + 1) for name, table in tables.items()}
