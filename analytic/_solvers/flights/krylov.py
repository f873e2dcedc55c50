"""Route: interactions of low rank, or none, on a large sparse H. No N × N array is formed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ..._core.errors import LimitError
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..._ingredients.channels import State
from ..._ingredients.laws import mean_of
from ..chain.bessel import reach
from ..existence import require_short_tail
from ..finite.offers import in_float64
from ..finite.problem import FiniteProblem
from ..finite.reader import Reader
from ..query import EPSILON, TINY, Estimate, Query
from ..renewal.quadrature import even_edges
from ..route import Offer
from .ages import Cells, longest_age
from .beats import quadratic
from .cost import require_followed, require_phases, require_solvable, work_of
from .curves import NODES, RADIANS, blocks, cell_width
from .eigenbasis import form_for, horizon_of
from .flight import LATEST
from .lanczos import Walk, most_vectors, times_real, vectors_for
from .low_rank import LowRank
from .neighbourhood import within
from .solve import solve
from .spectral import SpectralFlight, leaving

# Up to this many levels the whole eigenbasis costs less than setting up a Krylov space.
FEWEST_LEVELS = 100
# −ln of the amplitude that may lie outside the levels that are held.
_FADING = 45.0
# Holding fewer levels pays only if they are at most this share of all.
_WORTH_LEAVING_OUT = 0.25
# The renewal equation reads its kernels out to intervals as rare as this.
_FOR_KERNELS = 1e-27
# An operator is applied to this many vectors of the basis at a time.
_VECTORS_AT_ONCE = 24
# Measured costs: of a Lanczos step, of an entry of H and of a level within it, of one product in a
# matrix product, and of a complex exponential.
_STEP_SECONDS, _ENTRY_SECONDS, _LEVEL_SECONDS = 4e-5, 1e-9, 6e-9
_PRODUCT_SECONDS, _PHASE_SECONDS = 5e-11, 4e-8
# After a restart the vectors are complex, and each space has a margin of its own.
_RESTARTED = 3
_MOST_SECONDS = 3600.0


def _projected(operator: Sparse, basis: Array, hermitian: bool) -> Array:
    """V† A V, where the rows of `basis` are the columns of V."""
    size, diagonal = len(basis), operator.diagonal()
    is_diagonal = np.count_nonzero(diagonal) == np.count_nonzero(operator.data)
    result = np.zeros((size, size), dtype=np.result_type(basis, diagonal))
    for first in range(0, size, _VECTORS_AT_ONCE):
        block = slice(first, first + _VECTORS_AT_ONCE)
        images = (basis[block] * diagonal).T if is_diagonal else operator @ basis[block].T
        needed = slice(block.stop if hermitian else size)
        if np.iscomplexobj(basis):
            result[needed, block] = (basis[needed] @ images.conj()).conj()
        elif np.iscomplexobj(images):
            result[needed, block] = times_real(images.T, basis[needed].T).T
        else:
            result[needed, block] = basis[needed] @ images
    return np.triu(result) + np.triu(result, 1).conj().T if hermitian else result


class KrylovFlight(SpectralFlight):
    """One walk for each column of each origin, on the levels that the flights can reach."""

    # Each factor of 10 lengthens the flights, and the cost is in proportion.
    negligible = 1e-14

    def __init__(
        self, problem: FiniteProblem, form: LowRank[State], reader: Reader, horizon: float
    ) -> None:
        super().__init__(problem, form, reader, horizon)
        self.bandwidth, self.width = problem.widest_band, reader.width
        horizon, law = min(horizon, LATEST), problem.law
        lossless = self.negligible if form.keeps_trace else TINY
        # A table reads a flight to the end of the cell in which the longest one ends.
        self.step = cell_width(self.bandwidth)
        longest = longest_age(law, horizon, _FOR_KERNELS if form.probes else self.negligible)
        self._set_out(longest_age(law, horizon, lossless), self.step * (1 + longest // self.step))

    def _set_out(self, oldest: float, aim: float) -> None:
        """Start the walks, on the levels that are reached by the `oldest` age."""
        reader, self.oldest, self.tables = self.reader, oldest, {}
        self.levels = self._reachable(oldest)
        hamiltonian = self._inside(self.problem.sparse_hamiltonian)
        self.operators, self.gains = self._operators(), reader.gains
        if reader.kind == "moments" and self.operators:
            self.gains = np.array([max(np.abs(a.data).max(initial=0), 1) for a in self.operators])
        self.held_wide = [self._inside(probe) for probe in self.wide]
        sites = reader.rows[reader.columns] if reader.kind == "sites" else np.zeros(0, dtype=int)
        self.held = np.flatnonzero(np.isin(sites, self.levels))
        self.places = np.searchsorted(self.levels, sites[self.held])
        self.walks = {
            origin: [
                Walk(hamiltonian, x, self._seen, aim)
                for x in origin.factor[self.levels].T
                if x.any()
            ]
            for origin in {self.start, *self.interaction.states}
        }

    def extend(self, end: float) -> bool:
        if not super().extend(end):
            return False
        if following_seconds(self.problem, self.interaction, self.reader, end) > _MOST_SECONDS:
            return False
        if end + self.step > self.oldest and len(self.levels) < self.problem.size:
            self._set_out(2 * end + self.step, end + self.step)
        return True

    def _reachable(self, longest: float) -> Array:
        """Chebyshev's series of e^{−iHτ} has J_k(bandwidth × τ/2) at the order of k hops."""
        size, half = self.problem.size, self.bandwidth * longest / 2
        if half > size:
            return np.arange(size)
        hops = reach(half, _FADING + math.log(self.reader.gains.max(initial=1)) / 2)
        origins = np.hstack([state.factor for state in (self.start, *self.interaction.states)])
        hamiltonian, most = self.problem.sparse_hamiltonian, _WORTH_LEAVING_OUT * size
        return np.flatnonzero(within(hamiltonian, origins, hops, most))

    def _inside(self, matrix: Sparse) -> Sparse:
        whole = len(self.levels) == self.problem.size
        return matrix if whole else matrix[self.levels][:, self.levels]

    def _operators(self) -> list[Sparse]:
        if self.reader.kind == "operator":
            return [self._inside(operator.sparse) for operator in self.reader.readout.operators]
        if self.reader.kind == "sites" or self.reader.only_trace:
            return []
        powers = self.reader.powers[:, self.levels]
        return [sparse.diags_array(row, format="csr") for row in powers]

    def _seen(self, basis: Array, modes: Array) -> tuple[Array, ...]:
        """Of each mode: its amplitudes at the probes and at the sites; then the matrices.

        Those are the wide probes and the operators.
        """
        probes = times_real(self.probes[self.levels].conj().T.astype(complex), basis.T) @ modes
        operators = [_projected(b, basis, True) for b in self.held_wide]
        operators += [_projected(a, basis, self.reader.real) for a in self.operators]
        sites = modes.T @ basis[:, self.places]
        return probes.T, sites, *((modes.T @ a @ modes).T for a in operators)

    def curve(self, origin: State, ages: Array) -> Array:
        if self.reader.only_trace:
            return np.ones((len(ages), self.width))
        rows = np.zeros((len(ages), self.width), dtype=float if self.reader.real else complex)
        for walk in self.walks[origin]:
            for index, space in walk.over(ages):
                sites, operators = space.seen[1], space.seen[2 + len(self.wide) :]
                for block in blocks(len(index), len(sites) + len(self.held)):
                    some = index[block]
                    phases = np.exp(np.outer(ages[some] - space.begin, -1j * space.energies))
                    rows[np.ix_(some, self.held)] += np.abs(times_real(phases, sites)) ** 2
                    for column, operator in enumerate(operators):
                        value = np.einsum("am,am->a", times_real(phases, operator), phases.conj())
                        rows[some, column] += value.real if self.reader.real else value
        return rows

    def amplitudes(self, origin: State, ages: Array) -> Array:
        rows = np.zeros((len(ages), self.probes.shape[1], origin.factor.shape[1]), dtype=complex)
        for column, walk in enumerate(self.walks[origin]):
            for index, space in walk.over(ages):
                phases = np.exp(np.outer(ages[index] - space.begin, -1j * space.energies))
                rows[index, :, column] = phases @ space.seen[0]
        return rows.reshape(len(ages), math.prod(rows.shape[1:]))

    def weighed(self, origin: State, ages: Array) -> Array:
        rows = np.zeros((len(ages), len(self.wide)))
        for walk in self.walks[origin]:
            for index, space in walk.over(ages):
                for block in blocks(len(index), len(space.energies)):
                    some = index[block]
                    phases = np.exp(np.outer(ages[some] - space.begin, -1j * space.energies))
                    for column, matrix in enumerate(space.seen[2 : 2 + len(self.wide)]):
                        rows[some, column] += quadratic(phases, matrix)
        return rows

    @cached_property
    def _spectrum(self) -> tuple[float, Array, Array]:
        """The end, the energies and the weights of the target's first space."""
        _, space = next(self.walks[self.interaction.states[0]][0].over(np.zeros(1)))
        return space.end, space.energies, space.weights

    def left(self, ages: Array) -> Array:
        end, energies, weights = self._spectrum
        result = 1 - np.abs(self.amplitudes(self.interaction.states[0], ages)[:, 0]) ** 2
        result[ages <= end] = leaving(energies, weights, ages[ages <= end])
        return np.asarray(np.maximum(result, 0))

    def escape_error(self, ages: Array) -> Array:
        late = ages > self._spectrum[0] // self.step * self.step
        return np.asarray(super().escape_error(ages) + 2 * late * self.error(ages))

    def error(self, ages: Array) -> Array:
        drift = max(walk.drift for walks in self.walks.values() for walk in walks)
        rounding = EPSILON * (2 * RADIANS + 2 * len(self.levels) ** 0.5 + self.bandwidth * ages)
        return np.asarray(rounding + drift * ages)

    def scales(self, values: Array, totals: Array) -> Array:
        return np.outer(np.abs(totals), self.gains)

    def edges(self, end: float) -> Array:
        return even_edges(end, 0 if self.reader.only_trace else self.bandwidth)

    def integrals(self, origin: State, rules: Sequence[Cells], dates: Array) -> Estimate:
        if self.reader.only_trace:
            return super().integrals(origin, rules, dates)
        return self.integrals_by_table(origin, rules)


