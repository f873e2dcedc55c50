"""A model as plain data in the layout of a model file, as tables record it."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ..._core.errors import UnsupportedError
from ..._core.exact import exact, is_many, quoted, show
from ..._ingredients.base import Frozen, require_numbers
from ..._ingredients.driving import Cosine, Driven
from ..._ingredients.graph import Graph
from ..._ingredients.interactions import ConditionalReset, Interaction, Reset, WeightedSum
from ..._ingredients.interactions.targets import placed
from ..._ingredients.interrupted import Interrupted, innermost
from ..._ingredients.laws import ScipyCounts, ScipyLaw
from ..._ingredients.matrix import Matrix
from ..._ingredients.sites import Sites
from ..._ingredients.systems import BaseSystem
from ..labels import site_order
from . import matrices
from .kinds import KINDS, OPEN_ENDS, deeper, scipy_families, scipy_keys


def to_data(model: Interrupted, depth: int = 0) -> dict[str, Any]:
    """The model as JSON-ready data, with every number exact."""
    require_numbers(model)
    return {
        name: _describe(part, name, innermost(model), depth)
        for name, part in model._arguments().items()
        if part is not None and (name != "waiting" or model.interaction is not None)
    }


def _unrecorded(part: object) -> UnsupportedError:
    return UnsupportedError(f"{part!r} cannot be recorded in a file; only built-in kinds can")


def _describe(part: Frozen, role: str, system: BaseSystem, depth: int) -> dict[str, Any]:
    if type(part) in (ScipyLaw, ScipyCounts):
        return {"kind": "scipy", **_scipy_law(part)}
    kind = next((name for name, known in KINDS[role].items() if type(part) is known), None)
    if kind is None:
        raise _unrecorded(part)
    if isinstance(part, Interrupted):
        return {"kind": kind, **to_data(part, deeper(depth, "models"))}
    if isinstance(part, Graph):
        return {"kind": kind, **_graph(part)}
    if isinstance(part, WeightedSum):
        terms = [{"weight": show(w), **_describe(x, role, system, depth)} for w, x in part.terms]
        return {"kind": kind, "terms": terms}
    data: dict[str, Any] = {"kind": kind}
    for key, value in part._arguments().items():
        if value is None or (key == "jumps" and not value):
            continue
        if isinstance(value, Driven):
            data |= {key: _plain(value.static), "drives": _drives(value)}
        elif isinstance(value, Interaction):
            data[key] = _describe(value, "interaction", system, depth)
        elif key == "cases":
            data[key] = [_case(where, target, system) for where, target in value]
        elif key in ("target", "otherwise"):
            data[key] = _target(value, system, isinstance(part, Reset | ConditionalReset))
        else:
            data[key] = _plain(value)
    if data.get("field_amplitude") == "0" == data.get("field_frequency"):
        del data["field_amplitude"], data["field_frequency"]
    return data


def _scipy_law(law: Frozen) -> dict[str, Any]:
    frozen = law._arguments()["distribution"]
    family = scipy_families().get(getattr(getattr(frozen, "dist", None), "name", ""))
    if family is None or type(frozen.dist) is not type(family):
        raise _unrecorded(law)
    values = dict(zip(scipy_keys(family), frozen.args, strict=False)) | frozen.kwds
    if any(map(is_many, values.values())):
        raise _unrecorded(law)
    return {key: show(exact(value, key)) for key, value in values.items()} | {"name": family.name}


def _drives(driven: Driven) -> list[dict[str, Any]]:
    drives: list[dict[str, Any]] = []
    for operator, function, _ in driven.terms:
        if type(function) is not Cosine:
            raise UnsupportedError(
                "a drive by a Python function cannot be recorded in a file; load a model file "
                "with [[system.drives]], whose terms are amplitude × cos(frequency × t + phase)"
            )
        shown = {key: show(value) for key, value in function._arguments().items()}
        drives.append({"operator": _plain(operator), **shown})
    return drives


def _graph(graph: Graph) -> dict[str, Any]:
    nodes, adjacency = graph.graph
    return {
        "nodes": list(map(_label, nodes)),
        "adjacency": matrices.to_entries(adjacency) if len(nodes) > 1 else _plain(adjacency),
        "start": _label(graph.start),
    }


def _label(value: Any, depth: int = 0) -> Any:
    if isinstance(value, tuple):
        return [_label(part, deeper(depth, "a label")) for part in value]
    if not isinstance(value, str | numbers.Integral):
        raise UnsupportedError(
            f"the label {quoted(value)} cannot be recorded in a file; name the nodes by integers, "
            "text or tuples of those (networkx.relabel_nodes)"
        )
    return str(value) if isinstance(value, str) else int(value)


def _case(where: Any, target: Any, system: BaseSystem) -> dict[str, Any]:
    given = {"where": where, "target": target}
    return {k: _target(x, system, k == "target") for k, x in given.items() if x is not None}


def _target(value: Any, system: BaseSystem, prepared: bool) -> Any:
    if isinstance(value, Sites):
        return {end: _bound(getattr(value, end), OPEN_ENDS[end]) for end in OPEN_ENDS}
    if not system._names_by_tuples:
        # Here a tuple is a state and text is a number, and they are recorded as those.
        value = placed(system, value, prepared)
    if isinstance(value, frozenset):
        return {"sites": list(map(_label, sorted(value, key=site_order)))}
    return {"site": _label(value)} if isinstance(value, str | tuple) else _plain(value)


def _bound(value: Any, open_end: str) -> Any:
    if isinstance(value, tuple):
        return [_bound(part, open_end) for part in value]
    return open_end if value is None else value


def _plain(value: Any) -> Any:
    if isinstance(value, Fraction):
        return show(value)
    if isinstance(value, Mapping):
        return list(map(_plain, value.items()))
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return matrices.to_plain(value) if isinstance(value, Matrix) else value
