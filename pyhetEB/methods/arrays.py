"""Name the arrays that hetEB_stats takes for ``by`` and ``given``."""

from typing import Any


def name_arrays(by: Any, given: Any) -> tuple[str | None, tuple[str, ...], dict[str, Any]]:
    """Return ``by`` and ``given`` as column names, and the columns that they name."""
    return by, tuple(given or ()), {}
