"""The chain at Poisson times, with proven digits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial
from operator import add

from ..._core.balls import Ball, ball, precision, working_bits
from ..._core.errors import LimitError, UndefinedError
from ..._core.limits import MAX_RATE_EXPONENT, MIN_RATE_EXPONENT
from ..query import Query
from . import taylor
from .bessel import BITS_PER_EXPONENT, bessel_rows
from .green import green_values, pole
from .inversion import invert
from .moments import moment_coefficients, moment_weights
from .problem import ChainProblem
from .transforms import (
    Kernel,
    MomentFactor,
    Point,
    ProjectionSum,
    ProjectionTerm,
    Relaxation,
    ResetSum,
    ResetTerm,
    SiteFactor,
    Unit,
)


def _distances(sites: Sequence[int], origin: int) -> list[int]:
    return [abs(site - origin) for site in sites]


class PoissonChain:
    """No interaction, resets or projections on one site, at the rate λ ≥ 0 and with no field."""

    def __init__(self, problem: ChainProblem, rate: Fraction) -> None:
        self.problem, self.rate = problem, rate
        self.hopping, self.resets = problem.system.hopping, problem.keeps_trace
        self.shift = problem.target - problem.start

    @property
    def ratio(self) -> Fraction:
        """λ/Δ."""
        ratio = self.rate / self.hopping
        if not Fraction(10) ** MIN_RATE_EXPONENT <= ratio <= 10**MAX_RATE_EXPONENT:
            raise LimitError(
                f"rate/hopping must be 0 or between the limits 1e{MIN_RATE_EXPONENT} and "
                f"1e{MAX_RATE_EXPONENT}, got {ball(ratio).str(3, radius=False)}"
            )
        return ratio

    def kernel(self, order: int | None) -> Kernel:
        if self.resets:
            return ResetSum(self.ratio) if order is None else ResetTerm(self.ratio, order)
        if order is None:
            return ProjectionSum(self.ratio, abs(self.shift))
        return ProjectionTerm(self.ratio, abs(self.shift), order)

    def balls(self, query: Query) -> Sequence[Ball]:
        indices, by_site = query.readout.indices, query.readout.kind == "sites"
        if query.kind == "decay-rate":
            return [self._decay_rate()]
        if query.kind == "stationary":
            return self._stationary(indices) if by_site else list(map(self._settled, indices))
        if query.kind == "relaxation":
            columns = [self._relaxation(site, query.points) for site in indices]
        elif by_site:
            return [x for row in self._occupation(indices, query.points, query.order) for x in row]
        else:
            columns = [self._moment(order, query.points) for order in indices]
        return [x for row in zip(*columns, strict=True) for x in row]

    def _undisturbed(self, time: Fraction) -> Ball:
        return (-ball(self.rate) * ball(time)).exp()

    def _free(self, sites: Sequence[int], scaled: Sequence[Fraction]) -> list[list[Ball]]:
        """J², a row for each Δt."""
        rows = bessel_rows(scaled, _distances(sites, self.problem.start))
        return [[value * value for value in row] for row in rows]

    def _occupation(
        self, sites: Sequence[int], times: Sequence[Fraction], order: int | None
    ) -> list[list[Ball]]:
        distances = _distances(sites, self.problem.target)
        if not self.hopping and order is None and not self.shift:
            return [[ball(int(not n)) for n in distances] for _ in times]
        if order and not self.rate:
            return [[ball(0)] * len(sites) for _ in times]
        scaled = [self.problem.scaled(time) for time in times]
        if order is None and self.rate and self.hopping:
            kernel, factors = self.kernel(None), list(map(SiteFactor, distances))
            if taylor.pays(kernel, factors, scaled):
                # The histories without an interaction go into the same polynomial.
                alone = map(SiteFactor, _distances(sites, self.problem.start))
                pairs = zip(factors, alone, strict=True)
                curves = (taylor.curve(kernel, x, scaled, free) for x, free in pairs)
                return self._damped(zip(*curves, strict=True), times)
        if order == 0 or not self.rate:
            rows = [[ball(0)] * len(sites) for _ in times]
        elif not self.hopping:
            weights = (self._motionless(time, order) for time in times)
            rows = [[ball(0) if n else weight for n in distances] for weight in weights]
        else:
            column = {n: j for j, n in enumerate(sorted(set(distances)))}

            def at_pole(z: Ball) -> list[Ball]:
                green = green_values(z, max(column))
                return [green[n] for n in column]

            factors = [SiteFactor(n) for n in column]
            rows = invert(self.kernel(order), factors, at_pole, scaled)
            rows = [[row[column[n]] for n in distances] for row in rows]
        if order:
            return self._damped(rows, times)
        return self._damped(map(partial(map, add), rows, self._free(sites, scaled)), times)

    def _damped(
        self, rows: Iterable[Iterable[Ball]], times: Sequence[Fraction]
    ) -> list[list[Ball]]:
        rate = -ball(self.rate)
        dampings = ((rate * ball(time)).exp() for time in times)
        return [[damping * x for x in row] for row, damping in zip(rows, dampings, strict=True)]

    def _motionless(self, time: Fraction, order: int | None) -> Ball:
        """Without hopping: e^{λt} times the weight of the histories that end on the target."""
        if self.shift and not self.resets:
            return ball(0)
        events = ball(self.rate * time)
        return events.expm1() if order is None else events**order / ball(order).fac()

    def _moment(self, order: int, times: Sequence[Fraction]) -> list[Ball]:
        if order == 0 and (self.resets or not (self.hopping or self.shift)):
            return [ball(1)] * len(times)
        weights = moment_weights(order, self.shift)
        if not self.rate or not any(weights):
            later = [ball(0)] * len(times)
        elif self.resets:
            later = [self._after_reset(weights, time) for time in times]
        else:
            later = self._after_projection(weights, times)
        coefficients = [ball(c) for c in moment_coefficients(order, 0)]
        results = []
        for time, rest in zip(times, later, strict=True):
            square, free = ball((self.hopping * time) ** 2), ball(0)
            for coefficient in reversed(coefficients):
                free = free * square + coefficient
            results.append(self._undisturbed(time) * free + rest)
        return results

    def _after_reset(self, weights: list[Fraction], time: Fraction) -> Ball:
        """Σ_i w_i (Δ/λ)^{2i} P(2i + 1, λt), with P the regularised incomplete gamma function."""
        if not time:
            return ball(0)
        x, top = ball(self.rate * time), 2 * len(weights) - 1
        share = x.gamma_lower(top, regularized=1)
        term = x**top * (-x).exp() / ball(top).fac()
        total, scale = ball(0), ball(self.hopping / self.rate) ** 2
        for k in range(top, 0, -1):
            if k % 2:
                total = total * scale + ball(weights[k // 2]) * share
            # P(k − 1, x) = P(k, x) + x^{k−1} e^{−x}/(k − 1)!, which never cancels.
            term = term * k / x
            share += term
        return total

    def _after_projection(self, weights: list[Fraction], times: Sequence[Fraction]) -> list[Ball]:
        if not self.hopping:
            return [ball(0)] * len(times)
        sign = -1 if min(weights) < 0 else 1
        factor = MomentFactor([abs(weight) for weight in weights])
        scaled = [self.problem.scaled(time) for time in times]
        rows = invert(self.kernel(None), [factor], lambda z: [factor.bound(Point(z))], scaled)
        return [sign * self._undisturbed(t) * row[0] for t, row in zip(times, rows, strict=True)]

    def _require_stationary(self) -> None:
        if not (self.rate or self.hopping):
            raise UndefinedError(
                "no stationary state: with rate and hopping both 0, it depends on which goes "
                "to 0 first"
            )

    def _stationary(self, sites: Sequence[int]) -> list[Ball]:
        self._require_stationary()
        distances = _distances(sites, self.problem.target)
        if not (self.rate and self.hopping):
            return [ball(int(not self.hopping and not n)) for n in distances]
        values = green_values(self.ratio, max(distances), factor=ball(self.ratio))
        return [values[n] for n in distances]

    def _settled(self, order: int) -> Ball:
        self._require_stationary()
        weights = moment_weights(order, self.shift)
        if not self.rate:
            raise UndefinedError("no stationary moments: at rate 0 the particle spreads for ever")
        scale = ball(self.hopping / self.rate) ** 2
        return sum((ball(weight) * scale**i for i, weight in enumerate(weights)), ball(0))

    def _relaxation(self, site: int, times: Sequence[Fraction]) -> list[Ball]:
        self._require_stationary()
        distance = abs(site - self.problem.target)
        if not self.hopping:
            step = int(site == self.problem.start) - int(not distance)
            return [step * self._undisturbed(time) for time in times]
        # Early on, a subtraction loses few bits; later the series of the difference is short.
        bits = working_bits()
        early = [time for time in times if self.rate * time < bits]
        late = [time for time in times if self.rate * time >= bits]
        values = {}
        if early:
            with precision(bits + int(BITS_PER_EXPONENT * (self.rate * max(early)))):
                settled = self._stationary([site])[0]
                rows = self._occupation([site], early, None)
                values = {time: row[0] - settled for time, row in zip(early, rows, strict=True)}
        if late:
            kernel = Relaxation(self.ratio, distance, bits)
            scaled = [self.problem.scaled(time) for time in late]
            rows = invert(kernel, [Unit()], lambda z: [], scaled, beyond=2 * distance + 2)
            for time, free, row in zip(late, self._free([site], scaled), rows, strict=True):
                values[time] = self._undisturbed(time) * (free[0] - row[0])
        return [values[time] for time in times]

    def _decay_rate(self) -> Ball:
        if not (self.rate and self.hopping):
            return ball(self.rate if self.shift else 0)
        return ball(self.rate) - ball(self.hopping) * pole(self.ratio)
