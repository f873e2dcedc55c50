"""Integrals over a long tail, which is not followed.

The curve's late form is a sum of waves, and each is integrated up the imaginary direction, where it
dies out.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from flint import acb

from ..._core.balls import Ball, ball, within, working_bits
from ..._core.integral import integrate
from .curves import LateTerm, norm, tolerance


class Tail(NamedTuple):
    """A weight from some age on. `beyond` is its integral from an age, or at least holds that.

    With a `growth` g, |function(τ)| ≤ function(Re τ) (|τ|/Re τ)^g. A `transform` gives
    ∫ τⁿ e^{iωτ} × the weight over all ages, at each n and ω.
    """

    function: Callable[[Ball], Ball]
    beyond: Callable[[Ball], Ball]
    growth: Fraction | None
    transform: Callable[[int, Ball], Ball] | None = None


def fading(term: LateTerm, v: Ball) -> Ball:
    """v^power (ln v)^logs."""
    if isinstance(term.form.power, int):
        return v**term.form.power
    logarithm = v.log(analytic=True)
    return (logarithm * ball(term.form.power)).exp() * logarithm**term.logs


def _steady(tail: Tail, term: LateTerm, onset: Ball, allowed: Ball) -> Ball:
    """In the variable x = ln τ/T, up to where the rest is negligible."""
    power, series, logs = ball(term.form.power), term.form.steady, term.logs
    if power.is_zero():
        return series[0].real * tail.beyond(onset)

    def rest(end: int) -> Ball:
        far = ball(end).exp()
        return norm(series) * tail.beyond(onset * far) * end**logs / far**power

    def integrand(x: Ball, analytic: bool) -> Ball:
        far = x.exp()
        weight = tail.function(onset * far) * onset * ((1 - power) * x).exp() * (-x) ** logs
        return weight * series(1 / far) if weight.is_finite() else weight

    # From here on, x^logs e^{−power × x} falls.
    end = 1 + int(logs / term.form.power)
    while not abs(rest(end)) < allowed and end < 4 * working_bits():
        end += 1 + end // 16
    return integral(integrand, ball(end), allowed).real + within(rest(end))


def integral(integrand: Callable[[Ball, bool], Ball], end: Ball, allowed: Ball) -> Ball:
    return integrate(integrand, 0, end, allowed, tolerance())


def _wave(tail: Tail, term: LateTerm, wave: tuple[Ball, Ball], onset: Ball, allowed: Ball) -> Ball:
    """At τ = T + iy, |ln v| is below 1 + y/T."""
    (frequency, series), growth = wave, ball(tail.growth or 0) + term.logs
    size = abs(tail.function(acb(onset))) * norm(series)

    def rest(end: Ball) -> Ball:
        rate = frequency - growth / (onset + end)
        fallen = size * (1 + end / onset) ** growth * (-frequency * end).exp()
        return fallen / rate if rate > 0 else ball(math.inf)

    def integrand(y: Ball, analytic: bool) -> Ball:
        age = onset + 1j * y
        v = onset / age
        return tail.function(age) * series(v) * fading(term, v) * (-frequency * y).exp()

    end = (1 / frequency).mid()
    while not rest(end) < allowed and end * frequency < 64 * working_bits():
        end = (end * 1.25).mid()
    turn = 1j * acb(0, frequency * onset).exp()
    return (turn * integral(integrand, end, allowed)).real + within(rest(end))


def late_integral(tail: Tail, term: LateTerm, onset: Ball, allowed: Ball) -> Ball:
    waves = (_wave(tail, term, wave, onset, allowed) for wave in term.form.waves)
    return _steady(tail, term, onset, allowed) + sum(waves)
