"""The linear equation x′ = (A + Σ_j f_j(t) A_j) x that a finite model obeys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core.lazy import Array, Sparse
from ..._ingredients.algebra import eigenvalues, row_norm
from ..._ingredients.channels import Channel
from ..._ingredients.driving import Driven
from .evolution import Evolution, Layer, shake
from .spaces import Densities, Map, Space, blockwise, functionals, product, total

# Lanczos' estimate of a spectrum falls short by less than this.
_SPECTRUM_MARGIN = 1.01


class Motion(NamedTuple):
    """x has a block of the space's rows for each of several clock readings; their sum is the state.

    The eigenvalues of the `constant` A lie within ±i `frequency`, and between 0 and −`damping`.
    The `terms` A_j have the `norms`. Where the trace falls at events, `leak` x is its rate.
    `passed` holds, for each layer of events, the part of A that passes through one of them.
    """

    constant: Map
    terms: Sequence[Map]
    norms: Array
    driven: Driven | None
    frequency: float
    damping: float
    blocks: int
    leak: Array | None = None
    passed: Sequence[Map] = ()


def event_map(evolution: Evolution, space: Space, channel: Channel, shaken: bool) -> Map:
    if isinstance(space, Densities) and (outcomes := evolution.outcomes(channel)):
        return space.preparing(*zip(*outcomes, strict=True))
    return space.sandwich(evolution.kraus(channel, shaken))


def motion_of(evolution: Evolution, space: Space, layers: Sequence[Layer], shaken: bool) -> Motion:
    """Lindblad's equation, or for wave functions Schrödinger's; then each layer of events."""
    hamiltonian, jumps = evolution.hamiltonian(shaken), evolution.jumps(shaken)
    rates = sum((jump.conj().T @ jump for jump in jumps), evolution.loss(shaken))
    lowest, highest = eigenvalues(hamiltonian)[[0, -1]]
    if space.sides == 1:
        hamiltonian = hamiltonian - (lowest + highest) / 2 * sparse.eye_array(space.size)
    drift = sparse.csr_array(-1j * hamiltonian - evolution.loss(shaken) / 2)
    drives = evolution.drives()
    motion = Motion(
        space.lindbladian(drift, jumps) if isinstance(space, Densities) else space.drift(drift),
        [space.drift(sparse.csr_array(-1j * drive)) for drive in drives],
        space.sides * np.array([row_norm(drive) for drive in drives]),
        evolution.driven,
        _SPECTRUM_MARGIN * space.sides * (highest - lowest) / 2,
        space.sides * row_norm(rates) / 2 + _feeding(jumps),
        1,
    )
    for layer in layers:
        assert isinstance(space, Densities)
        event = event_map(evolution, space, layer.channel, shaken)
        discarded = space.packed_rows(functionals([evolution.discarded(layer.channel)], space.size))
        motion = _interrupted(motion, layer, event, discarded.real.toarray()[0])
    # A slow rate that is added to a fast one loses digits, which shaken inputs would not show.
    written = shaken and sparse.issparse(motion.constant)
    return motion._replace(constant=shake(motion.constant)) if written else motion


def _feeding(jumps: Sequence[Sparse]) -> float:
    """A bound on the spectral radius of ρ → Σ LρL†."""
    return row_norm(sum(jump.conj().T @ jump for jump in jumps)) if jumps else 0.0


def _interrupted(inner: Motion, layer: Layer, event: Map, discarded: Array) -> Motion:
    """Each stage has its copy of the inner x. After the last, the event restarts all clocks."""
    stages, rate, blocks = layer.stages, float(layer.rate), inner.blocks * layer.stages
    same, last = sparse.eye_array(stages), np.arange(blocks) >= blocks - inner.blocks
    restart = sparse.csr_array(np.outer(np.arange(blocks) == 0, last).astype(float))
    passed = rate * blockwise(restart, event)
    onward = blockwise(
        sparse.eye_array(stages, k=-1) - same, sparse.eye_array(inner.constant.shape[0])
    )
    leak = rate * np.kron(last, discarded)
    return inner._replace(
        constant=total(blockwise(same, inner.constant), total(rate * onward, passed)),
        terms=[blockwise(same, term) for term in inner.terms],
        frequency=inner.frequency + rate * (stages > 2),
        damping=inner.damping + 2 * rate,
        blocks=blocks,
        leak=leak if inner.leak is None else leak + np.tile(inner.leak, stages),
        passed=[*(blockwise(same, x) for x in inner.passed), passed],
    )


def by_orders(motion: Motion, order: int) -> Motion:
    """A copy of x for each number of outermost events up to `order`."""
    same, size = sparse.eye_array(order + 1), motion.constant.shape[0]
    moved = blockwise(sparse.eye_array(order + 1, k=-1) - same, sparse.eye_array(size))
    return motion._replace(
        constant=total(
            blockwise(same, motion.constant), product(moved, blockwise(same, motion.passed[-1]))
        ),
        terms=[blockwise(same, term) for term in motion.terms],
        blocks=motion.blocks * (order + 1),
        leak=None,
    )


def embedded(state: Array, motion: Motion) -> Array:
    """With every clock at its start."""
    return np.pad(state, ((0, (motion.blocks - 1) * len(state)), (0, 0)))
