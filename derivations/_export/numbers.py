"""Evaluate a formula in mpmath, in a context of its own."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, TypeAlias

import mpmath
import sympy as sp

from ... import AccuracyError, InputError, LimitError, UndefinedError
from .._algebra.parameters import exact_values, number
from .._algebra.symbols import Convolutions, Expr, Green, LegendreQ, Poisson, Ramp, spelled_out

MAX_DIGITS = 200
# The cost of an integral grows as a power of this; beyond it an evaluation takes minutes.
_MOST_NODES = 300
_NAMES = {
    "Abs": "fabs",
    "elliptic_k": "ellipk",
    "elliptic_e": "ellipe",
    "polygamma": "psi",
    "EulerGamma": "euler",
    "Exp1": "e",
    "Pi": "pi",
    "ImaginaryUnit": "j",
    "Infinity": "inf",
}
Point = dict[Expr, Any]
Floats: TypeAlias = float | complex | list[list[float | complex]]
Digits: TypeAlias = "mpmath.mpf | mpmath.mpc | list[list[mpmath.mpf | mpmath.mpc]]"


class _Evaluator:
    """`nodes` is the size of the quadrature rules."""

    def __init__(self, digits: int, nodes: int) -> None:
        self.mp = mpmath.MPContext()
        self.mp.dps, self.nodes = digits, nodes
        self._rule: tuple[Any, Any] | None = None

    def __call__(self, x: Expr, point: Point) -> Any:
        mp = self.mp
        if x.is_Symbol:
            return point[x]
        if x.is_Rational:
            return mp.mpf(x.p) / x.q
        if isinstance(x, sp.MatrixBase):
            return mp.matrix([[self(entry, point) for entry in row] for row in x.tolist()])
        if x.is_Atom:
            return +getattr(mp, _NAMES[type(x).__name__])
        if isinstance(x, sp.Integral):
            return self._integral(x.function, x.limits, point)
        if isinstance(x, sp.hyper):
            return mp.hyper(
                *([self(a, point) for a in row] for row in (x.ap, x.bq)), self(x.argument, point)
            )
        if isinstance(x, sp.Derivative):
            ((symbol, count),) = x.variable_count
            return mp.diff(lambda u: self(x.expr, point | {symbol: u}), point[symbol], int(count))
        if x.is_Pow and x.exp.is_Integer:
            return self(x.base, point) ** int(x.exp)
        values = [self(argument, point) for argument in x.args]
        if x.is_Add:
            size = next((v.rows for v in values if hasattr(v, "rows")), None)
            return sum(v * mp.eye(size) if size and not hasattr(v, "rows") else v for v in values)
        if x.is_Mul or x.is_Pow:
            return reduce(operator.mul if x.is_Mul else operator.pow, values)
        if isinstance(x, LegendreQ):
            return mp.legenq(values[0], 0, values[1], type=3)
        if isinstance(x, Ramp):
            j, mu, time = values
            return time**j / mp.factorial(j) * mp.hyp1f1(j, j + 1, -mu * time)
        name = type(x).__name__
        return getattr(mp, _NAMES.get(name, name))(*values)

    def _integral(self, body: Expr, limits: tuple[Any, ...], point: Point) -> Any:
        mp = self.mp
        if self._rule is None:
            self._rule = self._gauss()
        symbol, low, high = limits[-1]
        low, high = self(low, point), self(high, point)
        if high == mp.inf:
            # Such integrands here are bounded functions times one exponential.
            decay = -sum(self(sp.diff(e.args[0], symbol), point) for e in body.atoms(sp.exp))
            length = self.nodes / decay / 12
            cuts = [low + i * length for i in range(int(2.4 * mp.dps / decay / length) + 2)]
            return mp.fsum(
                self._over(lambda u: self(body, point | {symbol: u}), a, a + length) for a in cuts
            )
        if len(limits) == 1:
            return self._over(lambda u: self(body, point | {symbol: u}), low, high)
        # Each inner integral depends on its upper limit alone, so it is tabulated once.
        grid = [high * (1 - mp.cospi(mp.mpf(i) / self.nodes)) / 2 for i in range(self.nodes + 1)]
        inner: Callable[[Any], Any] = lambda u: 1  # noqa: E731
        for symbol, _, upper in limits:
            body, factor = body.as_independent(symbol, as_Add=False)

            def level(
                at: Point,
                end: Any,
                factor: Expr = factor,
                symbol: Expr = symbol,
                inner: Any = inner,
            ) -> Any:
                return self._over(lambda u: self(factor, at | {symbol: u}) * inner(u), 0, end)

            if symbol == limits[-1][0]:
                break
            inner = self._interpolant(grid, [level(point | {upper: end}, end) for end in grid])
        return self(body, point) * level(point, high)

    def _gauss(self) -> tuple[list[Any], list[Any]]:
        mp, n = self.mp, self.nodes
        nodes, weights = [], []
        for i in range(n):
            x = mp.cospi(mp.mpf(4 * i + 3) / (4 * n + 2))
            for _ in range(int(math.log2(mp.dps)) + 1):
                below, value = mp.one, x
                for k in range(1, n):
                    below, value = value, ((2 * k + 1) * x * value - k * below) / (k + 1)
                slope = n * (x * value - below) / (x * x - 1)
                x -= value / slope
            nodes.append((x + 1) / 2)
            weights.append(1 / ((1 - x * x) * slope**2))
        return nodes, weights

    def _over(self, function: Callable[[Any], Any], low: Any, high: Any) -> Any:
        assert self._rule is not None
        nodes, weights = self._rule
        width = high - low
        return (
            width * self.mp.fdot(weights, [function(low + width * x) for x in nodes])
            if width
            else 0
        )

    def _interpolant(self, grid: list[Any], values: list[Any]) -> Callable[[Any], Any]:
        signs = [(-1) ** i * (1 if 0 < i < self.nodes else 0.5) for i in range(len(grid))]

        def at(u: Any) -> Any:
            if u in grid:
                return values[grid.index(u)]
            terms = [sign / (u - node) for sign, node in zip(signs, grid, strict=True)]
            return self.mp.fdot(terms, values) / self.mp.fsum(terms)

        return at


def evaluate(expression: Expr, given: Mapping[str, Any], digits: int | None) -> Any:
    wanted = 17 if digits is None else int(number(digits, "digits"))
    if wanted > MAX_DIGITS:
        raise LimitError(f"digits is past the limit of {MAX_DIGITS} for a formula, got {digits}")
    operators: dict[Expr, Any] = {
        x: given.get(str(x)) for x in expression.free_symbols if not x.is_commutative
    }
    names = set(map(str, operators))
    values = exact_values(
        {k: v for k, v in given.items() if k not in names}, expression.free_symbols
    )
    missing = (
        expression.free_symbols - values.keys() - {x for x, v in operators.items() if v is not None}
    )
    if missing:
        raise InputError(f"the formula needs a value for {', '.join(sorted(map(str, missing)))}")
    # Whole numbers settle the formula's shape: the number of integrals, the cases.
    shaping = {k: v for k, v in values.items() if str(k) in ("p", "alpha", "m", "start", "target")}
    expression = spelled_out(expression.subs(shaping), Convolutions, Green, Poisson)
    previous, precision, nodes = None, wanted + 10, 12 + wanted // 2
    while nodes <= _MOST_NODES:
        evaluator = _Evaluator(precision, nodes)
        mp = evaluator.mp
        point = {symbol: evaluator(value, {}) for symbol, value in values.items()}
        point |= {
            x: mp.matrix(v.tolist() if hasattr(v, "tolist") else v) for x, v in operators.items()
        }
        try:
            value = evaluator(expression, point)
        except ZeroDivisionError:
            raise UndefinedError("the formula is singular at these values") from None
        if previous is not None:
            size: Any = (
                (lambda x, mp=mp: mp.mnorm(mp.matrix(x), 1)) if hasattr(value, "rows") else abs
            )
            agree = size(
                value - (mp.matrix(previous.tolist()) if hasattr(value, "rows") else previous)
            ) <= size(value) * mp.mpf(10) ** -(wanted + 1)
            if agree and (size(value) or precision > 150):
                return _returned(value, digits, mp)
        previous, precision, nodes = value, precision * 3 // 2, nodes * 4 // 3
    raise AccuracyError(
        "the formula's value did not settle; it may be zero, or the time too late. Model "
        "gives the same number"
    )


def _returned(value: Any, digits: int | None, mp: Any) -> Any:
    if hasattr(value, "rows"):
        return [[_returned(x, digits, mp) for x in row] for row in value.tolist()]
    value = mp.mpc(value)
    if abs(value.imag) <= abs(value.real) * mp.eps * 1000:
        return float(value.real) if digits is None else mpmath.mp.make_mpf(value.real._mpf_)
    return complex(value) if digits is None else mpmath.mp.make_mpc(value._mpc_)
