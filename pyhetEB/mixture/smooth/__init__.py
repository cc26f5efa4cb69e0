"""The smooth prior: a mixture of continuous components, as many as the data support."""

from .prior import SmoothPrior
from .search import fit_smooth, fit_smooth_location

__all__ = ["SmoothPrior", "fit_smooth", "fit_smooth_location"]
