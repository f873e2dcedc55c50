"""Route: the paper's formulas as written, in mpmath. Slow, and independent of the fast route.

Each is evaluated at two precisions, and the difference is the estimate of its error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import mpmath

from ..._core.balls import GUARD_BITS, Ball, compared, from_mpmath, working_bits
from ..._core.errors import AccuracyError, LimitError, UnsupportedError
from ..query import Query
from ..route import Balls, Offer
from .problem import ChainProblem

MAX_SPAN = 1000
MAX_DISTANCE = 1000
_SECONDS_PER_VALUE = 0.5
_MOST_EXTRA_BITS = 1500


def _require_within_limits(problem: ChainProblem, rate: Fraction, query: Query) -> None:
    hopping, by_site = problem.system.hopping, query.readout.kind == "sites"
    if by_site:
        sites = (*query.readout.indices, problem.start, problem.target)
        _require(max(sites) - min(sites), MAX_DISTANCE, "the distance")
    if query.kind == "evolution":
        _require((2 * hopping + rate) * max(query.points), MAX_SPAN, "(2 × hopping + rate) × time")
    elif not (query.kind == "stationary" and by_site):
        raise _no_formula()
    elif not (rate and hopping):
        raise UnsupportedError('these formulas need rate, hopping > 0; use method="auto"')


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    if (rate := problem.paper_rate) is None:
        return None
    _require_within_limits(problem, rate, query)
    chain = DirectChain(problem, rate, "legendre" if query.method == "direct" else query.method)
    seconds = _SECONDS_PER_VALUE * len(query.points) * len(query.readout.indices)
    return Balls(partial(chain.balls, query), seconds, False, _MOST_EXTRA_BITS)


class DirectChain:
    """`form` picks the stationary state's formula: "legendre", "hypergeometric" or "integral"."""

    def __init__(self, problem: ChainProblem, rate: Fraction, form: str) -> None:
        self.problem, self.rate, self.form = problem, rate, form

    def balls(self, query: Query) -> Sequence[Ball]:
        bits = working_bits()
        try:
            coarse = self._values(query, bits - GUARD_BITS + 8)
            fine = self._values(query, bits - GUARD_BITS // 2)
        except mpmath.libmp.NoConvergence:
            raise AccuracyError(
                f'mpmath did not converge at {bits} bits; use method="auto"'
            ) from None
        return list(map(compared, coarse, fine))

    def _values(self, query: Query, bits: int) -> list[Ball]:
        # A context of our own leaves the caller's mpmath precision alone.
        mp = mpmath.MPContext()
        mp.prec = bits
        paper = _Paper(mp, self.problem, self.rate)
        indices, by_site = query.readout.indices, query.readout.kind == "sites"
        if query.kind == "stationary":
            formula = getattr(paper, f"stationary_{self.form}")
            values = [formula(abs(m - self.problem.target)) for m in indices]
        else:
            read = paper.occupation if by_site else paper.moment
            values = [read(index, t, query.order) for t in query.points for index in indices]
        return [from_mpmath(mp.mpf(value)) for value in values]


def _require(size: Fraction | int, limit: int, what: str) -> None:
    if size > limit:
        raise LimitError(f'{what} is past the limit of {limit} for this method; use method="auto"')


def _no_formula() -> UnsupportedError:
    return UnsupportedError('the paper gives no formula for this quantity; use method="auto"')


class _Paper:
    """Δ is the hopping, λ (`rate`) the rate, n0 the start and N the target."""

    def __init__(self, mp: Any, problem: ChainProblem, rate: Fraction) -> None:
        self.mp, self.resets = mp, problem.keeps_trace
        self.exact = problem.system.hopping, rate
        self.delta, self.rate = map(self.number, self.exact)
        self.n0, self.target = problem.start, problem.target

    def number(self, value: Fraction) -> Any:
        return self.mp.mpf(value.numerator) / value.denominator

    def j2(self, n: int, t: Any) -> Any:
        return self.mp.besselj(abs(n), self.delta * t, maxprec=40000, maxterms=10**5) ** 2

    def integral(self, f: Any, end: Any, steepness: int = 0) -> Any:
        """∫₀^end f, scaled first because mpmath's tolerance is absolute."""
        if not end:
            return 0
        pieces = 1 + int((2 * self.delta + self.rate) * end / 12) + steepness // 16
        size = max(abs(f(end * (k + 0.7) / pieces)) for k in range(pieces))
        if not size:
            return 0
        points = self.mp.linspace(0, 1, pieces + 1)
        return (
            end * size * self.mp.quad(lambda u: f(end * u) / size, points, method="gauss-legendre")
        )

    def occupation(self, m: int, time: Fraction, p: int | None) -> Any:
        mp, rate, t, n = self.mp, self.rate, self.number(time), abs(m - self.target)
        free = 0 if p else mp.exp(-rate * t) * self.j2(m - self.n0, t)
        if p == 0 or not rate:
            return free
        if not self.resets:
            return free + self.convolutions(n, time, p)
        if p is None:
            return free + rate * self.integral(lambda u: mp.exp(-rate * u) * self.j2(n, u), t, n)
        inner = self.integral(lambda u: (t - u) ** (p - 1) * self.j2(n, u), t, n + p)
        return rate**p * mp.exp(-rate * t) * inner / mp.factorial(p - 1)

    def moment(self, order: int, time: Fraction, p: int | None) -> Any:
        mp, x, shift = self.mp, self.rate * self.number(time), self.target - self.n0
        if order == 0:
            return 1 if self.resets else mp.exp(-x) + self.convolutions(None, time, None)
        if order > 2 or not self.resets:
            raise _no_formula()
        if order == 1:
            return -shift * mp.expm1(-x)
        if not x:
            return (self.delta * self.number(time)) ** 2 / 2
        with mp.extraprec(max(0, -2 * mp.mag(x))):
            spread = (self.delta / self.rate) ** 2 * (1 - mp.exp(-x) * (1 + x))
            return spread + shift**2 * (1 - mp.exp(-x))

    def convolutions(self, n: int | None, time: Fraction, p: int | None) -> Any:
        """λ^p e^{−λt} (J_n² ∗ J_0² ∗ … ∗ J_0² ∗ J_b²)(t), or its sum over p ≥ 1 if p is None.

        With n = None the first factor is summed over the sites, to 1. Each function is held as
        u^lead Σ c_k u^k/(lead + k)! in u = τ/t, where a convolution integral is done exactly
        term by term, since (u^j/j!) ∗ (u^k/k!) = u^{j+k+1}/(j + k + 1)!.
        """
        mp, b = self.mp, abs(self.target - self.n0)
        span = float((2 * self.exact[0] + self.exact[1]) * time)
        count = 2 * b + 2 * (n or 0) + int(math.e * span) + mp.prec // 2 + 2 * (p or 0) + 8
        count = min(count, int(4 * span) + mp.prec)
        with mp.extraprec(int(3 * span) + 16):
            x, y = (self.number(parameter * time) for parameter in self.exact)

            def j2(n: int) -> list[Any]:
                values = [mp.zero] * count
                for i in range((count + 1) // 2):
                    j = n + i
                    size = (-1) ** i * math.comb(2 * j, i) * math.comb(2 * j, j)
                    values[2 * i] = size * (x / 2) ** (2 * j)
                return values

            def convolve(f: list[Any], g: list[Any]) -> list[Any]:
                return [mp.fdot(f[: k + 1 : 2], g[k::-2]) for k in range(count)]

            back, arrived = j2(0), j2(b)
            if p is None:
                # The sum over p solves h = J_b² + λ J_0² ∗ h, one power after the other.
                for k in range(1, count):
                    arrived[k] += y * mp.fdot(back[:k:2], arrived[k - 1 :: -2])
            for _ in range((p or 1) - 1):
                arrived = convolve(back, arrived)
            total = arrived if n is None else convolve(j2(n), arrived)
            lead = 2 * b + 2 * (n or 0) + (p or 1)
            series = mp.fsum(c / mp.factorial(lead + k) for k, c in enumerate(total))
            return y ** (p or 1) * mp.exp(-y) * series

    def stationary_legendre(self, n: int) -> Any:
        mp, x = self.mp, self.rate / self.delta
        with mp.extraprec(max(0, -2 * mp.mag(x)) + 10):
            # Type 3 is the Q that is real for arguments above 1.
            return x / mp.pi * mp.legenq(n - mp.mpf(0.5), 0, 1 + x**2 / 2, type=3).real

    def stationary_hypergeometric(self, n: int) -> Any:
        mp, x = self.mp, self.rate / self.delta
        with mp.extraprec(max(0, -2 * mp.mag(x)) + 10):
            front = (1 + 2 / x**2) ** -0.5 / (2 + x**2) ** n
            gammas = mp.gamma(n + 0.5) / (mp.sqrt(mp.pi) * mp.gamma(n + 1))
            series = mp.hyp2f1(n / 2 + 0.75, n / 2 + 0.25, n + 1, 4 / (2 + x**2) ** 2)
            return front * gammas * mp.re(series)

    def stationary_integral(self, n: int) -> Any:
        # The rest of the integral is below e^{−λ·end}, and the whole is about e^{−2n asinh(λ/2Δ)}.
        loss = 0.7 * self.mp.prec + 2 * n * self.mp.asinh(self.rate / self.delta / 2) + 10
        end = loss / self.rate
        _require(int(self.delta * end), 3 * MAX_SPAN, "the range of this integral, in 1/hopping,")
        return self.rate * self.integral(lambda u: self.mp.exp(-self.rate * u) * self.j2(n, u), end)
