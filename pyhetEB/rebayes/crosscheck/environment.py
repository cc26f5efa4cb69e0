"""Keep R's environment variables to R.

Starting R sets about 30, which processes started later would inherit. LD_LIBRARY_PATH is the worst:
a Dask or joblib worker of a Python from pyenv would load the system's libpython in place of its
own, and fail to start. Most are set from C, where ``os.environ`` does not see them.
"""

import ctypes
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count, takewhile

_set_by_r: dict[str, str] = {}


@contextmanager
def lent_to_r() -> Iterator[None]:
    """Give R the variables that it has set so far, and afterwards give the process its own back."""
    in_python, before = dict(os.environ), _process_variables()
    for name, value in _set_by_r.items():
        os.putenv(name, value)
    try:
        yield
    finally:
        _set_by_r.update(_process_variables().items() - before.items())
        _restore(dict(os.environ), in_python, os.environ.__setitem__, os.environ.__delitem__)
        _restore(_process_variables(), before, os.putenv, os.unsetenv)


def _process_variables() -> dict[str, str]:
    """The variables as C code sees them, where the system shows them."""
    try:
        table = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    except (OSError, TypeError, ValueError):
        return dict(os.environ)
    # The table ends at a null pointer.
    entries = takewhile(bool, (table[place] for place in count()))
    pairs = (os.fsdecode(entry).partition("=") for entry in entries)
    return {name: value for name, _, value in pairs if name}


def _restore(
    now: dict[str, str],
    wanted: dict[str, str],
    put: Callable[[str, str], None],
    remove: Callable[[str], None],
) -> None:
    for name in now.keys() - wanted.keys():
        remove(name)
    for name, value in wanted.items() - now.items():
        put(name, value)
