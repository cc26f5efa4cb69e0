"""Each kind of fitted rule as plain data."""

from typing import Any

from ..methods.joint import PriorRule
from ..methods.rule import Rule
from ..mixture.prior import Prior, Solution


def save_rule(rule: Any) -> dict[str, Any]:
    return {"kind": "prior", "prior": rule.solution.prior.to_frame()}


def restore_rule(saved: dict[str, Any]) -> Rule:
    return PriorRule(Solution(Prior(**saved["prior"])))
