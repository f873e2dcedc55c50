"""An interaction in the form T ρ = Σ_k tr(E_k ρ) σ_k, with K small."""

from __future__ import annotations

from fractions import Fraction
from itertools import combinations
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from ..._core.lazy import Array, Sparse
from ..._ingredients.algebra import compressed, row_norm
from ..._ingredients.channels import (
    Channel,
    Effect,
    KrausChannel,
    ResetChannel,
    State,
    SubspaceChannel,
)
from ..._ingredients.matrix import Matrix
from ..finite.problem import FiniteProblem
from ..query import EPSILON, TINY

# How a system names a state: by a site, or by its vectors.
S = TypeVar("S")

# The renewal equation has K² kernels; past this K, that of the density matrix is cheaper.
MOST_STATES = 9
# A subspace of r dimensions needs K = r².
_MOST_DIMENSIONS = 3
# Each probe is one more curve that every flight must follow.
_MOST_PROBES = 64
# Entries that agree to this share of their own size differ only by rounding.
_ROUNDING = 8 * EPSILON


class LowRank(NamedTuple, Generic[S]):
    """σ_k = `states[k]`, and E_k = `unit[k]` × 1 + Σ_j `effects[k, j]` B_j.

    The σ_k have trace 1. Each of the `probes` B_j is a pure state |b_j⟩⟨b_j|, or after those an
    operator of any rank and of norm up to about 1. The E_k need not be positive, and nothing here
    assumes that Σ_k E_k ≤ 1: the sum may also be the part of a T beyond the identity.
    """

    states: tuple[S, ...]
    probes: tuple[Any, ...]
    unit: Array
    effects: Array
    keeps_trace: bool
    # Whether T σ_k = σ_k exactly, so that frequent events freeze the weights.
    freezes: bool = False

    @classmethod
    def reset(cls, target: S) -> LowRank[S]:
        return cls((target,), (), np.ones(1), np.zeros((1, 0)), True)

    @classmethod
    def projection(cls, target: S) -> LowRank[S]:
        return cls((target,), (target,), np.zeros(1), np.ones((1, 1)), False)

    @property
    def rank(self) -> int:
        """K."""
        return len(self.states)

    @property
    def is_reset(self) -> bool:
        return self.rank == 1 and not self.probes and self.unit[0] == 1

    @property
    def is_projection(self) -> bool:
        on_target = self.rank == len(self.probes) == 1 and not sparse.issparse(self.probes[0])
        return on_target and self.probes == self.states and self.effects[0, 0] == 1


def low_rank_of(problem: FiniteProblem) -> LowRank[State] | None:
    """The form of the problem's interaction, if it has one. Without events, any form will do."""
    channel, start = problem.channel, problem.initial

    def shared(state: State) -> State:
        """A target that is the start needs no flight of its own."""
        if state.factor.shape != start.factor.shape:
            return state
        turned = state.factor * np.vdot(state.factor, start.factor)
        return start if np.allclose(turned, start.factor, rtol=_ROUNDING, atol=0) else state

    if channel is None or problem.law is None:
        return LowRank.reset(start)
    if isinstance(channel, ResetChannel):
        return LowRank.reset(shared(channel.prepared))
    if isinstance(channel, SubspaceChannel):
        if channel.complement or channel.rank > _MOST_DIMENSIONS:
            return None
        if channel.prepared is not None:
            return LowRank.projection(shared(channel.prepared))
        vectors, duals = _frame(channel.basis)
        states = tuple(shared(_pure(vector)) for vector in vectors)
        return LowRank(states, states, np.zeros(len(states)), duals, channel.keeps_trace, True)
    if channel.branches:
        return _of_branches([(e, shared(state)) for e, state in channel.branches], channel)
    if channel.operator_count <= _MOST_PROBES:
        operators = [entries for entries in _entries(channel) if len(entries.values)]
        size = problem.size
        terms = _measure_and_prepare(operators, size) or _onto_few_levels(operators, size)
        return _collected(*terms, channel.keeps_trace) if terms else None
    return None


def _of_branches(branches: list[tuple[Effect, State]], channel: Channel) -> LowRank[State] | None:
    """Outcomes that prepare the same state are one."""
    found: dict[State, list[tuple[Fraction, Effect]]] = {}
    for effect, state in branches:
        same = (x for x in found if np.array_equal(x.factor, state.factor))
        found.setdefault(next(same, state), []).append((Fraction(1), effect))
        if len(found) > MOST_STATES:
            return None
    states, effects = tuple(found), [Effect.combined(terms) for terms in found.values()]
    # Where the trace is kept, the last outcome takes what the others leave.
    keeps = channel.keeps_trace
    parts = [_probes(effect, keeps) for effect in effects[: len(effects) - keeps]]
    listed = [(k, *pair) for k, part in enumerate(parts) for pair in part]
    listed.sort(key=lambda entry: sparse.issparse(entry[2]))
    unit = np.array([float(effect.unit) * keeps for effect in effects])
    weights = np.zeros((len(states), len(listed)))
    for j, (k, weight, _) in enumerate(listed):
        weights[k, j] = weight
    if keeps:
        unit[-1], weights[-1] = 1 - unit[:-1].sum(), -weights.sum(axis=0)
    at_once = [[np.vdot(x.factor, e.times(x.factor)) for x in states] for e in effects]
    pure = all(state.factor.shape[1] == 1 for state in states)
    exact = not channel.rounded and np.array_equal(at_once, np.eye(len(states)))
    probes = tuple(probe for _, _, probe in listed)
    return LowRank(states, probes, unit, weights, keeps, len(states) > 1 and pure and exact)


