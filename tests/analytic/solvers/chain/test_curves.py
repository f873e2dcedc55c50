"""Many early times share polynomials in t. One time alone is summed as a Bessel series."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

import qrenewal as qr

TIMES = [Fraction(k, 3) for k in range(60)]


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
@pytest.mark.parametrize("seed", range(3))
def test_a_curve_has_the_digits_of_single_times(interaction, seed):
    rng = np.random.default_rng(seed)
    start, target, site = rng.integers(-6, 7, 3).tolist()
    law = qr.Exponential(Fraction(int(rng.integers(1, 30)), 10))
    model = qr.Model(qr.Chain("0.9", start), interaction(target), law)
    for name, arguments in (
        ("occupation", {"site": site}),
        ("term", {"site": site, "order": 1 + 2 * seed}),
        ("moment", {"order": 2 * seed}),
    ):
        curve = getattr(model, name)(time=TIMES, digits=40, **arguments)
        for i in (0, 1, 17, 59):
            single = getattr(model, name)(time=TIMES[i], digits=50, **arguments)
            assert abs(curve[i] - single) <= 1e-40 * abs(single)


@pytest.mark.parametrize("site", [0, 3, 400])
def test_a_free_curve_is_the_square_of_bessels_function(site):
    times = [Fraction(1, 10**30), *TIMES, Fraction(50)]
    curve = qr.Model(qr.Chain()).occupation(site, times, digits=40)
    with mpmath.workdps(60):
        for time, value in zip(times, curve, strict=True):
            exact = mpmath.besselj(site, mpmath.mpf(time.numerator) / time.denominator) ** 2
            assert abs(value - exact) <= 1e-40 * exact
