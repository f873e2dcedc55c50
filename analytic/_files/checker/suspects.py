"""The usual mistakes: other models, options or rows that the values may fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from ..._core.lazy import np
from ..._ingredients.drive import drive_of
from ..._ingredients.graph import Graph, Network
from ..._ingredients.interactions import Detection, Projection, Reset
from ..._ingredients.interrupted import Interrupted, innermost
from ..._ingredients.lattice import Lattice
from ..._ingredients.matrix import Matrix
from ..._ingredients.systems import Chain, System
from ..._model.model import Model
from ..._model.parameters import parameters, vary
from ..._model.quantities import QUANTITIES
from ..labels import Naming
from ..results.rows import Row
from .reference import Task


class Suspect(NamedTuple):
    """`trial` makes the task and the rows under this mistake. It may be refused."""

    message: str
    trial: Callable[[], tuple[Task, Sequence[Row]]]


def suspects(task: Task, rows: Sequence[Row]) -> Iterator[Suspect]:
    for message, name, change in _changed_numbers(task):
        if (moved := _changed(task, rows, name, change)) != list(rows):
            yield Suspect(message, partial(_as_given, task, moved))
    for message, options in _changed_options(task):
        yield Suspect(message, partial(_as_given, task._replace(options=options), rows))
    if task.quantity == "survival":
        times = [row._replace(point={"time": row.point["time"]}) for row in rows]
        trial = partial(_as_given, task._replace(model=Model(Chain())), times)
        yield Suspect("the trace was normalised: the survival is 1 throughout", trial)
    for message, make in (*_changed_protocols(task.model), *_changed_systems(task.model)):
        yield Suspect(message, partial(_with_model, task, make, rows))


def _as_given(task: Task, rows: Sequence[Row]) -> tuple[Task, Sequence[Row]]:
    return task, rows


def _with_model(
    task: Task, make: Callable[[], Model], rows: Sequence[Row]
) -> tuple[Task, Sequence[Row]]:
    return task._replace(model=make()), rows


def _parameter(model: Any, name: str) -> Any:
    if (place := parameters(model).get(name)) is None:
        return None
    part = getattr(model, place[0])
    if isinstance(part, Interrupted):
        return _parameter(part, place[1])
    return getattr(part, place[1], None)


def _changed(task: Task, rows: Sequence[Row], name: str, change: Callable[[Any], Any]) -> list[Row]:
    own = _parameter(task.model, name)

    def moved(row: Row) -> Row:
        value = row.point.get(name, own)
        parts = value if isinstance(value, tuple) else (value,)
        if not all(isinstance(x, int | Fraction) for x in parts):
            return row
        return row._replace(point=row.point | {name: change(value)})

    return list(map(moved, rows))


def _shifted(by: int) -> Callable[[Any], Any]:
    return lambda x: tuple(part + by for part in x) if isinstance(x, tuple) else x + by


def _changed_numbers(task: Task) -> Iterator[tuple[str, str, Callable[[Any], Any]]]:
    """The message, the coordinate or parameter, and what the other code made of it."""
    for word, factor in (("twice", Fraction(2)), ("half", Fraction(1, 2))):
        message = f"{_hopping_is_off(word)}; here H = -(hopping/2) Σ (|n><n+1| + h.c.)"
        yield message, "hopping", factor.__mul__
    for name in ("site", "attempt"):
        for word, by, first in (("before", -1, 1), ("after", 1, 0)):
            fit = f"each value fits the {name} {word} it (counted from {first}?)"
            yield f"the {name}s are off by one: {fit}", name, _shifted(by)
    for name in ("target", "start", *_inner(task.model, "target")):
        for word, by in (("after", 1), ("before", -1)):
            fit = f"the values fit the site {word} it"
            yield f"the {name} site is off by one: {fit}", name, _shifted(by)
    for name in ("rate", *_inner(task.model, "rate")):
        fit = "the values fit a mean interval equal to the rate"
        yield f"the {name} is inverted: {fit}", name, lambda x: 1 / x if x else x
    if Naming(task.model).axes > 1:
        fit = "each value fits the site with its axes in reverse order"
        yield f"the axes are swapped: {fit}", "site", lambda x: x[::-1]


def _inner(model: Model, name: str) -> list[str]:
    return [key for key in parameters(model) if key.endswith(f"inner_{name}")]


def _hopping_is_off(word: str) -> str:
    return f"the hopping is off by a factor of two: the values fit {word} the hopping"


def _changed_options(task: Task) -> Iterator[tuple[str, dict[str, Any]]]:
    allows = QUANTITIES[task.quantity].allows
    if task.options.get("conditional"):
        message = "the trace was not normalised: the values are not divided by the survival"
        yield message, {**task.options, "conditional": False}
    elif "conditional" in allows:
        message = (
            "the trace was normalised: the values are divided by the survival "
            "(QuTiP's mesolve does so unless normalize_output=False)"
        )
        yield message, {**task.options, "conditional": True}
    for axis in range(innermost(task.model)._dimensions if "axis" in allows else 0):
        if axis != task.options.get("axis", 0):
            message = f"the axis differs: the values fit axis={axis}, counted from 0"
            yield message, {**task.options, "axis": axis}


def _changed_protocols(model: Model) -> Iterator[tuple[str, Callable[[], Model]]]:
    given = model.interaction
    kinds = (Reset, Projection, Detection)
    if isinstance(given, kinds) and isinstance(given.target, int | str | tuple | None):
        for kind in kinds:
            slow = kind is Detection and isinstance(model.system, Chain | Lattice)
            if not (slow or isinstance(given, kind)):
                message = f"the protocol differs: the values fit a {kind.__name__}"
                yield message, partial(model._replace, interaction=kind(given.target))
    if (drive := drive_of(model)) and drive.phase:
        phase = "runs" if drive.phase == "restarts" else "restarts"
        message = f'the drive\'s clock differs: the values fit {drive.argument}="{phase}"'
        yield message, partial(vary, model, {drive.argument: phase})


def _with_system(model: Any, **changes: Any) -> Any:
    if not isinstance(model, Interrupted):
        return model._replace(**changes)
    return model._replace(system=_with_system(model.system, **changes))


def _changed_systems(model: Model) -> Iterator[tuple[str, Callable[[], Model]]]:
    for message, changes in _other_conventions(innermost(model)):
        yield message, partial(_with_system, model, **changes)


def _other_conventions(system: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    factors = (("twice", 2.0), ("half", 0.5))
    if isinstance(system, Lattice):
        convention = "here H = -(1/2) Σ (Δ_d |n+d><n| + h.c.)"
        given = {d: complex(*map(float, x)) for d, x in system.hoppings.parts.items()}
        for word, factor in factors:
            scaled = {d: factor * x for d, x in given.items()}
            yield f"{_hopping_is_off(word)}; {convention}", {"hoppings": scaled}
        if any(x.imag for x in given.values()):
            message = f"the hoppings point the other way: the values fit Δ_d*; {convention}"
            yield message, {"hoppings": {d: x.conjugate() for d, x in given.items()}}
    elif isinstance(system, Graph):
        from scipy import sparse

        nodes, adjacency = system.graph
        degrees = sparse.diags_array(np.abs(adjacency.sparse).sum(axis=1))
        laplacian = Network(nodes, Matrix(degrees - adjacency.sparse, "graph"))
        message = "the values fit the graph's Laplacian; here H is its adjacency matrix"
        yield message, {"graph": laplacian}
    elif isinstance(system, System):
        for word, factor in factors:
            if system.jumps:
                message = (
                    f"the jumps are off by a factor of two: the values fit {word} their rates; "
                    "here each adds LρL† − {L†L, ρ}/2"
                )
                yield message, {"jumps": [factor**0.5 * jump.floats for jump in system.jumps]}
            if system.loss is not None:
                message = (
                    f"the loss is off by a factor of two: the values fit {word} the loss; "
                    "here the effective Hamiltonian is H − i loss/2"
                )
                yield message, {"loss": factor * system.loss.floats}
