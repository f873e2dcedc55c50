"""An interaction as a weighted sum of simple parts, and the levels that it lets the start visit."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._ingredients.channels import (
    Channel,
    ConditionalChannel,
    DephasingChannel,
    Effect,
    KrausChannel,
    State,
    SubspaceChannel,
    SumChannel,
)
from .rational import Exact, density_of, span_of, units
from .setting import Setting
from .spectrum import Generated


class Outcome(NamedTuple):
    """weight × tr(Eρ) σ."""

    weight: Fraction
    effect: Effect
    state: State


class Cut(NamedTuple):
    """weight × PρP, or QρQ with Q = 1 − P, where P projects on the columns of `span`."""

    weight: Fraction
    span: Exact
    complement: bool


class Parts(NamedTuple):
    """With the weight `idle`, an event does nothing."""

    idle: Fraction
    outcomes: list[Outcome]
    cuts: list[Cut]

    @property
    def detects(self) -> bool:
        """Whether trace is lost only at detectors, and nothing else happens."""
        whole = self.idle + sum(cut.weight for cut in self.cuts) == 1
        return whole and all(cut.complement for cut in self.cuts)

    @property
    def leaves_alone(self) -> bool:
        """Whether T holds a multiple of the identity."""
        return bool(self.idle) or any(cut.complement for cut in self.cuts)

    def rank(self, size: int) -> int:
        ranks = ((cut.span.width, cut.complement) for cut in self.cuts)
        return len(self.outcomes) + sum(r * r + 2 * size * r * outside for r, outside in ranks)


def _is_identity(channel: KrausChannel) -> bool:
    given = channel.given[0]
    plain = len(channel.given) == 1 and not given.beyond
    return plain and given.sparse.nnz == channel.size and bool((given.sparse.diagonal() == 1).all())


def _split(channel: Channel, weight: Fraction) -> Iterator[Outcome | Cut | Fraction | None]:
    size = channel.size
    if isinstance(channel, SumChannel) and channel.repair is None:
        for share, term in channel.terms:
            yield from _split(term, weight * share) if share else ()
    elif isinstance(channel, ConditionalChannel) or channel.prepared is not None:
        yield from (Outcome(weight, *branch) for branch in channel.branches or ())
    elif isinstance(channel, DephasingChannel):
        yield from (
            Outcome(weight, Effect.of_levels([n], size), State.of(n, size)) for n in range(size)
        )
    elif isinstance(channel, SubspaceChannel):
        span = span_of(channel.given, size)
        yield None if span is None else Cut(weight, span, channel.complement)
    else:
        yield weight if isinstance(channel, KrausChannel) and _is_identity(channel) else None


def parts_of(setting: Setting) -> Parts | None:
    found = [Fraction(1)] if setting.channel is None else list(_split(setting.channel, Fraction(1)))
    if any(x is None for x in found):
        return None
    return Parts(
        sum((x for x in found if isinstance(x, Fraction)), Fraction(0)),
        [x for x in found if isinstance(x, Outcome)],
        [x for x in found if isinstance(x, Cut)],
    )


class Visited(NamedTuple):
    """A `space` that H and the events keep, and the `parts` that act in it.

    If an event is just the detection of one state, that state overlaps only so many `watched`
    eigenvectors of the space.
    """

    space: Generated
    parts: Parts
    watched: int | None = None


def _seen(cut: Cut, vectors: Exact) -> Cut:
    """With the span of P on these vectors."""
    overlaps = cut.span.dagger * vectors
    if len(overlaps.span()[1]) == cut.span.width:
        return cut
    inside = (cut.span.dagger * cut.span).inverse() * overlaps
    return cut._replace(span=cut.span * inside.span()[0])


def _range_of(state: State) -> Exact:
    """Columns whose span holds it."""
    if isinstance(state.given, int) or not state.spans:
        return density_of(state).span()[0]
    size = len(state.factor)
    return span_of(state.given, size) or Exact.of_real(units(state.given.occupied_block()[0], size))


def visited(setting: Setting) -> Visited:
    parts = setting.once(parts_of)
    assert parts is not None
    space = Generated(Exact.of(setting.levels.system._exact_hamiltonian()).hermitian)
    fresh, pieces = space.add(start := density_of(setting.levels.initial).span()[0]), []
    cuts, occurring = parts.cuts, set[int]()
    while fresh:
        pieces += fresh
        vectors, fresh = Exact.joined(pieces), []
        occupied, cuts = vectors.occupied, [_seen(cut, vectors) for cut in parts.cuts]
        for cut in cuts:
            fresh += space.add(cut.span)
        for k, (_, effect, state) in enumerate(parts.outcomes):
            if k not in occurring and np.any(effect.support[occupied]):
                occurring.add(k)
                fresh += space.add(_range_of(state)) if vectors.width < vectors.rows else []
    parts = Parts(parts.idle, [parts.outcomes[k] for k in sorted(occurring)], cuts)
    if parts.detects and not parts.idle and [cut.span.width for cut in cuts] == [1]:
        space.clear()
        watched = sum(x.width for x in space.add(cuts[0].span))
        space.add(start)
        return Visited(space, parts, watched)
    return Visited(space, parts)


def bright(setting: Setting) -> Visited:
    """Only what can reach a detector."""
    whole = setting.once(visited)
    if not whole.parts.detects:
        return whole
    space = copy(whole.space)
    space.clear()
    for cut in whole.parts.cuts:
        space.add(cut.span)
    return whole._replace(space=space)
