"""A particle on an infinite lattice: everything here follows from the matrix elements of H."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import sympy as sp

from ... import UnsupportedError
from . import identities as table
from .formula import Step
from .rational import factored, too_large
from .renewal import Curve
from .symbols import Expr, Green, Kept, bessel_squared, distance, k, k_prime, parts_of, t, tau, z

# One coordinate for each axis. Those of a site may be symbols.
Site: TypeAlias = tuple[Expr, ...]
# The power of each coordinate in a moment.
Powers: TypeAlias = tuple[int, ...]
# Products in one step of a walk over the lattice. A walk of such steps takes a second or two.
_MOST_TERMS = 40_000


def minus(a: Site, b: Site) -> Site:
    return tuple(x - y for x, y in zip(a, b, strict=True))


def below(powers: Powers) -> list[Powers]:
    """All powers that exceed these on no axis, in an order that has each after those below it."""
    return list(product(*(range(n + 1) for n in powers)))


def choices(powers: Powers, part: Powers) -> int:
    return math.prod(map(math.comb, powers, part))


def monomials(order: int, dimensions: int, axis: int) -> dict[Powers, int]:
    """An even power of the distance, or an odd one of the coordinate on `axis`, term by term."""
    if order % 2:
        return {tuple(order * (i == axis) for i in range(dimensions)): 1}
    terms = sp.multinomial_coefficients(dimensions, order // 2).items()
    return {tuple(2 * n for n in powers): int(c) for powers, c in terms}


class Band:
    """H = −½ Σ_d Σ_n (Δ_d |n+d⟩⟨n| + h.c.). `signed` says that a Δ may be negative."""

    def __init__(self, hoppings: dict[Powers, Expr], signed: bool = False) -> None:
        self.dimensions, self.signed = len(next(iter(hoppings))), signed
        # ⟨n+d|H|n⟩ for each step d.
        self.elements: dict[Powers, Expr] = defaultdict(lambda: sp.S.Zero)
        for step, size in hoppings.items():
            real, imaginary = parts_of(-size / 2)
            self.elements[step] += real + sp.I * imaginary
            self.elements[tuple(-n for n in step)] += real - sp.I * imaginary
        self.waves = (k,) if self.dimensions == 1 else sp.symbols(f"k_1:{self.dimensions + 1}")
        self._moments: dict[Powers, dict[int, Expr]] = {}

    @cached_property
    def energy(self) -> Expr:
        """E(k) = Σ_d ⟨d|H|0⟩ e^{−ikd}."""
        total = sp.S.Zero
        for step, element in self.elements.items():
            phase, (real, imaginary) = self._phase(step), parts_of(element)
            total += real * sp.cos(phase) + imaginary * sp.sin(phase)
        return total

    @property
    def speed(self) -> Expr:
        """A bound on the group velocity and on half the band's width."""
        return sp.Add(*(sp.Abs(x) * max(map(abs, step)) for step, x in self.elements.items()))

    def _phase(self, site: Site) -> Expr:
        return sp.Add(*(n * wave for n, wave in zip(site, self.waves, strict=True)))

    @cached_property
    def amplitudes(self) -> list[Expr] | None:
        """If E(k) is a sum of one cosine of each axis's own wave number: their amplitudes."""
        if any(sum(map(abs, step)) > 1 for step, x in self.elements.items() if x != 0):
            return None
        energy, sizes = sp.expand(self.energy), []
        for wave in self.waves:
            cosine, sine = (factored(-energy.coeff(f(wave))) for f in (sp.cos, sp.sin))
            plain = sp.Abs(cosine) if self.signed else cosine
            sizes.append(plain if sine == 0 else sp.sqrt(factored(cosine**2 + sine**2)))
        return sizes

    def chain_amplitude(self, what: str) -> Expr:
        if self.dimensions > 1 or self.amplitudes is None:
            raise UnsupportedError(f"{what} is derived for a chain with nearest neighbours alone")
        return self.amplitudes[0]

    @property
    def is_chain(self) -> bool:
        return self.dimensions == 1 and self.amplitudes is not None

    def probability(self, shift: Site, time: Expr) -> Expr:
        """|⟨shift|e^{−iHt}|0⟩|²."""
        if self.amplitudes is not None:
            pairs = zip(shift, self.amplitudes, strict=True)
            return sp.Mul(*(bessel_squared(n, size * time) for n, size in pairs))
        if self.dimensions > 2:
            raise UnsupportedError(
                "in three dimensions, occupations are derived for steps to the nearest neighbours; "
                "the moments under resets and dephasing are derived for any steps"
            )
        phase = self._phase(shift) - self.energy * time
        zone = [(wave, -sp.pi, sp.pi) for wave in self.waves]
        squares = (Kept(wave(phase), *zone) ** 2 for wave in (sp.cos, sp.sin))
        return sp.Add(*squares) / (2 * sp.pi) ** (2 * self.dimensions)

    def over_wave_pairs(self, shift: Site, function: Any) -> Expr:
        """The mean over k and k′ of e^{i(k − k′)n} function(E(k) − E(k′)), in one dimension."""
        if self.dimensions > 1:
            raise UnsupportedError("the integrals over pairs of wave numbers are for one dimension")
        gap = sp.factor_terms(self.energy - self.energy.xreplace({k: k_prime}))
        body = sp.exp(sp.I * shift[0] * (k - k_prime)) * function(gap)
        return Kept(body, (k_prime, -sp.pi, sp.pi), (k, -sp.pi, sp.pi)) / (2 * sp.pi) ** 2

    def passage(self, shift: Site) -> Curve:
        """The probability of a displacement, with its transform."""
        if self.is_chain:
            transform = Green(distance(shift[0]), z, self.chain_amplitude("Legendre's function"))
        else:
            transform = Kept(sp.exp(-z * tau) * self.probability(shift, tau), (tau, 0, sp.oo))
        return Curve(transform, self.probability(shift, tau))

    def dephased(self, shift: Site, rate: Expr) -> Curve:
        """The same on a chain, if every site is measured at Poisson times."""
        gap = 2 * self.chain_amplitude("an occupation under dephasing") * sp.sin(k / 2)
        body = sp.cos(k * shift[0]) / (sp.sqrt((z + rate) ** 2 + gap**2) - rate)
        return Curve(Kept(body, (k, 0, sp.pi)) / sp.pi)

    @property
    def energy_step(self) -> Step:
        text = r"Plane waves diagonalise $H$, with $E(k) = \sum_d \langle d|H|0\rangle\, "
        return Step(text + r"\mathrm{e}^{-\mathrm{i}kd}$", "E(k)", self.energy)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        shift = sp.symbols("n," if self.dimensions == 1 else f"n_1:{self.dimensions + 1}")
        text = (
            r"The amplitude for a displacement $n$ is the mean over $k$ of "
            r"$\mathrm{e}^{\mathrm{i}kn - \mathrm{i}E(k)t}$"
        )
        if self.amplitudes is None:
            last = Step(f"{text}; its squared modulus is", "P_n(t)", self.probability(shift, t))
            return self.energy_step, last
        text += ", which is that integral; its squared modulus is"
        last = Step(text, "P_n(t)", self.probability(shift, t))
        return self.energy_step, table.BESSEL_INTEGRAL.step(), last

    @cached_property
    def _ring(self) -> tuple[Any, list[Expr], dict[Powers, Any]]:
        """Polynomials in the distinct elements of H; those elements; and each step's own."""
        values = list(dict.fromkeys(self.elements.values()))
        ring, *marks = sp.ring([f"h{i}" for i in range(len(values))], sp.ZZ)
        return ring, values, {step: marks[values.index(x)] for step, x in self.elements.items()}

    def _hopped(self, state: dict[Powers, Any], axis: int | None = None) -> dict[Powers, Any]:
        """H applied to a state; with an axis, [x, H] along it."""
        ring, _, marks = self._ring
        if len(marks) * sum(map(len, state.values())) > _MOST_TERMS:
            raise too_large()
        result: dict[Powers, Any] = defaultdict(lambda: ring.zero)
        for (site, amplitude), (step, mark) in product(state.items(), marks.items()):
            there = tuple(a + b for a, b in zip(site, step, strict=True))
            result[there] += amplitude * mark * (1 if axis is None else step[axis])
        return result

    def _by_degree(self, polynomial: Any) -> dict[int, Expr]:
        """With each element of H standing for −it times itself: the coefficients of t^j."""
        terms: dict[int, Expr] = Counter()
        for powers, c in polynomial.terms():
            factors = (x**n for x, n in zip(self._ring[1], powers, strict=True))
            terms[sum(powers)] += sp.Mul(int(c), (-sp.I) ** sum(powers), *factors)
        return {j: c for j, x in terms.items() if (c := factored(x)) != 0}

    def moment(self, powers: Powers) -> dict[int, Expr]:
        """⟨0|(x + vt)^powers|0⟩ with v = −i[x, H], as the coefficients of t^j."""
        if powers not in self._moments:
            self._moments[powers] = self._by_degree(self._moved(powers)[(0,) * self.dimensions])
        return self._moments[powers]

    @cached_property
    def _states(self) -> dict[Powers, dict[Powers, Any]]:
        origin = (0,) * self.dimensions
        return {origin: {origin: self._ring[0].one}}

    def _moved(self, powers: Powers) -> dict[Powers, Any]:
        if powers not in self._states:
            axis = next(i for i, n in enumerate(powers) if n)
            state = self._moved(tuple(n - (i == axis) for i, n in enumerate(powers)))
            result = self._states[powers] = self._hopped(state, axis)
            for site, amplitude in state.items():
                result[site] += amplitude * site[axis]
        return self._states[powers]

    def taylor(self, shift: Powers, order: int) -> list[Expr]:
        """The coefficients of t^0 … t^order in the probability of a displacement."""
        ring = self._ring[0]
        state, there, back = {(0,) * self.dimensions: ring.one}, [], []
        for j in range(order + 1):
            # H is Hermitian, so the conjugate amplitude is that of the opposite displacement.
            there.append(state.get(shift, ring.zero))
            back.append(state.get(tuple(-n for n in shift), ring.zero) * (-1) ** j)
            state = self._hopped(state) if j < order else state
        series = (
            sum((math.comb(j, i) * there[i] * back[j - i] for i in range(j + 1)), ring.zero)
            for j in range(order + 1)
        )
        return [self._by_degree(x).get(j, 0) / sp.factorial(j) for j, x in enumerate(series)]
