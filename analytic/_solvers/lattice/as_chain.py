"""Route: what is the chain under an interaction on one site, or a sum of such chains."""

from __future__ import annotations

import math
from fractions import Fraction

from ..._core.lazy import np
from ..._ingredients.interactions import Detection, Interaction, Projection, Reset
from ..._ingredients.systems import Chain
from .. import table
from ..chain.problem import ChainProblem
from ..query import EPSILON, Estimate, Query
from ..route import Floats, Offer, Reduction
from .band import bonds_of
from .problem import LatticeProblem


def chain_of(problem: LatticeProblem) -> Chain | None:
    """The phase of a single hopping is a gauge, which no interaction on sites can see."""
    system, bonds = problem.system, bonds_of(problem.system)
    if isinstance(system, Chain):
        return system
    if system._dimensions > 1 or set(bonds) - {(1,)}:
        return None
    square = sum((part**2 for part in bonds.get((1,), ())), Fraction(0))
    size = Fraction(math.isqrt(square.numerator), math.isqrt(square.denominator))
    return Chain(size, system.start) if size**2 == square else None  # type: ignore[arg-type]


def _on_one_site(interaction: Interaction | None, start: int) -> bool:
    simple = isinstance(interaction, Reset | Projection | Detection)
    return interaction is None or (simple and interaction._site(start) is not None)


def offer(problem: LatticeProblem, query: Query) -> Offer | None:
    if (chain := chain_of(problem)) is None:
        return None
    if _on_one_site(problem.interaction, chain.start):
        # The chain itself comes here only with what its own routes have left.
        reduced = Reduction(ChainProblem(chain, problem.interaction, problem.law))
        return None if chain is problem.system else reduced
    resets = all(isinstance(term, Reset) for _, term in problem.terms)
    if not (query.kind == "evolution" and problem.terms and resets and problem.keeps_trace):
        return None
    # Only the last reset counts, so the state is linear in its target.
    parts = [(weight, ChainProblem(chain, term, problem.law)) for weight, term in problem.terms]
    query = query._replace(digits=None)
    seconds = sum(table.best(part, query).offer.seconds for _, part in parts)

    def solve() -> Estimate:
        results = [(float(weight), table.floats(part, query)) for weight, part in parts]
        rounding = EPSILON * (1 + len(parts))
        return Estimate(
            sum(weight * x.value for weight, x in results),
            sum(weight * (x.error + rounding * np.abs(x.value)) for weight, x in results),
        )

    return Floats(solve, seconds)
