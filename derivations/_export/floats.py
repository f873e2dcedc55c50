"""A formula's value at a point, with integrals and sums done in float64."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cache, reduce
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from scipy import special
from scipy.interpolate import BarycentricInterpolator

from ... import AccuracyError
from .._algebra.symbols import Convolutions, Expr, Poisson, Ramp, spelled_out

Point: TypeAlias = dict[Expr, Expr]
# A number or an array, and an estimate of its error.
Measured: TypeAlias = tuple[Any, float]

# The nodes on a panel of two time units, in two rules whose difference is the error estimate.
_RULES = (10, 13)
# An infinite range has this many even panels. Beyond them, and towards its start, widths go by 4.
_EVEN_PANELS, _GRADED_PANELS = 500, 50
# The nodes for one level of a convolution, in units of those of a panel.
_FINER = 5
# Likewise for a wave number: alone, and as one of several.
_WAVE_NODES = (50, 9)
_MOST_VALUES = 3e7
# A node of a long range is dropped if the plain factors there are this far below their largest.
_NEGLIGIBLE = 1e-18
# Differences for a derivative have the relative error of the square of this.
_STEP = sp.Rational(1, 10**8)
# Where the time scale is not known, these are tried until the two rules agree this well.
_UNITS, _AGREEMENT = (1, 2**-4, 2**4, 2**-8, 2**8), 1e-13
# The largest relative error that a float64 result may have.
_WORST = 1e-10
_FUNCTIONS: dict[str, Any] = {
    "besselj": special.jv,
    "uppergamma": lambda a, x: special.gammaincc(a, x) * special.gamma(a),
    "Abs": np.abs,
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "Pow": np.power,
}


@cache
def _gauss(nodes: int) -> tuple[Any, Any]:
    x, weights = special.roots_legendre(nodes)
    return (x + 1) / 2, weights / 2


def panels(edges: Any, nodes: int) -> tuple[Any, Any]:
    x, weights = _gauss(nodes)
    widths = np.diff(edges)[:, None]
    return (np.asarray(edges)[:-1, None] + widths * x).ravel(), (widths * weights).ravel()


class _Quadrature:
    """Each variable of an integral or a sum adds a last axis to the arrays of those outside it."""

    def __init__(self, nodes: int, unit: float, whole: Expr) -> None:
        self.nodes, self.unit = nodes, unit
        zones = (sum(x[2] is sp.pi for x in y.limits) for y in whole.atoms(sp.Integral))
        self.waves = nodes * _WAVE_NODES[max(zones, default=0) > 1]

    def __call__(self, x: Expr, at: dict[Expr, Any]) -> Any:
        if x in at:
            return at[x]
        if not x.has(sp.Integral, sp.Sum) and not x.free_symbols:
            value = complex(x)
            return value if value.imag else value.real
        if isinstance(x, sp.Integral | sp.Sum):
            if len(x.limits) > 1 and x.limits[0][2].has(x.limits[1][0]):
                return self._convolution(x, at)
            inner = x.func(x.function, *x.limits[:-1]) if len(x.limits) > 1 else x.function
            symbol, low, high = x.limits[-1]
            return self._over(inner, symbol, low, high, at, isinstance(x, sp.Sum))
        name = type(x).__name__
        function = _FUNCTIONS.get(name) or getattr(np, name, None) or getattr(special, name, None)
        if function is None:
            raise AccuracyError(f"an integrand holds the function {name}")
        return function(*(self(y, at) for y in x.args))

    def _over(
        self, body: Expr, symbol: Expr, low: Expr, high: Expr, at: dict[Expr, Any], whole: bool
    ) -> Any:
        start, inside = np.asarray(self(low, at))[..., None], _deeper(at)
        if whole:
            x = np.arange(self.nodes * _EVEN_PANELS if high is sp.oo else float(high - low + 1))
            weights = np.ones_like(x)
        elif high is sp.oo:
            grades, even = 4.0 ** np.arange(1, _GRADED_PANELS), np.arange(1, _EVEN_PANELS + 1)
            edges = np.concatenate([[0], 1 / grades[::-1], even, _EVEN_PANELS * grades])
            x, weights = panels(2 * self.unit * edges, self.nodes)
        else:
            width = np.asarray(self(high, at))[..., None] - start
            count = min(math.ceil(width.max() / self.unit / 2), _EVEN_PANELS)
            x, weights = panels(np.linspace(0, 1, max(count, 1) + 1), self.nodes)
            if high is sp.pi:
                # The midpoint rule is the best one for a periodic function.
                x = (np.arange(self.waves) + 0.5) / self.waves
                weights = np.full_like(x, 1 / self.waves)
            x, weights = width * x, width * weights
        if high is sp.oo and not at:
            plain = body.as_independent(sp.Integral, as_Add=False)[0]
            size = np.abs(np.nan_to_num(weights * self(plain, {symbol: start + x})))
            keep = size > _NEGLIGIBLE * size.max()
            x, weights = x[keep], weights[keep]
        if x.shape[-1] * max(map(np.size, [1, *at.values()])) > _MOST_VALUES:
            raise AccuracyError("its integrals are too costly")
        return np.sum(weights * self(body, inside | {symbol: start + x}), axis=-1)

    def _convolution(self, integral: Expr, at: dict[Expr, Any]) -> Any:
        """The j-th integral depends on its upper limit u alone. Over u^j, it is tabulated once."""
        body, end = integral.function, float(self(integral.limits[-1][2], at))
        count = _FINER * self.nodes
        grid = end * (1 + np.cos(np.pi * np.arange(count) / (count - 1))) / 2
        # SymPy turns the sign of a Bessel function's argument by a quotient that is 0/0 at 0.
        grid[-1] = end * _NEGLIGIBLE
        signs = (-1.0) ** np.arange(count) * np.r_[0.5, np.ones(count - 2), 0.5]
        (x, weights), table = _gauss(count), np.ones(count)
        ages = np.outer(grid, x)
        for j, (symbol, _, upper) in enumerate(integral.limits):
            body, factor = body.as_independent(symbol, as_Add=False)
            ends = {upper: grid[:, None]} if upper.is_Symbol else {}
            inner = BarycentricInterpolator(grid, table, wi=signs)(ages)
            table = (self(factor, {symbol: ages} | ends) * inner) @ (weights * x**j)
        return self(body, at) * table[0] * end ** len(integral.limits)


def _deeper(at: dict[Expr, Any]) -> dict[Expr, Any]:
    return {symbol: value[..., None] for symbol, value in at.items()}


def _by_differences(x: Expr) -> Expr:
    ((symbol, count),) = x.variable_count
    terms = (
        (-1) ** i
        * sp.binomial(count, i)
        * x.expr.xreplace({symbol: symbol + (count / 2 - i) * _STEP})
        for i in range(count + 1)
    )
    return x.doit() if x.has(sp.Integral) else sp.Add(*terms) / _STEP**count


def _outermost(x: Expr) -> set[Expr]:
    if isinstance(x, sp.Integral | sp.Sum):
        return {x}
    return set().union(*map(_outermost, x.args))


def value(expression: Expr, point: Point, unit: float, digits: int = 20) -> Measured:
    """A SymPy number, or for a matrix an array. Integrands are smooth over the time `unit`."""
    if isinstance(expression, sp.MatrixBase):
        values, errors = zip(*(value(x, point, unit) for x in expression), strict=True)
        return np.array(values, dtype=complex).reshape(expression.shape), max(errors)
    expression = sp.sympify(expression).replace(lambda x: x.is_Derivative, _by_differences)
    number = spelled_out(sp.sympify(expression.xreplace(point)), Convolutions, Ramp, Poisson)
    parts, results = _outermost(number), []
    for nodes in _RULES if parts else _RULES[:1]:
        with np.errstate(all="ignore"):
            done = {x: sp.sympify(complex(_Quadrature(nodes, unit, x)(x, {}))) for x in parts}
        results.append(number.xreplace(done).evalf(digits, maxn=50 * digits, chop=False))
    if not all(x.is_number and x.is_finite for x in results):
        raise AccuracyError("it has no finite value at the point")
    return results[-1], float(abs(results[-1] - results[0]))


def _settled(part: Expr) -> Expr:
    for unit in _UNITS:
        with suppress(AccuracyError):
            result, error = value(part, {}, unit)
            if error < _AGREEMENT * abs(result):
                return result
    raise AccuracyError("an integral over wave numbers did not settle; Model gives the same number")


def over_waves(expression: Expr, point: Point) -> complex | None:
    """A formula with nested integrals over wave numbers, too many for mpmath; or else None."""
    integrals = expression.atoms(sp.Integral)
    nested = [x for x in integrals if len(x.limits) > 1 or x.function.has(sp.Integral)]
    if not any(map(_has_waves, nested)) or expression.has(sp.Derivative):
        return None
    number = expression.xreplace(point)
    done = {x: _settled(x) for x in _outermost(number)}
    result = complex(value(number.xreplace(done), {}, 1)[0])
    # Each integral in turn is moved by its error, to show any cancellation between them.
    moved = (done | {x: y * (1 + _AGREEMENT)} for x, y in done.items())
    error = sum(abs(complex(value(number.xreplace(x), {}, 1)[0]) - result) for x in moved)
    if error > _WORST * abs(result):
        raise AccuracyError("the formula's integrals cancel here; Model gives the same number")
    return result if abs(result.imag) > error else result.real


def _has_waves(x: Expr) -> bool:
    return any(limit[2] is sp.pi for y in x.atoms(sp.Integral) for limit in y.limits)
