"""A model on the infinite chain, as its solvers see it."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

from ..._core.errors import LimitError, UndefinedError, UnsupportedError
from ..._core.exact import quoted
from ..._core.limits import MAX_DISTANCE, MAX_EXPONENT
from ..._ingredients.drive import clock_runs
from ..._ingredients.interactions import Detection
from ..._ingredients.laws import poisson_rate_of
from ..._ingredients.systems import Chain
from ..problem import Problem
from ..query import Query

_LONGEST = 10**MAX_EXPONENT


class ChainProblem(Problem):
    system: Chain

    @property
    def start(self) -> int:
        return self.system.start

    @cached_property
    def target(self) -> int:
        target = self.interaction._site(self.start) if self.interaction else self.start
        if target is None:
            raise UnsupportedError(
                "the infinite chain works with Reset, Projection or Detection on one site; "
                f"for {self.interaction!r} use a Ring or a System"
            )
        return target

    @property
    def detects(self) -> bool:
        return isinstance(self.interaction, Detection)

    @property
    def paper_rate(self) -> Fraction | None:
        """λ, for the paper's model: resets or projections at Poisson times, with no field."""
        if self.detects or self.system.field_amplitude:
            return None
        return Fraction(0) if self.law is None else poisson_rate_of(self.law)

    def scaled(self, time: Fraction) -> Fraction:
        """Δt."""
        scaled = self.system.hopping * time
        # Comparing long fractions is slow, and only long ones can be past the limits.
        long = max(scaled.numerator, scaled.denominator) > _LONGEST
        if long and not Fraction(1, _LONGEST) <= scaled <= _LONGEST:
            raise LimitError(
                f"hopping × time must be 0 or between the limits 1e-{MAX_EXPONENT} "
                f"and 1e{MAX_EXPONENT}"
            )
        return scaled

    def check(self, query: Query) -> None:
        if query.readout.kind not in ("sites", "moments") or query.kind == "laplace":
            raise UnsupportedError(
                "the density matrix, its Laplace transform, purity and expectation values need a "
                "finite system; use a Ring (--ring SITES) that is wider than 2 × hopping × time"
            )
        sites = [self.start, self.target]
        if query.readout.kind == "sites":
            sites += min(query.readout.indices), max(query.readout.indices)
        distance = max(abs(site - end) for site in sites for end in sites[:2])
        check_on_sites(self, query, distance)


def check_on_sites(problem: Problem, query: Query, distance: int) -> None:
    """What the chain and the lattices both refuse. The named sites span that `distance`."""
    if distance > MAX_DISTANCE:
        raise LimitError(
            f"the distance between site, start and target is {quoted(distance)}, "
            f"past the limit of {MAX_DISTANCE}"
        )
    if query.kind == "stationary" and clock_runs(problem.system):
        raise UndefinedError(
            "no stationary state: the occupation keeps oscillating with a drive whose phase "
            "runs on; use occupation at a given time"
        )
