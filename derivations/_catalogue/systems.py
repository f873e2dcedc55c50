"""Closed forms for small symbolic matrices at Poisson times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ... import InputError, LimitError, UndefinedError, UnsupportedError
from .._algebra.formula import Step
from .._algebra.interactions import as_expression
from .._algebra.symbols import Expr, Matrix, hopping, rate, s, t
from .._export.derivation import Derivation
from .task import Found, Task, transformed

MAX_LEVELS = 3
DOMAINS = ("time", "laplace", "stationary")


def _matrix(value: Any, name: str, size: int | None = None) -> Expr:
    try:
        rows = value.tolist() if hasattr(value, "tolist") else list(value)
        rows = [row if isinstance(row, list | tuple) else [row] for row in rows]
        matrix = sp.Matrix([[as_expression(x, f"an entry of {name}") for x in row] for row in rows])
    except (TypeError, sp.ShapeError, ValueError) as error:
        raise (
            error if isinstance(error, InputError) else InputError(f"{name} must be a matrix")
        ) from None
    size = size or matrix.rows
    if matrix.rows != size or matrix.cols not in (1, size):
        raise InputError(f"{name} has shape {matrix.shape}, but there are {size} levels")
    return matrix


def _adjoint(matrix: Expr) -> Expr:
    """With every symbol taken as real."""
    return matrix.T.applyfunc(lambda x: x.subs(sp.I, -sp.I))


def _state(value: Any, name: str, size: int) -> Expr:
    if isinstance(value, int):
        if not 0 <= value < size:
            raise InputError(f"{name} must be from 0 to {size - 1}, got {value}")
        value = sp.eye(size)[:, value]
    given = _matrix(value, name, size)
    state = given * _adjoint(given) if given.cols == 1 else given
    if (trace := sp.simplify(state.trace())) != 1:
        raise InputError(f"{name} must be a state of trace 1, got trace {trace}")
    return state


def _in_time(transform: Expr) -> Expr:
    """Invert a rational function whose poles are simple and come from factors of degree ≤ 2."""
    top, bottom = sp.fraction(sp.cancel(transform))
    # With a limit at late times, the result reads as limit × (1 − transient).
    limit = sp.factor(sp.cancel(s * transform).subs(s, 0)) or sp.S.One
    top, total = top / limit, sp.S.Zero
    for factor, power in sp.factor_list(bottom, s)[1]:
        polynomial = sp.Poly(factor, s).monic()
        if power > 1 or polynomial.degree() > 2:
            raise UnsupportedError(
                f"the poles are the roots of {factor**power}, which has no useful closed form; "
                'use domain="laplace" or "stationary"'
            )
        if polynomial.degree() < 1:
            continue
        others = sp.cancel(bottom / polynomial.as_expr())
        inverse = sp.invert(sp.Poly(others, s, field=True), polynomial)
        residue = sp.rem(sp.Poly(top, s, field=True) * inverse, polynomial).as_expr()
        if polynomial.degree() == 1:
            total += sp.factor(residue) * sp.exp(-polynomial.TC() * t)
            continue
        damping = polynomial.nth(1) / 2
        omega = sp.sqrt(sp.factor(polynomial.TC() - damping**2))
        cosine, sine = sp.factor(residue.coeff(s)), sp.factor(residue.subs(s, -damping))
        sign = -1 if cosine.could_extract_minus_sign() else 1
        waves = sign * cosine * sp.cos(omega * t) + sign * sine / omega * sp.sin(omega * t)
        total += sp.Mul(sign, sp.exp(-damping * t), waves)
    return limit * total


def solve_system(
    hamiltonian: Matrix,
    initial: int | Matrix,
    reset: int | Matrix | None,
    kraus: Sequence[Matrix] | None,
    observable: int | Matrix | None,
    domain: str,
) -> Found:
    h = _matrix(hamiltonian, "hamiltonian")
    size = h.rows
    if size > MAX_LEVELS:
        raise LimitError(f"{size} levels are past the limit of {MAX_LEVELS} for a closed form")
    if not h.is_square or not sp.simplify(h - _adjoint(h)).is_zero_matrix:
        raise InputError("hamiltonian must be Hermitian, with every symbol taken as real")
    if (reset is None) == (kraus is None):
        raise InputError("give the interaction as exactly one of reset and kraus")
    if domain not in DOMAINS:
        raise InputError(f"domain must be one of {', '.join(DOMAINS)}, got {domain!r}")
    start = _state(initial, "initial", size)
    unknowns = sp.symbols(f"x:{size**2}", cls=sp.Dummy)
    rho = sp.Matrix(size, size, unknowns)
    if kraus is None:
        after = _state(reset, "reset", size) * rho.trace()
    else:
        operators = [_matrix(k, "kraus", size) for k in kraus]
        after = sum((k * rho * _adjoint(k) for k in operators), sp.zeros(size))
    image = (s + rate) * rho + sp.I * (h * rho - rho * h) - rate * after
    system = image.reshape(size**2, 1).jacobian(unknowns).row_join(start.reshape(size**2, 1))
    # Roots and functions stand as symbols, so that the elimination works on polynomials.
    odd = {x for x in system.atoms(sp.Pow, sp.Function) if not (x.is_Pow and x.exp.is_Integer)}
    marks = {x: sp.Dummy() for x in odd}
    matrix = DomainMatrix.from_Matrix(system.xreplace(marks).expand())
    top, bottom = matrix[:, :-1].solve_den(matrix[:, -1:])
    back = {mark: x for x, mark in marks.items()}
    transform = (
        (top.to_Matrix() / matrix.domain.to_sympy(bottom)).xreplace(back).reshape(size, size)
    )

    left = r"\overline{\rho}"
    if observable is not None:
        level = isinstance(observable, int)
        operator = (
            _state(observable, "observable", size)
            if level
            else _matrix(observable, "observable", size)
        )
        transform = sp.Matrix([(operator * transform).trace()])
        left = rf"\overline{{P}}_{{{observable}}}" if level else r"\overline{A}"
        left = r"\overline{\mathcal{S}}" if operator == sp.eye(size) else left
    transform = transform.applyfunc(lambda x: sp.factor(sp.cancel(sp.together(x))))

    def shown(matrix: Expr) -> Expr:
        return sp.ImmutableMatrix(matrix) if observable is None else matrix[0]

    steps: tuple[Step, ...] = (
        Step("The Hamiltonian is", "H", sp.ImmutableMatrix(h)),
        Step(
            r"At Poisson times the transform solves $(s + \lambda + \mathrm{i}\mathcal{L} - "
            r"\lambda T)\,\widetilde{\overline{\rho}} = \rho(0)$, with",
            r"\rho(0)",
            sp.ImmutableMatrix(start),
        ),
    )
    tilde = transformed(left)
    if domain == "laplace":
        return Found(tilde, shown(transform), steps)
    steps += (Step("Elimination gives", tilde, shown(transform)),)
    if domain == "time":
        return Found(
            f"{left}(t)",
            shown(transform.applyfunc(_in_time)),
            (*steps, Step("Partial fractions invert this")),
        )
    if not sp.simplify(after.trace() - rho.trace()).is_zero:
        raise UndefinedError("no stationary state: this interaction does not keep the trace")
    limit = transform.applyfunc(lambda x: sp.factor(sp.cancel(s * x).subs(s, 0)))
    steps += (Step("The average over long times is the residue at $s = 0$"),)
    return Found(rf"{left}^{{\,\mathrm{{st}}}}", shown(limit), steps, (r"$\lambda > 0$",))


def derive_system(
    hamiltonian: Matrix,
    initial: int | Matrix = 0,
    *,
    reset: int | Matrix | None = None,
    kraus: Sequence[Matrix] | None = None,
    observable: int | Matrix | None = None,
    domain: str = "time",
) -> Derivation:
    """The closed form for up to three levels with symbolic entries, at Poisson times of `rate`.

    It solves dρ/dt = −i[H, ρ] + rate (Tρ − ρ), where T is a `reset` or has `kraus` operators.
    `initial` and `reset` are a level, a vector or a density matrix; `kraus` is a list of matrices.
    `observable` is a level or a matrix; without it the result is the density matrix. `domain` is
    "time", "laplace" or "stationary". Every symbol is taken as real.

    >>> result = derive_system([[0, 1], [1, 0]], reset=0, observable=1, domain="stationary")
    >>> result.evaluate(rate=2)
    0.25
    """
    found = solve_system(hamiltonian, initial, reset, kraus, observable, domain)
    return Derivation("system", "A small system at Poisson times", *found)


def qubit(task: Task) -> Found:
    drive, detuning = sp.symbols("drive detuning")
    hamiltonian = sp.Matrix([[detuning, drive], [drive, -detuning]]) / 2
    found = solve_system(hamiltonian, 0, 0, None, 1, task.domain or "time")
    conditions = (*found.conditions, "the qubit starts in level 0 and is reset to it")
    if task.domain not in (None, "time"):
        return found._replace(conditions=conditions)
    # As a mixture of free flights, each a squared sine, it does not cancel at early times.
    u, free = sp.Symbol("t_prime"), found.expression.subs(rate, 0)
    flight = sp.exp(-rate * t) * free.replace(sp.cos, lambda x: 1 - 2 * sp.sin(x / 2) ** 2)
    stable = flight + rate * sp.Integral(flight.subs(t, u), (u, 0, t))
    return found._replace(conditions=conditions, stable=stable)


def detection(task: Task) -> Found:
    hamiltonian = -hopping / 2 * sp.Matrix([[0, 1], [1, 0]])
    found = solve_system(hamiltonian, 0, None, [sp.diag(1, 0)], sp.eye(2), "laplace")
    mean = sp.expand(sp.cancel(found.expression).subs(s, 0))
    positive = sp.symbols("a b", positive=True)
    best = sp.solve(
        sp.diff(mean, rate).subs(dict(zip((rate, hopping), positive, strict=True))), positive[0]
    )
    steps = (
        *found.steps,
        Step(
            "The trace is the probability of no detection so far",
            r"\widetilde{\overline{\mathcal{S}}}(s)",
            found.expression,
        ),
        Step(
            "Its integral over time, at $s = 0$, is the mean time of detection, which is least at",
            r"\lambda",
            best[0].subs(positive[1], hopping),
        ),
    )
    return Found(
        r"\langle t \rangle",
        mean,
        steps,
        ("two sites, with the start on one and the detector on the other",),
    )
