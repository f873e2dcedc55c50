"""Which kind of problem a model's ingredients make."""

from __future__ import annotations

from .._ingredients.circuit import Circuit
from .._ingredients.interactions import Detection, Interaction, Projection, Reset
from .._ingredients.interrupted import Interrupted
from .._ingredients.lattice import Lattice
from .._ingredients.laws import WaitingLaw, poisson_rate_of
from .._ingredients.systems import BaseSystem, Chain, FiniteSystem, System
from .chain.problem import ChainProblem
from .problem import NestedProblem, Problem, SiteProblem


def pose(system: BaseSystem, interaction: Interaction | None, law: WaitingLaw | None) -> Problem:
    """The `interaction` has had its labels read by the system."""
    if isinstance(system, Interrupted):
        inner = pose(system.system, system._placed, system.waiting)
        if interaction is None or poisson_rate_of(law) == 0:
            return inner
        if inner.law is None or poisson_rate_of(inner.law) == 0:
            return pose(inner.system, interaction, law)
        return NestedProblem(system, interaction, law, inner)
    if isinstance(system, FiniteSystem):
        return _finite(system, interaction, law)
    if isinstance(system, Chain) and _is_on_one_site(interaction, system):
        return ChainProblem(system, interaction, law)
    if isinstance(system, Chain | Lattice):
        from .lattice.problem import LatticeProblem

        return LatticeProblem(system, interaction, law)
    return SiteProblem(system, interaction, law)


def _is_on_one_site(interaction: Interaction | None, chain: Chain) -> bool:
    simple = isinstance(interaction, Reset | Projection | Detection)
    return interaction is None or (simple and interaction._site(chain.start) is not None)


def _finite(
    system: FiniteSystem, interaction: Interaction | None, law: WaitingLaw | None
) -> Problem:
    if isinstance(system, Circuit) or (isinstance(system, System) and not system._is_closed):
        from .open.problem import OpenProblem

        return OpenProblem(system, interaction, law)
    from .finite.problem import FiniteProblem

    return FiniteProblem(system, interaction, law)
