"""`derive_system`, and the two small systems of the catalogue."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import sympy as sp

from ... import Exponential, InputError, Kraus, Model, Reset, System
from .._algebra.formula import Step
from .._algebra.interactions import as_expression
from .._algebra.laws import poisson
from .._algebra.levels import Levels, by_kraus, density, lindblad, require_few
from .._algebra.rational import factored
from .._algebra.symbols import Expr, Matrix, hopping, rate
from .._export.derivation import Derivation
from .._export.floats import Point
from . import levels
from .checks.claim import Subject
from .checks.reference import numbers
from .private import Private
from .result import finished, found_by
from .task import POSITIVE_RATE, Found


def _matrix(value: Any, name: str, size: int | None = None) -> Expr:
    try:
        rows = value.tolist() if hasattr(value, "tolist") else list(value)
        rows = [row if isinstance(row, list | tuple) else [row] for row in rows]
        matrix = sp.ImmutableMatrix(
            [[as_expression(x, f"an entry of {name}") for x in row] for row in rows]
        )
    except (TypeError, sp.ShapeError, ValueError) as error:
        raise (
            error if isinstance(error, InputError) else InputError(f"{name} must be a matrix")
        ) from None
    size = size or matrix.rows
    if matrix.rows != size or matrix.cols not in (1, size):
        raise InputError(f"{name} has shape {matrix.shape}, but there are {size} levels")
    return matrix


def _posed(
    hamiltonian: Expr, initial: int | Expr, reset: int | Expr | None, kraus: list[Expr]
) -> tuple[levels.Question, Subject]:
    size = hamiltonian.rows
    start, target = density(initial, size, "initial"), density(reset or 0, size, "reset")
    event = by_kraus(kraus) if reset is None else lambda rho: target * rho.trace()
    system = Levels(start, lindblad(hamiltonian, [], sp.zeros(size)), event, poisson(rate))

    def build(point: Point) -> Model:
        interaction = (
            Kraus([numbers(x, point) for x in kraus])
            if reset is None
            else Reset(numbers(target, point))
        )
        closed = System(numbers(hamiltonian, point), numbers(start, point))
        return Model(closed, interaction, Exponential(point[rate]))

    kind = (
        [levels.matrix_step("It is reset to", r"\sigma", target)]
        if reset is not None
        else levels.kraus_steps(kraus)
    )
    steps = (
        levels.matrix_step("The Hamiltonian is", "H", hamiltonian),
        levels.matrix_step("The system starts in", r"\rho(0)", start),
        *kind,
    )
    symbols = frozenset(sp.Tuple(rate, hamiltonian, start, target, *kraus).free_symbols)
    subject = Subject(symbols, frozenset(), build, system.speed, system.law)
    return levels.Question(system, steps), subject


def _in_domain(question: levels.Question, domain: str) -> Found:
    if domain != "stationary":
        return levels.evolution(question, domain)
    found = levels.stationary(question)
    return found._replace(conditions=(*POSITIVE_RATE, *found.conditions))


def derive_system(
    hamiltonian: Matrix,
    initial: int | Matrix = 0,
    *,
    reset: int | Matrix | None = None,
    kraus: Sequence[Matrix] | None = None,
    observable: int | Matrix | None = None,
    domain: str = "time",
) -> Derivation:
    """The closed form for a few levels with symbolic entries, at Poisson times of `rate`.

    It solves dρ/dt = −i[H, ρ] + rate (Tρ − ρ), where T is a `reset` or has `kraus` operators.
    `initial` and `reset` are a level, a vector or a density matrix; `kraus` is a list of matrices.
    `observable` is a level or a matrix; without it the result is the density matrix. `domain` is
    "time", "laplace" or "stationary". Every symbol is taken as real. `derive_for` does the same
    for any `Model`.

    >>> result = derive_system([[0, 1], [1, 0]], reset=0, observable=1, domain="stationary")
    >>> result.evaluate(rate=2)
    0.25
    """
    h = _matrix(hamiltonian, "hamiltonian")
    require_few(size := h.rows)
    if not h.is_square:
        raise InputError(f"hamiltonian must be a square matrix, got the shape {h.shape}")
    if (reset is None) == (kraus is None):
        raise InputError("give the interaction as exactly one of reset and kraus")
    if domain not in levels.DOMAINS:
        raise InputError(f"domain must be one of {', '.join(levels.DOMAINS)}, got {domain!r}")
    states = {"initial": initial, "reset": reset, "observable": observable}
    states = {n: int(x) if isinstance(x, Integral) else x for n, x in states.items()}
    given = {n: _matrix(x, n, size) for n, x in states.items() if not isinstance(x, int | None)}
    operators = [_matrix(x, "kraus", size) for x in (() if kraus is None else kraus)]
    squares = [*operators, *(x for n, x in given.items() if n == "observable")]
    if not all(x.is_square for x in squares):
        raise InputError(f"Kraus operators and the observable must have the shape {h.shape}")
    private = Private(sp.Tuple(h, *given.values(), *operators).free_symbols, [rate])
    states |= {name: private.hidden(x) for name, x in given.items()}
    question, subject = _posed(
        private.hidden(h), states["initial"], states["reset"], list(map(private.hidden, operators))
    )
    question = question.reading(states["observable"])
    found = found_by(lambda: _in_domain(question, domain))
    return finished("system", "A small system at Poisson times", found, subject, private, {})


def qubit(domain: str | None) -> tuple[Found, Subject]:
    drive, detuning = sp.symbols("drive detuning")
    question, subject = _posed(sp.Matrix([[detuning, drive], [drive, -detuning]]) / 2, 0, 0, [])
    found = _in_domain(question.reading(1), domain or "time")
    conditions = (*found.conditions, "the qubit starts in level 0 and is reset to it")
    return found._replace(conditions=conditions), subject


def detection(domain: str | None) -> tuple[Found, Subject]:
    question, subject = _posed(-hopping / 2 * sp.Matrix([[0, 1], [1, 0]]), 0, None, [sp.diag(1, 0)])
    found = levels.detection(question.reading(sp.eye(2)), "detection-time", 1)
    slope = Step(
        "The mean time is least where its slope vanishes",
        r"\partial_\lambda \langle t \rangle",
        factored(found.expression.diff(rate)),
    )
    conditions = ("two sites, with the start on one and the detector on the other",)
    return found._replace(
        expression=sp.expand(found.expression), steps=(*found.steps, slope), conditions=conditions
    ), subject
