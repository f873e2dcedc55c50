"""The one place that chooses among the routes. Its rows are in routes.py."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from itertools import chain, groupby

from flint import acb

from .._core.balls import DOUBLE_BITS, Ball, ball, certify, to_float
from .._core.errors import AccuracyError, LimitError, QrenewalError, UnsupportedError
from .._core.lazy import np
from .._core.printing import DEFAULT_DIGITS
from .._ingredients.laws import is_irregular
from .existence import require_defined
from .problem import Problem
from .query import EPSILON, TINY, Estimate, Query
from .route import Balls, Choice, Floats, Offer, Reduction, SharedLimit
from .routes import ROUTES, Route

# A route that is quicker than this is taken without asking those further down the table.
QUICK_SECONDS = 3.0
# One that is quicker than this is taken even without asking its rivals, which would take as long.
INSTANT_SECONDS = 0.01
# Digits that only stand in for float64 may raise their precision by this many bits.
SPARE_BITS = 500
# A value below 2^this is 0 in float64, so it needs no relative accuracy.
_UNDERFLOW = -1080


def _choice(route: Route, problem: Problem, query: Query) -> Choice | None:
    module = import_module(f".{route.module}", __package__)
    offer: Offer | None = module.offer(problem, query)
    if isinstance(offer, Reduction) and (query.digits is None or offer.finish is None):
        return _reduced(route.name, offer.problem, offer.query or query, offer.finish)
    if offer is None or (query.digits is not None and not isinstance(offer, Balls)):
        return None
    assert not isinstance(offer, Reduction)
    if query.proven and isinstance(offer, Balls) and not offer.proven:
        return None
    return Choice(route.name, offer)


def _reduced(
    name: str, problem: Problem, query: Query, finish: Callable[[Estimate], Estimate] | None
) -> Choice:
    inner, first = best(problem, query)
    if finish is None and isinstance(first, Balls):
        return Choice(f"{name}; {inner}", first)

    def solve() -> Estimate:
        result = floats(problem, query)
        return finish(result) if finish else result

    return Choice(f"{name}; {inner}", Floats(solve, first.seconds))


def _groups(problem: Problem, query: Query) -> Iterator[list[Route]]:
    """The routes that are to be asked, with rivals together."""
    classes, irregular = (
        {kind.__name__ for kind in type(problem).__mro__},
        is_irregular(problem.law),
    )
    fitting = (
        route
        for route in ROUTES
        if query.kind in route.kinds
        and query.method in route.methods
        and not classes.isdisjoint(route.problems.split())
        and (route.irregular or not irregular)
        and (not route.idle or problem.idle_share)
    )
    return (list(group) for _, group in groupby(fitting, key=lambda route: route.rival or route))


def _seconds(choice: Choice) -> float:
    return choice.offer.seconds


def choices(problem: Problem, query: Query) -> Iterator[Choice]:
    """The routes that take the query: the quick ones in the table's order, then the rest by cost.

    If there is none, the error says why.
    """
    require_defined(problem, query)
    waiting: list[Choice] = []
    reasons: list[QrenewalError] = []
    taken = False
    for group in _groups(problem, query):
        for route in group:
            try:
                choice = _choice(route, problem, query)
            except (LimitError, UnsupportedError) as reason:
                reasons.append(reason)
                continue
            if choice is None:
                continue
            taken = True
            if _seconds(choice) <= INSTANT_SECONDS:
                yield choice
            else:
                waiting.append(choice)
        waiting.sort(key=_seconds)
        while waiting and _seconds(waiting[0]) <= QUICK_SECONDS:
            yield waiting.pop(0)
    if not taken:
        raise _most_useful(reasons) if reasons else _not_covered(problem, query)
    yield from waiting


def _most_useful(reasons: list[QrenewalError]) -> QrenewalError:
    """The first reason that is a route's own: that route came nearest to taking the query."""
    own = (reason for reason in reasons if not isinstance(reason, SharedLimit))
    return next(own, LimitError(*reasons[0].args))


