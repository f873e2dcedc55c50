"""The general propagator, with superoperators as symbols that do not commute."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from ... import Exponential, Gamma, Kraus, Model, System
from .._algebra.formula import Step
from .._algebra.laws import poisson
from .._algebra.rational import factored
from .._algebra.renewal import Clock
from .._algebra.series import age_power
from .._algebra.symbols import Expr, rate, s
from .._export.floats import Measured, Point
from .checks.claim import SMALL, Claim
from .task import Found, Task, order_or

T, L, F, P, U0 = sp.symbols("T L F_tilde p_tilde U_0", commutative=False)
_LEFT = r"\widetilde{U}(s)"
_MEANING = (
    r"$\widetilde{F}$ and $\widetilde{p}$ are the transforms of $F(t)$ and $p(t)$ at $s + "
    r"\mathrm{i}\mathcal{L}$",
)


# The operator formulas are checked on this qubit under amplitude damping.
_HAMILTONIAN, _STATE = np.array([[0.3, 0.7], [0.7, -0.2]]), np.array([[0.6, 0.2j], [-0.2j, 0.4]])
_DAMPING = np.array([[[1, 0], [0, 0.6]], [[0, 0.8], [0, 0]]])


def _matrix(x: Expr, operators: dict[Expr, Any], point: Point) -> Any:
    if x.is_commutative:
        return complex(x.xreplace(point)) * np.eye(4)
    if x.is_Pow:
        return np.linalg.matrix_power(_matrix(x.base, operators, point), int(x.exp))
    parts = [_matrix(y, operators, point) for y in x.args]
    return reduce(np.add if x.is_Add else np.matmul, parts) if parts else operators[x]


def _claims(expression: Expr, stages: int, order: int | None = None) -> tuple[Claim]:
    """Intervals of so many exponential stages, each at the rate λ."""

    def formula(point: Point) -> Measured:
        unit, pace = np.eye(4), float(point[rate])
        commutator = np.kron(_HAMILTONIAN, np.eye(2)) - np.kron(np.eye(2), _HAMILTONIAN.T)
        shifted = float(point[s]) * unit + 1j * commutator
        resolvent = np.linalg.inv(shifted + pace * unit)
        density = np.linalg.matrix_power(pace * resolvent, stages)
        operators = {
            T: sum(np.kron(x, x) for x in _DAMPING),
            L: commutator,
            U0: resolvent,
            P: density,
        }
        operators[F] = (unit - density) @ np.linalg.inv(shifted)
        return (_matrix(expression, operators, point) @ _STATE.ravel()).reshape(2, 2), 1e-15

    def laplace(_: Model, point: Point) -> Measured:
        law = Gamma(stages, stages / point[rate]) if stages > 1 else Exponential(point[rate])
        qubit = Model(System(_HAMILTONIAN, _STATE), Kraus(_DAMPING), law)
        result, error = qubit.estimate("laplace", s=point[s])
        return result, float(np.max(error))

    pins = {s: sp.S.Half, rate: sp.Rational(7, 10) if order is None else SMALL}
    return (
        Claim("laplace", pins=pins, order=order, ladder=(16, 32), formula=formula, model=laplace),
    )


def _history(count: int, last: Expr = F, interval: Expr = P) -> Expr:
    """`count` intervals, each ended by T, and then the last flight; the earliest acts first."""
    result = sp.S.One
    for _ in range(count):
        result = T * interval * result
    return last * result


def propagator(task: Task) -> Found:
    one_round = sp.expand(_history(1, last=sp.S.One))
    steps = (
        Step(
            "A history is a convolution, so its transform is a product; with two interactions",
            r"\widetilde{U}^{(2)}",
            _history(2),
        ),
        Step(
            r"The sum $X$ of the histories up to an interaction obeys $X = 1 + "
            r"T\widetilde{p}\,X$. For "
            r"$\operatorname{Re} s > 0$ the norm of $T\widetilde{p}$ is below 1, so",
            "X",
            rounds := (1 - one_round) ** -1,
        ),
    )
    return Found(_LEFT, F * rounds, steps, _claims(F * rounds, 3), _MEANING)


def _exponential_law() -> tuple[Expr, Expr, tuple[Step, ...]]:
    """F̃ and p̃ in terms of Ũ₀. They are functions of L alone, which may stand as a number."""
    clock = Clock(poisson(rate))
    f, p = (
        factored(weigh(age_power(0)) * (s + rate)) * U0 for weigh in (clock.lasting, clock.ended)
    )
    steps = (
        Step("For exponential intervals, define", r"\widetilde{U}_0", (s + rate + sp.I * L) ** -1),
        Step("The transform of the survival function is", r"\widetilde{F}", f),
        Step("and that of the density is", r"\widetilde{p}", p),
    )
    return f, p, steps


def exponential(task: Task) -> Found:
    f, p, steps = _exponential_law()
    general = propagator(task)
    last, rounds = general.expression.args
    inverse = sp.expand((rounds**-1 * last**-1).subs({F: f, P: p}))
    steps = (
        Step("For any law", _LEFT, general.expression),
        *steps,
        Step(
            "The inverse of a product reverses its order, which leaves",
            r"\widetilde{U}^{-1}",
            inverse,
        ),
    )
    result = inverse.subs(U0**-1, s + rate + sp.I * L) ** -1
    return Found(_LEFT, result, steps, _claims(result, 1))


def expansion(task: Task) -> Found:
    f, p, steps = _exponential_law()
    order = order_or(task, 2)
    total = sp.Add(*(_history(count, f, p) for count in range(order + 1)))
    steps += (Step("Each history is the last flight times one factor for each interaction"),)
    return Found(
        _LEFT,
        total,
        steps,
        _claims(total, 1, order + 1),
        (rf"the terms with more than {order} interactions are left out",),
        r"\simeq",
    )
