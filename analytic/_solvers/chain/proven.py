"""Route: the chain at Poisson times, with proven digits or as a grid in float64."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

from ..._core.balls import DOUBLE_BITS, bits_for, precision
from ..._core.limits import MAX_SERIES_TIME
from ..._ingredients.interactions import Reset
from ..query import Estimate, Query
from ..route import Balls, Floats, Offer
from .inversion import past_the_series, pole_may_carry
from .poisson import PoissonChain
from .problem import ChainProblem

# Up to this many values, float64 results are rounded from balls and so have every bit right.
_FEW = 4
# Measured costs of one term of the Bessel series, for one value in balls and in a grid.
_BALL_SECONDS, _GRID_SECONDS = 2e-5, 1e-9


def _is_grid(problem: ChainProblem, query: Query) -> bool:
    readout = query.readout
    gridded = readout.kind == "sites" or (readout.indices == (0,) and not problem.keeps_trace)
    many = len(query.points) * len(readout.indices) > _FEW
    return query.kind == "evolution" and gridded and many and bool(problem.system.hopping)


def _grid(chain: PoissonChain, query: Query) -> Estimate:
    from .grid import evolve

    return evolve(chain, query)


def _require_within_limits(chain: PoissonChain, query: Query, latest: Fraction) -> None:
    """What can be told without the series. A value that needs no series has no such limits."""
    closed = query.readout.kind == "moments" and chain.resets
    if closed or query.order == 0 or not (chain.rate and chain.hopping):
        return
    kernel = chain.kernel(query.order)
    if query.kind not in ("evolution", "relaxation"):
        return
    chain.problem.scaled(min(filter(None, query.points), default=Fraction(0)))
    if chain.problem.scaled(latest) > MAX_SERIES_TIME:
        late = [t for t in map(chain.problem.scaled, query.points) if t > MAX_SERIES_TIME]
        with precision(DOUBLE_BITS):
            pole = kernel.pole_estimate if query.kind == "evolution" else 0.0
        if not pole_may_carry(pole, min(late), bits_for(query.digits or 1)):
            raise past_the_series(min(late))


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    if (rate := problem.paper_rate) is None:
        return None
    if query.kind == "relaxation" and not isinstance(problem.interaction, Reset):
        return None
    chain = PoissonChain(problem, rate)
    latest = max(query.points) if query.points[0] is not None else Fraction(0)
    _require_within_limits(chain, query, latest)
    terms = 50 + float(min(problem.system.hopping * latest, Fraction(MAX_SERIES_TIME)))
    terms *= len(query.points) * len(query.readout.indices)
    if query.digits is None and _is_grid(problem, query):
        return Floats(partial(_grid, chain, query), _GRID_SECONDS * terms)
    return Balls(partial(chain.balls, query), _BALL_SECONDS * terms, proven=True)
