"""Which route a quantity would take, without computing it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .._core.errors import LimitError, UndefinedError, UnsupportedError
from .._solvers.route import Provenance
from .request import Request

Accuracy = Literal["proven", "estimated", "sampled"]

_MEANINGS = {
    "proven": "every digit is enclosed by ball arithmetic",
    "estimated": "the error is judged by the computation itself, and too large a one is refused",
    "sampled": "simulate gives a mean and its standard error",
}
_UNITS = (("hours", 3600), ("minutes", 60), ("s", 1))


@dataclass(frozen=True)
class Explanation:
    """What `Model.explain` returns. It prints as a few lines, and is true if a route solves it.

    `route` names the method, `accuracy` is "proven", "estimated" or "sampled", and `seconds` is its
    cost, right to about a factor of ten. They are None if nothing gives the quantity. `reason`
    says why no route solves it, and what would work.

    >>> Model(Chain(), Reset(), Exponential(1)).explain("stationary", site=0, digits=50)
    quantity: stationary
    route:    Bessel series and pole residue in ball arithmetic
    accuracy: proven (every digit is enclosed by ball arithmetic)
    cost:     a second or less
    """

    quantity: str
    route: str | None = None
    accuracy: Accuracy | None = None
    seconds: float | None = None
    reason: str | None = None

    def __bool__(self) -> bool:
        return self.reason is None

    def __repr__(self) -> str:
        lines = [f"quantity: {self.quantity}"]
        if self.reason is not None:
            lines.append(f"refused:  {self.reason}")
        if self.accuracy is not None and self.seconds is not None:
            lines.append(f"route:    {self.route}")
            lines.append(f"accuracy: {self.accuracy} ({_MEANINGS[self.accuracy]})")
            lines.append(f"cost:     {_duration(self.seconds)}")
        return "\n".join(lines)


def _duration(seconds: float) -> str:
    for unit, length in _UNITS:
        if seconds >= 1.5 * length:
            return f"about {float(f'{seconds / length:.1g}'):g} {unit}"
    return "a second or less"


def explain(request: Request, digits: int | None, repeats: int = 1) -> Explanation:
    try:
        choices = request.routes(digits)
    except UndefinedError as refusal:
        return Explanation(request.name, reason=str(refusal))
    except (LimitError, UnsupportedError) as refusal:
        from .simulation import sampling_seconds

        seconds = sampling_seconds(request) if digits is None else None
        if seconds is None:
            return Explanation(request.name, reason=str(refusal))
        return Explanation(request.name, "the sampler", "sampled", seconds, str(refusal))
    expected = Provenance.of(choices)
    return Explanation(
        request.name,
        expected.method,
        "proven" if expected.proven else "estimated",
        repeats * sum(offer.seconds for _, offer in choices),
    )
