"""The state in time under a uniform law from a to b, as power series between its kinks.

Let z be the rate of the states that meet an attempt, and q what that leaves. Then
z′ = −sz + [e^{−sa} q(t − a) − e^{−sb} q(t − b)]/(b − a) and ρ′ = −sρ + q − z. The start makes z
jump at a and b. The density of attempts, and so z, is below 3/(b − a).
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import count

from ...._core.balls import ball, working_bits
from ...._core.lazy import Array
from ...._core.limits import require_memory
from ...._ingredients.laws.in_balls import UniformBalls
from ...infinite.stages import length_for
from ...precise.fixed import Fixed, count_limbs
from .basis import Basis, States
from .stepping import Stepper, capped, summed

# The products of two states that one term is worth.
_TERM_PRODUCTS = 2.0
# The mean length of the series of the delays, as a share of the longest.
_MEAN_LENGTH = 0.7
# The memory of one limb of an element, for the half of the elements that is listed.
_LIMB_BYTES = 8


class _Uniform(Stepper):
    def __init__(self, times: tuple[Fraction, ...], law: UniformBalls) -> None:
        super().__init__(times)
        self.ends, self.span = (law.low, law.high), law.high - law.low
        self.step = law.high / (law.low / law.high).denominator
        self.pieces, self.attempts = self.end // self.step + 1, 3 * self.end / self.span

    def _swing(self, width: float, length: Fraction) -> float:
        return capped(width * capped(length) + capped(2 * length / self.span))

    def seconds(self, basis: Basis) -> float:
        """The terms of the last longest interval are kept."""
        terms = (
            self._plan(basis.width, 0)[0] / _TERM_PRODUCTS * min(capped(self.ends[1] / self.end), 1)
        )
        require_memory(terms * basis.size**2 * count_limbs() * _LIMB_BYTES, "these digits")
        return super().seconds(basis)

    def _gates(self, space: States, unit: Fraction) -> list[Fixed]:
        signed = zip(self.ends, (unit, -unit), strict=True)
        return [space.fading(age, length / self.span) for age, length in signed]

    @staticmethod
    def _terms(
        space: States, turns: Fixed, state: Fixed, z: Fixed, arriving: Callable[[int], list[Fixed]]
    ) -> Iterator[tuple[Fixed, Fixed, Fixed]]:
        """Those of ρ, z and q. The `arriving` ones of an order are asked for after its own."""
        for n in count():
            yield state, z, z - (taken := space.taken(z))
            factor = Fixed.of(ball(1) / (n + 1))
            # The trace does not turn.
            state = (turns * state - taken if space.sites else -taken) * factor
            z = Fixed.total([turns * z, *arriving(n)]) * factor


class Pieces(_Uniform):
    """One series on each piece of the grid that holds a and b. Time counts in pieces."""

    def _plan(self, width: float, sites: int) -> tuple[float, float]:
        swing = self._swing(width, min(self.step, self.end))
        terms = length_for(swing, working_bits())
        return capped(self.pieces) * terms * _TERM_PRODUCTS + self._reading(terms, sites), swing

    def _march(self, space: States, width: float) -> list[Array]:
        unit, lags = min(self.step, self.end), [int(x / self.step) for x in self.ends]
        turns, gates = space.turns(unit), self._gates(space, unit)
        state, rate, rows = space.start, space.start - space.start, dict[Fraction, Array]()
        history: deque[list[Fixed]] = deque(maxlen=min(lags[1], self.pieces) + 1)
        opened: list[tuple[int, Fixed]] = []

        def arriving(n: int) -> list[Fixed]:
            return [gate * x for lag, gate in opened for x in history[lag][n : n + 1]]

        for piece in range(self.pieces):
            opened += (new := [x for x in zip(lags, gates, strict=True) if x[0] == piece])
            first, series = Fixed.total([rate, *(gate * space.start for _, gate in new)]), []
            history.appendleft([])
            for n, (x, z, q) in enumerate(self._terms(space, turns, state, first, arriving)):
                if n and not (x or z or any(history[lag][n:] for lag, _ in opened)):
                    break
                series.append(x)
                history[0].append(q)
                rate = rate + z if n else z
            times = [t for t in self.times if t // self.step == piece]
            places = [t % self.step / unit for t in times]
            rows |= dict(zip(times, summed(space, series, places), strict=True))
            state = Fixed.total(series)
        return [rows[time] for time in self.times]


class Delays(_Uniform):
    """One series from each delay ia + jb on, where a > 0. Its time counts up to the end."""

    def _plan(self, width: float, sites: int) -> tuple[float, float]:
        short, long = (capped(self.end / x) for x in self.ends)
        delays, swing = min((short + 1) * (long + 1) / 2, self.pieces), self._swing(width, self.end)
        terms = _MEAN_LENGTH * length_for(swing, working_bits())
        return delays * (terms * _TERM_PRODUCTS + self._reading(terms, sites)), swing

    def _part(
        self, space: States, delay: Fraction, left: dict[Fraction, list[Fixed]]
    ) -> tuple[list[Fixed], list[Fixed]]:
        """The series of ρ and of q, from those of q that earlier delays have `left`."""
        unit, nothing = self.end - delay, space.start - space.start
        gates = list(zip(self.ends, self._gates(space, unit), strict=True))
        sources = [(left.get(delay - x, []), gate, ball(unit / (unit + x))) for x, gate in gates]
        first = Fixed.total([nothing, *(gate * space.start for x, gate in gates if x == delay)])

        def arriving(n: int) -> list[Fixed]:
            terms = ((q[n] * Fixed.of(x ** (n + 1)), gate) for q, gate, x in sources if n < len(q))
            return [gate * x for x, gate in terms if x]

        series, kept = [], []
        for n, (x, z, q) in enumerate(
            self._terms(space, space.turns(unit), nothing, first, arriving)
        ):
            # A series starts with as many zeros as it has attempts before it.
            if not (x or z) and n >= max(len(terms) for terms, _, _ in sources):
                break
            series.append(x)
            kept.append(q)
        return series, kept

    def _march(self, space: States, width: float) -> list[Array]:
        rows = [space.read(space.start * space.fading(time)) for time in self.times]
        due, left = set(self.ends), dict[Fraction, list[Fixed]]()
        while (delay := min(due)) < self.end:
            series, left[delay] = self._part(space, delay, left)
            left = {x: q for x, q in left.items() if x + self.ends[1] > delay}
            due = due - {delay} | {delay + x for x in self.ends}
            later = [i for i, time in enumerate(self.times) if time > delay and series]
            places = [(self.times[i] - delay) / (self.end - delay) for i in later]
            for i, row in zip(later, summed(space, series, places), strict=True):
                rows[i] = rows[i] + row
        return rows
