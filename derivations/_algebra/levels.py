"""A few levels: the generator and the interaction as real matrices, and the curves of a flight."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from itertools import combinations_with_replacement
from typing import TypeAlias

import sympy as sp

from ... import InputError, LimitError
from .elimination import low_rank, solved
from .interactions import is_negligible
from .laws import Law
from .rational import factored
from .renewal import Clock, Curve, arrivals, near_zero, weighed
from .symbols import Expr, parts_of, s, z

MAX_LEVELS = 8
# Those of a master equation with several stages.
_MOST_UNKNOWNS = 48
# A linear map of matrices.
Map: TypeAlias = Callable[[Expr], Expr]
Index: TypeAlias = tuple[int, int]
_TRACE = (0, 0)
# A state whose trace misses 1 by less than this is normalised, as the model does.
_REPAIRED = 2e-5


def require_few(levels: int) -> None:
    if levels > MAX_LEVELS:
        raise LimitError(f"{levels} levels are past the limit of {MAX_LEVELS} for a closed form")


def adjoint(matrix: Expr) -> Expr:
    """With every symbol taken as real."""
    return matrix.T.applyfunc(lambda x: x.subs(sp.I, -sp.I))


def density(state: int | Expr, size: int, name: str) -> Expr:
    """From a level, a vector or a density matrix."""
    if isinstance(state, int):
        if not 0 <= state < size:
            raise InputError(f"{name} must be from 0 to {size - 1}, got {state}")
        return sp.diag(*(int(i == state) for i in range(size)))
    matrix = state * adjoint(state) if state.cols == 1 else state
    if (trace := sp.expand(matrix.trace())).is_number and abs(trace - 1) < _REPAIRED:
        return matrix / trace
    if not is_negligible(parts_of(trace)[0] - 1):
        got = f"trace {trace}" if trace.is_number else "a trace that depends on its symbols"
        raise InputError(f"{name} must be a state of trace 1, got {got}")
    return matrix


def by_kraus(operators: list[Expr]) -> Map:
    pairs = [(operator, adjoint(operator)) for operator in operators]
    return lambda rho: sum((a * rho * b for a, b in pairs), rho * 0)


def lindblad(hamiltonian: Expr, jumps: list[Expr], loss: Expr) -> Map:
    if not all(is_negligible(y) for x in hamiltonian - adjoint(hamiltonian) for y in parts_of(x)):
        raise InputError("hamiltonian must be Hermitian, with every symbol taken as real")
    drift = -sp.I * hamiltonian - sum((adjoint(x) * x for x in jumps), loss) / 2
    back, jumped = adjoint(drift), by_kraus(jumps)
    return lambda rho: drift * rho + rho * back + jumped(rho)


def _basis(index: Index, size: int) -> Expr:
    """The coordinates of ρ are its trace, each other ρ_ii, and for i < j Re ρ_ij and Im ρ_ij."""
    (i, j), matrix = index, sp.zeros(size)
    if i == j:
        matrix[0, 0], matrix[i, i] = -1, 1
    else:
        matrix[i, j], matrix[j, i] = (1, 1) if i < j else (-sp.I, sp.I)
    return matrix


def _coordinates(rho: Expr, trace: int) -> dict[Index, Expr]:
    """Those that are not zero. A trace that equals `trace` by an identity does so plainly."""
    found = {_TRACE: parts_of(rho.trace())[0]}
    for i, j in list(combinations_with_replacement(range(rho.rows), 2))[1:]:
        found[j, i], found[i, j] = reversed(parts_of(rho[i, j]))
    if is_negligible(found[_TRACE] - trace):
        found[_TRACE] = sp.Integer(trace)
    return {index: y for index, x in found.items() if x != 0 and (y := factored(x)) != 0}


class Levels:
    """The part of the space of states that `initial` reaches under `generator` and `event`."""

    def __init__(self, initial: Expr, generator: Map, event: Map | None, law: Law) -> None:
        self.size, self.law, self.interrupted = initial.rows, law, event is not None
        start = _coordinates(initial, 1)
        indices, flows, jumps = list(start), [], []
        for index in indices:
            basis = _basis(index, self.size)
            flows.append(_coordinates(generator(basis), 0))
            jumps.append(_coordinates(event(basis) if event else basis, int(index == _TRACE)))
            indices += [x for x in flows[-1] | jumps[-1] if x not in indices]
        self._indices = indices
        self.start, self.generator, self.event = (
            sp.Matrix([[column.get(index, 0) for column in columns] for index in indices])
            for columns in ([start], flows, jumps)
        )
        self.trace = sp.eye(len(indices))[:1, :]

    @property
    def keeps_trace(self) -> bool:
        return not any(self.generator[0, :]) and bool(self.event[0, :] == self.trace)

    @property
    def speed(self) -> Expr:
        return sp.sqrt(sp.Add(*(x**2 for x in self.generator)) / self.size)

    def readouts(self, operators: list[Expr]) -> Expr:
        """The rows that give tr(A ρ)."""
        bases = [_basis(index, self.size) for index in self._indices]
        return sp.Matrix([[sp.expand((a * basis).trace()) for basis in bases] for a in operators])

    @cached_property
    def factors(self) -> tuple[Expr, Expr]:
        """The columns σ_k and the rows E_k of T."""
        return low_rank(self.event)

    def by_master_equation(self, late: bool) -> bool:
        """Events of a higher rank are cheaper in the generator, if their stages are few."""
        if not self.interrupted:
            return True
        stages = self.law.stages[1] if self.law.stages else math.inf
        few = stages == 1 or (stages * self.start.rows <= _MOST_UNKNOWNS and not late)
        return few and self.factors[1].rows > 1

    def curves(self, readouts: Expr) -> tuple[list[list[Curve]], list[list[Curve]]]:
        """Those of the effects and those of the readouts, from the start and from each σ."""
        states, effects = self.factors
        matrix = z * sp.eye(self.start.rows) - self.generator
        table = solved(effects.col_join(readouts), matrix, self.start.row_join(states))
        rows = [list(map(Curve, row)) for row in table.tolist()]
        return rows[: effects.rows], rows[effects.rows :]

    def master(self, readouts: Expr) -> list[Expr]:
        """The state has a part in each stage of the interval; T acts as the last one ends."""
        assert self.law.stages is not None
        (rate, count), size = self.law.stages, self.start.rows
        within = (s + rate) * sp.eye(size) - self.generator
        onward = sp.diag(self.event, sp.eye(size * (count - 1)))
        matrix = sp.diag(*[within] * count) - rate * onward[:, size:].row_join(onward[:, :size])
        start = self.start.col_join(sp.zeros(size * (count - 1), 1))
        return list(solved(sp.Matrix.hstack(*[readouts] * count), matrix, start))


def summed(
    kernel: tuple[Expr, Expr], last: list[list[Curve]], weigh: Callable[[Curve], Expr]
) -> list[Expr]:
    """Each readout over all histories, from v and M and the weight of the last flight."""
    rates = [sp.S.One, *arrivals(*kernel)]
    return [factored(sum(x * weigh(c) for x, c in zip(rates, row, strict=True))) for row in last]


def about_zero(
    law: Law, feeds: list[list[Curve]], last: list[list[Curve]], highest: int
) -> list[Expr]:
    """Functions that agree with the readouts' transforms up to the power s^highest."""
    clock = Clock(law, point=sp.S.Zero)
    try:
        # Where 1 − M is singular at s = 0, its pole costs two orders.
        arrivals(*weighed(feeds, clock.ended))
        depth = max(highest, 0)
    except ZeroDivisionError:
        depth = highest + 2
    kernel = weighed(feeds, near_zero(clock.ended, depth))
    return summed(kernel, last, near_zero(clock.lasting, min(depth, highest + 1)))