def _not_covered(problem: Problem, query: Query) -> UnsupportedError:
    if query.method != "auto":
        return UnsupportedError(
            f'method="{query.method}" is the paper\'s formulas, which cover the chain without a '
            'field under resets or projections at Poisson times; use method="auto"'
        )
    if query.proven and query.digits is not None:
        return UnsupportedError("no route proves so many digits of this value; ask for fewer")
    if query.digits is not None:
        name = best(problem, query._replace(digits=None)).name
        return UnsupportedError(
            f"digits are not available for this quantity of this model ({name}); "
            "ask without digits for a float64 value with an error estimate"
        )
    return UnsupportedError(
        f"no route gives this quantity for a {type(problem.system).__name__}; "
        "a Ring or a System gives it"
    )


def best(problem: Problem, query: Query) -> Choice:
    return next(choices(problem, query))


def in_balls(problem: Problem, query: Query, proven: bool = False) -> Balls:
    """The offer for a query that asks for digits.

    A route that has said `proven`, and asks again at a higher precision, passes that on: the
    cheapest route may by then be one that only estimates.
    """
    offer = best(problem, query._replace(proven=proven)).offer
    assert isinstance(offer, Balls)
    return offer


def _nearest(value: Ball) -> float | complex:
    if isinstance(value, acb):
        return complex(_nearest(value.real), _nearest(value.imag))
    return 0.0 if 0 in value else to_float(value)


def rounded(offer: Balls, rows: int) -> Estimate:
    """The doubles that are nearest to the true values."""
    balls: list[Ball] = []

    def above_underflow() -> list[Ball]:
        balls[:] = offer.solve()
        return [x for x in balls if not abs(x) < ball(2) ** _UNDERFLOW]

    certify(above_underflow, DOUBLE_BITS, offer.most_extra_bits)
    values = np.array(list(map(_nearest, balls))).reshape(rows, -1)
    if np.isinf(values).any():
        raise LimitError("the value is past the limit of float64, about 1e308; ask for digits")
    return Estimate(values, np.abs(values) * EPSILON / 2 + 5e-324)


def quick_digits(problem: Problem, query: Query) -> Choice | None:
    """What stands in where float64 falls short: the route for digits, if that is quick."""
    with suppress(QrenewalError):
        name, offer = best(problem, query._replace(digits=DEFAULT_DIGITS))
        if isinstance(offer, Balls) and offer.seconds <= QUICK_SECONDS:
            spare = min(offer.most_extra_bits, SPARE_BITS)
            return Choice(name, offer._replace(most_extra_bits=spare))
    return None


def _first_answer(candidates: Iterable[Choice], rows: int) -> tuple[Choice, Estimate]:
    failures: list[QrenewalError] = []
    for choice in candidates:
        try:
            if isinstance(choice.offer, Balls):
                return choice, rounded(choice.offer, rows)
            values, error = choice.offer.solve()
            return choice, Estimate(values, np.maximum(error, TINY))
        except (AccuracyError, LimitError) as failure:
            failures.append(failure)
    raise _most_useful(failures)


def plain_floats(problem: Problem, query: Query) -> Estimate:
    """As `floats`, but no digits stand in. So a route for digits may ask for this in turn."""
    return _first_answer(choices(problem, query), len(query.points))[1]


def answer(problem: Problem, query: Query) -> tuple[Choice, Estimate]:
    """The first route that reaches the accuracy promised in float64, and its values."""
    candidates = choices(problem, query)
    first = next(candidates)
    try:
        return _first_answer(chain([first], candidates), len(query.points))
    except (AccuracyError, LimitError):
        with suppress(AccuracyError, LimitError, UnsupportedError):
            if (digits := quick_digits(problem, query)) is not None:
                return _first_answer([digits], len(query.points))
        raise


def floats(problem: Problem, query: Query) -> Estimate:
    return answer(problem, query)[1]
