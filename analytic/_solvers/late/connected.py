"""The levels that a chain of matrix elements joins to the start."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ..._core.lazy import Array, Sparse
from ..._ingredients.channels import Channel, DephasingChannel, State


def lists_operators(channel: Channel) -> bool:
    """Whether the Kraus operators say anything that the channel's own form does not."""
    return not (channel.branches or isinstance(channel, DephasingChannel))


def connected(links: Sparse, start: State, channel: Channel) -> Array:
    """`links` holds the sizes of the entries of H."""
    if csgraph.connected_components(links > 0, return_labels=False) == 1:
        return np.arange(channel.size)
    if lists_operators(channel):
        links = sum((abs(operator).T for operator in channel.sparse_operators), links)
    seeds = start.factor.any(axis=1)
    while True:
        first = np.flatnonzero(seeds)
        steps = csgraph.dijkstra(links > 0, indices=first, min_only=True, unweighted=True)
        seeds = reached = np.isfinite(steps)
        for effect, state in channel.branches or ():
            if effect.support[reached].any():
                seeds = seeds | state.factor.any(axis=1)
        if (seeds == reached).all():
            return np.flatnonzero(reached)
