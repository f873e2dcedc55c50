"""The numbers in a model, by the names that `Model.replace`, tables and --set use."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeVar

from .._core.errors import InputError
from .._core.exact import quoted
from .._core.spelling import suggestion
from .._ingredients.base import Frozen
from .._ingredients.systems import Chain

M = TypeVar("M", bound=Frozen)


def parameters(model: Frozen) -> dict[str, tuple[str, str]]:
    """The model's numbers that can be varied: name → (ingredient, its argument)."""
    found = {}
    for part, ingredient in model._arguments().items():
        for name, value in ingredient._arguments().items() if ingredient else ():
            if isinstance(value, int | Fraction) or name == "target":
                found["ring" if name == "sites" else name] = part, name
    return found


def vary(model: M, changes: Mapping[str, Any]) -> M:
    known = parameters(model)
    if isinstance(getattr(model, "system", None), Chain):
        known["field_phase"] = "system", "field_phase"
    grouped: dict[str, dict[str, Any]] = {}
    for name, value in changes.items():
        if name not in known:
            raise InputError(
                f"this model has no parameter {quoted(name)}; {suggestion(name, known)}"
            )
        grouped.setdefault(known[name][0], {})[known[name][1]] = value
    parts = {part: getattr(model, part)._replace(**new) for part, new in grouped.items()}
    return model._replace(**parts) if parts else model
