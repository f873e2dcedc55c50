"""The spaces in which a query can be solved, and their rough costs."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.balls import GUARD_BITS
from ..._core.errors import LimitError
from ..._ingredients.laws import (
    Exponential,
    Geometric,
    Periodic,
    WaitingLaw,
    mean_of,
    stages_of,
    step_of,
)
from ..._ingredients.systems import System
from ..query import Query
from .averages import is_elementary, weights_of
from .dense import Dense
from .eigen import Eigen
from .in_time import atoms_until, dates_until, forgets, grid_of
from .large.actions import is_mixture, pieces_of
from .large.marching import terms_for
from .large.refined import Refined
from .large.resting import MOST_RESTING
from .modal import Modal
from .parts import Parts, bright, parts_of, visited
from .realisation import observed, reached
from .setting import Setting, capped
from .space import SPAN, STEP_BITS, Space
from .stages import staged_seconds
from .tails import tail_of
from .uniform import Grid

MAX_SECONDS = 900
# The most rows of a whole matrix, and the most levels in an eigenbasis or of an open system.
MOST_ROWS, MOST_CLOSED, MOST_OPEN = 1100, 256, 100
# The most rows of a master equation without its stationary mode.
_MOST_DEFLATED = 100
# The most rows of whole matrices that are solved at each node of an inverse transform.
_MOST_WITHOUT_MODES = 150
TOTALS = ("detection-probability", "detection-attempts", "detection-time")
# Whole matrices that take less than this come first, because they keep the most zeros exact.
_TRIFLING_SECONDS, _QUICK_SECONDS = 0.02, 3
# Measured at 256 bits: a term of a real matrix product, a ball that passes through Python, and a
# transform that needs a special function.
_PRODUCT, _BALL, _TRANSFORM = 2e-8, 6e-7, 2e-4
# Measured: an eigenbasis over N³; and on long numbers, a term of a polynomial in 𝓛, with what it
# adds for each element of ρ and for each term of a dense product.
_EIGENBASIS, _TERM, _ELEMENT, _DENSE = 5e-6, 5e-4, 4e-7, 3e-9
# Measured: an inverse in float64, over the cube of its rows.
_INVERSE = 1e-10
# In those terms: a resolvent, and the resolvents of a mixture of exponentials for each bit.
_RESOLVENT, _MIXTURE = 30, 12
# A few averages over an interval, with no solve between them, leave so many guard bits unused.
_SPARED_BITS = 16
# In averages over an interval: a sum of histories by iteration, and a decay rate.
_ITERATED, _PERRON = 6, 12
_MEASURED_BITS, _COST_EXPONENT = 256, 1.3
# In products: a solve, and an exponential without its squarings. Then the solves of a decay rate.
_SOLVE, _EXPONENTIAL, _SECANTS = 4, 20, 8
# A round of refinement of the modes gains about this many bits.
_ROUND_BITS = 40
_FLOAT_OCTAVES = 1000
# In place of those of a channel that has none.
_NO_PARTS = Parts(Fraction(0), [], [])


class Plan(NamedTuple):
    """`build` gives None where nothing can be lost. It needs `lost_bits` more than the answer.

    Of the `seconds`, a solve at one more value of s takes `each`, and an operator with an event on
    one more state takes `step`.
    """

    build: Callable[[], Space | None]
    seconds: float
    each: float
    step: float
    lost_bits: int = 0

    def at(self, bits: int) -> Plan:
        factor = max(1, (bits + self.lost_bits) / _MEASURED_BITS) ** _COST_EXPONENT
        seconds, each, step = (x * factor for x in (self.seconds, self.each, self.step))
        return self._replace(seconds=seconds, each=each, step=step)


def _solves(query: Query) -> int:
    return _SECANTS if query.kind == "decay-rate" else len(query.points) * (1 + (query.order or 0))


def _is_stepwise(query: Query) -> bool:
    return query.kind in ("evolution", "relaxation", "detection-at")


def _steps(setting: Setting, query: Query) -> float:
    """How often an operator acts on a state, if that is done step by step."""
    law, end = setting.law, max(query.points)
    if query.kind == "detection-at":
        return capped(end)
    if law is None or not step_of(law):
        return 0
    if grid := grid_of(law, query.order):
        return capped(end // grid[0])
    return len(dates_until(law, end)) * (1 + len(atoms_until(law, end))) * (1 + (query.order or 0))


def _copies(setting: Setting, query: Query) -> float:
    """Of the state, where the master equation of the stages is followed in time; else 0."""
    stages = stages_of(setting.law)
    if not stages or query.kind != "evolution" or forgets(setting, query.order):
        return 0
    return capped(stages[0] * (1 + (query.order or 0)))


def _cell_terms(setting: Setting, query: Query, bits: int) -> float:
    """Of Taylor's series on all cells of a uniform law, each counted as two steps."""
    if query.kind != "evolution" or not (grid := Grid.of(setting)):
        return 0
    cells, passes = capped(max(query.points) // grid.width + 1), 1 + capped(query.order or 0)
    if query.order is not None:
        cells = passes * min(cells, passes * (grid.high - grid.low))
    return 2 * cells * grid.terms(bits)


def _cancelled(setting: Setting, query: Query, bits: int) -> int:
    """The bits that are lost near a pole, in a difference quotient or in a uniform law's cell."""
    if query.kind == "decay-rate":
        return bits - GUARD_BITS
    if query.kind == "detection-time" and not is_elementary(setting.law):
        return bits * (1 + (query.order or 1))
    grid = Grid.of(setting) if query.kind == "evolution" else None
    return math.ceil(STEP_BITS * grid.norm * grid.width / SPAN) if grid else 0


def _dense(setting: Setting, query: Query, bits: int) -> Plan | None:
    rows, law = setting.blocks * setting.levels.size**2, setting.law
    if rows > MOST_ROWS:
        return None
    product, flights = _PRODUCT * rows**3, len(weights_of(law) or [0]) * bool(step_of(law))
    each = 2 * _SOLVE * product
    seconds = _EXPONENTIAL * flights * product
    if not is_elementary(law):
        each += _SOLVE * product + _TRANSFORM * rows
        seconds += (2 * product + 8 * _BALL * rows**2) * bits / _ROUND_BITS
    seconds += each * _solves(query)
    if _is_stepwise(query):
        squarings = _EXPONENTIAL + math.log2(2 + capped(max(query.points)))
        seconds = product * squarings * (flights + len(query.points))
        if _copies(setting, query):
            seconds = min(staged_seconds(setting, rows, query.points, query.order, bits))
    step, terms = 3 * _BALL * rows + 8 * _PRODUCT * rows**2, _cell_terms(setting, query, bits)
    if query.kind == "evolution" and not grid_of(law, query.order):
        seconds += (_steps(setting, query) + terms) * step

    def build() -> Space | None:
        exact = setting.once(observed if query.kind in TOTALS else reached)
        return Dense(setting, exact) if exact.embed.ncols() else None

    return Plan(build, seconds + 30 * _BALL * rows**2, each, step, _cancelled(setting, query, bits))


def _eigen(
    setting: Setting, parts: Parts, query: Query, bits: int, interpolated: bool = False
) -> Plan:
    """If the law's transform is `interpolated` along a line, it is as cheap as a closed form."""
    size, count = setting.levels.size, len(parts.outcomes)
    widths = sum(x.span.width for x in parts.cuts)
    event = _BALL * size**2 * (4 + 2 * count + 6 * widths)
    each = size**2 * (10 * _BALL if interpolated or is_elementary(setting.law) else _TRANSFORM)
    seconds = (_EIGENBASIS + 16 * _PRODUCT * (count + len(query.points))) * size**3
    if _is_stepwise(query):
        seconds += event * (_steps(setting, query) + _cell_terms(setting, query, bits))
    else:
        each += 4 * _PRODUCT * (_SOLVE * parts.rank(size) ** 3 + (count * size) ** 2) + 4 * event

    def build() -> Space | None:
        found = setting.once(bright if query.kind in (*TOTALS, "detection-at") else visited)
        return Eigen(setting, found) if any(found.space.pieces) else None

    lost_bits = _cancelled(setting, query, bits)
    return Plan(build, seconds + each * _solves(query), each, event, lost_bits)


def _rests(parts: Parts, query: Query) -> bool:
    """Whether the stationary state of the flight alone is wanted."""
    return query.kind == "stationary" and parts.idle == 1


def _can_be_refined(setting: Setting, parts: Parts, query: Query) -> bool:
    law = setting.law
    if _rests(parts, query):
        return setting.levels.size <= MOST_RESTING
    if law is None:
        return True
    if query.kind == "detection-time" and (tail := tail_of(law)) is not None:
        return bool(tail > 0) or ((query.order or 1) == 1 and mean_of(law).value < math.inf)
    return query.kind != "stationary" or not parts.leaves_alone or bool(parts.outcomes)


def _terms_of(law: WaitingLaw | None, norm: float, bits: int) -> float:
    """The work of one average over an interval, in terms of a polynomial."""
    if law is None or (stages := stages_of(law)):
        return _RESOLVENT * (1 if law is None else capped((stages or [1])[0]))
    if isinstance(law, Geometric):
        return _ITERATED * _terms_of(Periodic(law.step), norm, bits)
    first, rest = pieces_of(law)
    if is_mixture(rest):
        return _MIXTURE * bits + (_terms_of(first, norm, bits) if first else 0)
    longest = law.inverse_survival(np.array([2.0 ** -min(bits, _FLOAT_OCTAVES)])).item()
    return capped(norm * longest * max(1, bits / _FLOAT_OCTAVES)) + bits / 2


def _refined(setting: Setting, parts: Parts, query: Query, bits: int) -> Plan | None:
    if not _can_be_refined(setting, parts, query):
        return None
    size, law, system, norm = setting.levels.size, setting.law, setting.levels.system, setting.norm
    if law is None and query.kind in ("decay-rate", *TOTALS):
        # Events that do nothing change neither, and their cycle is a positive map.
        law = Exponential(Fraction(2) ** math.frexp(norm)[1])
    jumps = system.jumps if isinstance(system, System) else ()
    products = size**3 * (1 + sum(x.sparse.nnz > 2 * size for x in jumps))
    term = _TERM + _ELEMENT * size**2 + 2 * _DENSE * products
    on_balls = 8 * _PRODUCT * products + 10 * _BALL * size**2
    flight = term * _terms_of(law, norm, bits) + 2 * on_balls
    transposed = query.kind == "decay-rate" and (parts.leaves_alone or parts == _NO_PARTS)
    if parts.leaves_alone or transposed:
        each = flight * (_PERRON / _SECANTS if query.kind == "decay-rate" else _ITERATED)
    else:
        each = flight * (parts.rank(size) + (query.kind != "decay-rate"))
    seconds, lost_bits = each * _solves(query), 0
    if _rests(parts, query):
        seconds = _RESOLVENT * term + _INVERSE * size**6
    elif query.kind in ("stationary", "decay-rate") and not (parts.leaves_alone or transposed):
        lost_bits = -_SPARED_BITS
    elif _is_stepwise(query):
        seconds = flight * (1 + _steps(setting, query))
        if (copies := _copies(setting, query)) and (stages := stages_of(law)):
            span = (norm + 2 * capped(stages[1])) * capped(max(query.points))
            terms = terms_for(span, len(query.points), bits)
            seconds = terms * (2 * _TERM + copies * (term - _TERM))
        elif query.kind != "detection-at" and not step_of(law):
            seconds += term * sum(norm * capped(t) + bits / 2 for t in query.points)
        if law and (terms := _cell_terms(setting, query, bits)):
            seconds = terms * (term * (2 * norm * mean_of(law).value + bits / 2) + on_balls)
            lost_bits = STEP_BITS
    return Plan(partial(Refined, setting, parts, law, transposed), seconds, each, flight, lost_bits)


def _modal(setting: Setting, dense: Plan, rank: int) -> Plan:
    """Whole matrices stand in where there are no modes."""
    rows = setting.blocks * setting.levels.size**2

    def build() -> Space | None:
        space = dense.build()
        assert isinstance(space, Dense)
        if (modal := Modal.of(space)) is None and space.generator.nrows() > _MOST_WITHOUT_MODES:
            raise LimitError(
                f"at an exceptional point, digits in time under this law are limited to "
                f"{_MOST_WITHOUT_MODES} elements of the state; ask without digits"
            )
        return modal or space

    step = rows * (10 * _BALL + 16 * _PRODUCT * rank)
    each = rows * (_TRANSFORM + _BALL * rank) + 4 * _PRODUCT * rank**2 * (rows + _SOLVE * rank)
    return Plan(build, dense.seconds, each, step)


def for_many_nodes(setting: Setting) -> Plan:
    """For an estimate from the transform at hundreds of points."""
    query, size = Query("laplace"), setting.levels.size
    simple = setting.step is None and not setting.layers and size <= MOST_CLOSED
    parts = setting.once(parts_of) if simple else None
    if parts is not None and setting.closed:
        return _eigen(setting, parts, query, GUARD_BITS, interpolated=True)
    if (dense := _dense(setting, query, GUARD_BITS)) is None:
        raise _too_large(size)
    return _modal(setting, dense, size**2 if parts is None else min(parts.rank(size), size**2))


def _too_large(size: int) -> LimitError:
    return LimitError(
        f"digits for {size} levels are past the limit of about {MAX_SECONDS} s of work here. "
        "They reach about 20 levels under any interaction; under resets or the measurement of a "
        f"few states, {MOST_CLOSED} if closed and {MOST_OPEN} if open; "
        "ask for fewer or earlier values, or without digits"
    )


def deflates(setting: Setting, query: Query) -> bool:
    """Whether a relaxation is followed in a master equation without its stationary mode."""
    stages = stages_of(setting.law)
    small = stages and stages[0] * setting.blocks * setting.levels.size**2 <= _MOST_DEFLATED
    return query.kind == "relaxation" and bool(small)


def plans(setting: Setting, query: Query, bits: int) -> list[Plan]:
    """The best first, or `LimitError`."""
    size, found = setting.levels.size, [_dense(setting, query, bits)]
    simple = setting.step is None and not setting.layers
    fits = size <= (MOST_CLOSED if setting.closed else MOST_OPEN)
    if simple and fits and not deflates(setting, query):
        if (parts := setting.once(parts_of)) is not None:
            in_modes = setting.closed and not _copies(setting, query)
            found.append((_eigen if in_modes else _refined)(setting, parts, query, bits))
        elif query.kind == "decay-rate" and size <= MOST_OPEN:
            found.append(_refined(setting, _NO_PARTS, query, bits))
    scaled = [x.at(bits) for x in found if x is not None]
    if not (within := [x for x in scaled if x.seconds <= MAX_SECONDS]):
        raise _too_large(size)
    # An open system keeps its whole matrices for as long as they are quick, since they reach more.
    patience = _TRIFLING_SECONDS if setting.closed else _QUICK_SECONDS
    return within if within[0].seconds < patience else sorted(within, key=lambda x: x.seconds)
