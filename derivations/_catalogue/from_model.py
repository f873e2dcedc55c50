"""Derivations with the parameters of a `Model`."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from ... import (
    Chain,
    Detection,
    Exponential,
    Graph,
    Kraus,
    Lomax,
    Model,
    Periodic,
    Projection,
    Reset,
    System,
    UnsupportedError,
)
from .._algebra.parameters import Value, exact_values
from .._algebra.symbols import m
from .._export.derivation import Derivation
from .entries import derive, entry_named, substituted
from .systems import solve_system

_PROTOCOLS = {type(None): "none", Reset: "reset", Projection: "projective"}
_LAWS = {"power-law": Lomax, "zeno-regular": Periodic}
_FIELDS = {"bloch": False, "bloch-msd": False, "localisation": True}


def _exact(value: Any) -> Any:
    if isinstance(value, int):
        return value
    entries = [sp.Rational(x) + sp.I * sp.Rational(y) for x, y in value.entries()]
    return sp.Matrix(value.shape[0], len(entries) // value.shape[0], entries)


def _small_system(
    name: str, model: Model, system: System, domain: str | None, parameters: dict[str, Any]
) -> Derivation:
    if isinstance(system, Graph) or system.jumps or system.loss is not None or system._driven:
        raise UnsupportedError(
            "formulas are derived for a System with a constant hamiltonian, without jumps or loss, "
            "and not for a Graph; the model's own methods give its numbers"
        )
    interaction, size = model._placed, system.dimension
    given = getattr(interaction, "target", None)
    target = system.initial if given is None else given
    reset = kraus = None
    if isinstance(interaction, Reset):
        reset = _exact(target)
    elif isinstance(interaction, Kraus):
        kraus = [_exact(operator) for operator in interaction.operators]
    elif isinstance(interaction, Projection | Detection) and isinstance(target, int):
        kraus = [
            np.diag((np.arange(size) == target) ^ isinstance(interaction, Detection)).astype(int)
        ]
    if (
        name not in ("occupation", "stationary", "survival")
        or not isinstance(model.waiting, Exponential)
        or reset is kraus
    ):
        raise UnsupportedError(
            "for a matrix model, occupation, stationary and survival are derived, at "
            "Poisson times, "
            "for resets, Kraus operators and measurements of one level"
        )
    values = exact_values({"rate": model.waiting.rate} | parameters)
    observable = sp.eye(size) if name == "survival" else int(values[m]) if m in values else None
    arguments = _exact(system.hamiltonian), _exact(system.initial), reset, kraus, observable
    default = (
        "stationary"
        if name == "stationary"
        else "time"
        if reset is not None and size == 2
        else "laplace"
    )
    return substituted(
        name, "A small system at Poisson times", solve_system(*arguments, domain or default), values
    )


def derive_for(
    model: Model,
    name: str,
    *,
    order: int | None = None,
    domain: str | None = None,
    **parameters: Value,
) -> Derivation:
    """Derive the formula `name`, with the protocol and the parameters taken from `model`.

    `order`, `domain` and the result are those of `derive`. `parameters` give values to further
    symbols, such as the site `m`, or replace the model's. For a `System` of up to three levels at
    Poisson times, the names are "occupation", "survival" and "stationary".

    >>> model = Model(Chain(hopping=1, start=0), Reset(target=3), Exponential(rate=2))
    >>> derive_for(model, "stationary-moment", order=2).expression
    37/4
    """
    name, system, law = entry_named(name)[0], model.system, model.waiting
    if isinstance(system, System):
        return _small_system(name, model, system, domain, parameters)
    protocol = _PROTOCOLS.get(type(model._placed))
    fits = isinstance(system, Chain) and protocol is not None
    if isinstance(system, Chain) and fits:
        target = getattr(model._placed, "target", None)
        target = system.start if target is None else target
        field = bool(system.field_frequency) if system.field_amplitude else None
        fits = (
            field == _FIELDS.get(name)
            and isinstance(target, int)
            and name not in ("qubit", "detection")
        )
        fits &= protocol == "none" or type(law) is _LAWS.get(name, Exponential)
        fits &= target == system.start or name not in (*_LAWS, *_FIELDS)
    if not (fits and isinstance(system, Chain)):
        raise UnsupportedError(
            f"{name} is not derived for this model; docs/derivations.md says which model each "
            "formula is for"
        )
    values = {
        key: getattr(law, key) for key in ("rate", "alpha", "scale", "period") if hasattr(law, key)
    }
    values = {} if protocol == "none" else values
    values |= {"hopping": system.hopping, "start": system.start}
    if system.field_amplitude:
        values |= {
            "field_amplitude": system.field_amplitude,
            "field_frequency": system.field_frequency or None,
        }
    return derive(
        name, protocol, order=order, domain=domain, **(values | {"target": target} | parameters)
    )
