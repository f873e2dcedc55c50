"""The states that a decaying evolution visits, and whether any of them survives for ever."""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np

from ..._core.errors import UndefinedError
from ..._core.lazy import Array
from ..._ingredients.channels import SubspaceChannel
from .events import Events
from .judge import Judge
from .noisy import Noisy, side_by_side
from .probing import is_low_rank
from .sector import Sector
from .subspaces import closure, span

# Noise grows along the products of K U(τ), so they are followed only in a space this small. In a
# larger one, what H and K reach separately stands for what they reach together.
MOST_FOLLOWED = 24
# A size that is this many times its noise is beyond doubt.
_PLAINLY = 1e4
# In a longer interval, a splitting that float64 takes for zero would dephase its levels.
_RAREST = 1e6


class Visited(NamedTuple):
    """The columns of `support` span what is left just after an event."""

    events: Events
    support: Array


def visited(sector: Sector, judge: Judge) -> Visited:
    whole = Events.of(sector, judge)
    if judge.bits is None and (target := _plainly_decaying(whole, sector, judge)) is not None:
        return Visited(whole, target.value)
    events = whole.reachable(judge)
    if events.size < whole.size or whole.levels.degenerate:
        judge.confirm()
    loss = loss_of(whole, sector, judge) @ events.basis
    lossy = closure(loss.adjoint, [k.adjoint for k in events.operators], events.groups, judge)
    dark = lossy.rank < events.size
    support = judge.exact(np.eye(events.size))
    channel = sector.channel
    if (
        isinstance(channel, SubspaceChannel)
        and channel.complement
        # A detector as large as the space that is reached may leave nothing of it.
        and channel.rank < events.size
        and is_low_rank(events.size, channel.rank)
    ):
        return _require_bright(Visited(events, support.value), dark, judge)
    if len(events.operators) == 1:
        support = span(events.operators[0], judge)
    if sector.intervals and support.width <= MOST_FOLLOWED:
        # The evolution is seen only at the events, so it may visit less, and less may be seen.
        trial = copy(judge)
        narrow, bright = stroboscopic(events, loss, sector, trial)
        if trial.sure:
            support = narrow if narrow.width < support.width else support
            dark = bright.width < narrow.width
        elif judge.bits is None and not judge.final:
            trial.confirm()
    if support.width < events.size:
        judge.confirm()
    return _require_bright(Visited(events, support.value), dark, judge)


def _plainly_decaying(events: Events, sector: Sector, judge: Judge) -> Noisy | None:
    """The target of a projection on one state, if it is clearly reached and clearly left.

    The rate then rests on no zero, so whatever else is faint or dark does not matter.
    """
    if sector.channel.prepared is None or sector.pace > _RAREST:
        return None
    target = span(events.operators[0], copy(judge))
    if not target.width:
        return None
    if sector.rhythm is None:
        levels = np.unique(events.groups)[:, None] == events.groups
        parts = Noisy(levels * target.value.conj().T, levels * target.noise.T)
    else:
        flights = events.flights(sector.rhythm.telling, sector, judge)
        parts = side_by_side([flight.adjoint @ target for flight in flights]).adjoint
    arrival = parts @ events.start
    held = events.groups[(target.size > _PLAINLY * target.noise)[:, 0]]
    plain = (arrival.size > _PLAINLY * arrival.noise).any() and len(set(held)) > 1
    return target if plain else None


def _require_bright(part: Visited, dark: bool, judge: Judge) -> Visited:
    if dark:
        judge.confirm()
        raise UndefinedError("no decay rate: part of the state is dark and survives for ever")
    return part


def loss_of(events: Events, sector: Sector, judge: Judge) -> Noisy:
    """An operator that is 0 on just the states that an event keeps whole."""
    loss = judge.exact(np.eye(events.size))
    if isinstance(sector.channel, SubspaceChannel):
        return loss - events.operators[0]
    for operator in events.operators:
        loss = loss - operator.adjoint @ operator
    return loss


class Stroboscopic(NamedTuple):
    """What the products of K U(τ) reach from the start; and of that, what is not dark."""

    reached: Noisy
    bright: Noisy


def stroboscopic(events: Events, loss: Noisy, sector: Sector, judge: Judge) -> Stroboscopic:
    flights, one_level = events.flights(sector.intervals, sector, judge), np.zeros(events.size, int)
    steps = [k @ flight for k in events.operators for flight in flights]
    first = side_by_side([step @ events.start for step in steps])
    basis = closure(first, steps, one_level, judge).basis
    if not basis.width:
        return Stroboscopic(basis, basis)
    backwards = [(basis.adjoint @ step @ basis).adjoint for step in steps]
    losses = side_by_side([(loss @ flight @ basis).adjoint for flight in flights])
    lossy = closure(losses, backwards, one_level[: basis.width], judge)
    return Stroboscopic(basis, basis @ lossy.basis if lossy.rank else basis[:, :0])
