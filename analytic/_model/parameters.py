"""The numbers in a model, by the names that `Model.replace`, tables and --set use."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeVar

from .._core.errors import InputError
from .._core.exact import quoted
from .._core.spelling import suggestion
from .._ingredients.base import Frozen
from .._ingredients.driving import Cosine, Driven
from .._ingredients.interrupted import Interrupted
from .._ingredients.lattice import Lattice
from .._ingredients.systems import Chain, System

M = TypeVar("M", bound=Frozen)

_INNER = "inner_"
_DRIVE = ("drive_amplitude", "drive_frequency")


def _cosine(ingredient: Frozen | None) -> Cosine | None:
    """The coefficient of a drive that has only one, if a model file gave it."""
    terms = (
        ingredient._driven.terms if isinstance(ingredient, System) and ingredient._driven else ()
    )
    return terms[0].function if len(terms) == 1 and isinstance(terms[0].function, Cosine) else None


def parameters(model: Frozen) -> dict[str, tuple[str, str]]:
    """The model's numbers that can be varied: name → (ingredient, its argument)."""
    found, inner = {}, {}
    for part, ingredient in model._arguments().items():
        if isinstance(ingredient, Interrupted):
            inner = {name: (part, name) for name in parameters(ingredient)}
            continue
        for name, value in ingredient._arguments().items() if ingredient else ():
            if isinstance(value, int | Fraction) or name in ("target", "start", "otherwise"):
                found["ring" if name == "sites" else name] = part, name
        if isinstance(ingredient, Lattice) and ingredient._hopping is not None:
            found["hopping"] = part, "hopping"
        if _cosine(ingredient):
            found |= {name: (part, name) for name in _DRIVE}
    return inner | found | {_INNER + name: place for name, place in inner.items()}


def _words(model: Any) -> dict[str, tuple[str, str]]:
    """The arguments that can be set although they are no numbers."""
    system = getattr(model, "system", None)
    if isinstance(system, Interrupted):
        return {name: ("system", name) for name in _words(system)}
    if isinstance(system, Chain):
        return {"field_phase": ("system", "field_phase")}
    driven = isinstance(system, System) and system._driven
    return {"drive_phase": ("system", "drive_phase")} if driven else {}


def _changed(ingredient: Frozen, changes: dict[str, Any]) -> Frozen:
    if isinstance(ingredient, Interrupted):
        return vary(ingredient, changes)
    if isinstance(ingredient, Lattice) and "hopping" in changes:
        changes["hoppings"] = dict.fromkeys(ingredient.hoppings, changes.pop("hopping"))
    if (cosine := _cosine(ingredient)) and (
        drive := {x.removeprefix("drive_"): changes.pop(x) for x in _DRIVE if x in changes}
    ):
        static, (term,) = ingredient._arguments()["hamiltonian"]
        changes["hamiltonian"] = Driven(static, (term._replace(function=cosine._replace(**drive)),))
    return ingredient._replace(**changes)


def vary(model: M, changes: Mapping[str, Any]) -> M:
    known = parameters(model) | _words(model)
    grouped: dict[str, dict[str, Any]] = {}
    for name, value in changes.items():
        if name not in known:
            raise InputError(
                f"this model has no parameter {quoted(name)}; {suggestion(name, known)}"
            )
        grouped.setdefault(known[name][0], {})[known[name][1]] = value
    parts = {part: _changed(getattr(model, part), new) for part, new in grouped.items()}
    return model._replace(**parts) if parts else model
