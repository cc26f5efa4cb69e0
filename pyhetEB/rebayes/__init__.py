"""REBayes's mixtures on this package's solver, and a cross-check against REBayes itself."""

from .bivariate import GLVmix, WGLVmix, WLVmix, WTLVmix
from .count_pairs import B2mix, BPmix, NPmix
from .counts import Bmix, Pmix
from .crosscheck import crosscheck
from .dual import KWDual, KWPrimal
from .durations import Gammamix, Gompertzmix, Umix, Weibullmix
from .fits import Lfdr
from .heavy_tails import HLmix, TLmix, Tncpmix
from .priors import KW2smooth, KWsmooth, bwKW, bwKW2, qKW, qKW2, rKW
from .tools import Finv, L1norm, ThreshFDR, traprule
from .univariate import GLmix, GVmix, WGVmix

__all__ = [
    "B2mix",
    "BPmix",
    "Bmix",
    "Finv",
    "GLVmix",
    "GLmix",
    "GVmix",
    "Gammamix",
    "Gompertzmix",
    "HLmix",
    "KW2smooth",
    "KWDual",
    "KWPrimal",
    "KWsmooth",
    "L1norm",
    "Lfdr",
    "NPmix",
    "Pmix",
    "TLmix",
    "ThreshFDR",
    "Tncpmix",
    "Umix",
    "WGLVmix",
    "WGVmix",
    "WLVmix",
    "WTLVmix",
    "Weibullmix",
    "bwKW",
    "bwKW2",
    "crosscheck",
    "qKW",
    "qKW2",
    "rKW",
    "traprule",
]
