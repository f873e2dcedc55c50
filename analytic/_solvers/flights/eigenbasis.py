"""Route: interactions of low rank, or none, in the eigenbasis of a dense H."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.channels import State, dagger
from ..._ingredients.laws import period_of
from ..finite.offers import in_float64
from ..finite.problem import FiniteProblem
from ..finite.reader import Reader
from ..query import Estimate, Query, floats_of
from ..renewal.quadrature import RADIANS, even_edges
from ..route import Offer
from .ages import Cells
from .beats import Beats, occupied
from .cost import require_followed, require_phases, require_solvable, work_of
from .curves import NODES, blocks
from .low_rank import LowRank, low_rank_of
from .solve import solve
from .spectral import SpectralFlight, leaving
from .transform import FADED

# Measured costs of one complex exponential, and of one complex product within a matrix product.
_PHASE_SECONDS, _PRODUCT_SECONDS = 4e-8, 2e-10
# Products that cost as much as one element of a state that is handled by itself.
_ELEMENTWISE = 30
# The levels that are left out at each end of the spectrum hold this share of a state's rounding.
_FAINT = 1 / 4
# Nearly all of a state's weight lies within so many standard deviations of its energy.
_SPREADS = 10


def products_per_age(reader: Reader, size: int, columns: int) -> float:
    """The cost of the readouts at one age, from a state of that many `columns`."""
    if reader.diagonal:
        return size * (1 + len(reader.rows) * min(columns, size))
    return size**2 * (reader.width if reader.kind == "operator" else 2 * size)


class EigenFlight(SpectralFlight):
    """A flight multiplies each element ρ_ab by e^{−iω_ab τ}, where ω_ab = E_a − E_b."""

    def __init__(
        self, problem: FiniteProblem, form: LowRank[State], reader: Reader, horizon: float
    ) -> None:
        super().__init__(problem, form, reader, horizon)
        self.energies, self.vectors = self._eigensystem()
        self.bandwidth, self.width = float(np.ptp(self.energies)), reader.linear_width
        self.turned = {x: x.in_basis(self.vectors) for x in {self.start, *form.states}}
        self.bras = dagger(self.probes) @ self.vectors
        self.beats: dict[State, Beats] = {}
        if self.wide:
            self._find_beats()

    def _find_beats(self) -> None:
        """Where no probe needs a small amplitude, only the levels that each origin holds count."""
        wide = [dagger(self.vectors) @ (b @ self.vectors) for b in self.wide]
        faint = 0.0 if self.probes.size else _FAINT * float(self.error(np.zeros(1))[0])
        for origin, state in self.turned.items():
            levels = occupied(state.factor, faint)
            self.beats[origin] = Beats(self.energies, state.factor, wide, levels)
        if faint:
            self.bandwidth = max(beats.bandwidth for beats in self.beats.values())

    def _eigensystem(self) -> tuple[Array, Array]:
        energies = self.problem.energies
        return energies - (energies[0] + energies[-1]) / 2, self.problem.vectors

    def _phases(self, ages: Array) -> Array:
        return np.asarray(np.exp(np.outer(ages, -1j * self.energies)))

    def _columns(self, origin: State) -> Array:
        """Each level's part in the amplitudes."""
        columns = self.bras.T[:, :, None] * self.turned[origin].factor[:, None, :]
        return np.asarray(columns.reshape(len(self.energies), -1))

    def changes(self, origin: State, ages: Array) -> Estimate:
        parts = [self._pure_changes(origin, ages)] if self.probes.size else []
        parts += [self.beats[origin].changes(ages, self.error(ages))] if self.wide else []
        return Estimate(*map(np.hstack, zip(*parts, strict=True)))

    def _pure_changes(self, origin: State, ages: Array) -> Estimate:
        """From the change d of an amplitude A: |A + d|² − |A|² = 2 Re(A* d) + |d|²."""
        columns, at_once = self._columns(origin), (dagger(self.probes) @ origin.factor)[:, 0]
        parts = blocks(len(ages), len(columns))
        turns = (np.expm1(np.outer(ages[block], -1j * self.energies)) for block in parts)
        change = np.concatenate([columns[:0], *(turn @ columns for turn in turns)])
        error = (self.error(ages) * np.minimum(self.bandwidth * ages, 1))[:, None]
        values = 2 * (at_once.conj() * change).real + np.abs(change) ** 2
        return Estimate(values, 2 * (np.abs(at_once) + np.abs(change)) * error)

    def weighed(self, origin: State, ages: Array) -> Array:
        return self.beats[origin].at(ages)

    def amplitudes(self, origin: State, ages: Array) -> Array:
        columns = self._columns(origin)
        parts = [self._phases(ages[b]) @ columns for b in blocks(len(ages), len(self.energies))]
        return np.concatenate([columns[:0], *parts])

    def left(self, ages: Array) -> Array:
        return leaving(self.energies, np.abs(self.bras[0]) ** 2, ages)

    def error(self, ages: Array) -> Array:
        return self.problem.noise(ages)

    def finish(self, linear: Array) -> Array:
        return self.reader.finish(linear)

    def edges(self, end: float) -> Array:
        return even_edges(end, 0 if self.reader.only_trace else self.bandwidth)

    @cached_property
    def _operators(self) -> list[Array]:
        """In the eigenbasis, transposed."""
        return [(dagger(self.vectors) @ (a @ self.vectors)).T for a in self.reader.operators]

    def read(self, rho: Array, phases: Array) -> Array:
        """The readouts of ρ_ab × phase_a × conj(phase_b), for each row of `phases`."""
        reader = self.reader
        if reader.kind == "operator":
            values = [((phases @ (a * rho)) * phases.conj()).sum(axis=1) for a in self._operators]
            return np.column_stack([*values, np.full(len(phases), np.trace(rho))])
        rows = self.vectors[reader.rows]
        states = (rho * np.outer(row, row.conj()) for row in phases)
        if reader.diagonal:
            occupations = [((rows @ x) * rows.conj()).sum(axis=1).real for x in states]
            return np.column_stack([occupations, np.full(len(phases), np.trace(rho).real)])
        return np.array([reader.of_state(rows @ x @ dagger(rows)) for x in states])

    def flown(self, origin: State, phases: Array) -> Array:
        """The readouts of the origin after it has taken on each row of `phases`."""
        state = self.turned[origin]
        if not self.reader.diagonal:
            return self.read(state.density, phases)
        rows = np.zeros((len(phases), self.width))
        rows[:, -1] = 1
        for column in state.factor.T:
            amplitudes = phases @ (self.vectors[self.reader.rows] * column).T
            rows[:, :-1] += amplitudes.real**2 + amplitudes.imag**2
        return rows

    def curve(self, origin: State, ages: Array) -> Array:
        parts = blocks(len(ages), len(self.energies))
        return np.concatenate([self.flown(origin, self._phases(ages[block])) for block in parts])

    def dephased(self, origin: State, dephasing: Array) -> Array:
        """The readouts of the origin with each element multiplied by `dephasing`."""
        rho = dephasing * self.turned[origin].density
        return np.asarray(self.read(rho, np.ones((1, len(rho))))[0])

    def _curve_is_cheaper(self, origin: State, ages: float, states: float, formed: int) -> bool:
        """Whether the curve at so many `ages` costs less than reading so many whole `states`.

        Of those, so many are `formed` element by element.
        """
        size = len(self.energies)
        each = products_per_age(self.reader, size, origin.factor.shape[1])
        whole = products_per_age(self.reader, size, size)
        return ages * each < states * whole + formed * _ELEMENTWISE * size**2

    def integrals(self, origin: State, rules: Sequence[Cells], dates: Array) -> Estimate:
        size, count = len(self.energies), sum(rule.ages.size for rule in rules)
        if self.reader.only_trace:
            rows = np.array([[rule.weights.sum()] for rule in rules])
            return Estimate(rows, np.abs(rows[:, 0]) * self.error(np.zeros(1)))
        nodes = NODES * (1 + self.bandwidth * max(r.ages.max(initial=0) for r in rules) / RADIANS)
        states = len(rules) + count * size**2 / products_per_age(self.reader, size, size)
        if self._curve_is_cheaper(origin, nodes, states, len(rules)):
            return self.integrals_by_table(origin, rules)
        rows = np.array([self.dephased(origin, self._dephasing(rule)) for rule in rules])
        return Estimate(rows, self.integrated_errors(rules))

    def _dephasing(self, rule: Cells) -> Array:
        """Σ weights × e^{−iω_ab × ages}."""
        ages, weights, size = rule.ages.ravel(), rule.weights.ravel(), len(self.energies)
        total = np.zeros((size, size), dtype=complex)
        for block in blocks(len(ages), size):
            phases = self._phases(ages[block])
            total += (phases.T * weights[block]) @ phases.conj()
        return total

    def discounted(self, origin: State, rate: float, times: Sequence[Fraction]) -> Estimate:
        ends = np.minimum(floats_of(times), -math.log(self.negligible) / rate)
        nodes = NODES * (len(times) / 4 + (self.bandwidth + rate) * ends.max() / RADIANS)
        formed = 1 if self.reader.kind == "operator" else len(times)
        if self._curve_is_cheaper(origin, nodes, len(times), formed):
            return super().discounted(origin, rate, times)
        frequencies = self.energies[:, None] - self.energies
        rows = self.relaxed(origin, rate, frequencies, ends, self._phases(ends))
        return Estimate(rows, 2 * self.error(np.minimum(ends, 1 / rate)))

    def relaxed(
        self, origin: State, rate: float, frequencies: Array, times: Array, phases: Array
    ) -> Array:
        """`discounted` in closed form: σ_ab λ/(λ + iω_ab) × (1 − e^{−(λ + iω_ab) t})."""
        settled = self.turned[origin].density * rate / (rate + 1j * frequencies)
        rows = self.read(settled, np.vstack([np.ones(len(settled)), phases]))
        return np.asarray(rows[0] - np.exp(-rate * times)[:, None] * rows[1:])


