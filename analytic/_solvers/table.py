"""The table of routes, and the one place that chooses among them."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module
from itertools import groupby
from typing import NamedTuple

from .._core.balls import DOUBLE_BITS, certify, to_float
from .._core.errors import AccuracyError, LimitError, QrenewalError, UnsupportedError
from .._core.lazy import np
from .._ingredients.interactions import Interaction
from .._ingredients.laws import WaitingLaw
from .._ingredients.site_system import SiteSystem
from .._ingredients.systems import BaseSystem, Chain, FiniteSystem
from .chain.problem import ChainProblem
from .existence import require_defined
from .problem import Problem
from .query import EPSILON, TINY, Estimate, Kind, Query
from .route import Balls, Floats, Offer, Reduction, SharedLimit

# A route that is quicker than this is taken without asking those further down the table.
QUICK_SECONDS = 3.0
# One that is quicker than this is taken even without asking its rivals, which would take as long.
INSTANT_SECONDS = 0.01


class Route(NamedTuple):
    """`module` is asked about the queries of these `kinds` on that class of `system`.

    It is imported only then, so that one value on the chain needs neither NumPy nor SciPy.
    Neighbouring rows that are each a `rival` reach the same accuracy, so cost alone orders them.
    """

    module: str
    name: str
    system: type[BaseSystem]
    kinds: tuple[Kind, ...]
    methods: tuple[str, ...] = ("auto",)
    rival: bool = False


STATIONARY_FORMS = ("legendre", "hypergeometric", "integral")
METHODS = ("auto", "direct", *STATIONARY_FORMS)

_IN_TIME: tuple[Kind, ...] = ("evolution",)
_TOTALS: tuple[Kind, ...] = ("detection-probability", "detection-attempts", "detection-time")
_RENEWAL: tuple[Kind, ...] = ("evolution", "stationary", "decay-rate")
_CHAIN: tuple[Kind, ...] = (*_RENEWAL, "relaxation")

# fmt: off
ROUTES = (
    Route("chain.direct", "the paper's formulas in mpmath", Chain, _CHAIN, METHODS[1:]),
    Route("chain.proven", "Bessel series and pole residue in ball arithmetic", Chain, _CHAIN),
    Route("few_events", "a bound on the probability of so few events", BaseSystem, _IN_TIME),
    Route("flights.ladder", "poles next to the harmonics of Bloch's frequency", Chain, _IN_TIME),
    Route("flights.zeno", "leading pole of the renewal equation", Chain, _IN_TIME),
    Route("flights.chain", "renewal equation on Bessel functions", Chain, _RENEWAL),
    Route("chain.detection", "spectral integrals", Chain, ("detection-at", *_TOTALS)),
    Route("chain.light_cone", "a ring wider than the light cone", Chain, (*_IN_TIME, "detection-at", *_TOTALS)),
    Route("flights.sites", "renewal equation on the system's own amplitudes", SiteSystem, _RENEWAL),
    Route("flights.eigenbasis", "renewal equation in the eigenbasis", FiniteSystem, _IN_TIME, rival=True),
    Route("flights.krylov", "renewal equation in Krylov spaces", FiniteSystem, _IN_TIME, rival=True),
    Route("finite.generator", "master equation", FiniteSystem, _IN_TIME, rival=True),
    Route("finite.wave_functions", "wave functions from period to period", FiniteSystem, _IN_TIME, rival=True),
    Route("finite.periodic", "powers of one period", FiniteSystem, _IN_TIME, rival=True),
    Route("finite.attempts", "attempt by attempt", FiniteSystem, ("detection-at",)),
    Route("finite.digits", "propagator in ball arithmetic", FiniteSystem, (*_IN_TIME, "detection-at")),
    Route("finite.memory", "renewal equation for the density matrix", FiniteSystem, _IN_TIME),
    Route("finite.line", "Filon's rule on a Bromwich line", FiniteSystem, _IN_TIME),
    Route("finite.laplace", "Laplace-domain propagator", FiniteSystem, ("laplace",)),
    Route("flights.eigenbasis", "renewal equation in the Laplace domain", FiniteSystem, ("laplace",)),
    Route("late.stationary", "fixed point of one interval", FiniteSystem, ("stationary",)),
    Route("late.digits", "fixed point of one interval at high precision", FiniteSystem, ("stationary",)),
    Route("late.decay", "leading pole of the propagator", FiniteSystem, ("decay-rate",)),
    Route("flights.krylov", "poles of the renewal equation in Krylov spaces", FiniteSystem, ("stationary", "decay-rate")),
    Route("late.detection", "linear system on the bright states", FiniteSystem, _TOTALS),
    Route("flights.sharp", "renewal equation in an eigenbasis of high precision", FiniteSystem, (*_IN_TIME, "laplace")),
    Route("finite.bromwich", "Laplace transform at high precision", FiniteSystem, ("evolution", "laplace")),
)
# fmt: on


class Choice(NamedTuple):
    name: str
    offer: Floats | Balls


def pose(system: BaseSystem, interaction: Interaction | None, law: WaitingLaw | None) -> Problem:
    if isinstance(system, Chain):
        return ChainProblem(system, interaction, law)
    if isinstance(system, FiniteSystem):
        from .finite.problem import FiniteProblem

        return FiniteProblem(system, interaction, law)
    return Problem(system, interaction, law)


def _choice(route: Route, problem: Problem, query: Query) -> Choice | None:
    module = import_module(f".{route.module}", __package__)
    offer: Offer | None = module.offer(problem, query)
    if offer is None or (query.digits is not None and not isinstance(offer, Balls)):
        return None
    if not isinstance(offer, Reduction):
        return Choice(route.name, offer)
    inner, finish = offer
    name, first = best(inner, query)
    return Choice(
        f"{route.name}; {name}", Floats(lambda: finish(floats(inner, query)), first.seconds)
    )


def _groups(problem: Problem, query: Query) -> Iterator[list[Route]]:
    """The routes that are to be asked, with rivals together."""
    fitting = (
        route
        for route in ROUTES
        if query.kind in route.kinds
        and query.method in route.methods
        and isinstance(problem.system, route.system)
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
    if query.digits is not None:
        name = best(problem, query._replace(digits=None)).name
        return UnsupportedError(
            f"digits are not available for this quantity of this model ({name}); "
            "ask without digits for a float64 value with an error estimate"
        )
    if query.kind == "relaxation":
        return UnsupportedError(
            "relaxation is solved for the chain without a field, under resets at Poisson times "
            "(--protocol reset --rate R); elsewhere, subtract stationary from occupation"
        )
    return UnsupportedError(
        f"no route gives this quantity for a {type(problem.system).__name__}; "
        "a Ring or a System gives it"
    )


def best(problem: Problem, query: Query) -> Choice:
    return next(choices(problem, query))


def rounded(offer: Balls, rows: int) -> Estimate:
    """The doubles that are nearest to the true values."""
    balls = certify(offer.solve, DOUBLE_BITS, offer.most_extra_bits)
    values = np.array([to_float(x) for x in balls]).reshape(rows, -1)
    if np.isinf(values).any():
        raise LimitError("the value is past the limit of float64, about 1e308; ask for digits")
    return Estimate(values, np.abs(values) * EPSILON / 2 + 5e-324)


def floats(problem: Problem, query: Query) -> Estimate:
    """The answer of the first route that reaches the promised accuracy."""
    failures: list[QrenewalError] = []
    for _, offer in choices(problem, query):
        try:
            if isinstance(offer, Balls):
                return rounded(offer, len(query.points))
            values, error = offer.solve()
            return Estimate(values, error + TINY)
        except (AccuracyError, LimitError) as failure:
            failures.append(failure)
    raise _most_useful(failures)