def _probes(effect: Effect, without_unit: bool) -> list[tuple[float, State | Sparse]]:
    """The effect as a weighted sum of probes.

    Where trace is lost, the unit is a probe too, so that its rounding counts at each event.
    """
    pairs = zip(effect.weights.tolist(), effect.vectors.T, strict=True)
    probes: list[tuple[float, State | Sparse]] = [(w, _pure(vector)) for w, vector in pairs]
    part = effect.part + float(effect.unit * (not without_unit)) * sparse.eye_array(effect.size)
    rows, columns, entries = sparse.find(part)
    if len(rows) <= _MOST_DIMENSIONS and (rows == columns).all():
        levels = (State.of(level, effect.size) for level in rows.tolist())
        return probes + list(zip(entries.real.tolist(), levels, strict=True))
    norm = min(row_norm(part), 1.0)
    return [*probes, (norm, compressed(part / norm))]


class _Terms(NamedTuple):
    """σ_k = |`states[k]`⟩⟨·| and E_k = Σ_j `effects[k, j]` |`probes[j]`⟩⟨·|, of any norms."""

    states: list[Array]
    probes: list[Array]
    effects: Array


class _Entries(NamedTuple):
    """Those of one Kraus operator that are not 0."""

    rows: Array
    columns: Array
    values: Array


def _entries(channel: Channel) -> list[_Entries]:
    if not isinstance(channel, KrausChannel) or any(k.is_sparse for k in channel.given):
        return [_Entries(*sparse.find(operator)) for operator in channel.sparse_operators]
    places = ((k, *k.nonzero()) for k in channel.kraus_arrays())
    return [_Entries(rows, columns, k[rows, columns]) for k, rows, columns in places]


def _pure(vector: Array) -> State:
    return State(vector.astype(complex)[:, None], Matrix(vector, "state"))


def _frame(basis: Array) -> tuple[list[Array], Array]:
    """r² pure states s_k, and D with ρ = Σ_kj D_kj ⟨s_j|ρ|s_j⟩ |s_k⟩⟨s_k| on the subspace."""
    units = list(np.eye(basis.shape[1], dtype=complex))
    mixed = [(a + phase * b) / 2**0.5 for a, b in combinations(units, 2) for phase in (1, 1j)]
    frame = np.array(units + mixed)
    # The squared overlaps are quarters, so rounding them makes them exact.
    overlaps = np.round(4 * np.abs(frame.conj() @ frame.T) ** 2) / 4
    return list(frame @ basis.T), np.linalg.inv(overlaps)


def _outer_factors(operator: _Entries, size: int) -> tuple[Array, Array] | None:
    """u and v with operator = |u⟩⟨v| and ‖u‖ = 1, if each entry agrees to its own rounding."""
    rows, columns, entries = operator
    pivot = np.abs(entries).argmax()
    if abs(entries[pivot]) < TINY**0.5:
        # Its square, the probability, would underflow.
        return None
    u, v = np.zeros((2, size), dtype=complex)
    down, across = columns == columns[pivot], rows == rows[pivot]
    u[rows[down]], v[columns[across]] = entries[down] / entries[pivot], entries[across].conj()
    filled = np.count_nonzero(u) * np.count_nonzero(v) == np.count_nonzero(entries)
    misses = np.abs(u[rows] * v[columns].conj() - entries)
    if not (filled and (misses <= _ROUNDING * np.abs(entries)).all()):
        return None
    return u / np.linalg.norm(u), v * np.linalg.norm(u)


def _measure_and_prepare(operators: list[_Entries], size: int) -> _Terms | None:
    """Operators |u_i⟩⟨v_i|. Those with the same u_i prepare the same state."""
    states: list[Array] = []
    probes, prepares = [], []
    for operator in operators:
        if (factors := _outer_factors(operator, size)) is None:
            return None
        u, v = factors
        same = (k for k, s in enumerate(states) if np.allclose(u, s, rtol=_ROUNDING, atol=0))
        prepares.append(next(same, len(states)))
        states += [u] * (prepares[-1] == len(states))
        probes.append(v)
        if len(states) > MOST_STATES:
            return None
    return _Terms(states, probes, np.eye(len(states))[:, prepares]) if states else None


def _onto_few_levels(operators: list[_Entries], size: int) -> _Terms | None:
    """Operators whose rows are 0 but for a few: ⟨s|T ρ|s⟩ = Σ_i ⟨K_i† s|ρ|K_i† s⟩."""
    levels = np.flatnonzero(sum(np.bincount(k.rows, minlength=size) for k in operators))
    if not 0 < len(levels) <= min(_MOST_DIMENSIONS, size - 1):
        return None
    if len(levels) ** 2 * len(operators) > _MOST_PROBES:
        return None
    states, duals = _frame(np.equal.outer(np.arange(size), levels))
    adjoints = (sparse.coo_array((x.conj(), (j, i)), (size, size)) for i, j, x in operators)
    probes = [adjoint @ state for adjoint in adjoints for state in states]
    return _Terms(states, probes, np.tile(duals, len(operators)))


def _collected(
    states: list[Array], probes: list[Array], effects: Array, keeps_trace: bool
) -> LowRank[State]:
    norms = np.linalg.norm(probes, axis=1)
    units = tuple(_pure(probe / norm) for probe, norm in zip(probes, norms, strict=True) if norm)
    if keeps_trace and len(states) == 1:
        return LowRank.reset(_pure(states[0]))
    weighted = (effects * norms**2)[:, norms > 0]
    at_once = weighted @ np.abs([[np.vdot(b.factor, s) for s in states] for b in units]) ** 2
    freezes = len(states) > 1 and np.array_equal(at_once, np.eye(len(states)))
    prepared = tuple(map(_pure, states))
    return LowRank(prepared, units, np.zeros(len(states)), weighted, keeps_trace, freezes)
