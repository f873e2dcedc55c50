"""Stationary states under resets; decay rates and the statistics of the loss under projections."""

from __future__ import annotations

import math
from collections.abc import Callable

from flint import arb

from ..._core.balls import (
    DOUBLE_BITS,
    GUARD_BITS,
    Ball,
    ball,
    midpoint,
    precision,
    within,
    working_bits,
)
from ..._core.errors import AccuracyError, UnsupportedError
from ..._ingredients.laws import Geometric, WaitingLaw, mean_of, moment_of, period_of
from ..._ingredients.laws.in_balls import (
    BallAtoms,
    BallLaw,
    GammaBalls,
    PowerBalls,
    WeibullBalls,
    in_balls,
)
from ..query import Query
from . import localised
from .averages import over_density, over_slower_gamma, too_long_a_tail
from .curves import SLACK_BITS, Curve, Polynomial, require_affordable, target_bits
from .drive import Driven
from .quadrature import Integrals
from .scene import Scene
from .steps import over_steps, tail_rate

# The root is first found to this many bits, where the integrals are cheap.
_ROUGH_BITS = 32
# Where they are long, it is bracketed by signs that have this many bits.
_SIGN_BITS = 12
# In a drive: the measured nodes for a radian, and the cost of the whole search at one node.
_NODES_PER_RADIAN, _SEARCH_SECONDS = 4, 6e-5
# The secant method gains 1.6 times the bits at each step, and bisection one.
_MOST_STEPS = 200
# Below this power, a tail lasts a million of its scales even at the lowest precision.
_STEEP = 4
# A search over so many intervals or radians is instant.
_FEW_AGES = 100


def _of_polynomial(curve: Polynomial, law: WaitingLaw, order: int) -> Ball:
    """The stationary age has the density F/⟨τ⟩, so its moments are ⟨τ^{j+1}⟩/((j + 1)⟨τ⟩)."""
    total = ball(0)
    for j, c in enumerate(curve.coefficients):
        moment: Ball = moment_of(law, j + 1)
        if c and not moment.is_finite():
            if order % 2:
                raise UnsupportedError(
                    f"the stationary moment of order {order} does not converge for {law!r}"
                )
            return moment
        if c:
            total += ball(c / (j + 1)) * moment / moment_of(law, 1)
    return total


def is_followed(scene: Scene, query: Query) -> bool:
    """Without a late form or a spectrum, a power law can be followed only if it is very steep."""
    assert scene.law is not None
    law, moments = in_balls(scene.law), query.readout.kind == "moments"
    closed = not scene.bonds or (moments and (not scene.field or max(query.readout.indices) < 2))
    if closed or not (isinstance(law, PowerBalls) and law.alpha < _STEEP):
        return True
    flight = scene.moment(scene.target, 2, 0) if moments else scene.occupation(*[scene.target] * 2)
    with precision(DOUBLE_BITS):
        return min(flight.onset(), flight.spectrum_age()) < math.inf


def require_followed(scene: Scene, query: Query) -> None:
    if not is_followed(scene, query):
        raise too_long_a_tail()


def _or_diverging(curve: Curve, law: WaitingLaw) -> Curve:
    """A drive never stops the drift altogether, so a moment diverges as it does without one."""
    highest: Ball = moment_of(law, curve.degree + 1)
    return curve.free if isinstance(curve, Driven) and not highest.is_finite() else curve


def stationary(scene: Scene, query: Query) -> list[Ball]:
    """∫ F(τ) curve(τ) dτ/⟨τ⟩."""
    law = scene.law
    assert law is not None
    curves = [_or_diverging(x, law) for x in scene.read(scene.target, query.readout)]
    mean, followed = moment_of(law, 1), [x for x in curves if not isinstance(x, Polynomial)]
    spread = moment_of(law, 2 * max((x.degree for x in followed), default=0) + 1)
    areas = iter(localised.areas(followed, spread, in_balls(law), mean))
    return [
        _of_polynomial(curve, law, index) if isinstance(curve, Polynomial) else next(areas) / mean
        for curve, index in zip(curves, query.readout.indices, strict=True)
    ]


