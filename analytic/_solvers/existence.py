"""The quantities that a model does not have, whatever its Hamiltonian is."""

from __future__ import annotations

import math

from .._core.errors import UndefinedError, UnsupportedError
from .._ingredients.circuit import Circuit
from .._ingredients.drive import clock_runs
from .._ingredients.interactions import Kraus, Superoperator
from .._ingredients.interrupted import innermost
from .._ingredients.laws import WaitingLaw, mean_of, poisson_rate_of, step_of, tail_rate_of
from .._ingredients.systems import FiniteSystem
from .problem import Problem
from .query import Query


def require_defined(problem: Problem, query: Query) -> None:
    if query.kind == "stationary":
        require_stationary(problem, query.average)
    elif query.kind == "relaxation" and problem.keeps_trace and _has_rhythm(problem):
        require_stationary(problem, average=True)
        raise UndefinedError(
            "no relaxation: with events on a periodic grid the state never settles; compare "
            "occupation with stationary(average=True)"
        )
    elif query.kind == "decay-rate" and problem.keeps_trace and not problem.leaks:
        raise UndefinedError(
            "no decay rate: this model keeps the total probability at 1; "
            "it decays under projections (--protocol projective)"
        )
    elif query.kind.startswith("detection") and problem.keeps_trace and not problem.leaks:
        raise UndefinedError(
            "first detection needs a Detection (--protocol detection), or another loss of trace; "
            "this model keeps the total probability at 1"
        )
    elif query.kind in ("detection-at", "detection-attempts") and problem.interaction is None:
        raise UndefinedError("no number of attempts: this model has no events; use detection_time")
    problem.check(query)


def require_stationary(problem: Problem, average: bool) -> None:
    law = problem.law
    if problem.leaks:
        reason = "the system loses trace between events, and all but a dark part drains away"
    elif clock_runs(problem.system) and problem.keeps_trace:
        if average or isinstance(innermost(problem.system), FiniteSystem):
            raise UnsupportedError(
                "the late limit is not solved in a drive whose phase runs on, under which the "
                "state mostly keeps oscillating; use occupation at late times"
            )
        reason = "the occupation keeps oscillating with a drive whose phase runs on"
    elif law is None:
        if problem.may_relax or (average and isinstance(problem.system, FiniteSystem)):
            return
        reason = "without interactions the evolution is unitary and never settles"
    elif not problem.keeps_trace:
        reason = "this interaction does not keep the trace, so the probability drains away"
        if isinstance(problem.interaction, Kraus | Superoperator):
            reason += " (an integrator's propagator may lose 1e-6 by mistake; expm does not)"
    elif poisson_rate_of(law) == 0:
        # The chain has a limit as the rate goes to 0, which its route gives.
        return
    elif mean_of(law).value == math.inf:
        if problem.may_relax:
            raise UnsupportedError(
                f"under {law!r}, whose mean is infinite, the events die out; the limit, where "
                "there is one, is the stationary state of the model without its interaction"
            )
        reason = f"{law!r} has an infinite mean interval"
    elif _has_rhythm(problem) and not average:
        raise UndefinedError(
            "no stationary state: with events on a periodic grid the state keeps changing within "
            "each period; use average=True (--average) for its average over a period"
        )
    else:
        return
    raise UndefinedError(f"no stationary state: {reason}; use occupation at a given time")


def _has_rhythm(problem: Problem) -> bool:
    """Whether events fall only on the multiples of a step, and there are times in between."""
    step = step_of(problem.law)
    return step is not None and not (step == 1 and isinstance(innermost(problem.system), Circuit))


def require_short_tail(law: WaitingLaw) -> float:
    """The rate at which F decays. No survival decays faster."""
    if (limit := tail_rate_of(law)) == 0:
        raise UndefinedError(
            f"no decay rate: {law!r} has a tail slower than any exponential, and the survival "
            "cannot fall faster than that"
        )
    if limit is None:
        raise UnsupportedError(
            f"the decay rate depends on the far tail of {law!r}, which is not known; "
            "use a built-in law, or survival at late times"
        )
    return limit
