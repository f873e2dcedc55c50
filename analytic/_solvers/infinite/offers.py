"""Which method gives the digits of each quantity under each law."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

from ..._core.balls import (
    MOST_EXTRA_BITS,
    Ball,
    ball,
    precision,
    working_bits,
)
from ..._core.errors import LimitError, UnsupportedError
from ..._ingredients.interactions import Dephasing
from ..._ingredients.laws import stages_of
from ..._ingredients.laws.in_balls import BallAtoms, BallLaw, GammaBalls, UniformBalls, in_balls
from ..._ingredients.systems import Chain
from ..existence import require_short_tail, require_stationary
from ..problem import Problem
from ..query import TRACE, Query
from ..route import Balls, Floats
from . import bromwich, dates, grid, late, stages, uniform
from .curves import MOST_SECONDS, USUAL_BITS, require_affordable
from .dephased import WaveScene, count_waves, evolve_walk
from .fading import distant_bits, lost_bits
from .fallen import Fallen
from .running import offers as running
from .scene import Added, Scene, evolve, scenes_of

# A value that is this many bits below its scale is refused; it may be 0 by a symmetry.
_MOST_EXTRA_BITS = 4000
# The rough cost of a quadrature at 50 digits.
_SECONDS = 0.3
# That of one site under a long tail in a drive. It is set high, so that float64 is tried first.
_DRIVE_SECONDS = 3.5
# Under a uniform law, a proof that would take longer than this gives way to a quicker estimate.
_PROOF_SECONDS = 8.0
# A method that is quicker than this is taken without asking the others.
_QUICK_SECONDS = 1.0
# Planning itself is slow at a higher precision. Fewer digits would not bring this cost into reach.
_MOST_PLANNED_BITS, _HOPELESS = 1000, 30 * MOST_SECONDS
# One site holds about this small a share of the total.
_SHARE_BITS = 24
_REMEDY = "ask for an earlier time"
# A narrower gamma law has too many stages to follow.
_MOST_STAGES = 1000


def _proven(solve: Callable[[], list[Ball]], seconds: float = _SECONDS) -> Balls:
    return Balls(solve, seconds, True, _MOST_EXTRA_BITS)


def _deep(query: Query, offer: Balls) -> Balls:
    """Only an odd moment is likely to cancel. Anything else that is tiny is far away or late."""
    odd = query.readout.kind == "moments" and any(n % 2 for n in query.readout.indices)
    return offer if odd else offer._replace(most_extra_bits=MOST_EXTRA_BITS)


def _methods(
    scene: Scene, law: BallLaw, query: Query, lost: int
) -> Iterator[tuple[Added, float, bool]]:
    """What gives the histories with events, its rough cost, and whether it is proven."""
    end, deepest = max(query.points), working_bits() + distant_bits(scene, query)
    if isinstance(law, GammaBalls) and law.shape.denominator == 1:
        if scene.resets:
            yield partial(stages.after_resets, law), _SECONDS, True
            return
        with precision(deepest):
            seconds = stages.seconds(scene, law, end)
        yield partial(stages.after_projections, law), seconds, True
        yield partial(bromwich.proven, law), bromwich.seconds(law, scene, end, True), True
    if isinstance(law, UniformBalls):
        yield partial(grid.added, law), grid.seconds(law, scene, query), True
        with precision(deepest):
            seconds = uniform.seconds(scene, law, end)
        yield partial(uniform.added, law), seconds, True
    fallen = Fallen(law, lost, min(query.points))
    # A uniform law keeps its proof unless that is slower than the usual line.
    with precision(USUAL_BITS if fallen.serves and law.high is None else working_bits()):
        seconds = bromwich.seconds(law, scene, end, False)
    yield fallen if fallen.serves else partial(bromwich.estimated, law), seconds, False


def _in_time(scene: Scene, query: Query) -> Balls:
    if not isinstance(scene, WaveScene):
        return _by_best_method(scene, query, partial(evolve, scene, query))
    offer = _by_best_method(scene, query, partial(evolve_walk, scene, query))
    with precision(USUAL_BITS):
        seconds = offer.seconds * count_waves(scene, query)
    require_affordable(seconds / len(query.points), "ask for an earlier time or a low moment")
    return offer._replace(seconds=seconds)


def _by_best_method(
    scene: Scene, query: Query, solve: Callable[[Added | None], list[Ball]]
) -> Balls:
    if scene.law is None:
        return _proven(partial(solve, None))
    law = in_balls(scene.law)
    if scene.resets and query.readout == TRACE and query.order is None:
        return _proven(lambda: [ball(1)] * len(query.points), 0.0)
    if isinstance(law, BallAtoms):
        seconds = dates.seconds(scene, law, query)
        require_affordable(seconds / len(query.points), _REMEDY)
        return _proven(partial(solve, partial(dates.added, law)), seconds)
    if running.is_dated(scene):
        return running.in_time(scene, law, query, solve)
    # The method does not depend on the digits, so that it is proven for all of them or for none.
    lost = lost_bits(scene, law, query)
    with precision(USUAL_BITS + min(lost, _MOST_PLANNED_BITS)):
        methods, worth = [], _PROOF_SECONDS if isinstance(law, UniformBalls) else MOST_SECONDS / 2
        for method in _methods(scene, law, query, lost):
            methods.append(method)
            if method[1] < _QUICK_SECONDS:
                break
    added, seconds, proven = min(methods, key=lambda x: x[1] if x[2] else max(2 * x[1], worth))
    require_affordable(seconds if seconds > _HOPELESS * len(query.points) else 0, _REMEDY)

    def above_the_decay() -> list[Ball]:
        with precision(working_bits() + lost + _SHARE_BITS):
            return solve(added)

    return Balls(above_the_decay, seconds, proven, _MOST_EXTRA_BITS)


def _relaxation(scene: Scene, query: Query) -> Balls | None:
    """The working precision rises until the difference has its digits."""
    if scene.law is None:
        return None
    late.require_followed(scene, query)

    def solve(added: Added | None) -> list[Ball]:
        if isinstance(added, Fallen):
            return added.relaxation(scene, query)
        limits = late.stationary(scene, query)
        return [x - limits[i % len(limits)] for i, x in enumerate(evolve(scene, query, added))]

    return _by_best_method(scene, query, solve)


def _require_known(scene: Scene, query: Query) -> None:
    if scene.law is None:
        return
    try:
        law = in_balls(scene.law)
    except UnsupportedError as reason:
        if query.kind != "relaxation":
            raise
        raise UnsupportedError(
            f"relaxation needs more than float64, and {scene.law!r} is known only in float64; use "
            "a built-in law, or subtract stationary from occupation"
        ) from reason
    if isinstance(law, GammaBalls) and law.shape > _MOST_STAGES:
        raise LimitError(
            f"digits and relaxation are past the limit of {_MOST_STAGES} for the shape of "
            f"{scene.law!r}; ask without digits, or use Periodic"
        )


def _rounded(scene: Scene, query: Query) -> Balls | None:
    """A stationary value or a decay rate for float64, at a cost that holds for so few digits."""
    assert scene.law is not None
    if query.kind == "stationary":
        each = _DRIVE_SECONDS if scene.frequency else late.tail_seconds(scene)
        if each > MOST_SECONDS or not late.is_followed(scene, query):
            return None
        return _proven(partial(late.stationary, scene, query), each * len(query.readout.indices))
    require_short_tail(scene.law)
    if not scene.bonds or scene.arrival.is_zero:
        return None
    joined = scene.free(scene.target, scene.target).joined
    if in_balls(scene.law).high is None and len(scene.target) > 1 and joined:
        seconds = late.tail_seconds(scene)
    else:
        seconds = _SECONDS if late.is_quick(scene) else math.inf
    return _proven(lambda: [late.decay_rate(scene)], seconds) if seconds < MOST_SECONDS else None


def _offer(problem: Problem, scene: Scene, query: Query) -> Balls | None:
    if query.kind == "relaxation":
        require_stationary(problem, average=True)
    if scene.detects:
        return None
    _require_known(scene, query)
    if query.kind == "relaxation":
        return _relaxation(scene, query)
    if scene.law is None:
        return _deep(query, _in_time(scene, query)) if query.kind == "evolution" else None
    if running.is_dated(scene) and query.kind != "evolution":
        return running.at_late_times(scene, query)
    if query.kind == "evolution":
        return _deep(query, _in_time(scene, query))
    if query.digits is None and query.kind in ("stationary", "decay-rate"):
        return _rounded(scene, query)
    if query.kind == "stationary":
        late.require_followed(scene, query)
        return _deep(query, _proven(partial(late.stationary, scene, query)))
    if not scene.bonds or (query.kind == "detection-time" and (query.order or 1) > 1):
        return None
    if query.kind != "decay-rate":
        return _proven(partial(late.losses, scene, query))
    require_short_tail(scene.law)
    return None if scene.arrival.is_zero else _proven(lambda: [late.decay_rate(scene)])


def _in_floats(problem: Problem, scene: Scene, query: Query) -> Floats | None:
    """In a drive that runs on. Under stages a density matrix is quicker early on."""
    try:
        _require_known(scene, query)
    except UnsupportedError:
        return None
    if (values := _offer(problem, scene, query)) is None:
        return None
    in_time, trace = query.kind == "evolution", query._replace(readout=TRACE, order=None)
    totals = _offer(problem, scene, trace) if in_time and trace != query else None
    seconds = values.seconds + _DRIVE_SECONDS * bool(in_time and stages_of(scene.law))
    return Floats(partial(running.in_floats, values, totals, len(query.points)), seconds)


def offer(problem: Problem, query: Query) -> Balls | Floats | None:
    dephases = isinstance(problem.interaction, Dephasing) and query.kind == "evolution"
    if dephases and isinstance(problem.system, Chain):
        # Before the first event, or without hopping, resets to the start do the same.
        scene = Scene(problem, problem.system.start)
        walks = scene.law and scene.bonds and query.order != 0 and query.readout != TRACE
        return _offer(problem, WaveScene(problem) if walks else scene, query)
    scenes = scenes_of(problem)
    if query.digits is None and scenes and running.is_dated(scenes[0][1]):
        return _in_floats(problem, scenes[0][1], query)
    offers = [(weight, _offer(problem, scene, query)) for weight, scene in scenes]
    parts = [(weight, part) for weight, part in offers if part]
    if len(parts) < len(offers):
        return None
    if len(parts) <= 1:
        return parts[0][1] if parts else None

    def solve() -> list[Ball]:
        columns = ([ball(weight) * value for value in part.solve()] for weight, part in parts)
        return [sum(values) for values in zip(*columns, strict=True)]

    seconds, proven = sum(x.seconds for _, x in parts), all(x.proven for _, x in parts)
    return parts[0][1]._replace(solve=solve, seconds=seconds, proven=proven)
