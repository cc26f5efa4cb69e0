"""The cross-check against R, through rpy2."""

from .check import crosscheck

__all__ = ["crosscheck"]
