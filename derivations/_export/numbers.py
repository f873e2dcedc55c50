"""Evaluate a formula in mpmath, in a context of its own."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, TypeAlias

import mpmath
import sympy as sp
from mpmath.libmp import NoConvergence
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from ... import AccuracyError, InputError, LimitError, UndefinedError, UnsupportedError
from .._algebra.formula import Formula
from .._algebra.parameters import exact_values, number, users_symbols, whole_symbols
from .._algebra.symbols import Convolutions, Expr, Green, LegendreQ, Poisson, Ramp, spelled_out
from .floats import over_waves
from .integrals import Point, Quadrature

MAX_DIGITS = 200
# The cost of an integral grows as a power of this; beyond it an evaluation takes minutes.
_MOST_NODES = 300
# Subexpressions that one pass may evaluate: about a minute.
_MOST_STEPS = 5_000_000
# Without integrals the digits double so often, which absorbs any cancellation that is not exact.
_DOUBLINGS = 6
_QUIET_TERMS = 30
_NAMES = {
    "Abs": "fabs",
    "conjugate": "conj",
    "elliptic_k": "ellipk",
    "elliptic_e": "ellipe",
    "polygamma": "psi",
    "uppergamma": "gammainc",
    "EulerGamma": "euler",
    "Exp1": "e",
    "Pi": "pi",
    "ImaginaryUnit": "j",
    "Infinity": "inf",
}
# These jump, so exact values decide them.
_STEPS = (sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.KroneckerDelta, sp.Heaviside, Relational)
Floats: TypeAlias = float | complex | list[list[float | complex]]
Digits: TypeAlias = "mpmath.mpf | mpmath.mpc | list[list[mpmath.mpf | mpmath.mpc]]"


class _Evaluator:
    """`nodes` is the size of the quadrature rules."""

    def __init__(self, digits: int, nodes: int) -> None:
        self.mp = mpmath.MPContext()
        self.mp.dps, self.steps = digits, 0
        self._integral = Quadrature(self.mp, nodes, self)

    def __call__(self, x: Expr, point: Point) -> Any:
        mp = self.mp
        self.steps += 1
        if self.steps > _MOST_STEPS:
            raise LimitError("the formula's sums or integrals are too long; use Model")
        if x.is_Symbol:
            return point[x]
        if x.is_Rational:
            return mp.mpf(x.p) / x.q
        if x.is_Float:
            return mp.mpf(x._mpf_)
        if isinstance(x, sp.MatrixBase):
            return mp.matrix([[self(entry, point) for entry in row] for row in x.tolist()])
        if isinstance(x, sp.Integral):
            return self._integral(x.function, x.limits, point)
        if isinstance(x, sp.Sum):
            return self._series(x, point)
        if isinstance(x, sp.hyper):
            return mp.hyper(
                *([self(a, point) for a in row] for row in (x.ap, x.bq)), self(x.argument, point)
            )
        if isinstance(x, sp.Derivative):
            ((symbol, count),) = x.variable_count
            return mp.diff(lambda u: self(x.expr, point | {symbol: u}), point[symbol], int(count))
        if x.is_Pow and x.exp.is_Integer:
            return self(x.base, point) ** int(x.exp)
        if x.is_Add:
            return self._sum([self(term, point) for term in x.args])
        if x.is_Mul or x.is_Pow:
            return reduce(
                operator.mul if x.is_Mul else operator.pow, (self(y, point) for y in x.args)
            )
        return self._call(x, point)

    def _sum(self, terms: list[Any]) -> Any:
        mp = self.mp
        if size := next((v.rows for v in terms if hasattr(v, "rows")), None):
            return sum(v if hasattr(v, "rows") else v * mp.eye(size) for v in terms)
        # Terms that cancel to the last digit at two precisions must not look settled.
        total, size = mp.fsum(terms), max(map(abs, terms))
        return (
            total if abs(total) > size / 4 else total + size * mp.eps * mp.log(self.steps + mp.dps)
        )

    def _series(self, x: Expr, point: Point) -> Any:
        """One without an end stops where its terms have long been negligible."""
        mp, (*inner, (index, *ends)) = self.mp, x.limits
        body = sp.Sum(x.function, *inner) if inner else x.function
        j, last = (mp.nint(self(end, point)) for end in ends)
        total, size, quiet = mp.zero, mp.zero, 0
        while j <= last and (quiet < _QUIET_TERMS or last < mp.inf):
            term = self(body, point | {index: j})
            total, size, j = total + term, size + abs(term), j + 1
            quiet = quiet + 1 if abs(term) <= size * mp.eps else 0
        return total

    def _call(self, x: Expr, point: Point) -> Any:
        mp, name = self.mp, type(x).__name__
        if x in (sp.zoo, sp.nan):
            raise ZeroDivisionError
        special: dict[type, Any] = {
            LegendreQ: lambda nu, z: mp.legenq(nu, 0, z, type=3),
            Ramp: lambda j, mu, t: t**j / mp.factorial(j) * mp.hyp1f1(j, j + 1, -mu * t),
            sp.lowergamma: lambda a, z: mp.gammainc(a, 0, z),
            sp.Min: min,
            sp.Max: max,
        }
        function = special.get(type(x)) or getattr(mp, _NAMES.get(name, name), None)
        if function is None:
            raise UnsupportedError(f"evaluate does not know {name}; Model gives the same number")
        return +function if x.is_Atom else function(*(self(y, point) for y in x.args))


def stable_form(result: Formula) -> Expr:
    """The form that does not cancel, unless it puts an integral in place of a closed form."""
    stable = result._stable
    if stable is None or (stable.has(sp.Integral) and not result.expression.has(sp.Integral)):
        return result.expression
    return stable


def require_known_law(expression: Expr, use: str) -> None:
    if expression.has(AppliedUndef):
        raise UnsupportedError(
            f"a formula for an unspecified law gives no {use}; derive it for a law such as Gamma"
        )


def _values(expression: Expr, given: Mapping[str, Any]) -> tuple[Point, Point]:
    """The numbers, and the matrices of the operators."""
    symbols = expression.free_symbols
    operators = {x: given.get(x.name) for x in symbols if not x.is_commutative}
    names = {x.name for x in operators}
    numbers = {name: value for name, value in given.items() if name not in names}
    values = exact_values(numbers, users_symbols(expression))
    if missing := symbols - values.keys() - {x for x, v in operators.items() if v is not None}:
        raise InputError(
            f"the formula needs a value for {', '.join(sorted(x.name for x in missing))}"
        )
    return values, operators


def _shaped(expression: Expr, values: Point) -> Expr:
    """Whole numbers and steps settle the formula's shape: the number of integrals, the cases."""
    whole = {x: values[x] for x in whole_symbols(expression)}
    steps = {x: x.subs(values) for x in expression.atoms(*_STEPS)}
    return spelled_out(expression.xreplace(steps).subs(whole), Convolutions, Green, Poisson)


