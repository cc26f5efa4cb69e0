"""A progress bar for long work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Tick = Callable[[str], None]
"""Call once per step, with a short status or an empty string."""


def no_tick(status: str) -> None:
    """Show nothing."""


@contextmanager
def progress_bar(show: bool | None, label: str, total: int | None = None) -> Iterator[Tick]:
    """Draw a bar on standard error.

    With ``show=None`` the bar appears only on a terminal or in a notebook, and only once the
    work has taken a second.
    """
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if show is None else show):
        yield no_tick
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=" steps", leave=False, delay=0 if show else 1) as bar:

        def tick(status: str) -> None:
            bar.set_postfix_str(status, refresh=False)
            bar.update()

        yield tick
