"""The numbers in a model, by the names that `Model.replace`, tables and --set use."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from numbers import Number
from typing import Any, TypeVar

from .._core.errors import InputError
from .._core.exact import is_symbolic, quoted
from .._core.spelling import suggestion
from .._ingredients.base import Frozen, substituted, symbol_names
from .._ingredients.driving import Cosine, Driven, is_driven
from .._ingredients.interrupted import Interrupted
from .._ingredients.lattice import Lattice
from .._ingredients.systems import Chain, System

M = TypeVar("M", bound=Frozen)

_INNER = "inner_"
_DRIVE = ("drive_amplitude", "drive_frequency")


def _cosine(ingredient: Frozen | None) -> Cosine | None:
    """The coefficient of a drive that has only one, if a model file gave it."""
    hamiltonian = ingredient._arguments().get("hamiltonian") if ingredient else None
    terms = hamiltonian.terms if isinstance(hamiltonian, Driven) else ()
    return terms[0].function if len(terms) == 1 and isinstance(terms[0].function, Cosine) else None


def _is_number(name: str, value: object) -> bool:
    """Beside symbols, a number is kept as it was given, which may be as text."""
    if isinstance(value, str):
        return not name.endswith(("phase", "order"))
    return isinstance(value, Number) or is_symbolic(value)


def _has_one_hopping(lattice: Lattice) -> bool:
    if lattice._symbols:
        return len(set(lattice.hoppings.values())) == 1
    return lattice._hopping is not None


def parameters(model: Frozen) -> dict[str, tuple[str, str]]:
    """The model's numbers that can be varied: name → (ingredient, its argument).

    A symbol belongs to no one ingredient, and it hides an argument of its name.
    """
    return _arguments(model) | {name: ("", name) for name in symbol_names(model)}


def _arguments(model: Frozen) -> dict[str, tuple[str, str]]:
    found, inner = {}, {}
    for part, ingredient in model._arguments().items():
        if isinstance(ingredient, Interrupted):
            inner = {name: (part, name) for name in _arguments(ingredient)}
            continue
        for name, value in ingredient._arguments().items() if ingredient else ():
            if _is_number(name, value) or name in ("target", "start", "otherwise"):
                found["ring" if name == "sites" else name] = part, name
        if isinstance(ingredient, Lattice) and _has_one_hopping(ingredient):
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
    driven = isinstance(system, System) and is_driven(system._arguments().get("hamiltonian"))
    return {"drive_phase": ("system", "drive_phase")} if driven else {}


def _changed(ingredient: Frozen, changes: dict[str, Any]) -> Frozen:
    if isinstance(ingredient, Interrupted):
        return _varied(ingredient, changes, _arguments(ingredient) | _words(ingredient))
    if isinstance(ingredient, Lattice) and "hopping" in changes:
        changes["hoppings"] = dict.fromkeys(ingredient.hoppings, changes.pop("hopping"))
    if (cosine := _cosine(ingredient)) and (
        drive := {x.removeprefix("drive_"): changes.pop(x) for x in _DRIVE if x in changes}
    ):
        static, (term,) = ingredient._arguments()["hamiltonian"]
        changes["hamiltonian"] = Driven(static, (term._replace(function=cosine._replace(**drive)),))
    return ingredient._replace(**changes)


def remedy(name: str, known: Collection[str]) -> str:
    """For a `name` that is not among the `known` parameters."""
    if name in ("system", "interaction", "waiting"):
        return f"only numbers vary, so build a Model with the other {name}"
    if name in ("hamiltonian", "jumps", "loss", "operators"):
        return "to vary an entry of a matrix, make it a symbol"
    return suggestion(name, known)


def vary(model: M, changes: Mapping[str, Any]) -> M:
    known = parameters(model) | _words(model)
    values = {name: changes[name] for name in symbol_names(model) if name in changes}
    varied = _varied(model, {x: changes[x] for x in changes if x not in values}, known)
    return substituted(varied, values) if values else varied


def _varied(model: M, changes: Mapping[str, Any], known: dict[str, tuple[str, str]]) -> M:
    grouped: dict[str, dict[str, Any]] = {}
    for name, value in changes.items():
        if name not in known:
            raise InputError(f"this model has no parameter {quoted(name)}; {remedy(name, known)}")
        grouped.setdefault(known[name][0], {})[known[name][1]] = value
    parts = {part: _changed(getattr(model, part), new) for part, new in grouped.items()}
    return model._replace(**parts) if parts else model
