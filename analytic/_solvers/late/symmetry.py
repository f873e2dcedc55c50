"""The stationary state of events that leave the identity as it is, from their symmetries alone.

For such events the fixed points are the operators that commute with H and every Kraus operator.
The limit is the start's orthogonal projection on those, whatever the rate and the law are.

The operators generate an algebra ⊕ M_n ⊗ 1_m. A random Hermitian element of it has n levels of
multiplicity m in each block, and a second random element joins just the levels of one block.
Both tests are linear in a weak coupling.
"""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from fractions import Fraction
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.channels import DephasingChannel, dagger
from ..precise.arrays import exp, rounded
from ..query import EPSILON, TINY, Unresolved
from .judge import CLEAR, Judge
from .levels import Levels
from .noisy import Noisy, turned
from .sector import Sector

# A Kraus amplitude below this has a square that the test for unital events could miss.
_FAINTEST_AMPLITUDE = 1e-6
# Between blocks, a smaller coherence or difference of spectra is rounding.
_NEGLIGIBLE = 1e-12
# In units of the inverse of H's largest entry: time to cross a dozen spins.
_LONG_FLIGHT = 60
# Four random sums make the element whose levels are found, and a fifth joins them.
_SUMS = 5
# The error of a block's basis in float64.
_BASIS_NOISE = 8 * EPSILON


class Block(NamedTuple):
    """`vectors[:, i, j]` is copy j of level i, with the copies aligned across the levels."""

    vectors: Array

    @property
    def flat(self) -> Array:
        return self.vectors.reshape(len(self.vectors), -1)

    def averaged(self, rho: Array) -> Array:
        _, levels, copies = self.vectors.shape
        inside = (dagger(self.flat) @ rho @ self.flat).reshape(levels, copies, levels, copies)
        shared = np.einsum("iaib->ab", inside) / levels
        return np.asarray((self.vectors @ shared).reshape(self.flat.shape) @ dagger(self.flat))


class Averaged(NamedTuple):
    rho: Array
    error: float
    blocks: list[Block]


def is_unital(sector: Sector, judge: Judge) -> bool:
    """Whether Σ KK† = Σ K†K = 1."""
    if isinstance(sector.channel, DephasingChannel):
        return True
    excess, faint = judge.exact(np.zeros((sector.size,) * 2)), False
    for operator in sector.operators(judge):
        skew = operator - operator.adjoint
        if (skew.size > CLEAR * skew.noise).any():
            excess = excess + operator @ operator.adjoint - operator.adjoint @ operator
            sizes = operator.size[operator.size > CLEAR * operator.noise]
            faint |= bool(sizes.min() < _FAINTEST_AMPLITUDE)
    if faint or (excess.size > CLEAR * excess.noise).any():
        return False
    judge.confirm()
    return True


def _flight(levels: Levels, interval: Fraction, sector: Sector, judge: Judge) -> Noisy:
    """U(τ). Its noise is that of H times the time for which it acts, so it is small if τ is."""
    length = float(interval) * sector.unit
    vectors, angles = levels.vectors.value, sector.angles(levels.energies, interval, judge)
    change = (vectors * (exp(angles * -1j) - 1)) @ dagger(vectors)
    duration = length / np.maximum(1, levels.gaps * length / 2)
    blur = levels.noise * duration + np.diag(sector.period_doubt * np.abs(rounded(angles)))
    noise = turned(blur, levels.vectors.size.T) + judge.epsilon * sector.size**0.5
    drift = None
    if levels.vectors.drift is not None or sector.period_doubt:
        phases = exp(angles * -1j)
        shifts = sector.angles(levels.drift, interval, judge) + angles * sector.period_doubt
        half = (levels.vectors.change * phases) @ dagger(vectors)
        half = half + (vectors * phases) @ dagger(levels.vectors.change)
        drift = half + (vectors * (phases * shifts * -1j)) @ dagger(vectors) if judge.bits else None
    return Noisy(judge.array(np.eye(sector.size)) + change, noise, drift)


def _functions_of(hamiltonian: Noisy, judge: Judge) -> list[Noisy]:
    """H, and in float64 a long flight too.

    That carries an event's effect through the system, and so splits the close pairs of levels
    that lie far from where events act.
    """
    if judge.bits is not None:
        return [hamiltonian]
    levels = Levels(hamiltonian, copy(judge))
    vectors, phases = levels.vectors.value, np.exp(-1j * _LONG_FLIGHT * levels.energies)
    noise = turned(
        levels.noise * _LONG_FLIGHT / np.maximum(1, _LONG_FLIGHT * levels.gaps),
        levels.vectors.size.T,
    )
    return [hamiltonian, Noisy((vectors * phases) @ dagger(vectors), noise + EPSILON)]


