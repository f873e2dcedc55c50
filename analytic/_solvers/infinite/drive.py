"""The chain in the field F cos ωτ: each curve is that of the free chain at the age |w|."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise

from flint import acb, acb_mat, acb_poly, acb_series, arb, arb_poly, arb_series

from ..._core.balls import Ball, ball, certify, within, working_bits
from ..chain.bessel import bessel_balls, reach
from .bessel import bessel_tail
from .curves import (
    Curve,
    Late,
    Polynomial,
    Spectrum,
    bandwidth,
    conjugate,
    heights,
    norm,
    padded,
    require_affordable,
    target_bits,
    tolerance,
    trimmed,
)
from .line import powers
from .transforms import smooth_length

# The trapezoids that bound the growth off the real axis. They are narrow where it is steep.
_PANELS = (0, 0.4, 0.65, 0.8, 0.9, 0.96, 1)
# The late form sets in once the drift is so many times the free onset, and the swing about it.
_PAST_ONSET, _PAST_SWING = 4, 100
# Past this many harmonics, the integral of each costs more than following the curve.
_MOST_HARMONICS = 2000
# The rough cost of a sideband, at all the ages that one value of a model takes.
_SIDEBAND_SECONDS = 1e-3
# The circles in T/τ on which its series is bounded.
_RADII = (2, 4, 8, 16, 32)


class Driven(Curve):
    """w = ∫ exp(i∫f) = Σ_m J_m(F/ω) ∫ e^{imωτ}.

    If the phase runs on, the flights are those that come to their `end` at one time.
    """

    followed = 4

    def __init__(
        self, free: Curve, field: Fraction, frequency: Fraction, end: Fraction | None
    ) -> None:
        self.end = end
        self.free, self.is_zero, self.degree = free, free.is_zero, free.degree
        self.depth, self.frequency = abs(field) / frequency, frequency
        self.width = free.width + 2 * float(abs(field) + frequency)
        self._series: dict[int, tuple[Ball, Ball, Ball, Ball]] = {}
        self._rises: dict[float, Ball] = {}
        self._ends: dict[int, Ball] = {}

    def _highest(self) -> int:
        """The last sideband that counts."""
        return reach(float(self.depth), math.log(2) * (target_bits() + 8))

    def _sidebands(self) -> tuple[Ball, Ball, Ball, Ball]:
        """J_0; the series in e^{2iωτ} of even and of odd m; the constant in w, with the error."""
        if (bits := working_bits()) not in self._series:
            x, frequency, top = ball(self.depth), ball(self.frequency), self._highest()
            require_affordable(_SIDEBAND_SECONDS * min(top, 10**100), "use a faster drive")
            # Near a zero of one of them, as under dynamic localisation, their ratios lose bits.
            steady, *others = certify(partial(bessel_balls, self.depth, top), bits)
            terms = [0] + [2 * c / (m * frequency) for m, c in enumerate(others, 1)]
            even, odd = acb_poly(terms[::2]), acb_poly(terms[1::2])
            omitted = 4 * bessel_tail(x, top + 1) / frequency
            constant = acb(within(omitted), sum(terms[1::2]) + within(omitted))
            self._series[bits] = steady, even, odd, constant
        return self._series[bits]

    def path(self, time: Ball) -> Ball:
        """w, from the time 0 on."""
        steady, even, odd, constant = self._sidebands()
        turn = acb(0, ball(self.frequency) * time).exp()
        square = turn * turn
        return acb(steady * time + even(square).imag, -(turn * odd(square)).real) + constant

    def at(self, age: Ball) -> Ball:
        if age.is_zero():
            return self.free.at(age)
        if self.end is None:
            return self.free.at(abs(self.path(age)))
        if (bits := working_bits()) not in self._ends:
            self._ends[bits] = self.path(ball(self.end))
        return self.free.at(abs(self._ends[bits] - self.path(ball(self.end) - age)))

    def chords(self, ages: Sequence[Ball], middles: Sequence[Ball]) -> list[list[Ball]]:
        """w(c + τ/2) − w(c − τ/2), with a row for each age τ and a column for each middle c."""
        steady, even, odd, constant = self._sidebands()
        omega, count = ball(self.frequency), 2 * max(len(even), len(odd))
        sizes = [2 * (odd if m % 2 else even)[m // 2].real for m in range(1, count)]

        def waves(phase: Ball) -> list[Ball]:
            return powers(acb(1), acb(0, phase).exp(), count)[1:]

        rows = [
            [c * x.imag for c, x in zip(sizes, waves(omega * t / 2), strict=True)] for t in ages
        ]
        columns = [
            [acb(0, x.imag) if m % 2 else x.real for m, x in enumerate(waves(omega * c), 1)]
            for c in middles
        ]
        omitted = acb(constant.real, constant.real)
        left = acb_mat([[*row, steady * t + omitted] for row, t in zip(rows, ages, strict=True)])
        return list((left * acb_mat([[*x, 1] for x in columns]).transpose()).tolist())

    def sway(self) -> Ball:
        """A bound on a chord less its drift."""
        _, even, odd, constant = self._sidebands()
        return 2 * (norm(even) + norm(odd) + abs(constant.real))

    def phase_bound(self, age: Ball, height: Ball) -> Ball:
        """On a flight of at most this real age, whose middle is at a `height` off the real axis."""
        if not (both_ends := 2 * self.rise(height)).is_finite():
            return both_ends
        along = age * (ball(self.depth) * (ball(self.frequency) * height).sinh()).sinh()
        return self.free.bound(ball(math.inf), along if along < both_ends else both_ends)

    def drift(self) -> Ball:
        """The mean of dw/dτ."""
        return self._sidebands()[0]

    def swing(self) -> Ball:
        """A bound on the rest of w."""
        _, even, odd, constant = self._sidebands()
        return norm(even) + norm(odd) + abs(constant)

    def rise(self, height: Ball) -> Ball:
        """A bound on ∫ cosh Im ∫f up to a height. That is convex, so trapezoids give one."""
        if (key := math.nextafter(float(height.upper()), math.inf)) not in self._rises:
            depth, angle = ball(self.depth), ball(self.frequency) * key
            if not depth * angle.sinh() < working_bits():
                return ball(math.inf)
            gains = [(ball(x), (depth * (angle * x).sinh()).cosh()) for x in _PANELS]
            areas = ((b - a) * (x + y) / 2 for (a, x), (b, y) in pairwise(gains))
            self._rises[key] = sum(areas) * key
        return self._rises[key]

    def bound(self, size: Ball, height: Ball) -> Ball:
        """The real part of the way is unitary; on the rest, the hopping grows by cosh Im ∫f."""
        rise = self.rise(height)
        return self.free.bound(size + 2 * rise, rise) if rise.is_finite() else rise

    def seconds(self, age: float) -> float:
        return self.free.seconds(age) + 1e-6 * (20 + float(self.depth))

    def harmonic_count(self) -> float:
        if self.end is not None or not isinstance(self.free, Polynomial):
            return math.inf
        return self.degree * self._highest()

    def spectrum(self) -> Spectrum:
        """Of a moment, a polynomial in |w|² = |Jτ + u(ωτ)|². The sidebands of u are finitely many.

        Those that are left out move |w|, which is at most τ, by δ.
        """
        assert isinstance(self.free, Polynomial)
        top, omega, drift = int(self.harmonic_count()), ball(self.frequency), self.drift()
        phases, terms = 2 * top + 1, list(map(ball, self.free.coefficients))
        require_affordable(phases * self.seconds(0) * self.degree, "use a faster drive")
        samples = []
        for time in (2 * arb.pi() * j / (phases * omega) for j in range(phases)):
            u = self.path(time) - drift * time
            square = arb_poly([(u * u.conjugate()).real, 2 * drift * u.real, drift * drift])
            samples.append(padded(arb_poly(terms[::2])(square), self.degree + 1))
        steady, *waves = _fourier(samples)[: top + 1]
        slip = 2 * self._sidebands()[3].rad()
        slope = arb_poly(list(map(abs, terms))).derivative()(arb_poly([slip, 1]))
        return Spectrum(omega, [steady, *(2 * x for x in waves)], slip * slope)

    def onset(self) -> float:
        free, span = self.free.onset(), 1 / float(self.frequency)
        if self.end is not None or free == math.inf:
            return math.inf
        if bandwidth(self, target_bits() * math.log(2), free, span) * span > _MOST_HARMONICS:
            return math.inf
        least = (_PAST_SWING * self.swing()).max(ball(_PAST_ONSET * free))
        onset = float(least / abs(self.drift()).lower())
        return onset if onset > 0 else math.inf

    def late(self, onset: Ball) -> Late:
        return Drifting(self, onset).late()


def _sizes(polynomial: acb_poly) -> acb_poly:
    return acb_poly(list(map(abs, polynomial.coeffs())))


def _fourier(samples: Sequence[list[Ball]]) -> list[acb_poly]:
    """From the coefficients of a series at each phase, the series of each harmonic."""
    spectra = (acb.dft(list(x)) for x in zip(*samples, strict=True))
    return [acb_poly([c / len(samples) for c in x]) for x in zip(*spectra, strict=True)]


class Drifting:
    """From the age T on, w = Jτ + u(ωτ), where the periodic u is small beside the drift Jτ.

    Then |w| = |J| τ s, where s² = (1 + αv)² + (βv)², α + iβ = u/(JT) and v = T/τ. The free late
    form becomes v Re[Q₀ + e^{iΩτ} Q₁], each Q a power series in v and a Fourier series in ωτ.
    """

    def __init__(self, curve: Driven, onset: Ball) -> None:
        self.curve, self.onset, self.way = curve, onset, abs(curve.drift()) * onset
        nearest = (self.way - curve.swing()).lower()
        _, steady, ((self.frequency, wave),) = curve.free.late(nearest)
        self.ratio = nearest / self.way
        # The free form's error is not analytic, so it is kept apart.
        self.forms = [acb_poly([c.mid() for c in x.coeffs()]) for x in (steady, wave)]
        # Series of real numbers are much quicker. Of Q₀ only the real part counts.
        self.parts = [[c.real for c in x.coeffs()] for x in (*self.forms, -1j * self.forms[1])]
        self.slip = 2 * sum(c.rad() for x in (steady, wave) for c in x.coeffs())

    def _bound(self, swing: Ball, radius: int, height: Ball = None) -> Ball:
        """On |Q₀| + |Q₁|, where |v| is at most the `radius` and both parts of u the `swing`.

        For a real v, the wave grows only with the `height` of u above the real plane.
        """
        share = swing / self.way * radius
        if not (change := 2 * share * (1 + share)) < 0.5:
            return ball(math.inf)
        least = (1 - change).sqrt()
        steady, wave = (_sizes(x)(self.ratio * radius / least).real for x in self.forms)
        turn = self.way * change / (radius * (1 + least)) if height is None else height
        return (steady + wave * (self.frequency * turn).exp()) * self.ratio / least

    def _harmonics(self) -> tuple[int, Ball]:
        """The highest that counts, and the error of leaving out the rest. Aliasing doubles it."""
        omega, plans = ball(self.curve.frequency), []
        for y in heights(1 / float(self.curve.frequency)):
            rise = self.curve.rise(y)
            swing, height = self.curve.swing() + y + 2 * rise, rise + abs(self.curve.drift()) * y
            size = 4 * self._bound(swing, 1, height) / -(-omega * y).expm1()
            if size.is_finite():
                top = max(math.ceil(float((size / tolerance()).log() / (omega * y))), 1)
                plans.append((top, (size * (-(top + 1) * omega * y).exp()).upper()))
        return min(plans)

    def _powers(self, allowed: Ball) -> tuple[int, Ball]:
        """The number of terms in v, and Cauchy's bound on the rest."""
        plans = []
        for radius in _RADII:
            if (size := 2 * self._bound(self.curve.swing(), radius)).is_finite():
                count = max(math.ceil(float((size / allowed).log()) / math.log(radius)), 1)
                plans.append((count, (size / ball(radius) ** count).upper()))
        return min(plans)

    def _at_phase(self, phase: Ball, count: int) -> list[list[Ball]]:
        """The coefficients of Q₀ and of Q₁."""
        time, drift = phase / ball(self.curve.frequency), self.curve.drift()
        u = (self.curve.path(time) - drift * time) / (drift * self.onset)
        s = arb_series([1, 2 * u.real, (u * u.conjugate()).real], prec=count + 1).sqrt()
        front = self.ratio / s
        inner = arb_series([0, *front.coeffs()], prec=count)
        steady, real, imaginary = (front * arb_series(x, prec=count)(inner) for x in self.parts)
        turn = acb_series(s.coeffs()[1:], prec=count) * acb(0, self.frequency * self.way)
        wave = (acb_series(real) + 1j * acb_series(imaginary)) * turn.exp()
        return [padded(x, count) for x in (steady, wave)]

    def _spectra(self) -> tuple[int, list[acb_poly], list[acb_poly]]:
        """The highest harmonic; those of Q₀, whose mean holds the error; and those of Q₁."""
        top, aliased = self._harmonics()
        phases = smooth_length(2 * top + 1)
        count, cut = self._powers(tolerance() / phases)
        samples = [self._at_phase(2 * arb.pi() * j / phases, count) for j in range(phases)]
        steady, wave = map(_fourier, zip(*samples, strict=True))
        return top, [steady[0] + within(aliased + phases * cut + self.slip), *steady[1:]], wave

    def mean(self) -> Late:
        """Over the phase of u."""
        _, steady, wave = self._spectra()
        return Late(1, steady[0], [(self.frequency * abs(self.curve.drift()), wave[0])])

    def late(self) -> Late:
        top, steady, wave = self._spectra()
        omega, carrier = ball(self.curve.frequency), self.frequency * abs(self.curve.drift())
        waves = [(m * omega, steady[m] + conjugate(steady[-m])) for m in range(1, top + 1)]
        for m in range(-top, top + 1):
            frequency = carrier + m * omega
            waves.append((abs(frequency), conjugate(wave[m]) if frequency < 0 else wave[m]))
        # The higher a harmonic is, the fewer of its terms count.
        cuts = [(frequency, *trimmed(x, tolerance() / len(waves))) for frequency, x in waves]
        kept = [(frequency, x) for frequency, x, _ in cuts if len(x)]
        error = sum((cut for _, _, cut in cuts), ball(0))
        return Late(1, steady[0] + within(error), kept)
