"""Partial fractions, against a numeric inverse transform."""

import random

import mpmath
import pytest
import sympy as sp

import qrenewal as qr
from qrenewal.derivations._algebra.inversion import inverse

s, t, a = sp.symbols("s t a")


@pytest.mark.parametrize("seed", range(5))
def test_repeated_poles_of_every_kind(seed):
    rng = random.Random(seed)
    factors = [s, s + a, (s + 1) ** 2 + a, (s + 2) ** 2 - a, (s + a) ** 4 + 3 * (s + a) ** 2 + 1]
    bottom = (
        rng.choice(factors) ** 2 * rng.choice(factors) * ((1 + s / a) ** (seed + 3) - sp.S.Half)
    )
    transform = (s + rng.randint(3, 9)) / bottom
    value = inverse(transform, s, t, (a, seed + 3)).subs({a: sp.Rational(7, 10), t: 2}).evalf(20)
    with mpmath.workdps(25):
        numeric = sp.lambdify(s, transform.subs(a, sp.Rational(7, 10)), "mpmath")
        assert abs(value / mpmath.invertlaplace(numeric, 2) - 1) < 1e-15


def test_a_cubic_is_refused():
    with pytest.raises(qr.UnsupportedError, match="degree 3"):
        inverse(1 / (s**3 + a * s + 1), s, t)
