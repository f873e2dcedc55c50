"""The paper's series on a lattice, summed for a given band, interaction and law.

A history maps each origin of the last flight to the transform of the rate of starting there. It
leaves out that last flight, so it serves occupations and moments alike.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import sympy as sp

from ... import UndefinedError, UnsupportedError
from .band import Band, Powers, Site, below, choices, minus, monomials
from .elimination import laurent
from .formula import Step
from .interactions import Structure
from .inversion import no_closed_form
from .laws import Law
from .rational import factored
from .renewal import Clock, Curve, arrivals, mixed, near_zero, on_beats, renewal_steps, weighed
from .symbols import Expr, s, z

History: TypeAlias = list[tuple[Site, Expr]]
# The moments of a displacement, by their powers.
Moments: TypeAlias = dict[Powers, Expr]


def age_power(j: int) -> Curve:
    return Curve(sp.factorial(j) / z ** (j + 1))


def _convolved(a: Moments, b: Moments, powers: Powers) -> Expr:
    """A moment of the sum of two independent displacements. One that is not listed is 0."""
    parts = (x for x in below(powers) if x in a and minus(powers, x) in b)
    return sp.Add(*(choices(powers, x) * a[x] * b[minus(powers, x)] for x in parts))


@dataclass(frozen=True)
class Series:
    """`stand_in` replaces the band's curve for a displacement, as by its Taylor polynomial."""

    band: Band
    start: Site
    interaction: Structure
    law: Law
    stand_in: Callable[[Site], Curve] | None = None

    @property
    def loss(self) -> Expr:
        """At Poisson times, the rate at which a flight is interrupted."""
        return factored(self.law.rate * (1 - self.interaction.idle))

    def clock(self, point: Expr = s) -> Clock:
        return Clock(self.law, self.interaction.idle, point)

    def _resetting(self, point: Expr) -> Clock:
        """For the trace and for passages, to which dephasing is an idle event."""
        return Clock(self.law, factored(self.interaction.idle + self.interaction.dephasing), point)

    def require_coherent(self, what: str) -> None:
        if self.interaction.dephasing != 0:
            raise UnsupportedError(
                f"{what} is not derived under dephasing; the moments are, and on a chain at "
                "Poisson times so are the occupation's Laplace transform and stationary value"
            )

    def passage(self, shift: Site) -> Curve:
        """The probability of a displacement by a flight, which dephasing does not end."""
        if self.law.rate is None or not (self.stand_in or self.band.is_chain):
            self.require_coherent("this result")
        if self.interaction.dephasing != 0 and not self.stand_in:
            return self.band.dephased(shift, self.law.rate * self.interaction.dephasing)
        return (self.stand_in or self.band.passage)(shift)

    @cached_property
    def feeds(self) -> list[list[Curve]]:
        states = [{self.start: sp.S.One}, *self.interaction.moves.values()]
        return [
            [
                mixed(
                    [
                        (w, age_power(0) if source is None else self.passage(minus(source, site)))
                        for site, w in state.items()
                    ]
                )
                for state in states
            ]
            for source in self.interaction.moves
        ]

    @cached_property
    def kernel(self) -> tuple[Expr, Expr]:
        """v and M."""
        return weighed(self.feeds, self._resetting(s).ended)

    def history(self, rates: list[Expr]) -> History:
        """From the rate at which each effect responds."""
        total: dict[Site, Expr] = defaultdict(lambda: sp.S.Zero)
        for rate, row in zip(rates, self.interaction.moves.values(), strict=True):
            for site, weight in row.items():
                total[site] += weight * rate
        return [(site, factored(x)) for site, x in total.items()]

    @cached_property
    def histories(self) -> History:
        """The start, and then the sum over all orders."""
        return [(self.start, sp.S.One), *self.history(arrivals(*self.kernel))]

    @cached_property
    def shares(self) -> History:
        """The rates at late times, which are the residues at s = 0."""
        if not self.interaction.keeps_trace:
            raise UndefinedError("no stationary state: this interaction does not keep the trace")
        if not self.interaction.moves:
            raise UndefinedError(
                "no stationary state: without resets the particle spreads for ever"
            )
        kernel = weighed(self.feeds, near_zero(self._resetting(sp.S.Zero).ended, 1))
        return self.history([laurent(x, s, -1).get(-1, 0) for x in arrivals(*kernel)])

    def at_site(self, history: History, site: Site, point: Expr = s) -> Expr:
        """With the last flight, to `site`."""
        lasting = self._resetting(point).lasting
        return sp.Add(*(w * lasting(self.passage(minus(site, origin))) for origin, w in history))

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        if self.interaction.idle == 1:
            return ()
        clock = self._resetting(s) if self.interaction.moves else self.clock()
        return self.interaction.step, *renewal_steps(self.law, clock.idle, *self.kernel)

    def displacement(self, origin: Site, order: int, axis: int) -> Moments:
        """A moment about the start, as the weights of the moments about a flight's `origin`."""
        shift = minus(origin, self.start)
        total: Moments = defaultdict(lambda: sp.S.Zero)
        for powers, count in monomials(order, self.band.dimensions, axis).items():
            for part in below(powers):
                rest = (x**n for x, n in zip(shift, minus(powers, part), strict=True))
                total[part] += sp.Mul(count * choices(powers, part), *rest)
        return {part: weight for part, weight in total.items() if weight != 0}

    def age_powers(self, origin: Site, order: int, axis: int) -> list[tuple[Expr, int]]:
        """That moment after a free flight of age τ, as the pairs (c, j) of its terms c τ^j."""
        weights = self.displacement(origin, order, axis).items()
        return [(w * c, j) for part, w in weights for j, c in self.band.moment(part).items()]

    def _free(self, order: int, axis: int, power: Callable[[int], Expr]) -> Moments:
        """All the free moments that one of this order needs, with power(j) in place of τ^j."""
        parts = {x for top in monomials(order, self.band.dimensions, axis) for x in below(top)}
        terms = {x: self.band.moment(x).items() for x in sorted(parts)}
        return {x: sp.Add(*(c * power(j) for j, c in row)) for x, row in terms.items()}

    def _dephased(self, order: int, axis: int, clock: Clock) -> Moments:
        """The moments X of a flight between resets, from X = B + dephasing A ∗ X.

        A is the displacement up to an event and B that of a flight which is still on.
        """
        chance, walk = self.interaction.dephasing, dict[Powers, Expr]()
        ended = self._free(order, axis, lambda j: clock.ended(age_power(j)))
        for powers, lasting in self._free(
            order, axis, lambda j: clock.lasting(age_power(j))
        ).items():
            total = lasting + chance * _convolved(ended, walk, powers)
            walk[powers] = factored(total / (1 - chance * clock.ended(age_power(0))))
        return walk

    def moment(self, history: History, order: int, axis: int, point: Expr = s) -> dict[Expr, Expr]:
        """The moment's transform as Σ factor × function; the factor holds the sites."""
        clock, groups = self.clock(point), defaultdict[Expr, Expr](lambda: sp.S.Zero)
        walk = self._dephased(order, axis, clock) if self.interaction.dephasing != 0 else None
        powers = [clock.lasting(age_power(j)) for j in range(0 if walk else order + 1)]
        for origin, weight in history:
            if walk is None:
                parts = [(c, powers[j]) for c, j in self.age_powers(origin, order, axis)]
            else:
                parts = [(c, walk[x]) for x, c in self.displacement(origin, order, axis).items()]
            for factor, function in parts:
                number, key = (1, factor) if factor.is_Add else factor.as_coeff_Mul(rational=True)
                groups[key] += number * weight * function
        known = {function: factored(function) for function in set(groups.values())}
        return {key: known[function] for key, function in groups.items()}

    def on_beats(self, flight: Callable[[Site, Expr, Expr], Expr]) -> Expr:
        """A value in time, where events fall on the multiples of a step.

        flight(origin, j, u) is that of a flight that has outlasted j beats by the time u.
        """
        assert self.law.beat is not None
        (step, chance), (idle, dephasing, moves) = self.law.beat, self.interaction
        idle = factored(1 - chance + chance * idle)
        if len(moves) > 1 or (idle != 0 and (dephasing != 0 or any(moves))):
            raise no_closed_form("the number of histories grows with each step")
        states = [{self.start: sp.S.One}, *moves.values()]

        def from_state(index: int, beats: Expr, rest: Expr) -> Expr:
            return sp.Add(*(w * flight(site, beats, rest) for site, w in states[index].items()))

        feeds = [chance * curve.at(step) for row in self.feeds for curve in row]
        return on_beats(step, idle + chance * dephasing, feeds, from_state)

    def moment_on_beats(self, order: int, axis: int) -> Expr:
        assert self.law.beat is not None
        step = self.law.beat[0]

        def flight(origin: Site, beats: Expr, rest: Expr) -> Expr:
            if self.interaction.dephasing == 0:
                age = beats * step + rest
                return sp.Add(*(c * age**j for c, j in self.age_powers(origin, order, axis)))
            # The j-fold convolution of 1 + G is Σ_i C(j, i) G^i, where G raises the order.
            hop = {x: c for x, c in self._free(order, axis, lambda j: step**j).items() if any(x)}
            walk, total = self._free(order, axis, lambda j: rest**j), sp.S.Zero
            weights = self.displacement(origin, order, axis).items()
            for i in range(order + 1):
                ways = sp.Mul(*(beats - n for n in range(i))) / sp.factorial(i)
                total += ways * sp.Add(*(w * walk[x] for x, w in weights))
                walk = {x: _convolved(hop, walk, x) for x in walk}
            return total

        return self.on_beats(flight)
