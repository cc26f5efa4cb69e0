"""The plain form of each kind of fitted rule and prior.

The kinds and field names below are a file format: they stand in users' .rds files. If a class
changes, keep its form as it is and translate in a function passed to `record`. If what a field
means changes, add a new kind and keep the old one readable. The fixtures in R/tests/testthat hold
a saved fit of every kind, with the answers that it must go on giving. Labels are always text.
"""

from ..methods.given.rule import GivenRule
from ..methods.given.terms import Term
from ..methods.given.trend import Trend
from ..methods.groups import GroupedRule
from ..methods.joint import PriorRule
from ..methods.kernel.rule import KernelRule
from ..methods.kernel.surface import Surface
from ..methods.plugin import LocationRule, NaiveRule, PluggedSigma
from ..mixture.core.prior import Prior, Solution
from ..mixture.smooth import SmoothPrior
from .forms import COUNTS, FLAG, NUMBER, NUMBERS, TEXT, TEXTS, Form, each, one_of, record

_SMOOTH = Form(
    lambda prior: {"components": prior._table, "floor": prior._floor},
    lambda saved: SmoothPrior(saved["components"], NUMBER.restore(saved["floor"])),
)

PRIORS: dict[str, tuple[type, Form]] = {
    "atoms": (Prior, record(Prior, mu=NUMBERS, sigma2=NUMBERS, weight=NUMBERS)),
    "smooth": (SmoothPrior, _SMOOTH),
}
RULES: dict[str, tuple[type, Form]] = {}

PRIOR, RULE = one_of(PRIORS), one_of(RULES)

_SOLUTION = record(Solution, prior=PRIOR, gap=NUMBER, converged=FLAG, notes=TEXTS)
_PLUGGED = record(PluggedSigma, pooled=NUMBER, own=FLAG)
_SURFACE = record(Surface, log_ratio=NUMBERS, bandwidths=NUMBERS)
_TREND = record(
    Trend,
    terms=each(record(Term, name=TEXT, knots=NUMBERS, levels=TEXTS, effects=NUMBERS)),
    base=NUMBERS,
    limits=NUMBERS,
    freedom=NUMBER,
    slope=NUMBER,
    tails=NUMBER,
    leverage=NUMBER,
)
_GROUPS = record(
    GroupedRule,
    by=TEXT,
    labels=TEXTS,
    counts=COUNTS,
    rules=each(RULE),
    ranges=NUMBERS,
    remarks=TEXTS,
)

RULES.update(
    joint=(PriorRule, record(PriorRule, solution=_SOLUTION)),
    location=(LocationRule, record(LocationRule, solution=_SOLUTION, sigma=_PLUGGED)),
    naive=(NaiveRule, record(NaiveRule, sigma=_PLUGGED)),
    kernel=(KernelRule, record(KernelRule, trend=_TREND, ranges=NUMBERS, surfaces=each(_SURFACE))),
    given=(GivenRule, record(GivenRule, trend=_TREND, inner=RULE)),
    groups=(GroupedRule, _GROUPS),
)
