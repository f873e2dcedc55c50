"""A channel's Kraus operators as sparse matrices, where they are to be had without dense work."""

from __future__ import annotations

from ..._core.lazy import Array, Sparse
from ..._ingredients.channels import Channel, KrausChannel, SubspaceChannel, SumChannel
from ..._ingredients.matrix import Matrix
from .chebyshev import Map


def is_sparse_projector(channel: Channel) -> bool:
    """Whether a subspace came as a sparse projector that holds fewer numbers than its basis."""
    if not (isinstance(channel, SubspaceChannel) and isinstance(channel.given, Matrix)):
        return False
    given, size = channel.given, channel.size
    return (
        given.is_sparse and given.shape == (size, size) and given.sparse.nnz < size * channel.rank
    )


def listed_operators(channel: Channel) -> list[Sparse]:
    """The operators; none for a channel that is better applied in its own form."""
    on_sites = isinstance(channel, SubspaceChannel) and channel.levels is not None
    listed = on_sites or isinstance(channel, KrausChannel) or is_sparse_projector(channel)
    return channel.sparse_operators if listed else []


def sandwiches(channel: Channel | None) -> int:
    """How many products K ρ K† an event costs as much as."""
    if isinstance(channel, SumChannel):
        return sum(sandwiches(term) for _, term in channel.terms)
    if isinstance(channel, KrausChannel):
        return channel.operator_count
    return len(channel.branches) if channel and channel.branches else 1


def event_on_rows(channel: Channel) -> Map:
    """The one Kraus operator of a channel in the given basis, on the rows of a matrix."""
    if not is_sparse_projector(channel):
        return channel.on_vectors
    transposed = channel.sparse_operators[0].T

    def event(rows: Array) -> Array:
        image: Array = rows @ transposed
        return image

    return event
