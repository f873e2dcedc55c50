"""Offers whose work depends on the precision, so that each try plans it anew."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..._core.balls import GUARD_BITS, Ball, compared, precision, working_bits
from ..infinite.curves import require_affordable
from ..route import Balls

# A proven value that is this many bits below its scale is refused; it may be 0 by a symmetry.
PROVEN_EXTRA_BITS = 4000
# The precision of an estimate rises by no more than this for a value that is far below 1.
_ESTIMATED_EXTRA_BITS = 1000
# A method falls short of its aim by up to so many nats; and the second try aims this much higher.
_SHORTFALL, _APART = 14.0, 7.0


class Work(NamedTuple):
    """At the working precision."""

    solve: Callable[[], list[Ball]]
    seconds: float


def planned(
    plan: Callable[[], Work], bits: int, remedy: str, most_extra_bits: int = PROVEN_EXTRA_BITS
) -> Balls:
    """A proof of so many `bits`. Any try that would take too long is refused with the `remedy`."""

    def checked() -> Work:
        require_affordable((work := plan()).seconds, f"ask for {remedy}")
        return work

    with precision(bits + GUARD_BITS):
        return Balls(lambda: checked().solve(), checked().seconds, True, most_extra_bits)


class Method(Protocol):
    """A way to some values that errs by about e^{−nats}."""

    def seconds(self, nats: float) -> float: ...

    def values(self, nats: float) -> list[Ball]: ...


def estimated(method: Method, bits: int, remedy: str) -> Balls:
    """The values for two such aims, with their difference as the error."""

    def plan() -> Work:
        least = (working_bits() - GUARD_BITS) * math.log(2) + _SHORTFALL
        aims = least, least + _APART

        def solve() -> list[Ball]:
            coarse, fine = map(method.values, aims)
            return [compared(x, y.mid()) for x, y in zip(coarse, fine, strict=True)]

        return Work(solve, sum(map(method.seconds, aims)))

    offer = planned(plan, bits, f"{remedy} or fewer digits", _ESTIMATED_EXTRA_BITS)
    return offer._replace(proven=False)
