"""The quantities, their coordinates, and the evaluation that every interface goes through."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from .._core.balls import Ball, all_to_mpmath, bits_for, certify, ends, to_mpmath
from .._core.errors import AccuracyError, InputError, LimitError, UndefinedError, UnsupportedError
from .._core.exact import Number, each, is_many, nonnegative, quoted, show, whole
from .._core.lazy import np
from .._core.limits import MAX_DETECTION_ORDER, MAX_DIGITS, MAX_ORDER, MAX_POINTS
from .._core.printing import DEFAULT_DIGITS
from .._core.spelling import nearest, suggestion
from .._ingredients.base import require_numbers
from .._ingredients.interrupted import Interrupted, innermost
from .._ingredients.matrix import complex_parts, square
from .._ingredients.systems import FiniteSystem
from .._solvers import table
from .._solvers.posing import pose
from .._solvers.query import (
    TINY,
    TRACE,
    Estimate,
    Kind,
    Query,
    Readout,
    require_accuracy,
)
from .._solvers.route import Balls
from .._solvers.table import METHODS, STATIONARY_FORMS
from .event_times import time_reader


class Quantity(NamedTuple):
    kind: Kind
    readout: Readout
    needs: tuple[str, ...] = ()
    allows: tuple[str, ...] = ()
    probability: bool = False

    @property
    def is_number(self) -> bool:
        """Whether it is one real number at each point, as commands and tables need."""
        return self.readout.kind not in ("matrix", "operator")


_SITES, _MOMENTS, _MATRIX = Readout("sites"), Readout("moments"), Readout("matrix")
# Below this, the underflow of a value would show once it is divided by the survival.
_SMALLEST_SURVIVAL = 1e20 * TINY
_CONDITIONAL, _AVERAGE = ("conditional",), ("average",)
_ALONG = ("conditional", "axis")
_DETECTION_MOMENTS = ("detection-attempts", "detection-time")

QUANTITIES = {
    "occupation": Quantity("evolution", _SITES, ("time", "site"), _CONDITIONAL, True),
    "term": Quantity("evolution", _SITES, ("order", "time", "site"), (), True),
    "stationary": Quantity("stationary", _SITES, ("site",), _AVERAGE, True),
    "survival": Quantity("evolution", TRACE, ("time",), (), True),
    "mean": Quantity("evolution", Readout("moments", (1,)), ("time",), _ALONG),
    "msd": Quantity("evolution", Readout("moments", (2,)), ("time",), _CONDITIONAL),
    "moment": Quantity("evolution", _MOMENTS, ("order", "time"), _ALONG),
    "stationary-moment": Quantity("stationary", _MOMENTS, ("order",), ("average", "axis")),
    "relaxation": Quantity("relaxation", _SITES, ("time", "site")),
    "decay-rate": Quantity("decay-rate", TRACE),
    "purity": Quantity("evolution", Readout("purity"), ("time",), _CONDITIONAL, True),
    "detection-probability": Quantity("detection-probability", TRACE, (), ("attempt",), True),
    "detection-attempts": Quantity("detection-attempts", TRACE, (), ("order",)),
    "detection-time": Quantity("detection-time", TRACE, (), ("order",)),
    "detection-density": Quantity("detection-density", TRACE, ("time",)),
    "expectation": Quantity("evolution", Readout("operator"), ("operator", "time"), _CONDITIONAL),
    "stationary-expectation": Quantity("stationary", Readout("operator"), ("operator",), _AVERAGE),
    "density-matrix": Quantity("evolution", _MATRIX, ("time",), ("order",)),
    "stationary-state": Quantity("stationary", _MATRIX, (), _AVERAGE),
    "laplace": Quantity("laplace", _MATRIX, ("s",)),
}


def _laplace_point(value: Number, name: str) -> tuple[Fraction, Fraction]:
    real, imaginary = complex_parts(value, name)
    if real <= 0:
        raise InputError(f"s must have a positive real part, got {show(real)}")
    nonnegative(real, "s"), nonnegative(abs(imaginary), "s")
    return real, imaginary


# The axes of a result, slowest first.
COORDINATES: dict[str, Callable[[Number, str], Any]] = {
    "order": lambda value, name: whole(value, name, least=0, most=MAX_ORDER),
    "time": nonnegative,
    "attempt": lambda value, name: whole(value, name, least=1),
    "s": _laplace_point,
    "site": whole,
}


class Enclosure(NamedTuple):
    """Exact mpmath numbers, or arrays of them, with lower ≤ the true value ≤ upper.

    >>> lower, upper = Model(Chain()).enclosure("msd", time=1, digits=30)
    >>> lower <= 0.5 <= upper
    True
    """

    lower: Any
    upper: Any


def quantity_named(name: str) -> tuple[str, Quantity]:
    key = str(name).replace("_", "-")
    if key not in QUANTITIES:
        raise InputError(f"unknown quantity {quoted(name)}; {suggestion(key, QUANTITIES)}")
    return key, QUANTITIES[key]


def check_arguments(name: str, given: Mapping[str, Any]) -> None:
    quantity = QUANTITIES[name]
    missing = [key for key in quantity.needs if key not in given]
    extra = [key for key in given if key not in quantity.needs + quantity.allows]
    for key in extra:
        if meant := nearest(key, missing):
            raise InputError(f"{name} does not take {key}; did you mean {meant}?")
    if missing:
        raise InputError(f"{name} needs a value for {' and '.join(missing)}")
    if extra:
        raise InputError(f"{name} does not take {extra[0]}; leave it out")


def _is_list_of_matrices(value: Any) -> bool:
    """As against one matrix, which may be a list of rows."""
    if not isinstance(value, list | tuple | np.ndarray) or not getattr(value, "shape", value):
        return False
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.ndim == 3 and len(value) > 0
    first = value[0]
    if isinstance(first, list | tuple):
        return bool(first) and is_many(first[0])
    return len(getattr(first, "shape", ())) == 2


def check_digits(digits: Number) -> int:
    return whole(digits, "digits", least=1, most=MAX_DIGITS)


def given_only(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: value for key, value in arguments.items() if value is not None and value is not False
    }


def _axes(
    model: Interrupted, given: Mapping[str, Any]
) -> tuple[dict[str, tuple[Any, ...]], tuple[int, ...]]:
    """The values of each coordinate, and the lengths of those that were given as lists."""
    axes: dict[str, tuple[Any, ...]] = {}
    shape = []
    for key, read in (COORDINATES | {"time": time_reader(model)}).items():
        if key not in given:
            continue
        value = given[key]
        axes[key], many = (
            model._sites(value) if key == "site" else (each(value, key, read), is_many(value))
        )
        shape += [len(axes[key])] * many
    return axes, tuple(shape)


def _axis(value: Number, dimensions: int) -> int:
    if not 0 <= (axis := whole(value, "axis")) < dimensions:
        raise InputError(f"axis must be from 0 to {dimensions - 1} on this system, got {axis}")
    return axis


def _power(order: int) -> int:
    return whole(order, "order", least=1, most=MAX_DETECTION_ORDER)


class Request:
    """One quantity of one model, over the grid of the given coordinates."""

    def __init__(
        self, model: Interrupted, name: str, method: str = "auto", **arguments: Any
    ) -> None:
        self.name, self.quantity = quantity_named(name)
        require_numbers(model)
        given = given_only(arguments)
        check_arguments(self.name, given)
        axes, self.shape = _axes(model, given)
        self.count = math.prod(self.shape)
        if self.count > MAX_POINTS:
            raise LimitError(
                f"{self.count} values are past the limit of {MAX_POINTS} in one call; "
                "`qrenewal table` writes any number of them"
            )
        kind, readout = self.quantity.kind, self.quantity.readout
        if method in STATIONARY_FORMS and self.name != "stationary":
            raise InputError(f'method="{method}" is a form of stationary; use method="direct"')
        if method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, got {quoted(method)}")
        self.problem, system = pose(model.system, model._placed, model.waiting), innermost(model)
        self.conditional = bool(given.get("conditional"))
        if readout.kind == "matrix" and isinstance(system, FiniteSystem):
            self.shape += (system.dimension,) * 2
        if "axis" in given:
            readout = readout._replace(axis=_axis(given["axis"], system._dimensions))
        if kind in _DETECTION_MOMENTS:
            axes["order"] = tuple(map(_power, axes.get("order", (1,))))
        if "operator" in given:
            several = _is_list_of_matrices(given["operator"])
            operators = given["operator"] if several else [given["operator"]]
            readout = readout._replace(operators=tuple(square(x, "operator") for x in operators))
            self.shape += (len(operators),) * several
        query = Query(
            "detection-at" if "attempt" in axes else kind,
            readout._replace(indices=axes.get("site", readout.indices)),
            next((axes[key] for key in ("time", "attempt", "s") if key in axes), (None,)),
            average=bool(given.get("average")),
            method=method,
        )
        self.queries = [
            query._replace(readout=readout._replace(indices=(order,)))
            if order is not None and readout.kind == "moments" and kind not in _DETECTION_MOMENTS
            else query._replace(order=order)
            for order in (axes.get("order", (None,)) if self.count else ())
        ]

    def routes(self, digits: int | None) -> list[table.Choice]:
        """The route that each of the queries takes."""
        return [table.best(self.problem, query._replace(digits=digits)) for query in self.queries]

    @property
    def proven(self) -> bool:
        """Whether digits, if they are asked for, are proven."""
        try:
            return all(isinstance(x, Balls) and x.proven for _, x in self.routes(digits=1))
        except (LimitError, UnsupportedError):
            return False

    @property
    def rounds_balls(self) -> bool:
        """Whether float64 values come from balls, and so have full relative accuracy."""
        return all(isinstance(offer, Balls) for _, offer in self.routes(None))

    def _power(self) -> int:
        return 2 if self.quantity.readout.kind == "purity" else 1

    def _in_balls(self, query: Query) -> Balls:
        """For a query that asks for digits."""
        offer = table.best(self.problem, query).offer
        assert isinstance(offer, Balls)
        if not self.conditional:
            return offer
        survival = table.best(self.problem, query._replace(readout=TRACE)).offer
        assert isinstance(survival, Balls)

        def divided() -> list[Ball]:
            values, totals = offer.solve(), survival.solve()
            if any(total.is_zero() for total in totals):
                raise UndefinedError("no conditional value: nothing survives to this time")
            width = len(values) // len(totals)
            return [value / totals[i // width] ** self._power() for i, value in enumerate(values)]

        return offer._replace(solve=divided)

    def balls(self, digits: int, most_extra: int | None = None) -> list[Ball]:
        """Every value with `digits` certain, in the order of the axes."""
        offers = [self._in_balls(query._replace(digits=digits)) for query in self.queries]
        return [
            value
            for offer in offers
            for value in certify(offer.solve, bits_for(digits), most_extra or offer.most_extra_bits)
        ]

    def _conditional(self, query: Query) -> Estimate:
        """In float64; or rounded from balls where the route has them or the survival underflows."""
        if not self.rounds_balls:
            values, error = table.floats(self.problem, query)
            totals, doubt = table.floats(self.problem, query._replace(readout=TRACE))
            divisor = totals ** self._power()
            if (divisor >= _SMALLEST_SURVIVAL).all():
                require_accuracy(doubt, totals, "the survival is too small to divide by")
                values = values / divisor
                return Estimate(values, error / divisor + 2 * abs(values) * doubt / totals)
            if not self.proven:
                raise AccuracyError("the survival is 0 in float64, so it cannot be divided by")
        offer = self._in_balls(query._replace(digits=DEFAULT_DIGITS))
        return table.rounded(offer, len(query.points))

    def _floats(self, query: Query) -> Estimate:
        if self.conditional:
            return self._conditional(query)
        values, error = table.floats(self.problem, query)
        if query.readout.kind == "matrix" and query.kind != "laplace":
            stack = values.reshape(-1, *self.shape[-2:])
            values = (stack + stack.conj().swapaxes(1, 2)) / 2
        if np.iscomplexobj(values) and query.readout.operators:
            values = np.where([not a.skew[0] for a in query.readout.operators], values.real, values)
        return Estimate(values, error)

    def floats(self) -> Estimate:
        """Flat arrays of the values and of their estimated errors."""
        parts = [self._floats(query) for query in self.queries] or [Estimate([], [])]
        values, error = (
            np.concatenate([np.ravel(x) for x in column]) for column in zip(*parts, strict=True)
        )
        if self.quantity.readout.kind not in ("matrix", "operator"):
            values = values.real
        return Estimate(np.clip(values, 0, 1) if self.quantity.probability else values, error.real)

    def shaped(self, values: Any, dtype: Any = None) -> Any:
        if not self.shape:
            return values[0] if dtype is object else values[0].item()
        if dtype is object:
            return np.fromiter(values, object, len(values)).reshape(self.shape)
        return np.array(values, dtype=dtype).reshape(self.shape)

    def value(self, digits: Number | None) -> Any:
        if digits is None:
            return self.shaped(self.floats().value)
        return self.shaped(all_to_mpmath(self.balls(check_digits(digits))), object)

    def estimate(self) -> Estimate:
        return Estimate(*map(self.shaped, self.floats()))

    def enclosure(self, digits: Number) -> Enclosure:
        if not (self.proven and self.quantity.is_number):
            raise UnsupportedError(
                f"there is no proven enclosure of {self.name} for this model; "
                "estimate gives a float64 value with an estimated error"
            )
        pairs = [ends(x) for x in self.balls(check_digits(digits))]
        return Enclosure(*(self.shaped([to_mpmath(p[i]) for p in pairs], object) for i in (0, 1)))
