"""Digits of the density −dS/dt on the chain and on lattices."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise

from flint import acb

from .._core.balls import GUARD_BITS, Ball, ball, bits_for, precision, within, working_bits
from .._ingredients.lattice import Lattice
from .._ingredients.laws import poisson_rate_of, stages_of
from .._ingredients.laws.in_balls import BallLaw, GammaBalls, WeibullBalls, in_balls
from .._ingredients.sites import Site
from .._ingredients.systems import Chain
from . import table
from .flights.ages import median_of
from .lattice.band import bonds_of
from .problem import Problem
from .query import (
    TRACE,
    Query,
)
from .route import Balls

# The highest difference, and the guard bits that its size may take up.
_DIFFERENCES, _SPARE_BITS = 3, 44


def discarded(layer: Problem, start: Site) -> Fraction:
    """By an event on an infinite system, at the very start."""
    assert layer.interaction is not None
    kept = (w * Fraction(x._kept_at(start, start) or 0) for w, x in layer.interaction._terms())
    return 1 - sum(kept, Fraction(0))


def _bend(problem: Problem) -> Ball | None:
    """A bound on the master equation of a law's stages, whose powers bound those of d/dt on S."""
    system, stages = problem.system, stages_of(problem.law)
    assert isinstance(system, Chain | Lattice)
    if not stages or (isinstance(system, Chain) and system.field_amplitude):
        return None
    return ball(2 * stages[1] + 2 * sum(abs(x) + abs(y) for x, y in bonds_of(system).values()))


def _is_quiet(law: BallLaw, time: Fraction) -> bool:
    """Whether the events have no density just after this time. That of a later one starts at 0."""
    if not (law.low and law.high) or time <= law.low:
        return time < law.low
    return time >= (math.ceil(time / law.low) - 1) * law.high


def _known(problem: Problem, time: Fraction) -> Ball | None:
    """The density where differences cannot show it: where no event can come, or at 0."""
    assert problem.law is not None and isinstance(problem.system, Chain | Lattice)
    law = in_balls(problem.law)
    assert isinstance(law, BallLaw)
    if poisson_rate_of(problem.law) == 0 or _is_quiet(law, time):
        return ball(0)
    shape = law.shape if isinstance(law, GammaBalls | WeibullBalls) else 1
    if not time and (shape > 1 or not discarded(problem, problem.system.start)):
        return ball(0)
    if time or shape < 1:
        return None if time else ball(math.inf)
    return law.density(acb(0)).real * ball(discarded(problem, problem.system.start))


def _by_differences(problem: Problem, query: Query) -> Balls:
    """Newton's series of forward differences of S, with a step that is far below the last digit."""
    assert problem.law is not None
    bend, times = _bend(problem), query.points
    unit = Fraction(2) ** math.floor(math.log2(min(median_of(problem.law), *times, 1)))

    def survivals(bits: int, proven: bool = False) -> tuple[Balls, Fraction, int]:
        """With the step, and the precision that makes up for its cancellation."""
        lost = (bits - _SPARE_BITS) // (_DIFFERENCES - 1)
        step, digits = unit / 2**lost, (query.digits or 0) + lost // 3
        points = tuple(time + j * step for time in times for j in range(_DIFFERENCES + 1))
        offer = table.in_balls(problem, Query("evolution", TRACE, points, digits=digits), proven)
        return offer, step, bits + lost

    def slope(values: Sequence[Ball], step: Ball) -> Ball:
        total = ball(0)
        for order in range(1, _DIFFERENCES + 1):
            values = [y - x for x, y in pairwise(values)]
            total += (term := (-1) ** order * values[0] / (order * step))
        return total + within(term if bend is None else bend * (bend * step) ** _DIFFERENCES)

    def solve() -> list[Ball]:
        offer, step, bits = survivals(working_bits(), proven)
        with precision(bits):
            values, size = offer.solve(), _DIFFERENCES + 1
            return [slope(values[i : i + size], ball(step)) for i in range(0, len(values), size)]

    offer = survivals(bits_for(query.digits or 0) + GUARD_BITS)[0]
    proven = offer.proven and bend is not None
    return offer._replace(solve=solve, proven=proven)


def _slopes(problem: Problem, query: Query) -> Balls:
    """Detection on the chain has a transform of its own, which cannot give the side of a jump."""
    from .probed import digits

    assert problem.law is not None
    law = in_balls(problem.law)
    ways: list[Callable[[], Balls]] = [partial(_by_differences, problem, query)]
    assert isinstance(law, BallLaw)
    on_a_jump = law.low in query.points or law.high in query.points
    found = digits.best(
        ways if on_a_jump else ways + digits.densities(problem, query), query._replace(proven=False)
    )
    assert found is not None
    return found


def with_digits(problem: Problem, query: Query) -> Balls:
    times = tuple(time for time in query.points if _known(problem, time) is None)
    offer = _slopes(problem, query._replace(points=times)) if times else Balls(list, 0.0, True)

    def solve() -> list[Ball]:
        slopes, known = iter(offer.solve()), (_known(problem, time) for time in query.points)
        return [next(slopes) if value is None else value for value in known]

    return offer._replace(solve=solve)
