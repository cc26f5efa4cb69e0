"""REBayes's Gaussian family on this package's solver, and a cross-check against REBayes itself."""

from .bivariate import GLVmix, WGLVmix, WLVmix, WTLVmix
from .crosscheck import crosscheck
from .dual import KWDual
from .fits import Lfdr
from .univariate import GLmix, GVmix, WGVmix

__all__ = [
    "GLVmix",
    "GLmix",
    "GVmix",
    "KWDual",
    "Lfdr",
    "WGLVmix",
    "WGVmix",
    "WLVmix",
    "WTLVmix",
    "crosscheck",
]