def _random_sums(generators: Iterable[Noisy], seed: int) -> list[Noisy]:
    random = np.random.default_rng(seed)
    sums: list[Noisy] = []
    for generator in generators:
        weights = random.uniform(0.5, 1, _SUMS) * np.exp(2j * np.pi * random.random(_SUMS))
        terms = [generator * weight for weight in weights.tolist()]
        sums = [a + b for a, b in zip(sums, terms, strict=True)] if sums else terms
    return sums


def _averaged(sums: list[Noisy], rho: Array, judge: Judge) -> Averaged:
    """`sums` are random sums of the generators."""
    first, second, third, fourth, probe = sums
    half = first + second @ (third + fourth.adjoint)
    levels = Levels(half + half.adjoint, judge)
    links = levels.of(probe)
    # Between two levels, the link that stands out most from its noise speaks for all.
    order = np.argsort(levels.groups, kind="stable")
    starts = np.flatnonzero(np.diff(levels.groups[order], prepend=-1))

    def largest(entries: Array) -> Array:
        rows = np.maximum.reduceat(entries[order][:, order], starts, axis=0)
        return np.asarray(np.maximum.reduceat(rows, starts, axis=1))

    sizes, noise = largest(links.size), largest(links.noise)
    joined = (sizes > CLEAR * noise) & ~np.eye(len(sizes), dtype=bool)
    count, labels = csgraph.connected_components(joined, directed=False)
    if count > 1 or levels.degenerate:
        apart = labels[:, None] != labels
        judge.nonzero(sizes[apart], noise[apart])
        # The weakest level's best link ends the trail of a localised state.
        judge.notice(np.where(joined, sizes, 0).max(axis=1), np.zeros(len(sizes)))
        judge.confirm()

    rows, vectors = np.split(order, starts[1:]), rounded(levels.vectors.value)
    blur = np.divide(noise, sizes, out=np.zeros_like(sizes), where=joined)
    blocks, error = [], EPSILON * (16 + 4 * len(rho) ** 0.5)
    for label in range(count):
        inside = np.flatnonzero(labels == label)
        turns, doubt = _aligned([rows[i] for i in inside], links, blur[np.ix_(inside, inside)])
        columns = [vectors[:, rows[i]] @ turn for i, turn in zip(inside, turns, strict=True)]
        blocks.append(Block(np.stack(columns, axis=1)))
        error += doubt
    block_of = labels[levels.groups]
    felt = levels.apart if levels.degenerate else block_of[:, None] != block_of
    result = sum(block.averaged(rho) for block in blocks) + 0 * rho
    # Mixed levels misread the start, and misplace the populations that it is averaged to.
    error += sum(levels.mixing_error(dagger(vectors) @ x @ vectors, felt) for x in (rho, result))
    return Averaged(result, error, blocks)


def _aligned(rows: list[Array], links: Noisy, blur: Array) -> tuple[list[Array], float]:
    """Turn each level's copies so that every link is a multiple of 1; and the error of that."""
    copies = len(rows[0])
    if any(len(level) != copies for level in rows):
        raise Unresolved("two levels of different symmetry lie too close together")
    turns, errors = [np.eye(copies, dtype=complex)] * len(rows), np.zeros(len(rows))
    if copies == 1:
        return turns, 0.0
    values, blur = rounded(links.value), np.where(blur > 0, blur, np.inf)
    both = np.minimum(blur, blur.T)
    # Dense input to csgraph would lose weights below 1e-8, so their logarithms are used.
    tree = csgraph.minimum_spanning_tree(np.where(both < np.inf, np.log(both / TINY), 0))
    visits, parents = csgraph.breadth_first_order(tree, 0, directed=False)
    for level in visits[1:]:
        parent = parents[level]
        link = values[np.ix_(rows[level], rows[parent])]
        if blur[parent, level] < blur[level, parent]:
            link = dagger(values[np.ix_(rows[parent], rows[level])])
        turns[level] = linalg.polar(link @ turns[parent] / np.abs(link).max())[0]
        errors[level] = errors[parent] + copies * (both[level, parent] + 4 * EPSILON)
    places, turn = np.concatenate(rows), linalg.block_diag(*turns)
    result = (dagger(turn) @ values[np.ix_(places, places)] @ turn).reshape(
        len(rows), copies, -1, copies
    )
    multiples = np.einsum("iaja->ij", result) / copies
    miss = np.abs(result - multiples[:, None, :, None] * np.eye(copies)[:, None]).max(axis=(1, 3))
    noise = links.noise[np.ix_(places, places)].reshape(result.shape).max(axis=(1, 3))
    allowed = copies * noise + np.abs(multiples) * (errors.max() + 4 * copies * EPSILON)
    if (miss > CLEAR * allowed).any():
        raise Unresolved("two levels of different symmetry lie too close together")
    return turns, 4 * float(errors.max())


