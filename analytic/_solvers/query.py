"""What a solver is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from .._core.errors import AccuracyError
from .._core.lazy import np

if TYPE_CHECKING:
    from .._ingredients.matrix import Matrix

# The promised error in float64, as a share of the total probability or of the value.
COARSE = 1e-9
EPSILON = 2.0**-52
# Below this size, doubles run into underflow and carry no relative accuracy.
TINY = 1e-290

Kind = Literal[
    "evolution",
    "stationary",
    "relaxation",
    "laplace",
    "decay-rate",
    "detection-at",
    "detection-probability",
    "detection-attempts",
    "detection-time",
    "detection-density",
]


class Readout(NamedTuple):
    """The numbers that are read from the average state.

    `indices` are sites, or orders of moments with 0 the trace; odd moments are along the `axis`.
    Each of the `operators` is traced against the state; "matrix" reads every element, row by row.
    """

    kind: Literal["sites", "moments", "operator", "purity", "matrix"]
    indices: tuple[Any, ...] = ()
    operators: tuple[Matrix, ...] = ()
    axis: int = 0


TRACE = Readout("moments", (0,))


class Query(NamedTuple):
    """One call of a solver. The answer has a row for each point and a column for each readout.

    `points` are times, attempts or values of s. `order` keeps only the histories with that many
    interactions; of the attempts or the time to detection, it is the power. `average` allows the
    average over a period where no limit exists. `digits` is None for float64. With `proven`,
    digits must have a bound, even if an estimate would be quicker.
    """

    kind: Kind
    readout: Readout = TRACE
    points: tuple[Any, ...] = (None,)
    order: int | None = None
    average: bool = False
    digits: int | None = None
    method: str = "auto"
    proven: bool = False

    @property
    def counts_events(self) -> bool:
        """Whether the answer changes if events that do nothing are added."""
        term = self.kind == "evolution" and self.order is not None
        return term or self.kind in ("detection-at", "detection-attempts")


class Estimate(NamedTuple):
    """A float64 result and an estimate of its absolute error, of the same shape.

    >>> value, error = Model(Ring(30)).estimate("msd", time=1)
    >>> abs(value - 0.5) <= error
    True
    """

    value: Any
    error: Any


class Unresolved(AccuracyError):
    """A higher precision may succeed."""


def floats_of(values: Sequence[Fraction]) -> list[float]:
    return [value.numerator / value.denominator for value in values]


def require_accuracy(error: Any, scale: Any, remedy: str) -> None:
    """Refuse a float64 result whose estimated error is above the promised share of `scale`."""
    if not np.all(error <= COARSE * scale + TINY):
        with np.errstate(all="ignore"):
            worst = np.max(error / (scale + TINY))
        raise AccuracyError(
            f"the estimated relative error is {worst:.1e}, above the {COARSE:.0e} that is "
            f"promised; {remedy}"
        )
