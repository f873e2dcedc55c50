"""What a law may know about itself in closed form. Only queries.py asks."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol, Self, runtime_checkable

from ..._core.balls import Ball
from ..._core.lazy import Array

# The most values of the interval that a sum over a discrete law may take.
MAX_ATOMS = 10**7


class Delayed(NamedTuple):
    """A part e^{−s·delay} × value of a Laplace transform."""

    delay: Fraction
    value: Ball


class Steps(NamedTuple):
    """A density that has constant `heights` between `edges`, which start at 0, and then ends."""

    edges: Array
    heights: Array


class Atoms(NamedTuple):
    """The shortest intervals of a discrete law: exactly `counts` × `step`, and in float64.

    `masses` are their probabilities, and `longer` is F at each.
    """

    step: Fraction
    counts: Sequence[int]
    intervals: Array
    masses: Array
    longer: Array

    def first(self, count: int) -> Atoms:
        return Atoms(self.step, *(column[:count] for column in self[1:]))  # type: ignore[arg-type]


class Mean(NamedTuple):
    """⟨τ⟩, which may be infinite, and its absolute error."""

    value: float
    error: float


@runtime_checkable
class HasStages(Protocol):
    def _stages(self) -> tuple[int, Fraction] | None:
        """(k, r) if, with these parameters, τ is the sum of k exponential stages of rate r."""


@runtime_checkable
class HasPeriod(Protocol):
    def _period(self) -> Fraction | None:
        """The one value that τ takes, if with these parameters it takes only one."""


@runtime_checkable
class HasAtoms(Protocol):
    def _step(self) -> Fraction:
        """The longest time of which every interval is a multiple."""

    def _atoms(self, end: Fraction | float, negligible: float) -> Atoms:
        """The intervals up to `end`. It may leave out those beyond a `negligible` F."""


@runtime_checkable
class KnowsItsErrors(Protocol):
    """A law that the package has made from another. It needs no survey."""

    def _noise(self) -> float:
        """The probability by which its float64 functions may be off, beyond their rounding."""


@runtime_checkable
class HasMean(Protocol):
    def _measured_mean(self) -> Mean:
        """⟨τ⟩ where it has no closed form."""


@runtime_checkable
class HasTail(Protocol):
    def _tail_rate(self) -> float | None:
        """The limit of −ln F(τ)/τ, or None if it is not known."""


@runtime_checkable
class HasMoments(Protocol):
    def _closed_moment(self, order: int) -> Ball:
        """The mean of τ^order, infinity included."""


@runtime_checkable
class HasFloatTransform(Protocol):
    def _survival_transform(self, s: Array) -> Array:
        """The Laplace transform of F in float64."""


@runtime_checkable
class HasBallTransform(Protocol):
    def _ball_transform(self, s: Ball) -> list[Delayed]:
        """The Laplace transform of p at the working precision, split by delays."""


@runtime_checkable
class Scalable(Protocol):
    def _scaled(self, factor: Fraction) -> Self:
        """The law of factor × τ."""