class Pace:
    """A decay rate κ as a function of y > 0.

    Under a law whose tail has the rate r, κ = r (1 − e^{−y}), because κ may be r to many digits.
    Under one with a shorter tail, κ = y/⟨τ⟩.
    """

    def __init__(self, law: WaitingLaw) -> None:
        self.law = in_balls(law)
        self.pace, self.limit = ball(mean_of(law).value), None
        if isinstance(self.law, GammaBalls):
            self.limit = ball(self.law.rate)
        elif isinstance(law, Geometric):
            self.limit = tail_rate(law)

    def rate(self, y: Ball) -> Ball:
        return y / self.pace if self.limit is None else -self.limit * (-y).expm1()


class _Balance(Pace):
    """ln ∫ p M e^{κτ}, which rises with κ, as a function of y."""

    def __init__(self, transfer: Curve, law: WaitingLaw) -> None:
        super().__init__(law)
        self.integrals = Integrals([transfer])

    def __call__(self, y: Ball) -> Ball:
        if isinstance(self.law, BallAtoms) and isinstance(self.law.law, Geometric):
            return over_steps(self.integrals, self.law.law, self.limit * (-y).exp())[0].log()
        if not isinstance(self.law, GammaBalls):
            return over_density(self.integrals, self.law, self.rate(y))[0].log()
        # The rounding of e^{−y} is far inside the margin that `_enclosed` adds.
        with precision(working_bits() + SLACK_BITS):
            slower = self.law.rate * midpoint((-y).exp())
        return over_slower_gamma(self.integrals, self.law, slower)[0].log()


