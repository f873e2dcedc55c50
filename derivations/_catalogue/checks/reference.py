"""The numeric model's side of a claim."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from .... import AccuracyError, Chain, Exponential, Model, Projection, QrenewalError, Reset
from ..._algebra.symbols import Expr, s
from ..._export.floats import Measured, Point, panels
from .claim import Claim, Subject

# Gauss–Laguerre with these nodes is exact to rounding where s is twice the curve's frequencies.
_LAGUERRE_NODES = 40
# Other laws take Gauss–Legendre panels up to this over s, which leaves out e^−30 of the weight.
_HORIZON, _NODES, _MOST_PANELS = 30, 8, 300
# Towards t = 0, where a curve may go as a power, this many panels shrink by 4 each.
_GRADED_PANELS = 7
# What those rules miss, relative to the integral of the modulus.
_LAGUERRE_ERROR, _PANEL_ERROR = 1e-11, 1e-7


def is_proven(model: Model) -> bool:
    """Whether the model is one of the paper's, whose digits are cheap."""
    plain = type(model.system) is Chain and not model.system.field_amplitude
    if model.interaction is None:
        return plain
    events = isinstance(model.interaction, Reset | Projection) and isinstance(
        model.waiting, Exponential
    )
    return plain and events


def _plain(x: Any, point: Point) -> Any:
    if isinstance(x, tuple):
        axes = tuple(int(sp.sympify(y).xreplace(point)) for y in x)
        return axes if len(axes) > 1 else axes[0]
    if isinstance(x, sp.Basic):
        x = x.xreplace(point)
        return int(x) if x.is_Integer else str(x)
    return x


def ask(model: Model, quantity: str, digits: int = 20, **arguments: Any) -> Measured:
    """To full relative accuracy, where that is cheap."""
    if is_proven(model):
        with suppress(QrenewalError):
            exact = getattr(model, quantity.replace("-", "_"))(digits=digits, **arguments)
            if np.ndim(exact):
                return np.array(exact, dtype=float), 0.0
            return sp.Float(exact, digits), float(abs(exact)) * 10.0 ** (2 - digits)
    result, error = model.estimate(quantity, **arguments)
    return result, error if np.ndim(result) == 1 else float(np.max(error))


def _kinks(lengths: list[float], horizon: float) -> set[float]:
    """The sums of the lengths, up to the horizon."""
    found = fresh = {0.0}
    while fresh:
        fresh = {float(f"{a + b:.13g}") for a in fresh for b in lengths if a + b < horizon} - found
        if len(found := found | fresh) > _MOST_PANELS:
            raise AccuracyError("the waiting law has too many kinks to transform a curve")
    return found


def _transform(
    model: Model, claim: Claim, subject: Subject, point: Point, arguments: dict[str, Any]
) -> Measured:
    """The Laplace transform, by quadrature over the model's values in time."""
    rate = float(point[s])
    if subject.law.rate is not None:
        times, weights = (x / rate for x in special.roots_laguerre(_LAGUERRE_NODES))
        miss = _LAGUERRE_ERROR
    else:
        # A moment grows as a power of the time, which moves the weight outwards.
        horizon = (_HORIZON + 2 * arguments.get("order", 2)) / rate
        lengths = [float(sp.sympify(x).xreplace(point)) for x in subject.law.kinks]
        width = min(4 / rate, 2 / max(float(subject.speed.xreplace(point)), rate / 4))
        edges = _kinks([x for x in lengths if x], horizon) | {horizon}
        if horizon / width > _MOST_PANELS:
            raise AccuracyError("the curve oscillates too often to be transformed")
        edges |= {*np.arange(0, horizon, width), *(width / 4.0 ** np.arange(1, _GRADED_PANELS + 1))}
        times, weights = panels(sorted({float(f"{x:.13g}") for x in edges}), _NODES)
        weights, miss = weights * np.exp(-rate * times), _PANEL_ERROR
    curve, errors = ask(model, claim.quantity, time=times.tolist(), **arguments)
    size = np.max(np.tensordot(weights, np.abs(curve), 1))
    return np.tensordot(weights, curve, 1), miss * size + float(np.sum(weights * errors))


def reference(model: Model, claim: Claim, subject: Subject, point: Point, digits: int) -> Measured:
    if claim.model:
        return claim.model(model, point)
    arguments = {name: _plain(x, point) for name, x in claim.arguments.items()}
    if not claim.laplace:
        result, error = ask(model, claim.quantity, digits, **arguments)
    elif claim.quantity == "density-matrix" and not model.explain("laplace", s=1).reason:
        result, error = ask(model, "laplace", s=str(point[s]))
    else:
        result, error = _transform(model, claim, subject, point, arguments)
    if claim.operator is None:
        return result, error
    operator = numbers(claim.operator, point)
    return np.trace(operator @ result), error * float(np.abs(operator).sum())


def numbers(matrix: Expr, point: Point) -> Any:
    return np.array(matrix.xreplace(point).evalf(20).tolist(), dtype=complex)
