"""The part of the state that is lost sooner or later, and the sum over all events on it.

The dark rest is a subspace that flights and events keep, and in which nothing is lost. Weight may
leak into it but never comes back, so the bright part evolves by itself, and always decays.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

from ..._core.lazy import Array
from ..._ingredients.channels import SubspaceChannel, dagger
from .events import Events
from .judge import Judge
from .noisy import Noisy, lengths
from .probing import Probed, detector_of, is_low_rank
from .resolvent import resolvent
from .sector import Sector
from .subspaces import closure, span
from .visited import MOST_FOLLOWED, loss_of, stroboscopic


class NeverDetected(Exception):
    pass


class Bright(NamedTuple):
    """`loss` is 1 − T†1. If `sealed`, all of the weight that starts here is lost in the end.

    `support` spans what matters just after an event, where that has been worked out. A
    `detector` of low rank is solved for by its own linear system.
    """

    events: Events
    loss: Array
    sealed: bool
    support: Array | None = None
    detector: Noisy | None = None


def bright_part(sector: Sector, judge: Judge) -> Bright:
    whole = Events.of(sector, judge)
    loss = loss_of(whole, sector, judge)
    if isinstance(sector.channel, SubspaceChannel):
        bright = _of_projector(whole, loss, judge)
        if not sector.channel.complement:
            return bright
        detector = detector_of(bright.events, judge).operators[0]
        low = is_low_rank(bright.events.size, detector.width)
        return bright._replace(detector=detector if low else None)
    events = whole.reachable(judge)
    loss = loss @ events.basis
    lossy = closure(loss.adjoint, [k.adjoint for k in events.operators], events.groups, judge)
    if lossy.rank < whole.size or whole.levels.degenerate:
        judge.confirm()
    if not lossy.rank:
        raise NeverDetected
    sealed, events = lossy.rank == events.size, events.within(lossy)
    loss = loss if sealed else loss @ lossy.basis
    bright = Bright(events, dagger(events.basis.value) @ loss.value, sealed)
    return _seen_at_events(bright, loss, sector, judge) if sector.intervals else bright


def _of_projector(whole: Events, loss: Noisy, judge: Judge) -> Bright:
    """What a projector keeps whole it does not change, so no weight leaks into the dark."""
    space = closure(span(loss, judge), (), whole.groups, judge)
    reached = space.basis.adjoint @ whole.start if space.rank else whole.start[:0]
    found = judge.nonzero(lengths(reached.size), lengths(reached.noise)).any()
    if space.rank < whole.size or whole.levels.degenerate or not found:
        judge.confirm()
    if not found:
        raise NeverDetected
    events = whole.within(space)
    return Bright(events, dagger(events.basis.value) @ loss.value @ events.basis.value, True)


def _seen_at_events(bright: Bright, loss: Noisy, sector: Sector, judge: Judge) -> Bright:
    """After one of a few intervals, an event may undo the flight, and so keep more in the dark.

    Where that is not decided, detection is not taken for certain, and the solve has to show it.
    """
    events, trial = bright.events, copy(judge)
    if events.size > MOST_FOLLOWED:
        return bright._replace(sealed=False)
    reached, lossy = stroboscopic(events, loss, sector, trial)
    if lossy.width == events.size:
        return bright
    if not trial.sure:
        if not judge.final and judge.bits is None:
            trial.confirm()
        return bright._replace(sealed=False)
    if not lossy.width:
        first = [loss @ x @ events.start for x in events.flights(sector.intervals, sector, judge)]
        if not any(judge.nonzero(lengths(x.size), lengths(x.noise)).any() for x in first):
            judge.confirm()
            raise NeverDetected
    return Bright(events, bright.loss, bright.sealed and lossy.width == reached.width, lossy.value)


def summation(
    bright: Bright, deficit: Array, judge: Judge, often: bool
) -> Callable[[Array], Array]:
    """ρ → Σ_n (TΦ)ⁿ ρ, made ready to be used once or `often`."""
    events, support = bright.events, bright.support
    if bright.detector is not None:
        before = Probed(bright.detector.value, events.groups, deficit, often)
        return lambda rho: rho + events.apply(before.summed(rho))
    if support is None and len(events.operators) == 1:
        support = span(events.operators[0], judge).value
    if support is None:
        return resolvent(events, deficit, None, often)
    if not support.shape[1]:
        return lambda rho: rho
    later = resolvent(events, deficit, support, often)
    step, adjoint = events.step(deficit), dagger(support)
    return lambda rho: rho + support @ later(adjoint @ step(rho) @ support) @ adjoint
