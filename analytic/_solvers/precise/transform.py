"""1 − p̃(s) at the working precision, for any waiting law.

A law without a closed transform is known only in float64. Rounding each value of p̃ by itself
would swamp a slow process, whose rate is a small difference of such values. So the survival
function is fitted once by polynomials, and the transform of that fit is taken exactly. The fit is
a law of its own, within rounding of the given one, and slow rates keep their relative accuracy.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from flint import acb, acb_poly, arb, arb_poly, fmpz_poly

from ..._core.balls import GUARD_BITS, Ball, ball, precision, working_bits
from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, atoms_of, ball_transform_of, step_of
from ..renewal.quadrature import cutoff, gauss, law_edges
from .arrays import precise

# Fits of these degrees have different cells and errors, so their difference estimates the error.
DEGREES = (26, 21)
# The fit ends where F falls below this, unless a growing exponential has to be followed.
_NEGLIGIBLE, _NEGLIGIBLE_UNDER_GROWTH = 1e-45, 1e-290
# The smallest cell at a singular point, as a share of the median interval.
_FINEST = 1e-30
# The logarithm of the largest e^{−sτ} F(τ) that may be left out at the end of the fit.
_LOG_DROPPED = -40
_UNDERFLOWING = 1e-200
# The most intervals of a discrete law that are summed for each frequency.
_MOST_ATOMS = 10**4


def is_fitted(law: WaitingLaw) -> bool:
    """Whether `Deficit` fits the law, so that its values are right only to about 1e-15."""
    with precision(GUARD_BITS):
        return ball_transform_of(law, acb(1)) is None


class Deficit:
    """The function 1 − p̃(s) = s F̃(s), for Re s ≥ 0 or as far left as the law's tail allows."""

    def __init__(self, law: WaitingLaw, degree: int = DEGREES[0]) -> None:
        self.law, self.degree, self.fitted = law, degree, is_fitted(law)
        self._fits: dict[tuple[int, float], _Fit] = {}

    def at(self, s: Ball) -> Ball:
        if s.is_zero():
            return acb(0)
        if not self.fitted:
            return self._closed(s)
        if step_of(self.law) is not None:
            return self._of_atoms(s)
        key = working_bits(), _NEGLIGIBLE_UNDER_GROWTH if s.real < 0 else _NEGLIGIBLE
        if key not in self._fits:
            self._fits[key] = _Fit(self.law, self.degree, key[1])
        return (s * self._fits[key].transform(s)).mid()

    def between(self, energies: Array, shift: Ball | complex = 0) -> Array:
        """The matrix of 1 − p̃(shift + i(E_a − E_b))."""
        shift, known = acb(shift), {}

        def at(frequency: Ball) -> Ball:
            if shift.imag.is_zero() and frequency < 0:
                return at(-frequency).conjugate()
            if (key := frequency.man_exp()) not in known:
                known[key] = self.at((shift + acb(0, frequency)).mid())
            return known[key]

        return precise([[at((a - b).real.mid()) for b in energies] for a in energies])

    @cached_property
    def _longer(self) -> tuple[Ball, Ball]:
        """The step of a discrete law, and F at its multiples as a polynomial."""
        step = step_of(self.law)
        assert step is not None
        if self.law.survival(np.array([float(_MOST_ATOMS * step)]))[0] > _NEGLIGIBLE:
            raise AccuracyError(
                f"float64 does not decide this, and {self.law!r} has too long a tail for a higher "
                "precision; ask for values at given times"
            )
        return step, acb_poly([1, *atoms_of(self.law, _MOST_ATOMS * step).longer.tolist()])

    def _of_atoms(self, s: Ball) -> Ball:
        step, longer = self._longer
        # Each term of Horner's rule may widen a complex ball by half a bit.
        with precision(working_bits() + GUARD_BITS + len(longer) // 2):
            change = (-s * ball(step)).expm1()
            return (-change * longer(1 + change).mid()).mid()

    def _closed(self, s: Ball) -> Ball:
        """With as many more bits as the subtraction from 1 takes away."""
        bits = working_bits()
        for extra in (GUARD_BITS, bits, 4 * bits):
            with precision(bits + extra):
                parts = ball_transform_of(self.law, s) or []
                value: Ball = 1 - sum(part * (-s * ball(delay)).exp() for delay, part in parts)
            if value.rel_accuracy_bits() >= bits:
                break
        if not value.is_finite():
            raise AccuracyError(f"the transform of {self.law!r} was not found at high precision")
        return value.mid()


class _Cell:
    """F(middle + half × x) = shape(x) for −1 ≤ x ≤ 1."""

    def __init__(self, left: float, right: float, height: float, legendre: Array) -> None:
        self.left, self.right = arb(left), arb(right)
        self.middle, self.half = (self.left + self.right) / 2, (self.right - self.left) / 2
        self.shape: Ball = arb_poly([height])
        for k, coefficient in enumerate(legendre.tolist()):
            self.shape += arb_poly(_legendre(k)) * (arb(coefficient) / 2**k)

    def derivatives(self, x: int) -> Ball:
        """Σ_j F^(j) u^{j+1} at an end, which is what integration by parts leaves with u = 1/s."""
        values, shape = [acb(0)], self.shape
        for j in range(len(shape)):
            values.append(acb(shape(arb(x)) / self.half**j))
            shape = shape.derivative()
        return acb_poly(values)

    def series(self, terms: int) -> Ball:
        """∫ e^{−sτ} F dτ over the cell, as a polynomial in s."""
        values, integrand = [], self.shape * self.half
        for j in range(1, terms + 1):
            primitive = integrand.integral()
            values.append(acb(primitive(arb(1)) - primitive(arb(-1))))
            integrand *= arb_poly([-self.middle / j, -self.half / j])
        return acb_poly(values)


@cache
def _legendre(k: int) -> Ball:
    """2^k P_k, which has whole coefficients, by Rodrigues' formula."""
    polynomial: Ball = fmpz_poly([-1, 0, 1]) ** k
    for _ in range(k):
        polynomial = polynomial.derivative()
    return polynomial // math.factorial(k)


class _Fit:
    """The cells before τ = 1/|s| are summed as a series in s, and the later ones by parts."""

    def __init__(self, law: WaitingLaw, degree: int, negligible: float) -> None:
        self.law, rule = law, gauss(degree)
        median = float(law.inverse_survival(np.array([0.5]))[0])
        edges = law_edges(law, cutoff(law, 1e300, negligible), _FINEST * median, rule)
        self.edges, heights = edges.tolist(), np.minimum.accumulate(law.survival(edges))
        # F may end at 0 because the law does, or because it has underflowed.
        faintest = int(np.flatnonzero(heights)[-1])
        ends = heights[-1] == 0 and heights[faintest] > _UNDERFLOWING
        self.reach, self.last = self.edges[faintest], 0.0 if ends else float(heights[faintest])
        # Without its height, a cell on which F is constant is fitted exactly.
        falls = law.survival(rule.on(edges[:-1], edges[1:])[0]) - heights[:-1, None]
        # By parts, each derivative of a cell that is narrow for its place cancels that many bits.
        narrowness = math.log2(degree * (edges[1:] / np.diff(edges)).max())
        self.terms = _terms_for(working_bits())
        self.bits = working_bits() + GUARD_BITS + math.ceil(degree * narrowness)
        with precision(self.bits):
            pieces = zip(
                pairwise(self.edges), heights.tolist(), falls @ rule.analysis, strict=False
            )
            self.cells = [_Cell(*ends, height, row) for ends, height, row in pieces]
        self._series = [acb_poly([])]

    @cached_property
    def _ends(self) -> tuple[list[Ball], list[Ball]]:
        """At each edge: the derivatives just after it, and their jumps."""
        none = [acb_poly([])]
        after = [cell.derivatives(-1) for cell in self.cells] + none
        before = none + [cell.derivatives(1) for cell in self.cells]
        return after, [a - b for a, b in zip(after, before, strict=True)]

    def transform(self, s: Ball) -> Ball:
        """F̃(s)."""
        growth = -float(s.real) * self.reach
        if growth > 0 and self.last and growth + math.log(self.last) > _LOG_DROPPED:
            raise AccuracyError(f"the tail of {self.law!r} is too long to follow this decay")
        early = bisect_right(self.edges, 1 / max(float(abs(s)), 1e-300)) - 1
        with precision(self.bits):
            for cell in self.cells[len(self._series) - 1 : early]:
                self._series.append(self._series[-1] + cell.series(self.terms))
            total = self._series[early](s)
            if early < len(self.cells):
                after, jumps = self._ends
                u, parts = 1 / s, [after[early], *jumps[early + 1 :]]
                for edge, part in zip(self.edges[early:], parts, strict=True):
                    total += (-s * edge).exp() * part(u)
            return total


def _terms_for(bits: int) -> int:
    """How many terms of an exponential series reach `bits` for |sτ| ≤ 1."""
    return next(j for j in range(1, bits + 2) if math.lgamma(j + 1) > (bits + 8) * math.log(2))