def _solve(form: LowRank[State], problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    return solve(KrylovFlight(problem, form, reader, horizon_of(query)), problem.law, query)


def following_seconds(
    problem: FiniteProblem, form: LowRank[State], reader: Reader, longest: float
) -> float:
    """The cost of all the flights up to the `longest` age, or a refusal."""
    if reader.only_trace and form.is_reset:
        return 0.0
    require_phases(problem.narrowest_band * longest)
    size, radians = problem.size, problem.typical_band * longest
    columns = sum(state.factor.shape[1] for state in {problem.initial, *form.states})
    vectors = min(vectors_for(radians), most_vectors(size, 8))
    require_memory(8.0 * size * (2 * vectors + 4 * columns), f"a Krylov space of {size} levels")
    steps = vectors_for(radians) * (1 if vectors_for(radians) == vectors else _RESTARTED)
    operators = 0 if reader.kind == "sites" else reader.width
    operators += sum(not isinstance(probe, State) for probe in form.probes)
    step = _STEP_SECONDS + _ENTRY_SECONDS * problem.sparse_hamiltonian.nnz
    step += size * (_LEVEL_SECONDS + _PRODUCT_SECONDS * vectors * operators)
    products = vectors * operators or len(reader.rows)
    reading = (
        NODES * radians / RADIANS * vectors * (_PHASE_SECONDS + 4 * _PRODUCT_SECONDS * products)
    )
    return float(columns * (steps * step + reading))


def _lengthening(problem: FiniteProblem, form: LowRank[State]) -> float:
    """Roughly how many times longer than the likely flights a decay rate needs them.

    Where the target is left within an interval, κ comes near the rate of an exponential tail: at
    worst, if the flight returns with the probability 1/N, within a share N^(−1/k) for k stages.
    How near is not known beforehand, so this is the geometric mean of the best and the worst case.
    """
    assert problem.law is not None
    tail, mean = require_short_tail(problem.law), mean_of(problem.law).value
    target = form.states[0].factor[:, 0]
    image = problem.sparse_hamiltonian @ target
    spread = np.linalg.norm(image - np.vdot(target, image) * target)
    if tail == math.inf or spread * mean < 1:
        return 1.0
    return float(problem.size ** (0.5 / max(tail * mean, 1)))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if problem.size <= FEWEST_LEVELS or query.readout.kind in ("matrix", "purity"):
        return None
    if (form := form_for(problem, query)) is None:
        return None
    if query.kind != "evolution" and problem.law is None:
        return None
    law, reader, bandwidth = problem.law, Reader(problem, query.readout), problem.widest_band
    if law is not None and query.kind == "decay-rate":
        require_short_tail(law)
    require_solvable(form, law, query, bandwidth)
    if reader.only_trace and form.is_reset:
        bandwidth = 0.0
    work = work_of(form, law, query, bandwidth, KrylovFlight.negligible)
    require_followed(law, query, bandwidth * work.longest)
    seconds = work.seconds + following_seconds(problem, form, reader, work.longest)
    if seconds > _MOST_SECONDS:
        raise LimitError(
            f"following the flights of {problem.size} levels for that long is past the limit of "
            "about an hour of work; ask for an earlier time, or for a law with a shorter tail"
        )
    if query.kind == "decay-rate":
        seconds = min(seconds * _lengthening(problem, form), _MOST_SECONDS)
    return in_float64(partial(_solve, form), problem, query, seconds)
