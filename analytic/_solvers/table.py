"""The table of routes, and the one place that chooses among them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from itertools import chain, groupby
from typing import NamedTuple

from flint import acb

from .._core.balls import DOUBLE_BITS, Ball, ball, certify, to_float
from .._core.errors import AccuracyError, LimitError, QrenewalError, UnsupportedError
from .._core.lazy import np
from .._core.printing import DEFAULT_DIGITS
from .._ingredients.laws import is_irregular
from .existence import require_defined
from .problem import Problem
from .query import EPSILON, TINY, Estimate, Kind, Query
from .route import Balls, Choice, Floats, Offer, Reduction, SharedLimit

# A route that is quicker than this is taken without asking those further down the table.
QUICK_SECONDS = 3.0
# One that is quicker than this is taken even without asking its rivals, which would take as long.
INSTANT_SECONDS = 0.01
# Digits that only stand in for float64 may raise their precision by this many bits.
SPARE_BITS = 500
# A value below 2^this is 0 in float64, so it needs no relative accuracy.
_UNDERFLOW = -1080


class Route(NamedTuple):
    """`module` is asked about the queries of these `kinds` on those classes of `problems`.

    It is imported only then, so that one value on the chain needs neither NumPy nor SciPy.
    Neighbouring rows that are each a `rival` reach the same accuracy, so cost alone orders them.
    Without `irregular`, it is not asked about discrete laws of more than one interval. With
    `idle`, it is asked only where a share of the events does nothing.
    """

    module: str
    name: str
    problems: str
    kinds: tuple[Kind, ...]
    methods: tuple[str, ...] = ("auto",)
    rival: bool = False
    irregular: bool = True
    idle: bool = False


STATIONARY_FORMS = ("legendre", "hypergeometric", "integral")
METHODS = ("auto", "direct", *STATIONARY_FORMS)

_IN_TIME: tuple[Kind, ...] = ("evolution",)
_TOTALS: tuple[Kind, ...] = ("detection-probability", "detection-attempts", "detection-time")
_DETECTION: tuple[Kind, ...] = ("detection-at", *_TOTALS)
_LATE: tuple[Kind, ...] = ("stationary", "decay-rate", *_DETECTION)
_RENEWAL: tuple[Kind, ...] = ("evolution", *_LATE)
_CHAIN: tuple[Kind, ...] = ("evolution", "stationary", "decay-rate", "relaxation")

# The classes of problems, by name so that none has to be imported. A test holds the names.
_ANY, _ON_CHAIN, _LATTICE, _SITES = "Problem", "ChainProblem", "LatticeProblem", "SiteProblem"
_CLOSED, _OPEN, _NESTED = "FiniteProblem", "OpenProblem", "NestedProblem"
_FOLLOWED, _FINITE = f"{_OPEN} {_NESTED}", f"{_CLOSED} {_OPEN} {_NESTED}"

# fmt: off
ROUTES = (
    Route("thinning", "the events that act, under their own law", _ANY, (*_RENEWAL, "relaxation", "laplace"), METHODS, idle=True),
    Route("density", "the slope of the survival", _ANY, ("detection-density",)),
    Route("chain.direct", "the paper's formulas in mpmath", _ON_CHAIN, _CHAIN, METHODS[1:]),
    Route("chain.proven", "Bessel series and pole residue in ball arithmetic", _ON_CHAIN, _CHAIN),
    Route("probed.route", "amplitudes at the detector in ball arithmetic", _ON_CHAIN, (*_IN_TIME, *_DETECTION)),
    Route("infinite.route", "Bessel functions, series and quadrature in ball arithmetic", _ON_CHAIN, (*_RENEWAL, "relaxation")),
    Route("few_events", "a bound on the probability of so few events", _ANY, _IN_TIME, irregular=False),
    Route("flights.ladder", "poles next to the harmonics of Bloch's frequency", _ON_CHAIN, _IN_TIME, irregular=False),
    Route("flights.zeno", "leading pole of the renewal equation", _ON_CHAIN, _IN_TIME, irregular=False),
    Route("flights.chain", "renewal equation on Bessel functions", _ON_CHAIN, _RENEWAL),
    Route("chain.detection", "spectral integrals", _ON_CHAIN, _DETECTION),
    Route("chain.light_cone", "a ring wider than the light cone", _ON_CHAIN, (*_IN_TIME, *_DETECTION)),
    Route("lattice.from_chain", "the chain as a lattice", _ON_CHAIN, _RENEWAL),
    Route("probed.floats", "amplitudes at the detector in fixed-point numbers", _ON_CHAIN, _IN_TIME),
    Route("flights.sites", "renewal equation on the system's own amplitudes", _SITES, _RENEWAL),
    Route("lattice.as_chain", "the chain", _LATTICE, (*_RENEWAL, "relaxation"), METHODS),
    Route("probed.route", "amplitudes at the detector in ball arithmetic", _LATTICE, (*_IN_TIME, *_DETECTION)),
    Route("infinite.route", "Bessel functions, series and quadrature in ball arithmetic", _LATTICE, (*_RENEWAL, "relaxation")),
    Route("lattice.renewal", "renewal equation on the lattice's waves", _LATTICE, _RENEWAL),
    Route("lattice.dephasing", "renewal equation for each wave number", _LATTICE, _RENEWAL),
    Route("probed.floats", "damped waves on arcs through the band", _LATTICE, _TOTALS),
    Route("lattice.detection", "amplitudes at the detector", _LATTICE, _RENEWAL),
    Route("lattice.torus", "a torus wider than the light cone", _LATTICE, _RENEWAL),
    Route("probed.floats", "damped waves on arcs through the band", _LATTICE, ("detection-at",)),
    Route("flights.eigenbasis", "renewal equation in the eigenbasis", _CLOSED, _IN_TIME, rival=True),
    Route("flights.krylov", "renewal equation in Krylov spaces", _CLOSED, _IN_TIME, rival=True),
    Route("finite.generator", "master equation", _CLOSED, _IN_TIME, rival=True),
    Route("finite.wave_functions", "wave functions from period to period", _CLOSED, _IN_TIME, rival=True),
    Route("finite.periodic", "powers of one period", _CLOSED, _IN_TIME, rival=True),
    Route("finite.attempts", "attempt by attempt", _CLOSED, ("detection-at",)),
    Route("finite.digits", "propagator in ball arithmetic", _CLOSED, (*_IN_TIME, "detection-at"), irregular=False),
    Route("certified.propagator", "propagator in ball arithmetic", _CLOSED, (*_IN_TIME, "detection-at"), irregular=False),
    Route("finite.memory", "renewal equation for the density matrix", _CLOSED, _IN_TIME, irregular=False),
    Route("finite.histogram", "Fourier series on a Bromwich line", _CLOSED, _IN_TIME, irregular=False),
    Route("finite.line", "Filon's rule on a Bromwich line", _CLOSED, _IN_TIME, irregular=False),
    Route("finite.laplace", "Laplace-domain propagator", _CLOSED, ("laplace",)),
    Route("flights.eigenbasis", "renewal equation in the Laplace domain", _CLOSED, ("laplace",)),
    Route("late.stationary", "fixed point of one interval", _CLOSED, ("stationary",)),
    Route("late.decay", "leading pole of the propagator", _CLOSED, ("decay-rate",)),
    Route("flights.krylov", "poles of the renewal equation in Krylov spaces", _CLOSED, ("stationary", "decay-rate")),
    Route("late.returns", "Kac's lemma on a ring", _CLOSED, ("detection-attempts", "detection-time")),
    Route("late.detection", "linear system on the bright states", _CLOSED, _TOTALS),
    Route("flights.krylov", "absorption in Krylov spaces", _CLOSED, _DETECTION),
    Route("flights.sharp", "renewal equation in an eigenbasis of high precision", _CLOSED, (*_IN_TIME, "laplace")),
    Route("open.reductions", "an equivalent model", _OPEN, _RENEWAL),
    Route("nested.merged", "both kinds of events in one stream", _NESTED, (*_RENEWAL, "relaxation", "laplace")),
    Route("open.absorbing", "Lyapunov's equation on the bright states", _OPEN, ("decay-rate", "detection-probability", "detection-time")),
    Route("open.stages", "linear algebra on the master equation", _FOLLOWED, (*_LATE, "laplace")),
    Route("open.precise", "the master equation at high precision", _FOLLOWED, ("stationary", *_TOTALS)),
    Route("open.modes", "leading pole in the modes of the flight", _FOLLOWED, ("decay-rate",), rival=True),
    Route("open.renewal", "renewal equation on flights followed step by step", _FOLLOWED, (*_RENEWAL, "laplace"), rival=True),
    Route("open.generator", "master equation with jumps", _FOLLOWED, _IN_TIME, rival=True),
    Route("open.march", "density matrices from date to date", _FINITE, (*_IN_TIME, "detection-at"), rival=True),
    Route("open.counting", "a copy of the state for each count of attempts", _NESTED, ("detection-at", "detection-attempts")),
    Route("nested.renewal", "renewal equation on the inner model's curves", _NESTED, (*_RENEWAL, "laplace")),
    Route("certified.waves", "renewal equation on sums of waves in ball arithmetic", _CLOSED, _IN_TIME, irregular=False),
    Route("certified.route", "exact invariant spaces and ball arithmetic", _FINITE, (*_RENEWAL, "laplace", "detection-density")),
    Route("certified.inversion", "Laplace transform at high precision", _FINITE, (*_IN_TIME, "detection-density"), irregular=False),
    Route("certified.relaxation", "the difference from the stationary state", _FINITE, ("relaxation",)),
    Route("deviation", "renewal equation without its stationary mode", f"{_FINITE} {_ON_CHAIN} {_LATTICE}", ("relaxation",)),
    Route("relaxation", "the difference from the stationary state in float64", _ANY, ("relaxation",)),
    Route("namesake", "the built-in law of the same family", _ANY, ("relaxation", "decay-rate")),
)
# fmt: on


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