def secant(excess: Callable[[Ball], Ball], low: Ball, high: Ball, guess: Ball) -> Ball:
    """A root between the two, as nearly as the precision shows it."""
    old, new = (guess * (1 - ball(2) ** -(_ROUGH_BITS // 2))).mid(), guess
    before = excess(old)
    for _ in range(_MOST_STEPS):
        if (now := excess(new)).contains(0):
            break
        low, high = (new, high) if now < 0 else (low, new)
        trial = (new - now.mid() * (new - old) / (now.mid() - before.mid())).mid()
        old, before, new = new, now, trial if low < trial < high else ((low + high) / 2).mid()
        if abs(new - old) < new * ball(2) ** -target_bits():
            break
    return new


def _bracket(transfer: Curve, law: WaitingLaw, far: int) -> tuple[Ball, Ball] | None:
    """Bounds for y; or None if it is past `far`."""
    excess, low, high = _Balance(transfer, law), ball(0), ball(0.25)
    followed, in_use = transfer.followed * transfer.onset(), excess.law
    if isinstance(in_use, GammaBalls):
        followed = min(followed, transfer.spectrum_age())
    # Under a Weibull law of shape k, the ages that count grow as y^{1/(k − 1)} from y = 1 on.
    stride = 2 ** min(float(in_use.shape - 1), 1.0) if isinstance(in_use, WeibullBalls) else 2
    while True:
        # Until a late form takes over, the integral gets longer with e^y and must not overshoot.
        age = math.inf if excess.limit is None else float(far * high.exp() / excess.limit)
        gentle = age < followed
        with precision(SLACK_BITS + _SIGN_BITS if gentle else working_bits()):
            if (last := excess(high)) > 0:
                return low, high
        if excess.limit is not None and high > far and last < 0:
            return None
        if high > far**2:
            raise AccuracyError("the decay rate is not resolved: too little passes an event")
        if gentle:
            _require_followed(excess, age)
        low = high if last < 0 else low
        high = high + 0.5 if gentle else (high * (2 if high < 1 else stride)).mid()


def _require_followed(excess: _Balance, age: float) -> None:
    """The root's own integral will go at least this far."""
    (curve,) = excess.integrals.curves
    step = float(excess.law.step) if isinstance(excess.law, BallAtoms) else 0.0
    nodes = age / step if step else _NODES_PER_RADIAN * age * curve.width
    require_affordable(nodes * (curve.seconds(age) + _SEARCH_SECONDS), "use more frequent events")


def _rough_root(transfer: Curve, law: WaitingLaw, far: int) -> tuple[Ball, Ball, Ball] | None:
    """Those bounds, and a guess."""
    with precision(min(working_bits(), _ROUGH_BITS + SLACK_BITS + working_bits() // 8)):
        if (bounds := _bracket(transfer, law, far)) is None:
            return None
        low, high = bounds
        return low, high, secant(_Balance(transfer, law), low, high, ((low + high) / 2).mid())


def _enclosed(excess: _Balance, low: Ball, high: Ball, guess: Ball) -> Ball | None:
    y, bits = secant(excess, low, high, guess), target_bits()
    for lost in range(8, bits, 16):
        width = (y * ball(2) ** (lost - bits)).mid()
        if excess((y - width).mid()) < 0 < excess((y + width).mid()):
            return y + within(width + (1 + y) * ball(2) ** (2 - working_bits()))
    return None


def tail_seconds(scene: Scene) -> float:
    """The rough cost, for float64, of following one flight until its late form takes over."""
    flight = scene.free(scene.target, scene.target)
    with precision(DOUBLE_BITS + GUARD_BITS):
        if (onset := flight.onset()) == math.inf:
            return math.inf
        return _NODES_PER_RADIAN * onset * flight.width * flight.seconds(onset)


def is_quick(scene: Scene) -> bool:
    """Whether the decay rate under a discrete or bounded law costs little more than in float64."""
    assert scene.law is not None
    law, flight = in_balls(scene.law), scene.transfer
    if law.high is None:
        with precision(DOUBLE_BITS):
            joined = scene.free(scene.target, scene.target).joined
            return not (scene.frequency or joined) and flight.onset() < math.inf
    ages = law.count(law.high) if isinstance(law, BallAtoms) else flight.width * float(law.high)
    return ages <= _FEW_AGES


def decay_rate(scene: Scene) -> Ball:
    """The root of ∫ p M e^{κτ} = 1, enclosed by a change of sign; or else the rate of the tail."""
    law = scene.law
    assert law is not None
    if period := period_of(law):
        return -scene.transfer.at(ball(period)).log() / ball(period)
    excess, far = _Balance(scene.transfer, law), math.ceil(target_bits() * math.log(2))
    if (rough := _rough_root(scene.transfer, law, far)) is None:
        return excess.rate(ball(far)).union(excess.limit)
    # Next to the rate of the tail, κ has its digits when y has that many fewer.
    spared = 0 if excess.limit is None else int(float(rough[0]) / math.log(2))
    with precision(max(working_bits() - spared, SLACK_BITS + _ROUGH_BITS)):
        y = _enclosed(_Balance(scene.transfer, law), *rough)
    return within(ball(1)) if y is None else excess.rate(y)


def _passing(scene: Scene, law: BallLaw | BallAtoms) -> list[Ball]:
    """The means of a and M over one interval."""
    if not scene.bonds:
        return [ball(int(not scene.arrival.is_zero)), ball(1)]
    return over_density(Integrals([scene.arrival, scene.transfer]), law, ball(0))


def losses(scene: Scene, query: Query) -> list[Ball]:
    """The first event loses 1 − a, and the n-th a M^{n−2} (1 − M). The time is Wald's."""
    assert scene.law is not None
    if query.kind == "detection-probability":
        return [ball(1)]
    first, later = _passing(scene, in_balls(scene.law))
    if query.kind == "detection-at":
        return [
            first * later ** (n - 2) * (1 - later) if n > 1 else 1 - first for n in query.points
        ]
    # The moments of n − 1 given n > 1, which is 1, or with the probability M is 1 more than itself.
    order, odds, moments = query.order or 1, later / (1 - later), [ball(1)]
    for k in range(1, order + 1):
        moments.append(1 + odds * sum(math.comb(k, i) * x for i, x in enumerate(moments)))
    attempts = 1 + first * sum(math.comb(order, i) * moments[i] for i in range(1, order + 1))
    if query.kind == "detection-attempts":
        return [attempts]
    mean: Ball = moment_of(scene.law, 1)
    return [attempts * mean if mean.is_finite() else arb(math.inf)]
