"""Find the table among the title rows, blank rows and notes of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from ...errors import DataWarning, warn
from ..columns.names import folded, trimmed
from ..columns.places import show

SEARCHED_ROWS = 200
"""How far down the header may be."""

_TOTAL = re.compile(r"(grand )?totals?:?|sum|average|mean", re.IGNORECASE)
_MOST_NOTES = 20  # more lines than this under a table are data


def find_header(rows: Sequence[Sequence[Any]], names: Collection[str]) -> tuple[int, int]:
    """Return the place of the header among the first rows, and how many of `names` it has.

    It is the first row with the most of them or, if none has any, the first that is nearly as full
    as most rows are.
    """
    wanted, hits = {trimmed(name) for name in names}, []
    for row in rows:
        cells = {trimmed(cell) for cell in set(row)}
        in_any_case = {cell.casefold() for cell in cells}
        hits.append((sum(folded(name) in in_any_case for name in wanted), len(cells & wanted)))
    if hits and (best := max(hits))[0]:
        return hits.index(best), best[0]
    filled = [sum(trimmed(cell) != "" for cell in row) for row in rows]
    usual = Counter(filter(None, filled)).most_common(1)
    enough = min(usual[0][0], max(2, usual[0][0] - 1)) if usual else 0
    return next((i for i, count in enumerate(filled) if count >= enough), 0), 0


def without_blanks_and_notes(body: pd.DataFrame) -> pd.DataFrame:
    """Drop blank rows, and with a warning any notes or totals under the table."""
    blank = body.isna().all(axis=1)
    body = body[~blank] if blank.any() else body
    end = len(body)
    while end > max(1, len(body) - _MOST_NOTES) and _is_note(body, end - 1):
        end -= 1
    if end < len(body):
        warn(
            f"Ignored what stands under the table from line {body.index[end]} on, as notes or "
            f"totals: {show(body.iloc[end].dropna().iloc[0])}. Delete it to silence this.",
            DataWarning,
        )
    return body.iloc[:end]


def _is_note(body: pd.DataFrame, row: int) -> bool:
    cells = body.iloc[row].dropna()
    first = cells.iloc[0]
    if not isinstance(first, str) or (body[cells.index[0]] == first).sum() > 1:
        return False
    is_remark = len(cells) == 1 and cells.index[0] == 0 and len(first.split()) > 1
    return (
        is_remark
        or (first.startswith("#") and len(cells) == 1)
        or bool(_TOTAL.fullmatch(first.strip()))
    )
