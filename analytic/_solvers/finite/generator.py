"""Route: exponential intervals, and gamma intervals of whole shape, by the master equation.

A gamma interval is k exponential stages, so the state is k density matrices that pass probability
along and meet T once a round. The work is done in the given basis, where a sparse H keeps the
relative accuracy of a small probability that later carries the whole trace.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.channels import dagger
from ..._ingredients.laws import stages_of
from ..query import EPSILON, Estimate, Query, floats_of, require_accuracy
from ..route import Offer
from .offers import in_float64
from .problem import FiniteProblem
from .reader import Reader

MAX_SECONDS = 3600
MAX_DENSE = 2500
MAX_STAGES = 100
_SMALL = 200


class Generator:
    """dx/dt = (A − r) x, for x of shape (..., blocks, N, N).

    The first k blocks are the stages of the whole series. For one order p, the stages of the
    orders 0 … p follow in a row.
    """

    def __init__(self, problem: FiniteProblem, order: int | None) -> None:
        stages = stages_of(problem.law)
        assert stages is not None and problem.channel is not None
        self.problem, self.channel = problem, problem.channel
        self.stages, self.exact_rate = stages
        self.rate = float(self.exact_rate)
        self.blocks = self.stages * (1 if order is None else order + 2)
        self.dimension = self.blocks * problem.size**2
        hamiltonian = -1j * problem.hamiltonian
        self.sparse = problem.size > 48 and np.count_nonzero(hamiltonian) < 0.05 * hamiltonian.size
        self.hamiltonian = sparse.csr_array(hamiltonian) if self.sparse else hamiltonian

    def start(self) -> Array:
        x = np.zeros((self.blocks, *self.problem.hamiltonian.shape), dtype=complex)
        x[0 : 2 * self.stages : self.stages] = self.problem.initial.density
        return x

    def feed(self, x: Array) -> Array:
        if self.blocks == 1:
            return self.channel.apply(x)
        k, fed = self.stages, np.roll(x, 1, axis=-3)
        fed[..., 0, :, :] = x[..., k - 1, :, :]
        fed[..., k : k + 1, :, :] = 0
        fed[..., ::k, :, :] = self.channel.apply(fed[..., ::k, :, :])
        return fed

    def apply(self, x: Array) -> Array:
        """A x for Hermitian x. The result is made Hermitian, so that rounding cannot build up."""
        half = np.array([self.hamiltonian @ b for b in x]) if self.sparse else self.hamiltonian @ x
        half += self.rate / 2 * self.feed(x)
        return np.asarray(half + dagger(half))

    def dense(self) -> Array:
        """A − r as a matrix."""
        size = self.problem.size
        units = np.eye(self.dimension, dtype=complex).reshape(-1, self.blocks, size, size)
        hamiltonian = self.problem.hamiltonian
        images = -1j * (hamiltonian @ units - units @ hamiltonian)
        images += self.rate * (self.feed(units) - units)
        return np.asarray(images.reshape(self.dimension, -1).T)

    def read(self, reader: Reader, x: Array) -> Array:
        """The linear readout of the chosen order, ending with the trace of the whole series."""
        linear = reader.of_state(x[..., -self.stages :, :, :].sum(axis=-3))
        total = np.einsum("...kii->...", x[..., : self.stages, :, :]).real
        return np.concatenate([linear, total[..., None]], axis=-1)

    def seconds(self, horizon: float) -> tuple[float, float]:
        """Rough costs of stepping and of squaring, to choose between them."""
        size, bandwidth = self.problem.size, self.problem.widest_band
        products = 2 * len(getattr(self.channel, "operators", ())) + (not self.sparse)
        each = 4e-5 + self.dimension * (2e-8 + 3e-10 * size * products)
        if self.dimension <= _SMALL:
            each = 4e-6 + 7e-10 * self.dimension**2
        stepping = each * (30 + horizon * (8 * bandwidth + 3 * self.rate))
        squarings = 14 + math.log2(1 + horizon * (bandwidth + self.rate))
        fits = self.dimension <= MAX_DENSE
        return stepping, (6e-10 * self.dimension**3 + 3e-4) * squarings if fits else math.inf


def _stepping(generator: Generator, reader: Reader, times: Array, pace: float) -> Array:
    """Taylor steps of A. Each step's terms also give every time inside it."""
    bandwidth, rate = generator.problem.bandwidth, generator.rate
    # Oscillation cancels to e^{bandwidth × step}; the feeding terms are positive and do not.
    count = max(1, math.ceil(times.max() * (bandwidth / 4 + rate / 24) * pace))
    step = times.max() / count
    norm = (bandwidth + rate) * step
    terms, size = 1, 1.0
    while terms < norm or size > 1e-18 * math.exp(rate * step):
        size, terms = size * norm / terms, terms + 1
    index = np.minimum(times / (step or 1), count - 1).astype(int)
    x = generator.start()
    require_memory(8 * x.nbytes + terms * generator.read(reader, x).nbytes, "the master equation")
    # For a few levels, one product with the whole matrix costs less than many small ones.
    matrix = generator.dense() + rate * np.eye(x.size) if x.size <= _SMALL else None

    def apply(term: Array) -> Array:
        return (
            generator.apply(term) if matrix is None else (matrix @ term.ravel()).reshape(term.shape)
        )

    # Terms are read in batches that stay small in memory.
    batch = np.empty((min(terms, 10**5 // x.size + 1), *x.shape), dtype=complex)
    rows, order = [], np.argsort(index, kind="stable")
    for i, inside in enumerate(np.split(order, np.searchsorted(index[order], range(1, count)))):
        term, x, readings = x, np.zeros_like(x), []
        for first in range(0, terms, len(batch)):
            held = batch[: terms - first]
            for k in range(len(held)):
                held[k] = term
                term = apply(term)
                term *= step / (first + k + 1)
            x += held.sum(axis=0)
            if len(inside):
                readings.append(generator.read(reader, held))
        x *= math.exp(-rate * step)
        if len(inside):
            offsets = (times[inside] - i * step)[:, None]
            weights = (offsets / (step or 1)) ** np.arange(terms) * np.exp(-rate * offsets)
            rows.append(_finished(reader, weights @ np.concatenate(readings)))
    return np.asarray(np.concatenate(rows)[np.argsort(order)])


def _finished(reader: Reader, linear: Array) -> Array:
    return np.hstack([reader.finish(linear[:, :-1]), linear[:, -1:].real])


def repeated(change: Array, vectors: Array, counts: list[int]) -> Array:
    """(1 + change)^count on each column, by squaring.

    Squaring the change, not 1 + change, keeps a slow decay from being rounded away.
    """
    identity, shifted = np.eye(len(change)), True
    for bit in range(max(counts).bit_length()):
        if bit:
            change = change @ change + 2 * change if shifted else change @ change
        if shifted and np.abs(1 + change.diagonal()).max() < 0.9:
            change, shifted = change + identity, False
        chosen = np.array([count >> bit & 1 for count in counts], dtype=bool)
        vectors[:, chosen] = change @ vectors[:, chosen] + shifted * vectors[:, chosen]
    return vectors


def _squaring(generator: Generator, reader: Reader, times: Array, pace: float) -> Array:
    matrix, start = generator.dense(), generator.start()
    step = 1 / (8 * pace * (generator.problem.bandwidth + 2 * generator.rate))
    counts, rests = np.divmod(times, step)
    change, vectors = np.zeros_like(matrix), np.zeros((len(matrix), len(times)), dtype=complex)
    for k in range(11, 0, -1):
        change = (matrix + matrix @ change) * (step / k)
        vectors = matrix @ (vectors + start.reshape(-1, 1)) * (rests / k)
    vectors = repeated(change, vectors + start.reshape(-1, 1), [int(count) for count in counts])
    states = vectors.T.reshape(-1, *start.shape)
    return _finished(reader, generator.read(reader, states))


def by_generator(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    generator, times = Generator(problem, query.order), np.array(floats_of(query.points))
    stepping, squaring = generator.seconds(float(times.max()))
    if min(stepping, squaring) > MAX_SECONDS or times.max() * generator.rate > 1e15:
        raise LimitError(
            f"the master equation of {problem.size} levels up to time {times.max():.3g} is past "
            f"the limit of about {MAX_SECONDS} s of work or 1e15 events; ask for an earlier time"
        )
    method = _stepping if stepping < squaring else _squaring
    rows = method(generator, reader, times, 1.0)
    scales = reader.scales(rows[:, -1].real)
    share = 4 * problem.noise(times) + generator.channel.rounded * EPSILON * generator.rate * times
    if method is _stepping and problem.never_loses:
        # T contracts the trace norm, so the steps' rounding errors add up and never grow.
        share += problem.noise(0 * times) * generator.rate * times / 8
        error = share[:, None] * scales
    else:
        other = method(generator, reader, times, 1.37)
        error = share[:, None] * scales + 3 * np.abs(rows - other)[:, :-1]
    require_accuracy(error, scales, "ask for an earlier time, or for digits")
    return Estimate(rows[:, :-1], error)


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    stages, horizon = stages_of(problem.law), float(max(query.points))
    if stages is None or stages[0] > MAX_STAGES or query.order == 0 or not horizon:
        return None
    problem.require_dense()
    seconds = min(Generator(problem, query.order).seconds(horizon))
    return in_float64(by_generator, problem, query, seconds)
