"""Very many projections on the chain at nearly regular times."""

import mpmath
import pytest

import qrenewal as qr

mp = mpmath.mp.clone()
mp.dps = 50


@pytest.mark.parametrize(
    ("low", "high", "target", "time"),
    [("5.994e-8", "6.006e-8", -1, 8100), ("0.999e-3", "1.001e-3", 0, 20000)],
)
def test_the_residue_of_the_transform(low, high, target, time):
    a, b = mp.mpf(low), mp.mpf(high)

    def mean(distance, rate, power=0):
        def curve(x):
            age = a + (b - a) * x
            return mp.besselj(distance, 2 * age) ** 2 * age**power * mp.exp(rate * age)

        return mp.quad(curve, [0, 1], method="gauss-legendre")

    rate = mp.findroot(lambda rate: mean(0, rate) - 1, (2 * a, 2 * b))
    flying = ((mp.exp(rate * b) - mp.exp(rate * a)) / (rate * (b - a)) - 1) / rate
    expected = mean(target, rate) / mean(0, rate, 1) * flying * mp.exp(-rate * time)
    model = qr.Model(qr.Chain(2), qr.Projection(target), qr.Uniform(low, high))
    value, error = model.estimate("survival", time=time)
    assert abs(value - expected) <= error < 1e-11 * expected
