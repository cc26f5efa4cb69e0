"""Refuse work that R cannot hold, since R shares this process and would take it down."""

import math
import os
from pathlib import Path

from ...errors import InputError

_ASSUMED = 8e9  # where the system does not say
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """The memory that is free on this machine, or that its container allows if that is less."""
    limits = [float(text) for path in _LIMIT_FILES if (text := _read(path)).isdigit()]
    return min([_free_bytes(), *limits])


def check_fits(against: str, units: int, points: tuple[int, ...], bytes_per_cell: int) -> None:
    """Raise unless R can hold its arrays, which have a cell for each unit and atom."""
    needed, room = bytes_per_cell * units * math.prod(points), 0.8 * available_bytes()
    if needed <= room:
        return
    side = int((room / bytes_per_cell / units) ** (1 / len(points)))
    sizes = ", ".join(f"{name}={side}" for name in "uv"[-len(points) :])
    smaller = f"Pass {sizes} for smaller grids, or check" if side >= 5 else "Check"
    shape = " x ".join(map(str, points))
    raise InputError(
        f"{against} in R would need about {needed / 1e9:,.1f} GB of memory for {units:,} units on "
        f"{shape} points, and {room / 1e9:,.1f} GB can be spared. {smaller} a "
        "sample of the units. pyhetEB's own functions have no such need."
    )


def _free_bytes() -> float:
    if line := _read("/proc/meminfo").partition("MemAvailable:")[2]:
        return 1024 * float(line.split()[0])
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    except (AttributeError, ValueError, OSError):
        return _ASSUMED


def _read(path: str) -> str:
    try:
        return Path(path).read_text().strip()
    except OSError:
        return ""