def _passes(expression: Expr, wanted: int) -> Iterator[_Evaluator]:
    precision, nodes = wanted + 10, 12 + wanted // 2
    if not expression.has(sp.Integral):
        yield from (_Evaluator(precision * 2**k, nodes) for k in range(_DOUBLINGS))
        return
    while nodes <= _MOST_NODES:
        yield _Evaluator(precision, nodes)
        precision, nodes = precision * 3 // 2, nodes * 4 // 3


def _settled(expression: Expr, values: Point, operators: Point, wanted: int, nudged: bool) -> Any:
    """The value and its context. `nudged` approaches the point, for a removable singularity."""
    previous, sizes, closed = None, [], not expression.has(sp.Integral)
    for level, evaluator in enumerate(_passes(expression, wanted)):
        mp = evaluator.mp
        nudge = nudged * mp.mpf(10) ** -(wanted + 5 + 10 * level)
        point = {x: evaluator(value, {}) for x, value in values.items()}
        point = {
            x: v + (v or 1) * nudge * mp.sqrt(k + level)
            for k, (x, v) in enumerate(point.items(), 1)
        }
        point |= {
            x: mp.matrix(v.tolist() if hasattr(v, "tolist") else v) for x, v in operators.items()
        }
        value = evaluator(expression, point)
        entries = mp.matrix(value if hasattr(value, "rows") else [value])
        sizes.append(mp.mnorm(entries, 1))
        if not mp.isfinite(sizes[-1]):
            raise ZeroDivisionError
        change = mp.inf if previous is None else mp.mnorm(entries - mp.matrix(previous), 1)
        if change <= sizes[-1] * mp.mpf(10) ** -(wanted + 1):
            return value, mp
        previous = entries.tolist()
    if sizes[-1] < sizes[-2] / 1000 < 10.0**-wanted and closed:
        return value * 0, mp
    if closed and (not nudged or sizes[-1] > sizes[-2]):
        raise ZeroDivisionError
    raise AccuracyError(
        "the formula's value did not settle; it may be zero, or the time too late. Model "
        "gives the same number"
    )


def _divides_by_zero(expression: Expr, values: Point) -> bool:
    bases = (x.base for x in expression.atoms(sp.Pow) if x.exp.is_negative and x.is_commutative)
    return any(base.xreplace(values) == 0 for base in bases)


def evaluate(
    expression: Expr, given: Mapping[str, Any], digits: int | None, requires: tuple[Expr, ...] = ()
) -> Any:
    wanted = 17 if digits is None else int(number(digits, "digits"))
    if wanted > MAX_DIGITS:
        raise LimitError(f"digits is past the limit of {MAX_DIGITS} for a formula, got {digits}")
    require_known_law(expression, "number")
    values, operators = _values(expression, given)
    for relation in requires:
        if relation.xreplace(values) in (False, sp.false):
            raise UndefinedError(f"the formula holds only for {relation}")
    expression = _shaped(expression, values)
    if digits is None and (quick := over_waves(expression, values)) is not None:
        return quick
    for nudged in (False, True)[_divides_by_zero(expression, values) :]:
        try:
            value, mp = _settled(expression, values, operators, wanted, nudged)
        except NoConvergence:
            raise AccuracyError("a function in the formula did not converge here") from None
        except (ZeroDivisionError, ValueError) as error:
            # mpmath meets a pole of the gamma function with a ValueError.
            if isinstance(error, InputError):
                raise
        else:
            return _returned(value, None if digits is None else wanted, mp)
    raise UndefinedError("the formula is singular at these values")


def _returned(value: Any, digits: int | None, mp: Any) -> Any:
    if hasattr(value, "rows"):
        return [[_returned(x, digits, mp) for x in row] for row in value.tolist()]
    value = mp.mpc(value)
    if abs(value.imag) <= abs(value.real) * mp.mpf(10) ** -((digits or 17) + 1):
        return float(value.real) if digits is None else mpmath.mp.make_mpf(value.real._mpf_)
    return complex(value) if digits is None else mpmath.mp.make_mpc(value._mpc_)
