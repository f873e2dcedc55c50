"""Models on infinite lattices: interactions of low rank, dephasing, and searches."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
from flint import acb, acb_poly, arb, ctx

from . import evolution, statistics
from .arithmetic import mid, real, size
from .laws import TAIL, Law
from .reference import Value, relative, time_bits
from .waves import Curves, amplitude, bandwidth_of, complex_number, hop_series, hop_value

# The curves are fitted up to this bandwidth × age, without and with a step off the axes.
MOST_RADIANS = {"evolution": (25, 15), "late": (120, 30), "dephasing": (6, 6)}
# Room for third differences, of which half is trusted.
LATE_BITS_PER_BIT = 12


@dataclass(frozen=True)
class Lattice:
    """T ρ = Σ |a⟩⟨b| (c tr ρ + Σ w ⟨m|ρ|n⟩) over `outcomes` {(a, b): (c, {(m, n): w})}.

    Without outcomes, every site is measured. `hoppings` lists the axes first.
    """

    hoppings: dict
    start: tuple[int, ...]
    outcomes: dict | None
    law: Law

    @property
    def extent(self):
        return evolution.Extent(bandwidth_of(self.hoppings), math.inf, classical=False)

    def fits(self, horizon, purpose):
        most = MOST_RADIANS[purpose][len(self.hoppings) > len(self.start)]
        return self.extent.bandwidth * horizon <= most

    def reaches(self, time):
        times = time, time * (1 + Fraction(1, 10**9))
        if not all(evolution.method_for(self.extent, self.law, t) for t in times):
            return False
        if self.outcomes is None:
            return self.fits(time, "dephasing")
        return self.fits(min(time, self.law.end), "evolution")

    def modes(self, sites, horizon, accuracy):
        """They read the trace, the mean squared displacement, and the occupations of `sites`."""
        curves = Curves(self.hoppings, horizon, accuracy)
        with ctx.workprec(curves.bits):
            one, zero = acb_poly([1]), acb_poly([0])
            spreading = sum(
                abs(complex_number(x)) ** 2 * sum(n * n for n in step) / 2
                for step, x in self.hoppings.items()
            )
            ballistic = acb_poly([0, 0, spreading])
            if self.outcomes is None:
                # One flight carries the probability, and one the displacement of those before it.
                return curves.modes([[one, ballistic] * 2] * 2 + [[zero, one] * 2], 2)

            def row(origin):
                trace = one * int(origin[0] == origin[1])
                away = int(np.square(np.subtract(origin[0], self.start)).sum())
                passing = [
                    sum((curves.element(origin, x) * real(w) for x, w in parts.items()), zero)
                    + trace * real(constant)
                    for constant, parts in self.outcomes.values()
                ]
                read = [curves.element(origin, (x, x)) for x in sites]
                return [*passing, trace, trace * (ballistic + away), *read]

            table = [row(origin) for origin in [(self.start, self.start), *self.outcomes]]
        return curves.modes(table, len(self.outcomes))

    def evolved(self, modes, time, accuracy):
        return evolution.method_for(self.extent, self.law, time)(modes, self.law, time, accuracy)

    def dephased(self, sites, time, accuracy):
        """On a line with real hoppings. Σ P_n(τ) e^{ikn} is the return amplitude with the hoppings
        Δ_d (1 − e^{ikd}), and it is multiplied from flight to flight."""
        curves = Curves(self.hoppings, float(time), accuracy)
        steps = [x - self.start[0] for (x,) in sites]
        half, total = (curves.count * max(self.hoppings)[0] + 2 * max(map(abs, steps))) // 4 + 1, 0
        for k in (arb(2 * j + 1) / (2 * half) for j in range(half)):
            with ctx.workprec(curves.bits):
                turned = {
                    step: complex_number(x) * (1 - acb(k * step[0]).exp_pi_i())
                    for step, x in self.hoppings.items()
                }
                curve = curves.amplitude(turned, (0,), partial(hop_series, count=curves.count))
            (value,) = self.evolved(curves.modes([[curve] * 2] * 2, 1), time, accuracy)
            total = total + np.array([value * (k * n).cos_pi() for n in steps])
        return total / half

    def in_time(self, quantity, accuracy, time, sites):
        if self.outcomes is None and sites:
            return Value(self.dephased(sites, time, accuracy))
        fit = accuracy + math.log(1 + time / self.law.scale)
        modes = self.modes(sites, min(float(time), self.law.end), fit)
        if quantity == "detection-density":
            pace = self.extent.bandwidth + 1 / self.law.scale
            survival = partial(self.evolved, modes, accuracy=accuracy)
            return statistics.density(lambda t: survival(t)[0], time, pace, accuracy)
        read = self.evolved(modes, time, accuracy)
        if quantity == "msd":
            return relative(read[1])
        return Value(read[2:] if sites else read[0], size(read[0]))

    def value(self, quantity, accuracy, time=None, site=(), average=False, **arguments):
        sites, law = [x if isinstance(x, tuple) else (x,) for x in site], self.law
        if time is not None:
            with ctx.workprec(time_bits(accuracy, quantity == "detection-density")):
                return self.in_time(quantity, accuracy, time, sites)
        with ctx.workprec(LATE_BITS_PER_BIT * accuracy):
            modes = self.modes(sites, law.end, accuracy * math.log(2))

            def laplace(s):
                renewed = modes.renewed(modes.spread(law.transform, s), modes.start)
                return modes.read(modes.spread(law.survival_transform, s) * renewed)

            def generating(x, s):
                if x is None:
                    return 1 - s * laplace(s)[0]
                renewed = modes.renewed(modes.spread(law.transform) * x, modes.start)
                return 1 - (1 - x) * modes.read(renewed)[0]

            if quantity != "stationary":
                return statistics.detection(quantity, generating, law, **arguments)
            s = (statistics.vanishing() / law.scale).mid()
            return Value(laplace(s)[2:] * s)


def thinned(law, share):
    """The law between those events that act, where only this share of them does."""
    (transform,) = law.pieces.values()

    def g(z):
        return real(share) / (1 / transform(z) - real(1 - share))

    end = max(law.end, 2 * TAIL * law.scale) / float(share)
    return replace(law, pieces={Fraction(0): g}, stages=(), end=end, scale=law.scale / float(share))


@dataclass(frozen=True)
class Search:
    """A detector `distance` from the start probes with the `period`. A discrete `law` restarts."""

    hoppings: dict
    distance: tuple[int, ...]
    period: Fraction
    law: Law | None

    def first_detections(self, count, accuracy):
        """F_n = |φ_n|², with φ_n = ψ_n − Σ φ_j u_{n−j}."""
        returning, amplitudes = [], []
        for age in (self.period * n for n in range(1, count + 1)):
            reach = int(bandwidth_of(self.hoppings) * age) + accuracy // 2
            wave = partial(amplitude, self.hoppings, hops=cache(partial(hop_value, age=age)))
            earlier = sum(a * u for a, u in zip(amplitudes, reversed(returning), strict=True))
            amplitudes.append((wave(self.distance, reach=reach) - earlier).mid())
            returning.append(wave((0,) * len(self.distance), reach=reach).mid())
        return [abs(a) ** 2 for a in amplitudes]

    def value(self, quantity, accuracy, attempt=None, **arguments):
        if attempt:
            with ctx.workprec(2 * accuracy):
                found = self.first_detections(max(attempt), accuracy)
            return Value(np.array(found)[np.array(attempt) - 1])
        # A geometric law is cut where 2^−accuracy of it is left, which then falls on the last atom.
        *atoms, (last, _) = self.law.atoms_until(Fraction(self.law.end * accuracy / TAIL))
        atoms.append((last, 1 - sum(p for _, p in atoms)))
        with ctx.workprec(2 * accuracy):
            found = mid(self.first_detections(last // self.period, accuracy))

        def generating(x, s):
            x, s, detected, restarted = x or 1, s or arb(0), 0, 0
            each = x * (-s * real(self.period)).exp()
            sums = np.cumsum([0, *(f * each**n for n, f in enumerate(found, 1))])
            left = 1 - np.cumsum([0, *found])
            for age, p in atoms:
                n = age // self.period
                detected += real(p) * sums[n]
                restarted += real(p) * left[n] * x**n * (-s * real(age)).exp()
            return detected / (1 - restarted)

        with ctx.workprec(2 * LATE_BITS_PER_BIT * accuracy):
            return statistics.detection(quantity, generating, self.law, **arguments)
