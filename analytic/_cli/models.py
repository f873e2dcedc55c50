"""The model that a command's options describe."""

from __future__ import annotations

import inspect
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from .._core.errors import InputError
from .._core.exact import quoted
from .._core.spelling import nearest, suggestion
from .._files.labels import Naming
from .._files.model_file import KINDS, load_with
from .._files.tables.axis import Axis
from .._files.tables.plan import take_phases
from .._ingredients.base import require_numbers, symbol_names
from .._ingredients.interactions import Dephasing, Detection, Projection, Reset
from .._ingredients.lattice import Lattice
from .._ingredients.laws import WaitingLaw
from .._ingredients.systems import BaseSystem, Chain, Ring
from .._model.model import Model
from .options import given_parameters, require_single

PROTOCOLS = {
    "none": None,
    "reset": Reset,
    "projective": Projection,
    "projection": Projection,
    "detection": Detection,
    "dephasing": Dephasing,
}
# These laws are more than a few numbers.
_ONLY_IN_FILES = ("discrete", "scipy")


def model_and_parameters(
    options: Namespace, needs_rate: bool = True
) -> tuple[Model, dict[str, str]]:
    """A model of the right kind, and the numbers, still as text, that go into it."""
    given = given_parameters(options)
    phases = take_phases(given)
    if options.model is not None:
        return _with_values(load_with(options.model, phases), given), given
    return _from_flags(options, given, needs_rate).replace(**phases), given


def _with_values(model: Model, given: dict[str, str]) -> Model:
    """With the values of its symbols, which are taken out of `given`."""
    values = {name: given.pop(name) for name in symbol_names(model) if name in given}
    for name, text in values.items():
        if "," in text or ":" in text:
            raise InputError(f"the symbol {name} takes one value at a time, got {quoted(text)}")
    require_numbers(model := model.replace(**values))
    return model


def one_model(options: Namespace, needs_rate: bool = True) -> Model:
    model, parameters = model_and_parameters(options, needs_rate)
    require_single(parameters)
    return model.replace(**with_sites(model, parameters))


def with_sites(model: BaseSystem, given: Mapping[str, Any]) -> dict[str, Any]:
    """With the text of tuples and labels read as sites."""
    naming = Naming(model)
    return {name: naming.read(x, name) if naming.covers(name) else x for name, x in given.items()}


def _from_flags(options: Namespace, given: dict[str, str], needs_rate: bool) -> Model:
    protocol = options.protocol
    timing: list[str] = [name for name in ("period", "rate") if name in given]
    timing += ["waiting"] * (options.waiting is not None)
    if protocol is None and (needy := timing + ["target"] * ("target" in given)):
        raise InputError(f"--{needy[0]} needs --protocol reset, projective, detection or dephasing")
    if (protocol := (protocol or "none").lower()) not in PROTOCOLS:
        raise InputError(f"unknown protocol {quoted(protocol)}; {suggestion(protocol, PROTOCOLS)}")
    if "rate" in given and "period" in given:
        raise InputError("--rate and --period cannot be used together")
    kind = PROTOCOLS[protocol]
    if kind and needs_rate and not timing:
        raise InputError(f"--protocol {protocol} needs --rate, --period or --waiting")
    if kind is None:
        given.pop("target", None)
    law = _law(options, given, needs_rate) if kind or timing else None
    return Model(system_for(options, given), kind() if kind else None, law)


def system_for(options: Namespace, given: Mapping[str, str]) -> BaseSystem:
    if options.dimensions is None:
        return Ring(2) if "ring" in given else Chain()
    if "ring" in given:
        raise InputError("--ring and --dimensions cannot be used together; a lattice is infinite")
    return Lattice.cubic(options.dimensions)


def law_parameters(options: Namespace, given: Mapping[str, str]) -> tuple[Any, list[str]]:
    """The class of the law, and the numbers that it needs."""
    name = (options.waiting or ("periodic" if "period" in given else "exponential")).lower()
    laws = {key: law for key, law in KINDS["waiting"].items() if key not in _ONLY_IN_FILES}
    if name in _ONLY_IN_FILES:
        raise InputError(f"a {name} law needs a model file (--model)")
    if name not in laws:
        raise InputError(f"unknown law {quoted(name)}; {suggestion(name, laws)}")
    parameters = inspect.signature(laws[name]).parameters
    return laws[name], [key for key, x in parameters.items() if x.default is x.empty]


def _law(options: Namespace, given: Mapping[str, str], needs_rate: bool) -> WaitingLaw:
    """With the first value of each of its numbers. One that is searched or in a column is 1."""
    law, needed = law_parameters(options, given)
    missing = [key for key in needed if key not in given]
    if missing and (needs_rate or needed not in (["rate"], ["period"])):
        settings = " ".join(f"--set {key}=X" for key in missing)
        unused = [key for key in given if key not in needed and nearest(key, missing)]
        slip = f", but got {unused[0]}" if unused else ""
        raise InputError(f"--waiting {options.waiting} needs {settings}{slip}")
    first = {key: Axis(given[key], key)[0] if key in given else 1 for key in needed}
    return law(**first)  # type: ignore[no-any-return]
