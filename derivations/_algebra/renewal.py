"""The renewal equation for an interaction of low rank, T ρ = Σ_k tr(E_k ρ) σ_k, under any law.

The system enters through curves: what an effect E_k, or the readout, shows after a flight of age τ
from the start or from a σ_l. Weighted by p(τ) e^{−sτ}, the effects' curves are v_k and M_kl, and
flights begin in the σ_k at the rates (1 − M)⁻¹ v.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from ... import UnsupportedError
from .elimination import derivative, laurent, solved
from .formula import Step
from .inversion import Mode, in_time, inverse, modes
from .latex import latex
from .laws import Average, Law, no_stages
from .rational import factored
from .symbols import Expr, Kept, s, t, tau, z

# More derivatives of a special function are longer than the integral that they stand for.
_MOST_DERIVATIVES = 3


class Curve(NamedTuple):
    """A function of the age τ: its transform in z and, if that does not give them, its values."""

    transform: Expr
    values: Expr = None

    @property
    def is_polynomial(self) -> bool:
        if self.values is not None or self.transform.has(Kept):
            return False
        poles = sp.denom(factored(self.transform)).as_independent(z, as_Add=False)[1]
        return poles.as_base_exp()[0] in (z, 1)

    def at(self, age: Expr) -> Expr:
        if self.values is None:
            return inverse(self.transform, z, age)
        return self.values.xreplace({tau: age})

    def times_age(self) -> Curve:
        values = None if self.values is None else tau * self.values
        return Curve(-derivative(self.transform, z), values)


def mixed(parts: list[tuple[Expr, Curve]]) -> Curve:
    """A weighted sum of curves of one kind."""
    transform = sp.Add(*(w * curve.transform for w, curve in parts))
    if any(curve.values is None for _, curve in parts):
        return Curve(transform)
    return Curve(transform, sp.Add(*(w * curve.values for w, curve in parts)))


class Clock:
    """Curves weighted by e^{−point τ} and the law of a flight, which `idle` events do not end.

    Where the law has no exponential stages, the results hold `Average`s for it to resolve.
    """

    def __init__(self, law: Law, idle: Expr = sp.S.Zero, point: Expr = s) -> None:
        self.law, self.idle, self.point = law, idle, point
        self._powers: dict[bool, list[Expr]] = {False: [], True: []}

    def ended(self, curve: Curve) -> Expr:
        """Weighted by the density of an event, of any kind, at the age τ."""
        return self._weighed(curve, False)

    def lasting(self, curve: Curve) -> Expr:
        """Weighted by the probability that the flight is still on at the age τ."""
        return self._weighed(curve, True)

    def weight(self, lasting: bool = True) -> list[Mode]:
        """One of those two weights in time, for a law with stages."""
        if self.law.stages is None:
            raise no_stages()
        rate, count = self.law.stages
        density = (rate / (z + rate)) ** count
        transform = ((1 - density) / z if lasting else density) / (1 - self.idle * density)
        return modes(transform, z, self.law.stages)

    def _weighed(self, curve: Curve, lasting: bool) -> Expr:
        if curve.is_polynomial:
            terms = laurent(curve.transform, z, -1).items()
            return sp.Add(
                *(c * self._power(-j - 1, lasting) / sp.factorial(-j - 1) for j, c in terms)
            )
        if self.law.stages:
            return self._by_stages(curve, lasting)
        if self.idle != 0:
            raise UnsupportedError(
                "with events that do nothing, occupations are derived for exponential intervals "
                "and gamma laws of whole shape; the moments under resets are derived for any law"
            )
        if curve.values is not None:
            weigh = self.law.held if lasting else self.law.average
            return weigh(sp.exp(-self.point * tau) * curve.values)
        # ∫ F f dτ is the average of the primitive of f.
        shifted = curve.transform.xreplace({z: z + self.point})
        try:
            found = modes(shifted / z if lasting else shifted, z)
        except UnsupportedError:
            raise UnsupportedError(
                "the free evolution has no closed form in time, which this waiting law needs; "
                "exponential intervals and gamma laws of whole shape do not need one"
            ) from None
        total = sp.Add(
            *(
                size * Average(x.power, factored(-x.growth), x.frequency, i)
                for x in found
                for i, size in enumerate((x.cosine, x.sine))
            )
        )
        return self.law.for_algebra(total)

    def _by_stages(self, curve: Curve, lasting: bool) -> Expr:
        weight = self.weight(lasting)
        long = curve.values is not None and max(x.power for x in weight) > _MOST_DERIVATIVES
        if long or any(x.frequency != 0 for x in weight):
            body = in_time(weight, tau) * sp.exp(-self.point * tau) * curve.at(tau)
            return Kept(body, (tau, 0, sp.oo))
        curves = [curve]
        for _ in range(max(x.power for x in weight)):
            curves.append(curves[-1].times_age())
        return sp.Add(
            *(
                x.cosine * curves[x.power].transform.xreplace({z: self.point - x.growth})
                for x in weight
            )
        )

    def _plain(self, j: int, lasting: bool) -> Expr:
        """The weight of τ^j where every event ends the flight."""
        if lasting and self.point == 0:
            return self._plain(j + 1, False) / (j + 1)
        if lasting:
            earlier = j * self._plain(j - 1, True) if j else 1
            return factored((earlier - self._plain(j, False)) / self.point)
        if self.law.stages is None:
            return self.law.for_algebra(Average(j, self.point, 0, 0))
        rate, count = self.law.stages
        return sp.rf(count, j) * rate**count / (self.point + rate) ** (count + j)

    def _power(self, j: int, lasting: bool) -> Expr:
        """The weight of τ^j, by Leibniz's rule: idle events divide a transform by 1 − idle p̃."""
        if self.law.rate is not None:
            loss = factored(self.law.rate * (1 - self.idle))
            return (
                (1 if lasting else self.law.rate) * sp.factorial(j) / (self.point + loss) ** (j + 1)
            )
        if self.idle == 0:
            return self._plain(j, lasting)
        known = self._powers[lasting]
        for n in range(len(known), j + 1):
            earlier = (sp.binomial(n, i) * self._plain(n - i, False) * known[i] for i in range(n))
            top = self._plain(n, lasting) + self.idle * sp.Add(*earlier)
            known.append(factored(top / (1 - self.idle * self._plain(0, False))))
        return known[j]


