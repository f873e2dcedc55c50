"""The figures by name."""

from __future__ import annotations

import re
from collections.abc import Iterable
from types import ModuleType, SimpleNamespace

from .. import InputError
from .._core.spelling import suggestion
from . import (
    _detection,
    _field,
    _power_law,
    _projective,
    _relaxation,
    _reset,
    _schematic,
    _stationary,
    _survival,
    _zeno,
)
from ._base import Array, Result, Value, read_parameters
from ._style import styled

_PAPER = {
    "schematic": _schematic,
    "reset": _reset,
    "stationary": _stationary,
    "projective": _projective,
    "survival": _survival,
    "zeno": _zeno,
}
_EXTRAS = {
    "power-law": _power_law,
    "field": _field,
    "relaxation": _relaxation,
    "detection": _detection,
}
_ALIASES = {"resets": "reset", "projection": "projective", "projections": "projective"}
_ALIASES |= {str(number): name for number, name in enumerate(_PAPER, 1)}

PAPER, EXTRAS = tuple(_PAPER), tuple(_EXTRAS)


def _find(name: str) -> tuple[str, ModuleType]:
    modules, key = _PAPER | _EXTRAS, str(name).lower().replace("_", "-")
    key = _ALIASES.get(re.sub(r"^fig(?:ure)?\W*", "", key), key)
    if key not in modules:
        raise InputError(f"unknown figure {name!r}; {suggestion(key, modules)}")
    return key, modules[key]


def parameters(name: str) -> dict[str, float | tuple[float, ...] | Array]:
    """The parameters that `build` takes for the figure `name`, with their defaults.

    Each is one number, a tuple with one number for each curve, or an array for an axis.

    >>> parameters("zeno")["rate"]
    (10, 20, 50, 100)
    """
    return dict(_find(name)[1].DEFAULTS)


def build(name: str, /, **changes: Value | Iterable[Value]) -> Result:
    """Compute, check and draw one figure.

    `name` is in `PAPER` or `EXTRAS`, or is the figure's number in the paper. `changes` replace
    any of its `parameters`; one number for `time` is the end of its axis. The result holds the
    figure, its tables and its checks.

    >>> build("stationary", rate=[1, 2], target=3).passed
    True
    """
    name, module = _find(name)
    p = SimpleNamespace(**read_parameters(name, module.DEFAULTS, changes))
    data = module.compute(p)
    checks = tuple(module.check(p, data))
    with styled():
        figure = module.draw(p, data)
    return Result(
        name, module.TITLE, module.caption(p, data), figure, module.tables(p, data), checks
    )