def form_for(problem: FiniteProblem, query: Query) -> LowRank[State] | None:
    """The interaction's form; or any form, where no event has a part in the answer."""
    if query.kind == "evolution":
        undisturbed = query.order == 0 and period_of(problem.law) is None
        if undisturbed or not any(query.points):
            return LowRank.reset(problem.initial)
    return low_rank_of(problem)


def horizon_of(query: Query) -> float:
    if query.kind == "laplace":
        return FADED / min(float(real) for real, _ in query.points)
    return max(floats_of(query.points)) if query.kind == "evolution" else math.inf


def _solve(form: LowRank[State], problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    require_solvable(form, problem.law, query, problem.bandwidth)
    return solve(EigenFlight(problem, form, reader, horizon_of(query)), problem.law, query)


def _beating_band(problem: FiniteProblem, form: LowRank[State]) -> float:
    """For costs: the highest frequency in the curves, where faint levels are left out."""
    if not form.probes or isinstance(form.probes[0], State):
        return problem.typical_band
    spreads = []
    for state in {problem.initial, *form.states}:
        image = problem.sparse_hamiltonian @ state.factor
        spreads.append(np.linalg.norm(image - np.vdot(state.factor, image) * state.factor))
    return min(problem.typical_band, _SPREADS * float(max(spreads)))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law, size = problem.law, problem.size
    if (form := form_for(problem, query)) is None or (query.kind == "laplace" and law is None):
        return None
    problem.require_dense()
    require_solvable(form, law, query, problem.narrowest_band)
    work = work_of(form, law, query, _beating_band(problem, form), EigenFlight.negligible)
    reader, count = Reader(problem, query.readout), len(query.points)
    each = products_per_age(reader, size, problem.initial.factor.shape[1])
    each += size**2 * sum(not isinstance(probe, State) for probe in form.probes)
    reading = work.ages * (_PHASE_SECONDS * size + _PRODUCT_SECONDS * each)
    if law is None or period_of(law):
        require_phases(problem.narrowest_band * work.longest)
    elif work.closed_form:
        reading = min(reading, count * _PRODUCT_SECONDS * products_per_age(reader, size, size))
    elif not reader.only_trace:
        require_followed(law, query, problem.narrowest_band * work.longest)
    seconds = problem.eigenbasis_seconds + work.seconds + form.rank * reading
    return in_float64(partial(_solve, form), problem, query, seconds)
