"""How late a detection can come: which means exist, and how far the ages have to be followed."""

from __future__ import annotations

import math
from fractions import Fraction

from flint import acb

from ...._core.balls import ball, precision
from ...._ingredients.laws import WaitingLaw, mean_of, tail_rate_of
from ...._ingredients.laws.in_balls import PowerBalls, WeibullBalls, in_balls
from ..waves.cubic import Cubic
from ..waves.intervals import transform_of

_HALF = Fraction(1, 2)
# Enough to tell a constant such as π from every number that can be typed.
_RESONANCE_BITS = 1100
_BISECTIONS = 50
# A steeper tail counts as one of this power.
_STEEPEST = 3


def alpha_of(law: WaitingLaw) -> Fraction | float:
    """The power of the law's tail, which is infinite if it falls faster than any power."""
    return own.alpha if isinstance(own := in_balls(law), PowerBalls) else math.inf


def _behind_a_wall(alpha: float) -> float:
    """2ν − α, where w falls as τ^−ν at the band's edge.

    With g ~ τ^−½ and attempts at the rate τ^{α−1}, the equation for w holds at late ages if
    Γ(α − ν) Γ(ν) = −√π Γ(α − ½). Its first root lies between α and α + ½.
    """
    low, high, goal = alpha, alpha + 0.5, -math.sqrt(math.pi) * math.gamma(alpha - 0.5)
    for _ in range(_BISECTIONS):
        nu = (low + high) / 2
        low, high = (nu, high) if math.gamma(alpha - nu) * math.gamma(nu) < goal else (low, nu)
    return low + high - alpha


def late_power(law: WaitingLaw, dimensions: int, kind: str, order: int) -> Fraction | float:
    """The share of this moment that comes after the time T falls as T to minus this power.

    By then there were T^α attempts, or T if α > 1, and a free wave has T^−d at the detector. On a
    line, attempts with α > ½ are so dense that they act as a wall, and less is left.
    """
    alpha = Fraction(min(alpha_of(law), 1))
    power: Fraction | float = dimensions - alpha
    if dimensions == 1 and alpha > _HALF:
        power = 2 if alpha == 1 else _behind_a_wall(float(alpha))
    weights = {"detection-attempts": alpha, "detection-time": Fraction(1)}
    return power - order * weights.get(kind, Fraction(0))


def is_marginal(law: WaitingLaw, dimensions: int) -> bool:
    """Whether logarithms multiply that power, and so decide where it is 0."""
    return alpha_of(law) in ((_HALF, 1) if dimensions == 1 else (1,))


def typical(law: WaitingLaw) -> float:
    """The mean interval, or for a power law the time in which F first falls."""
    own = in_balls(law)
    return (
        float(own.scale / max(own.alpha, Fraction(1)))
        if isinstance(own, PowerBalls)
        else mean_of(law).value
    )


def of_one_interval(law: WaitingLaw, count: int) -> tuple[float, float]:
    """T and β, where the sum of so many intervals exceeds τ with a chance below about (τ/T)^−β."""
    own, power = in_balls(law), float(min(alpha_of(law), _STEEPEST))
    age = count * typical(law)
    if isinstance(own, WeibullBalls):
        k = float(own.shape)
        return max(age, float(own.scale) * math.exp(min(math.log(power / k) / k, 600))), power
    return max(age, power / (tail_rate_of(law) or math.inf)), power


def onset(law: WaitingLaw, cubic: Cubic) -> float:
    """The age from which the totals have their late form.

    Rare attempts take long to make a wall, and next to a resonance two of van Hove's points take
    long to get out of step.
    """
    interval = typical(law)
    ages = [min(float(cubic.hopping) * interval, 1e150) * interval]
    if tail_rate_of(law) and not isinstance(in_balls(law), WeibullBalls):
        with precision(_RESONANCE_BITS):
            beats = (acb(0, 2 * (j + 1) * cubic.hopping) for j in range(len(cubic.orders)))
            gaps = [abs(1 - transform_of(law)(x)) for x in beats]
            ages += [float(ball(interval) / gap) for gap in gaps if gap > 0]
    return max(ages)
