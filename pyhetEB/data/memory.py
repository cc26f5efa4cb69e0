"""How much memory this process may have, so that what cannot fit is refused before it is tried."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_ASSUMED = 16 * 10**9  # a desktop's, for Windows, where the standard library cannot ask
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """Return the least of the machine's memory, the process's cap and the container's, in bytes."""
    if sys.platform == "win32":
        return _ASSUMED
    import resource

    limits = [
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        resource.getrlimit(resource.RLIMIT_AS)[0],
        resource.getrlimit(resource.RLIMIT_DATA)[0],
    ]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is no container, or it says "max"
            limits.append(int(Path(name).read_text()))
    return min(limit for limit in limits if limit > 0)


def in_words(size: float) -> str:
    """Write a number of bytes.

    Examples
    --------
    >>> in_words(4.2e9), in_words(3e7)
    ('4.2 GB', '30 MB')
    """
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