def near_zero(weigh: Callable[[Curve], Expr], depth: int) -> Callable[[Curve], Expr]:
    """From the weights at s = 0, their Taylor polynomials in s."""

    def polynomial(curve: Curve) -> Expr:
        total = weigh(curve)
        for j in range(1, depth + 1):
            curve = curve.times_age()
            total += (-s) ** j / sp.factorial(j) * weigh(curve)
        return total

    return polynomial


def weighed(feeds: list[list[Curve]], weigh: Callable[[Curve], Expr]) -> tuple[Expr, Expr]:
    """v and M, from each effect's curves for the start and then for each σ_l."""
    known = {curve: weigh(curve) for curve in {curve for row in feeds for curve in row}}
    matrix = sp.Matrix(len(feeds), len(feeds) + 1, [known[x] for row in feeds for x in row])
    return matrix[:, :1], matrix[:, 1:]


def arrivals(first: Expr, transfer: Expr) -> list[Expr]:
    """(1 − M)⁻¹ v."""
    unit = sp.eye(first.rows)
    return list(solved(unit, unit - transfer, first))


def renewal_steps(law: Law, idle: Expr, first: Expr, transfer: Expr) -> tuple[Step, ...]:
    steps = [law.step()]
    if idle != 0:
        steps.append(
            Step(
                rf"With the weight $c = {latex(idle)}$ an event does not end the flight, which "
                r"divides the transforms of $p$ and $F$ by $1 - c\,\widetilde{p}$"
            )
        )
    texts = (
        r"Write the part of $T$ that ends a flight as $\sum_a \operatorname{tr}(E_a \rho)\, "
        r"\sigma_a$. "
        r"Weighted by $p(\tau)\, \mathrm{e}^{-s\tau}$, the first flight gives the $E_a$ the values",
        r"and a flight from $\sigma_b$ gives $E_a$ the entry $M_{ab}$ of",
    )
    for text, left, matrix in (
        zip(texts, "vM", (first, transfer), strict=True) if first.rows else ()
    ):
        shown = law.resolved(sp.ImmutableMatrix(matrix))
        steps.append(Step(text, left, shown[0] if len(shown) == 1 else shown))
    return tuple(steps)


SUM_STEP = Step(
    r"The orders form a geometric series: flights begin in the $\sigma_a$ at the rates "
    r"$(1 - M)^{-1} v$, and the last one is weighted by $F(\tau)\, \mathrm{e}^{-s\tau}$"
)


def on_beats(
    step: Expr, unbroken: Expr, feeds: list[Expr], flight: Callable[[int, Expr, Expr], Expr]
) -> Expr:
    """The value in time, for events at the multiples of `step` and an interaction of rank ≤ 1.

    A flight outlasts a beat with the weight `unbroken`. `feeds` are v and M for one beat; they
    must not depend on the age if a flight can outlast one. flight(l, j, u) is the readout after j
    beats and a further time u, from the start (l = 0) or from σ (l = 1).
    """
    count, j = sp.floor(t / step), sp.Symbol("j")
    rest = t - step * count
    if not feeds:
        return unbroken**count * flight(0, count, rest)
    first, transfer = feeds
    if unbroken != 0:
        weight = first * factored(unbroken + transfer) ** (count - 1 - j) * unbroken**j
        earlier = sp.Sum(weight * flight(1, j, rest), (j, 0, count - 1))
        return unbroken**count * flight(0, count, rest) + earlier
    last = flight(1, 0, rest)
    if first == transfer and last == flight(0, 0, rest):
        return transfer**count * last
    later = first * transfer ** (count - 1) * last
    return sp.Piecewise((flight(0, 0, t), count < 1), (later, True))
