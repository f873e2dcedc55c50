"""Route: a circuit as a simpler problem that has the same answer."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._ingredients.circuit import Circuit
from ..._ingredients.interactions import Identity
from ..._ingredients.laws import Periodic
from ..._ingredients.matrix import Matrix
from ..._ingredients.systems import System
from ..finite.problem import FiniteProblem
from ..query import Query
from ..route import Offer, Reduction
from .problem import OpenProblem

MOST_LEVELS = 2000
# Up to this time, a circuit without events is followed step by step.
_FEW_STEPS = 10**4


def offer(problem: OpenProblem, query: Query) -> Offer | None:
    circuit = problem.system
    if not isinstance(circuit, Circuit):
        return None
    if problem.law is None:
        if query.order is not None and query.kind == "evolution":
            return None
        if query.kind != "evolution" or max(query.points) > _FEW_STEPS:
            return Reduction(OpenProblem(circuit, Identity(), Periodic(1)))
        return None
    at_events = query.kind not in ("evolution", "stationary") and query.digits is None
    if at_events and isinstance(circuit.step, Matrix) and problem.size <= MOST_LEVELS:
        return Reduction(FiniteProblem(_flow(circuit), problem.interaction, problem.law))
    return None


def _flow(circuit: Circuit) -> System:
    """A system with e^{−iH} = U, which agrees with the circuit at every event."""
    triangle, vectors = linalg.schur(circuit._map.kraus_arrays()[0], output="complex")
    hamiltonian = (vectors * -np.angle(triangle.diagonal())) @ vectors.conj().T
    return System((hamiltonian + hamiltonian.conj().T) / 2, circuit.initial)
