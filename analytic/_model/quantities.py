"""The quantities, their coordinates, and the checks of their arguments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from .._core.errors import InputError
from .._core.exact import Number, each, is_many, nonnegative, quoted, show, unlabelled, whole
from .._core.lazy import np
from .._core.limits import MAX_DETECTION_ORDER, MAX_DIGITS, MAX_ORDER
from .._core.spelling import nearest, suggestion
from .._ingredients.interrupted import Interrupted
from .._ingredients.matrix import complex_parts
from .._solvers.query import (
    TRACE,
    Kind,
    Readout,
)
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
_CONDITIONAL, _AVERAGE = ("conditional",), ("average",)
_ALONG = ("conditional", "axis")
DETECTION_MOMENTS = ("detection-attempts", "detection-time")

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


def is_list_of_matrices(value: Any) -> bool:
    """As against one matrix, which may be a list of rows."""
    value = unlabelled(value)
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
    """Without the arguments that were left out, and with coordinates as plain arrays."""
    return {
        key: unlabelled(value) if key in COORDINATES else value
        for key, value in arguments.items()
        if value is not None and value is not False
    }


def read_axes(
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


def read_axis(value: Number, dimensions: int) -> int:
    if not 0 <= (axis := whole(value, "axis")) < dimensions:
        raise InputError(f"axis must be from 0 to {dimensions - 1} on this system, got {axis}")
    return axis


def read_power(order: int) -> int:
    return whole(order, "order", least=1, most=MAX_DETECTION_ORDER)
