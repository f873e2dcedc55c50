"""A curve of free evolution at the working precision: what every method here needs of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import acb_poly, arb_poly

from ..._core.balls import GUARD_BITS, Ball, ball, bits_for, working_bits
from ..._core.errors import LimitError, UnsupportedError

# Truncations stay this many bits above the rounding, which sums of many terms lose anyway.
SLACK_BITS = 24
# The longest that one try at one precision may be expected to take.
MOST_SECONDS = 120.0
# The precision of a first try at 50 digits.
USUAL_BITS = bits_for(50) + GUARD_BITS
# A harmonic costs as much as this many radians of a curve, and so many of them about a minute.
_HARMONIC_RADIANS, _MOST_HARMONICS = 4, 10**5


def target_bits() -> int:
    return working_bits() - SLACK_BITS


def tolerance() -> Ball:
    return ball(2) ** -target_bits()


def effort() -> float:
    """The cost of a step in balls, as a multiple of that at 50 digits."""
    return 0.6 + 0.4 * math.pow(working_bits() / 250, 1.5)


def require_in_time(seconds: float, work: str, remedy: str) -> None:
    if seconds > MOST_SECONDS:
        length = f"about {seconds:.1e} s" if seconds < math.inf else "too long"
        raise LimitError(
            f"{work} would take {length}, past the limit of {MOST_SECONDS:.0f} s; {remedy}"
        )


def require_affordable(seconds: float, remedy: str) -> None:
    require_in_time(seconds, "these digits", f"{remedy}, or ask without digits")


class Late(NamedTuple):
    """From the age T on, the curve is v^power Re Σ e^{iωτ} q(v), with v = T/τ and ω > 0 or 0.

    `steady` is the q of ω = 0, and its constant holds the error of the whole form.
    """

    power: Fraction | int
    steady: Ball
    waves: Sequence[tuple[Ball, Ball]]


class LateTerm(NamedTuple):
    """The `form` times (ln v)^`logs`."""

    form: Late
    logs: int = 0


class Spectrum(NamedTuple):
    """At every age the curve is Re Σ_m e^{imωτ} q_m(τ), within the polynomial `error`."""

    frequency: Ball
    harmonics: Sequence[acb_poly]
    error: arb_poly


class Curve:
    """A real function of the age τ, which is entire.

    `width` is about its highest angular frequency. No bound rests on it. On the real axis it is
    below its `bound` for an infinite size; or, with a `degree`, that bound grows as τ^`degree`.
    """

    width = 0.0
    degree = 0
    is_zero = False
    # Up to this many times its `onset`, following it is quicker than its late form.
    followed = 4

    def at(self, age: Ball) -> Ball:
        raise NotImplementedError

    def bound(self, size: Ball, height: Ball) -> Ball:
        """On its size where |τ| ≤ `size` and |Im τ| ≤ `height`."""
        raise NotImplementedError

    def seconds(self, age: float) -> float:
        """The rough cost of one value at 50 digits."""
        return 5e-6

    def expect(self, age: Fraction) -> None:
        """Get ready for many values up to this age."""

    def onset(self) -> float:
        """The age from which `late` reaches the working precision."""
        return math.inf

    def late(self, onset: Ball) -> Late:
        raise NotImplementedError

    def late_terms(self, onset: Fraction) -> Sequence[LateTerm]:
        """From the onset on it is their sum. It takes several if the powers are not whole."""
        return [LateTerm(self.late(ball(onset)))]

    def harmonic_count(self) -> float:
        """About the length of its `spectrum`."""
        return math.inf

    def spectrum(self) -> Spectrum:
        raise NotImplementedError

    def spectrum_age(self) -> float:
        """Following it up to this age costs as much as a sum over its spectrum."""
        count = self.harmonic_count()
        return _HARMONIC_RADIANS * count / self.width if count < _MOST_HARMONICS else math.inf

    def stand_in(self, horizon: Fraction) -> StandIn:
        raise UnsupportedError("this curve has no power series")


class StandIn:
    """A function that is within `error` of a curve up to some age.

    Its size is at most `size` × e^{`rate` |τ|} at every complex τ.
    """

    error: Ball
    size: Ball
    rate: float

    def taylor(self, count: int) -> list[Ball]:
        """Its first coefficients in τ, at a working precision that may have risen."""
        raise NotImplementedError

    def seconds(self, count: int) -> float:
        """The cost of those, in products of two series."""
        return 1.0


class Polynomial(Curve):
    """A moment without a field."""

    def __init__(self, coefficients: Sequence[Fraction]) -> None:
        self.coefficients, self.is_zero = list(coefficients), not any(coefficients)
        self.degree = len(coefficients) - 1

    def at(self, age: Ball) -> Ball:
        return arb_poly([ball(c) for c in self.coefficients])(age)

    def bound(self, size: Ball, height: Ball) -> Ball:
        return arb_poly([ball(abs(c)) for c in self.coefficients])(size)

    def stand_in(self, horizon: Fraction) -> StandIn:
        return _OwnSeries(self.coefficients, horizon)


class _OwnSeries(StandIn):
    def __init__(self, coefficients: list[Fraction], horizon: Fraction) -> None:
        self.coefficients, self.error = coefficients, ball(0)
        self.rate = len(coefficients) / float(horizon)
        # τ^j ≤ j! e^{rate τ}/rate^j.
        sizes = [ball(abs(c) * math.factorial(j)) for j, c in enumerate(coefficients)]
        self.size = arb_poly(sizes)(1 / ball(self.rate))

    def taylor(self, count: int) -> list[Ball]:
        return [ball(c) for c in self.coefficients[:count]]


def heights(span: float) -> list[Ball]:
    """The distances from the real axis at which bounds over a `span` of ages are tried."""
    return [ball(span * 2.0 ** (j / 4)) for j in range(-120, 24)]


def bandwidth(curve: Curve, nats: float, end: float, span: float) -> float:
    """The frequency past which the curve, seen over a `span` of ages, has only e^{−nats} left."""
    least = math.inf
    for y in heights(span)[::-1]:
        if nats / float(y) > least:
            break
        size = (curve.bound(ball(end) + y, y).max(ball(1)).log() + nats) / y
        least = min(least, float(size)) if size.is_finite() else least
    return least


def rise(curves: Sequence[Curve], early: Fraction, late: Fraction) -> float:
    """The most nats by which a curve may grow between two ages, as it does at a far site."""
    pairs = ([x.bound(ball(age), ball(0)) for age in (early, late)] for x in curves)
    return max((float((b / a).log()) for a, b in pairs if a > 0), default=0.0)


def conjugate(polynomial: acb_poly) -> acb_poly:
    return acb_poly([c.conjugate() for c in polynomial.coeffs()])


def norm(polynomial: Ball) -> Ball:
    """A bound on its size in the unit disc."""
    return sum(map(abs, polynomial.coeffs()), ball(0))


def padded(series: Ball, length: int) -> list[Ball]:
    """Exactly so many coefficients."""
    terms = series.coeffs()[:length]
    return [*terms, *[ball(0)] * (length - len(terms))]


def trimmed(polynomial: Ball, allowed: Ball) -> tuple[Ball, Ball]:
    """Without the highest terms that add up to less than is allowed; and their sum."""
    length, error = len(polynomial), ball(0)
    while length and (more := error + abs(polynomial[length - 1])) < allowed:
        length, error = length - 1, more
    return polynomial.truncate(length), error
