"""Route: a circuit, or rare geometric events, as a simpler problem that has the same answer."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._ingredients.circuit import Circuit
from ..._ingredients.drive import drive_of
from ..._ingredients.interactions import Identity
from ..._ingredients.laws import Geometric, Periodic
from ..._ingredients.matrix import Matrix
from ..._ingredients.systems import System
from ..finite.problem import FiniteProblem
from ..levels import FEW_LEVELS
from ..query import Query
from ..route import Offer, Reduction
from .problem import OpenProblem

MOST_LEVELS = 2000
# Up to this time a circuit without events is followed step by step, and so is a geometric law
# whose events are rarer than one in that many steps.
_FEW_STEPS, _RARE = 10**4, 1e-3


def offer(problem: OpenProblem, query: Query) -> Offer | None:
    system, law = problem.system, problem.law
    if isinstance(law, Geometric) and _has_idle_steps(problem, query, law):
        assert problem.interaction is not None
        mixed = law.probability * problem.interaction + (1 - law.probability) * Identity()
        return Reduction(OpenProblem(system, mixed, Periodic(law.step)))
    if not isinstance(system, Circuit):
        return None
    if query.kind == "evolution" and max(query.points) <= _FEW_STEPS:
        return None
    if (
        isinstance(system.step, Matrix)
        and problem.size <= MOST_LEVELS
        and query.kind != "stationary"
    ):
        # Its H is rounded, so it gives no digits.
        return Reduction(
            FiniteProblem(_flow(system), problem.interaction, law), lambda result: result
        )
    if law is None and query.kind != "evolution":
        return Reduction(OpenProblem(system, Identity(), Periodic(1)))
    return None


def _has_idle_steps(problem: OpenProblem, query: Query, law: Geometric) -> bool:
    """Whether the steps without an event may count as events that do nothing."""
    drive = drive_of(problem.system)
    restarts = drive is not None and drive.phase == "restarts"
    return (
        law.probability < _RARE
        and problem.size <= FEW_LEVELS
        and not (query.counts_events or restarts)
    )


def _flow(circuit: Circuit) -> System:
    """A system with e^{−iH} = U, which agrees with the circuit at every whole time.

    From U − 1, a small angle keeps its digits.
    """
    gate = circuit._map.kraus_arrays()[0]
    phase = np.exp(-1j * np.angle(np.trace(gate)))
    triangle, vectors = linalg.schur(phase * gate - np.eye(len(gate)), output="complex")
    hamiltonian = (vectors * -np.angle(1 + triangle.diagonal())) @ vectors.conj().T
    return System((hamiltonian + hamiltonian.conj().T) / 2, circuit.initial)
