"""The linear equation x′ = (A + Σ_j f_j(t) A_j) x that a finite model obeys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core.lazy import Array
from ..._ingredients.channels import Channel
from ..._ingredients.driving import Driven
from .evolution import Evolution, Layer, shake
from .spaces import Densities, Map, Space, blockwise, functionals, product, total


class Bounds(NamedTuple):
    """A's eigenvalues lie within ±i `frequency`, and from 0 to −`damping`. The A_j have `norms`."""

    frequency: float
    damping: float
    norms: Array


def bounds_of(evolution: Evolution, space: Space, layers: Sequence[Layer]) -> Bounds:
    _, half_width, decay, feeding, drives = evolution.rates
    frequency = space.sides * half_width + sum(float(x.rate) for x in layers if x.stages > 2)
    damping = space.sides * decay / 2 + feeding + 2 * sum(float(x.rate) for x in layers)
    return Bounds(frequency, damping, space.sides * drives)


class Motion(NamedTuple):
    """x has a block of the space's rows for each of several clock readings; their sum is the state.

    A is the `constant`, and the A_j are the `terms`. Events discard trace at the rate `leak` x.
    `passed` holds, for each layer of events, the part of A that passes through one of them.
    """

    constant: Map
    terms: Sequence[Map]
    driven: Driven | None
    bounds: Bounds
    blocks: int = 1
    leak: Array | None = None
    passed: Sequence[Map] = ()


def event_map(evolution: Evolution, space: Space, channel: Channel, shaken: bool) -> Map:
    if isinstance(space, Densities) and (outcomes := evolution.outcomes(channel)):
        return space.preparing(*zip(*outcomes, strict=True))
    return space.sandwich(evolution.kraus(channel, shaken))


def motion_of(evolution: Evolution, space: Space, layers: Sequence[Layer], shaken: bool) -> Motion:
    """Lindblad's equation, or for wave functions Schrödinger's; then each layer of events."""
    hamiltonian, jumps = evolution.hamiltonian(shaken), evolution.jumps(shaken)
    if space.sides == 1:
        hamiltonian = hamiltonian - evolution.rates.middle * sparse.eye_array(space.size)
    drift = sparse.csr_array(-1j * hamiltonian - evolution.loss(shaken) / 2)
    motion = Motion(
        space.lindbladian(drift, jumps) if isinstance(space, Densities) else space.drift(drift),
        [space.drift(sparse.csr_array(-1j * drive)) for drive in evolution.drives()],
        evolution.driven,
        bounds_of(evolution, space, layers),
    )
    for layer in layers:
        assert isinstance(space, Densities)
        event = event_map(evolution, space, layer.channel, shaken)
        discarded = space.packed_rows(functionals([evolution.discarded(layer.channel)], space.size))
        motion = _interrupted(motion, layer, event, discarded.real.toarray()[0])
    # A slow rate that is added to a fast one loses digits, which shaken inputs would not show.
    written = shaken and sparse.issparse(motion.constant)
    return motion._replace(constant=shake(motion.constant)) if written else motion


def _interrupted(inner: Motion, layer: Layer, event: Map, discarded: Array) -> Motion:
    """Each stage has its copy of the inner x. After the last, the event restarts all clocks."""
    stages, rate, blocks = layer.stages, float(layer.rate), inner.blocks * layer.stages
    same, last = sparse.eye_array(stages), np.arange(blocks) >= blocks - inner.blocks
    restart = sparse.csr_array(np.outer(np.arange(blocks) == 0, last).astype(float))
    passed = rate * blockwise(restart, event)
    onward = blockwise(
        sparse.eye_array(stages, k=-1) - same,
        sparse.eye_array(inner.constant.shape[0], format="csr"),
    )
    leak = rate * np.kron(last, discarded)
    return inner._replace(
        constant=total(blockwise(same, inner.constant), total(rate * onward, passed)),
        terms=[blockwise(same, term) for term in inner.terms],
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
