"""Long tails summed over a curve's spectrum, dynamic localisation, and dephasing with digits."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb, arb

import qrenewal as qr
from qrenewal._core.balls import ball, precision, to_mpmath
from qrenewal._ingredients.laws.in_balls import in_balls

mp = mpmath.mp.clone()
mp.dps = 30


def close(value, right, digits=20):
    return abs(mp.mpf(value) - right) <= abs(right) * mp.mpf(10) ** -digits


@pytest.mark.parametrize("seed", range(6))
def test_transforms_of_power_laws(seed):
    draw = random.Random(seed)
    alpha, n, omega = Fraction(draw.randint(7, 12), 2), draw.randint(0, 2), draw.choice([1, 7, 90])
    law, shift = (qr.Pareto(alpha, 2), 0) if seed % 2 else (qr.Lomax(alpha, 2), 2)

    def upwards(y):
        age = 2 - shift + 1j * y / omega
        return mp.j / omega * age**n * mp.expj(omega * age) * ((age + shift) / 2) ** -float(alpha)

    right = mp.quad(upwards, [0, 1, 10, mp.inf])
    right += mp.quad(lambda x: x**n * mp.expj(omega * x), mp.linspace(0, 2 - shift, 2 + omega // 9))
    with precision(100):
        value = to_mpmath(in_balls(law).survival_transform(n, ball(omega)))
    assert abs(right - value) < 1e-24 * abs(right)


def test_the_stationary_msd_under_a_heavy_tail_in_a_drive():
    """|w|² is a sum over pairs of sidebands, and each wave is integrated up the imaginary axis."""
    alpha, depth, hopping = mp.mpf("3.5"), mp.mpf(1) / 2, mp.mpf(3) / 2

    def transform(n, omega):
        if not omega:
            return mp.beta(n + 1, alpha - n - 1)
        return mp.factorial(n) * mp.hyperu(n + 1, n + 2 - alpha, -1j * omega)

    waves = {(0, m): mp.besselj(m, depth) / (2j * m) for m in range(-16, 17) if m}
    waves |= {(0, 0): -sum(waves.values()), (1, 0): mp.besselj(0, depth)}
    square = {}
    for (a, m), x in waves.items():
        for (b, k), y in waves.items():
            square[a + b, m - k] = square.get((a + b, m - k), 0) + x * mp.conj(y)
    terms = ((2 - (m == 0)) * c * transform(n, 2 * m) for (n, m), c in square.items() if m >= 0)
    right = 4 + hopping**2 / 2 * (alpha - 1) * sum(terms).real
    model = qr.Model(qr.Chain(1.5, 1, 1, 2, "restarts"), qr.Reset(3), qr.Lomax(3.5))
    mean, msd, fourth = model.stationary_moment([1, 2, 4], digits=21)
    assert (mean, fourth) == (2, math.inf)
    assert close(msd, right)
    assert close(model.stationary_moment(2), right, 13)


def test_a_decay_rate_in_a_weak_field():
    """1/λ = ∫ e^{(κ − λ)τ} M, which is folded into one period."""
    model = qr.Model(qr.Chain(1, 0, "1/20"), qr.Projection(), qr.Exponential("1/10"))
    with precision(90):
        z, period = ball(Fraction(1, 10)) - arb(str(model.decay_rate(digits=25) + 0)), 40 * arb.pi()
        area = acb.integral(
            lambda x, _: (-z * x).exp() * (40 * (x / 40).sin()).bessel_j(0) ** 2, 0, period
        )
        assert close(to_mpmath(area.real / -(-z * period).expm1()), 10, 12)


def test_a_decay_rate_under_dynamic_localisation():
    chain = qr.Chain(1, 0, 2.404825557695773, 1, "restarts")
    model = qr.Model(chain, qr.Projection(), qr.Exponential(1.5))
    assert close(model.decay_rate(digits=20), model.decay_rate(), 12)


def test_the_msd_under_dephasing_at_poisson_times():
    model = qr.Model(qr.Chain(1.5, 1), qr.Dephasing(), qr.Exponential(2))
    right = mp.mpf(9) / 16 * (6 - 1 + mp.exp(-6))
    assert close(model.msd(3, digits=25), right, 24)
    assert model.moment([0, 1, 2], [0, 3], digits=10)[:2].tolist() == [[1, 1], [0, 0]]


def test_regular_dephasing_convolves_the_flights():
    def flight(age):
        return np.array([mp.besselj(m, age) ** 2 for m in range(-25, 26)])

    right = np.convolve(np.convolve(flight(2), flight(2)), flight(1))
    model = qr.Model(qr.Chain(2, 3), qr.Dephasing(), qr.Periodic(1))
    for way in (0, -2, 17):
        assert close(model.occupation(3 + way, 2.5, digits=21), right[75 + way])
    assert close(model.moment(6, 2.5, digits=21), right @ np.arange(-75, 76) ** 6)
    assert model.term([1, 3], 3, [0, 2.5], digits=10).tolist() == [[0, 0], [0, 0]]
    assert model.occupation([3, 4], 0, digits=10).tolist() == [1, 0]


@pytest.mark.parametrize("law", [qr.Uniform(0.5, 1.5), qr.Lomax(1.5), qr.Geometric(0.3, 0.5)])
@pytest.mark.parametrize("field", [0, 1])
def test_dephasing_agrees_with_float64(law, field):
    model = qr.Model(qr.Chain(0.5, 1, field), qr.Dephasing(), law)
    assert close(model.msd(1.5, digits=13), model.msd(1.5), 11)
    assert close(model.term(1, 2, 1.5, digits=8), model.term(1, 2, 1.5), 7)
