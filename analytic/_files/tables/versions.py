"""A table is marked with the earliest format that holds it, so that earlier releases read it."""

from __future__ import annotations

from typing import Any

from ..._ingredients.laws import ScipyCounts
from .plan import Plan

FORMAT_VERSION = 3

# Readers of format 1 would fail on these, or overlook them.
_KINDS_SINCE_2 = {
    *("lattice", "graph", "circuit", "model"),
    *("identity", "dephasing", "conditional-reset", "sum"),
    *("discrete", "geometric"),
}
_SYSTEM_KEYS_SINCE_2 = {"jumps", "loss", "drives", "drive_phase"}


def earliest_version(plan: Plan, model: dict[str, Any]) -> int:
    """`model` is the plan's, as it is recorded."""
    target = model.get("interaction", {}).get("target")
    since_2 = (
        any(part["kind"] in _KINDS_SINCE_2 for part in model.values()),
        model["system"].keys() & _SYSTEM_KEYS_SINCE_2,
        isinstance(target, dict) and "low" in target,
        isinstance(target, dict) and "sites" in target and model["system"]["kind"] == "chain",
        "waiting" in model and isinstance(plan.model.waiting, ScipyCounts),
        plan.quantity == "detection-density",
        plan.quantity.startswith("detection") and "order" in plan.axes,
        "axis" in plan.options,
    )
    return 2 if any(since_2) else 1
