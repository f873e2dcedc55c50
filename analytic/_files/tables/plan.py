"""A table's rows, cut into chunks that are the same however and wherever they are computed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from ..._core.balls import Ball, ends, to_float, to_text
from ..._core.errors import InputError, LimitError
from ..._core.exact import whole
from ..._core.printing import DEFAULT_DIGITS, trusted_text
from ..._model.event_times import as_text
from ..._model.model import Model
from ..._model.parameters import vary
from ..._model.quantities import (
    COORDINATES,
    check_arguments,
    check_digits,
    given_only,
    quantity_named,
)
from ..._model.request import Request
from ..._solvers.route import Provenance
from ..labels import Naming
from .axis import MAX_ROWS
from .layout import Layout, grid
from .site_axis import axis_for

_FLAGS = ("conditional", "average")
# The arguments that are words.
_PHASES = ("field_phase", "drive_phase")
# Of each parameter, so many values are explained.
_MOST_SAMPLES = 50


def take_options(given: dict[str, Any]) -> dict[str, Any]:
    """Remove from `given` what changes the meaning of a quantity, and is the same in each row."""
    options = {key: given.pop(key) for key in _FLAGS if key in given}
    return options | ({"axis": whole(given.pop("axis"), "axis")} if "axis" in given else {})


def take_phases(given: dict[str, Any]) -> dict[str, Any]:
    return {key: given.pop(key) for key in _PHASES if key in given}


class Chunk(NamedTuple):
    """`digits` is None for float64; with `doubles`, the nearest doubles are wanted as well."""

    model: Model
    quantity: str
    arguments: dict[str, Any]
    digits: int | None
    doubles: bool

    def request(self) -> Request:
        return Request(self.model, self.quantity, **as_text(self.arguments))


class Plan:
    """`arguments` holds coordinates, model parameters, flags and the method."""

    def __init__(
        self, model: Model, quantity: str, digits: int | None, arguments: Mapping[str, Any]
    ) -> None:
        self.quantity, definition = quantity_named(quantity)
        if not definition.is_number:
            raise InputError(f"{self.quantity} is not one real number, so it makes no table")
        given = given_only(arguments)
        method = {"method": given.pop("method")} if "method" in given else {}
        options, naming = take_options(given), Naming(model)
        self.options, model = options | method, vary(model, take_phases(given))
        axes = {name: axis_for(values, name, naming) for name, values in given.items()}
        self.coordinates = {name: axes.pop(name) for name in COORDINATES if name in axes}
        self.swept = {name: axis for name, axis in axes.items() if len(axis) > 1}
        # The largest value of a rate or a hopping, unlike 0, takes the usual route.
        self.model = vary(model, {name: axis.samples()[-1] for name, axis in axes.items()})
        check_arguments(self.quantity, {**self.coordinates, **options})
        self.axes = self.swept | self.coordinates
        self.layout = Layout(self.axes, naming)
        self.rows = math.prod(map(len, self.axes.values()))
        if self.rows > MAX_ROWS:
            raise LimitError(f"{self.rows:.3g} rows are past the limit of {MAX_ROWS:.0e}")
        for name, axis in self.axes.items():
            for value in axis.samples():
                if name in self.swept:
                    vary(self.model, {name: value})
                elif not naming.covers(name):
                    COORDINATES[name](value, name)

        corners = product(
            *((axis.samples()[0], axis.samples()[-1]) for axis in self.swept.values())
        )
        self._corners = [
            vary(self.model, dict(zip(self.swept, c, strict=True))) for c in dict.fromkeys(corners)
        ]
        self._asked = None if digits is None else check_digits(digits)

    def _far(self, model: Model) -> Request:
        far: dict[str, Any] = {name: axis.samples()[-1] for name, axis in self.coordinates.items()}
        return Request(model, self.quantity, **as_text(far), **self.options)

    @cached_property
    def corners(self) -> list[Request]:
        """One value at the far end of each axis, for the least and the greatest parameters."""
        return list(map(self._far, self._corners))

    def samples(self) -> list[Request]:
        """The corners, and some parameters between them: a shape there need not be whole."""
        between = (
            vary(self.model, {name: value})
            for name, axis in self.swept.items()
            for value in axis.samples()[1:-1][:_MOST_SAMPLES]
        )
        return [*self.corners, *map(self._far, between)]

    @cached_property
    def digits(self) -> int | None:
        if self._asked is None and all(request.rounds_balls for request in self.corners):
            return DEFAULT_DIGITS
        return self._asked

    @property
    def expected(self) -> Provenance:
        """That of the corners. Rows in between may take other routes."""
        return Provenance.joined(request.expected(self.digits) for request in self.corners)

    def _chunk_size(self) -> int:
        if self.digits is None:
            return 50_000
        latest = self.coordinates["time"].samples()[-1] if "time" in self.coordinates else 0
        terms = 100 + min(latest * getattr(self.model.system, "hopping", 1), 10**5)
        return max(4, int(10**5 / terms / max(1, self.digits / 100)))

    def passes(self) -> int:
        """About how many times the cost of one far value the whole table takes."""
        try:
            if self.digits is not None:
                return self.rows
        except InputError:
            return 1
        inner = math.prod(len(x) for name, x in self.coordinates.items() if name != "order")
        return self.rows // inner * math.ceil(inner / self._chunk_size())

    def probe(self) -> None:
        """Meet any limit now, at the far corners, and not after hours of work."""
        if self.rows <= self._chunk_size():
            return
        far = {name: axis.samples()[-1:] for name, axis in self.coordinates.items()}
        if "site" in far:
            far["site"] += self.coordinates["site"].samples()[:1]
        for model in self._corners:
            compute(Chunk(model, self.quantity, far | self.options, self.digits, False))

    def chunks(self, doubles: bool) -> Iterator[Chunk]:
        """Blocks of the last two coordinates, so that each is a run of consecutive rows."""
        inner = {name: axis for name, axis in self.coordinates.items() if name != "order"}
        outer = {name: axis for name, axis in self.axes.items() if name not in inner}
        widths, room = {}, self._chunk_size()
        for name, axis in reversed(inner.items()):
            widths[name] = max(1, min(len(axis), room))
            room //= len(axis)

        def blocks(names: list[str]) -> Iterator[dict[str, Any]]:
            if not names:
                yield {}
                return
            axis, width = inner[names[0]], widths[names[0]]
            for start in range(0, len(axis), width):
                values = [axis[i] for i in range(start, min(start + width, len(axis)))]
                yield from ({names[0]: values, **rest} for rest in blocks(names[1:]))

        for point in grid(list(outer.values())):
            fixed = dict(zip(outer, point, strict=True))
            model = vary(self.model, {name: fixed.pop(name) for name in self.swept})
            for block in blocks(list(inner)):
                yield Chunk(
                    model, self.quantity, fixed | block | self.options, self.digits, doubles
                )


class Values(NamedTuple):
    """A chunk's values as text and as doubles if wanted, their largest error and `Provenance`."""

    texts: list[str]
    doubles: list[float]
    error: float
    routes: Sequence[str] = ()
    proven: bool = False


def _rounding_is_certain(value: Ball) -> bool:
    return len({to_float(end) for end in ends(value)}) == 1


def compute(chunk: Chunk) -> Values:
    request = chunk.request()
    if chunk.digits is None:
        values, errors = (part.tolist() for part in request.floats())
        texts = list(map(trusted_text, values, errors))
        return Values(texts, values if chunk.doubles else [], max(errors), *request.provenance)
    if not chunk.doubles:
        texts = [to_text(x, chunk.digits) for x in request.balls(chunk.digits)]
        return Values(texts, [], 0.0, *request.provenance)
    balls = request.balls(24)
    if not all(map(_rounding_is_certain, balls)):
        # What is still undecided at this accuracy lies halfway between two doubles.
        balls = request.balls(96)
    texts = [to_text(x, 17) for x in balls]
    return Values(texts, list(map(to_float, balls)), 0.0, *request.provenance)
