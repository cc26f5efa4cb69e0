"""Private: what the R package hetEB calls.

R reads the formula and settles missing values. It sends plain vectors and lists (wire.py) to one of
the operations in calls.py, and keeps each fit as plain data (saved.py), from which later
calls rebuild it.
"""

from .entry import call

__all__ = ["call"]
