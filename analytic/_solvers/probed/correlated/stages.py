"""The clock of a gamma law of whole shape. Transforms are power series in ζ = (α − s)/(α + s).

Here d(t) = δ(t) + Σ c_j e^{−z_j t}, with a term for each root of p̃(s) = 1 but s = 0. With
s = (1/x − x)/2, the transform of J_m is 2x^{m+1}/(1 + x²), and the spectrum runs from x = 1 round
to the band's edge at −i, and from there up to 0.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from flint import acb, acb_series, arb, arb_poly

from ...._core.balls import Ball, ball, within
from ..statistics.parseval import power_of
from .circle import Arc, Node, Rule
from .equation import FARTHEST, Feedback, Gain
from .graf import Graf
from .varied import Envelope, Varied, widened

# `radius` is this power of that of the nearest singularity.
MARGIN = 0.9
# So many values of α are tried.
_SCALES = 16
# The Fourier transform is quickest on a multiple of this many points.
_POINT_STEP = 16


def best_scale(shape: int, rate: float) -> tuple[float, float]:
    """The radius within which the series converge, and the α that makes it largest."""
    turns = (cmath.exp(2j * math.pi * j / shape) for j in range(1, shape))
    ends = [rate * (1 - turn) + 1j for turn in turns]
    low, high = min(map(abs, ends)), max(map(abs, ends))
    scales = (low * (high / low) ** (n / _SCALES) for n in range(_SCALES + 1))
    return max((1 / max(1 / FARTHEST, *(abs((x - z) / (x + z)) for z in ends)), x) for x in scales)


def _largest_x(distance: Ball) -> Ball:
    """Of |x|, at this distance from the cut."""
    return 1 / (distance + (1 + distance * distance).sqrt())


def _squares(ratio: Ball) -> Ball:
    """A bound on Σ (1 + n)² ratioⁿ."""
    return 2 / (1 - ratio) ** 3


def _transforms(w: Ball, scaled: Ball = None) -> tuple[Ball, Ball]:
    """At s = 1/w: the transform of J_0, and x. The first has `scaled` in place of its factor w."""
    square = 1 + w * w
    may_meet_cut = square[0].imag.contains(0) and not square[0].real > 0
    if may_meet_cut:
        raise ZeroDivisionError
    root = square.sqrt()
    return (w if scaled is None else scaled) / root, w / (1 + root)


class Stages:
    """For `shape` > 1 stages of this `rate`, `b` sites from the detector.

    With `tilted`, the slope is that of the damping and of the law p e^{στ}, normalised.
    """

    continuous, unit = True, ball(1)

    def __init__(self, shape: int, rate: Fraction, b: int, tilted: bool) -> None:
        self.shape, self.pace, self.b, self.tilt = shape, rate, b, -int(tilted)
        self.mean = shape / rate
        nearest, scale = best_scale(shape, float(rate))
        self.scale = alpha = ball(scale)
        self.free_size = 2 * (1 + alpha) / alpha**2
        self.envelope, gap = self._cauchy(ball(nearest**MARGIN))
        # The series of d J_m falls as the m-th power of these, on that circle and on |ζ| = 1.
        slowest_decay = ball(rate) * (1 - (ball(2) / shape).cos_pi())
        self.outer, self.inner = _largest_x(gap), _largest_x(slowest_decay - gap)

    def _cauchy(self, radius: Ball) -> tuple[Envelope, Ball]:
        """An envelope for the series of each d J_m, and half the gap from its circle to the cuts.

        In s that circle encloses the cuts −z_j ± i. At a distance D from its cut the transform of
        J_m is below |x|^m/D. Cauchy's bound on its derivative takes the other half of the gap. The
        |c_j| sum to less than the rate and their slopes to less than 1, and s + z_j has a slope
        below 5/2.
        """
        centre = self.scale * (radius**2 + 1) / (radius**2 - 1)
        farthest = max(abs(z[0] + acb(0, 1) - centre).upper() for _, z in self._poles(0))
        if not (gap := (2 * self.scale * radius / (radius**2 - 1) - farthest) / 2) > 0:
            raise ZeroDivisionError
        return Envelope(1 + (1 + ball(self.pace)) * (1 + 5 / (2 * gap)) / gap, radius), gap

    @property
    def rate(self) -> Varied:
        return Varied(ball(1 / self.mean), ball(self.tilt) / self.shape)

    def _poles(self, measure: Ball) -> list[tuple[Ball, Ball]]:
        """Each c_j and z_j, with this multiple of their slopes."""
        rate = acb_series([ball(self.pace), measure * self.tilt], prec=2)
        turns = (acb(ball(2 * j) / self.shape).exp_pi_i() for j in range(1, self.shape))
        return [(rate * (turn / self.shape), rate * (1 - turn)) for turn in turns]

    def free(self, length: int) -> Varied:
        """By Legendre's generating function; the slope is half the derivative by s."""
        alpha = self.scale
        cosine, scale = (alpha * alpha - 1) / (alpha * alpha + 1), (1 + alpha * alpha).rsqrt()
        rise = arb_poly([1, 1])
        g = arb_poly([cosine.legendre_p(n) for n in range(length + 1)]) * rise * scale
        slope = g.derivative() * rise**2 * (-1 / (4 * alpha))
        return Varied(g.truncate(length), slope.truncate(length))

    def _waves(self, first: int, count: int, length: int) -> list[Varied]:
        """The series of d J_m for `count` orders, from values on the unit circle."""
        poles, damping = self._poles(1), acb_series([0, 0.5], prec=2)
        points, samples = _POINT_STEP * math.ceil(length / _POINT_STEP), []
        for n in range(points // 2 + 1):
            turn = acb(ball(2 * n) / points).exp_pi_i()
            sums = [acb_series([int(m == 0)], prec=2) for m in range(first, first + count)]
            for c, z in poles:
                w = (1 + turn) / (self.scale * (1 - turn) + (z + damping) * (1 + turn))
                green, x = _transforms(w)
                term = c * green * power_of(x, first)
                for m in range(count):
                    sums[m] += term
                    term *= x
            samples.append(sums)
        # Coefficient n comes with those at n + points, n + 2 × points, and so on.
        aliased = within(self.envelope.size / (self.envelope.radius**points - 1))
        waves = (_interpolated(wave, length) for wave in zip(*samples, strict=True))
        return [widened(wave, aliased, length) for wave in waves]

    def near(self, length: int) -> tuple[Varied, Varied]:
        (back,), (there,) = (self._waves(order, 1, length) for order in (0, self.b))
        return back, Varied(there.value - (self.b == 0), there.slope)

    def _node(self, inside: bool, place: Ball) -> Node:
        """At x = e^{−iπu/2} `inside` the band, and at x = −iu outside it.

        With α ± s = ±(1 − x² ± 2αx)/2x, ζ = −`below`/`above`. The transforms of dg and A − ca are
        `near` = 1 + x `back` and x `there`, so with `edge` = 1 + x²

            k = (edge × near + 2cx)/edge,        φ = x (edge × there + 2c x^b)/(edge × k).

        Every factor is thus written so that it is finite at x = −i and at x = 0. After 1/k and φ
        come the four that graf.py names, of which the first three include dω/dθ.
        """
        alpha, i = self.scale, acb(0, 1)
        base = (-place / 2).exp_pi_i() if inside else -i * place
        pace = -i * arb.pi() * base / 2 if inside else i
        square = base * base
        above, below = 1 - square + 2 * alpha * base, 1 - square - 2 * alpha * base
        common = 4 * i * alpha * pace / (above * below)
        measure, drift = -common * (1 + square), common * base
        growth = acb_series([1, drift], prec=2)
        x = growth * base
        rest, back, there = 1 - x * x, 0, 0
        for c, z in self._poles(measure):
            w_over_x = 2 / (rest + 2 * z * x)
            green, own = _transforms(w_over_x * x, w_over_x)
            term = c * green
            back, there = back + term, there + term * power_of(own, self.b)
        c = acb_series([self.rate.value, measure * self.rate.slope], prec=2)
        edge, near, far = 2 - rest, 1 + x * back, power_of(x, self.b)
        inverse = 1 / (edge * near + 2 * c * x)
        mean = (edge * there + 2 * c * far) * inverse
        plain = growth * (-above * below / (4 * alpha))
        further = (
            plain * growth * inverse,
            plain,
            plain * x * inverse * (far * near - x * there),
            mean * growth * (square if inside else -1),
        )
        return Node(-below / above, measure, (edge * inverse, mean * x, *further), base, drift)

    def arcs(self) -> list[Arc]:
        return [partial(self._node, inside) for inside in (True, False)]

    def _orders(self, length: int) -> int:
        """So many J_m leave less of each coefficient than `Clock.gain` allows."""
        least, count = 1 / self.envelope.radius**length, 2
        while not self.inner**count * (1 + count) ** 3 < least:
            count += 1
        return count

    def powers(self, length: int) -> int:
        return self._orders(length) + self.b

    def feedback(self, rule: Rule, length: int, often: bool) -> Feedback:
        w = 1 / acb_series([self.scale, 0.5], prec=2)
        green, x = (Varied(y[0].real, y[1].real) for y in _transforms(w))
        waves = self._waves(0, self._orders(length), length)
        return Graf(rule, waves, green, x, self.b, length, often)

    def gain(self, eta: Ball, noise: Ball, integral: Ball) -> Gain:
        """From dη = Σ β_m d J_m, where β_m is below m² × `each` for m ≥ 1.

        β_0 = η_0/green − Σ β_m x^m at s = α, where the size of 1/green is below α + 2, and that of
        x^m below (1 + m/2) inner^m. `first` bounds it, and also the orders that are left out. The
        norm is bounded from a smaller circle, on which the envelope is smaller.
        """
        each = integral * (self.b + 3 + 2 * noise)
        first = eta * (self.scale + 2) + 12 * each / (1 - self.inner) ** 4
        (size, radius), gap = self._cauchy(self.envelope.radius.sqrt())
        return Gain(
            rows=self.envelope.size * (first + each * _squares(self.outer)),
            whole=size * (first + each * _squares(_largest_x(gap))) * _squares(1 / radius),
        )


def _interpolated(samples: Sequence[Ball], length: int) -> Varied:
    """The first coefficients of a real polynomial and its slope, from the upper roots of unity.

    One Fourier transform gives both, as the real and the imaginary part.
    """
    pairs = [(x[0], x[1] * 1j) for x in samples]
    upper = [value + slope for value, slope in pairs]
    lower = [(value - slope).conjugate() for value, slope in pairs[-2:0:-1]]
    terms = acb.dft(upper + lower)[:length]
    parts = Varied([x.real for x in terms], [x.imag for x in terms])
    return parts.map(lambda part: arb_poly(part) * (1 / ball(len(upper) + len(lower))))
