"""A system of a few levels, and an interaction on it."""

from __future__ import annotations

from collections.abc import Set
from typing import Any

import sympy as sp

from .... import (
    ConditionalReset,
    Dephasing,
    Detection,
    Exponential,
    Graph,
    InputError,
    Model,
    Projection,
    Reset,
    Ring,
    Sites,
    Superoperator,
    System,
    UnsupportedError,
)
from ..._algebra.elimination import solved
from ..._algebra.formula import Step
from ..._algebra.latex import latex
from ..._algebra.levels import Map, adjoint, by_kraus, density, lindblad, require_few
from ..._algebra.symbols import Expr
from ..levels import kraus_steps, matrix_step
from .numbers import Reader


class Matrices:
    """`system` may be a model at Poisson times, whose events become a part of the generator."""

    def __init__(self, read: Reader, system: Any) -> None:
        inner = []
        while isinstance(system, Model):
            inner += [system] if system.interaction else []
            system = system.system
        self.read, self.system, self.steps = read, system, list[Step]()
        self.nodes: list[Any] | None = (
            list(system.graph.nodes) if isinstance(system, Graph) else None
        )
        hamiltonian = self._hamiltonian()
        self.size = hamiltonian.rows
        self.steps.append(matrix_step("The Hamiltonian is", "H", hamiltonian))
        plain = type(system) is System
        self.initial = self.state(system.initial if plain else system.start, "initial")
        self.steps.append(matrix_step("The system starts in", r"\rho(0)", self.initial))
        jumps = [read.matrix(x) for x in system.jumps] if plain else []
        for j, jump in enumerate(jumps, 1):
            self.steps.append(matrix_step(f"The Lindblad operator {j} is", f"L_{{{j}}}", jump))
        loss = sp.zeros(self.size)
        if plain and system.loss is not None:
            loss = read.matrix(system.loss)
            self.steps.append(
                matrix_step(
                    r"The trace falls at the rate $\operatorname{tr} \Gamma\rho$, with",
                    r"\Gamma",
                    loss,
                )
            )
        parts = [(sp.S.One, lindblad(hamiltonian, jumps, loss))]
        for model in inner:
            if type(model.waiting) is not Exponential:
                raise UnsupportedError(
                    "formulas are not derived for an inner model, except at Poisson times"
                )
            rate = read.number(model.waiting.rate)
            self.steps.append(
                Step(f"The inner events, at the rate ${latex(rate)}$, join the generator")
            )
            parts += [(rate, self.event(model.interaction)), (-rate, lambda rho: rho)]
        self.generator = _combined(parts)

    def _hamiltonian(self) -> Expr:
        system, read = self.system, self.read
        if isinstance(system, Ring):
            require_few(size := self._whole(system.sites))
            shift = sp.Matrix(size, size, lambda i, j: int(i == (j + 1) % size))
            return -read.number(system.hopping) / 2 * (shift + shift.T)
        if not isinstance(system, System):
            raise UnsupportedError(f"formulas are not derived for a {type(system).__name__}")
        if isinstance(system, Graph):
            require_few(len(system.graph.nodes))
            graph: Any = system.graph
            return read.matrix(graph if hasattr(graph, "edges") else graph.adjacency)
        return read.hamiltonian(system._arguments()["hamiltonian"])

    def _whole(self, value: Any) -> int:
        if not (number := self.read.number(value)).is_Integer:
            raise InputError(
                f"a level, and a number of levels, must be a whole number, got {value}"
            )
        return int(number)

    def level(self, site: Any) -> int:
        if self.nodes is None:
            return (
                self._whole(site) % self.size
                if isinstance(self.system, Ring)
                else self._whole(site)
            )
        if site not in self.nodes:
            raise InputError(f"site must be a node of the graph, got {site!r}")
        return self.nodes.index(site)

    def _is_array(self, value: Any) -> bool:
        if isinstance(value, tuple):
            return self.nodes is None
        return isinstance(value, list) or bool(getattr(value, "shape", ()))

    def state(self, value: Any, name: str) -> Expr:
        if value is None:
            return self.initial
        return density(
            self.read.matrix(value) if self._is_array(value) else self.level(value), self.size, name
        )

    def effect(self, where: Any) -> Expr:
        if isinstance(where, Sites):
            labels = (
                range(-self.size, 2 * self.size)
                if isinstance(self.system, Ring)
                else range(self.size)
            )
            open_ring = where.low is None or where.high is None
            where = {
                x for x in self.nodes or (range(self.size) if open_ring else labels) if x in where
            }
        if isinstance(where, Set | range):
            levels = set(map(self.level, where))
            return sp.diag(*(int(i in levels) for i in range(self.size)))
        if where is None or not self._is_array(where):
            return self.state(where, "target")
        if (given := self.read.matrix(where)).is_square:
            return given
        span = given if given.rows == self.size else given.T
        if span.cols == 1:
            return density(span, self.size, "target")
        return solved(span, (adjoint(span) * span).expand(), adjoint(span))

    def event(self, interaction: Any) -> Map:
        terms = [(self.read.weight(weight), term) for weight, term in interaction._terms()]
        parts = []
        for weight, term in terms:
            if weight != 1:
                self.steps.append(Step(f"The next part of $T$ has the weight ${latex(weight)}$"))
            parts.append((weight, self._term(term)))
        return _combined(parts)

    def _term(self, term: Any) -> Map:
        unit = sp.eye(self.size)
        if type(term) is Reset:
            return self._prepared([(unit, self.state(term.target, "target"))])
        if type(term) is ConditionalReset:
            cases = [
                (self.effect(where), self.state(target, "target")) for where, target in term.cases
            ]
            if term.otherwise is not None:
                rest = unit - sum((effect for effect, _ in cases), 0 * unit)
                cases.append((rest, self.state(term.otherwise, "otherwise")))
            return self._prepared(cases)
        if type(term) is Superoperator:
            matrix, size = self.read.matrix(term.matrix), self.size
            self.steps.append(Step("The interaction acts by its given matrix"))
            turn = (lambda x: x) if term.order in ("row", "rows", "C") else sp.transpose
            return lambda rho: turn((matrix * turn(rho).reshape(size**2, 1)).reshape(size, size))
        if type(term) is Dephasing:
            self.steps.append(Step(r"The interaction keeps the diagonal of $\rho$"))
            return lambda rho: sp.diag(*rho.diagonal())
        if type(term) in (Projection, Detection):
            projector = self.effect(term.target)
            operators = [projector if type(term) is Projection else unit - projector]
        else:
            operators = [self.read.matrix(x) for x in term.kraus_operators(self.size)]
        self.steps += kraus_steps(operators)
        return by_kraus(operators)

    def _prepared(self, cases: list[tuple[Expr, Expr]]) -> Map:
        for effect, state in cases:
            if len(cases) > 1 or effect != sp.eye(self.size):
                self.steps.append(
                    matrix_step("A measurement has an outcome with the effect", "E", effect)
                )
            self.steps.append(matrix_step("The system is reset to", r"\sigma", state))
        return lambda rho: sum(((effect * rho).trace() * state for effect, state in cases), 0 * rho)


def _combined(parts: list[tuple[Expr, Map]]) -> Map:
    return lambda rho: sum((weight * part(rho) for weight, part in parts), 0 * rho)