def _reaches_every_site(sector: Sector) -> bool:
    """Whether the pattern of nonzero entries alone shows that there is no symmetry.

    A site is marked if its projector is in the algebra, as when a measurement singles it out. If H
    joins a marked site to just one that is not, that one is marked too. This settles a disordered
    chain of any length, whose eigenvectors' tails would need hundreds of digits.
    """
    judge = Judge(None, final=True, plain=False)
    marked = np.full(sector.size, isinstance(sector.channel, DephasingChannel))
    for operator in () if marked.all() else sector.operators(judge):
        entries = np.argwhere(operator.size)
        if len(entries) == 1:
            marked[entries[0]] = True
    hamiltonian = sector.hamiltonian(judge)
    links = hamiltonian.size > CLEAR * hamiltonian.noise
    fresh = marked
    while fresh.any():
        open_ends = links[marked] & ~marked
        fresh = open_ends[open_ends.sum(axis=1) == 1].any(axis=0)
        marked |= fresh
    return bool(marked.all()) and csgraph.connected_components(links, directed=False)[0] == 1


def averaged(sector: Sector, judge: Judge) -> Averaged:
    """The state just after a late event, averaged over the events."""
    rho, seed = rounded(sector.start(judge).value), judge.bits or 0
    if not sector.stroboscopic and _reaches_every_site(sector):
        one = np.eye(sector.size, dtype=complex)
        return Averaged(one / sector.size, 4 * EPSILON, [Block(one[:, :, None])])
    if sector.rhythm is None or not sector.stroboscopic:
        generators = chain(_functions_of(sector.hamiltonian(judge), judge), sector.operators(judge))
        return _averaged(_random_sums(generators, seed), rho, judge)
    # What is fixed commutes with each K U(τ).
    levels = Levels(sector.hamiltonian(judge), judge)
    totals: list[Noisy] = []
    for index, interval in enumerate(sector.rhythm.telling):
        step = _flight(levels, interval, sector, judge)
        terms = [k @ step for k in _random_sums(sector.operators(judge), seed + index)]
        totals = [a + b for a, b in zip(totals, terms, strict=True)] if totals else terms
    return _averaged(totals, rho, judge)


def lasting_frequency(sector: Sector, blocks: list[Block]) -> float | None:
    """The frequency of a coherence in the start that no event disturbs, if there is one.

    It joins two blocks that differ only by a constant in H. So it is a fixed point once each
    block's mean energy is taken out.
    """
    judge = Judge(None, final=True, plain=sector.is_plain)
    hamiltonian, rho = sector.hamiltonian(judge), sector.start(judge).value
    spectra = [np.linalg.eigvalsh(dagger(b.flat) @ hamiltonian.value @ b.flat) for b in blocks]
    for (a, first), (b, second) in combinations(zip(blocks, spectra, strict=True), 2):
        if a.vectors.shape[1] != b.vectors.shape[1]:
            continue
        shifts = first[:: a.vectors.shape[2]] - second[:: b.vectors.shape[2]]
        coherence = np.abs(dagger(a.flat) @ rho @ b.flat).max()
        if coherence <= _NEGLIGIBLE or np.ptp(shifts) > _NEGLIGIBLE:
            continue
        basis = Noisy(np.hstack([a.flat, b.flat]), _BASIS_NOISE)
        own = np.arange(basis.width) < a.flat.shape[1]
        levelled = basis.adjoint @ hamiltonian @ basis - judge.exact(np.diag(own * shifts.mean()))
        operators = (basis.adjoint @ k @ basis for k in sector.operators(judge))
        start = dagger(basis.value) @ rho @ basis.value
        try:
            fixed = _averaged(_random_sums(chain([levelled], operators), 0), start, judge).rho
        except Unresolved:
            raise AccuracyError(
                "float64 cannot tell whether a coherence oscillates for ever or fades very slowly; "
                "use average=True (--average) for the time average, which exists either way"
            ) from None
        if np.abs(fixed[np.ix_(own, ~own)]).max() > _NEGLIGIBLE:
            return abs(float(shifts.mean())) * sector.unit
    return None
