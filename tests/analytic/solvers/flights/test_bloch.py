"""Rare events in a static field, against the Wannier–Stark ladder in mpmath."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import special

import qrenewal as qr
from qrenewal._solvers.flights import chain, ladder
from qrenewal._solvers.flights.field import bandwidth_of
from qrenewal._solvers.posing import pose
from qrenewal._solvers.query import Query, Readout

mp = mpmath.mp.clone()
mp.dps = 40
FIELD, RUNGS = mp.mpf(7) / 10, 14
CHAIN = qr.Chain(field_amplitude="0.7")
LADDER = {k: mp.besselj(k, 1 / FIELD) for k in range(-3 * RUNGS, 3 * RUNGS + 1)}


def harmonics(distance):
    """{n: c_n} with P(τ) = Σ c_n e^{inFτ}, from the eigenstates J_{m−k}(Δ/F)."""
    parts = {k: LADDER[k] * LADDER[k + distance] for k in range(-RUNGS, RUNGS + 1)}
    return {
        n: mp.fsum(part * parts.get(k + n, 0) for k, part in parts.items())
        for n in range(-2 * RUNGS, 2 * RUNGS + 1)
    }


def transform(series, s):
    return mp.fsum(c / (s - 1j * n * FIELD) for n, c in series.items())


def agrees(estimate, expected, scale=1):
    return abs(estimate.value - mp.re(expected)) <= estimate.error < 1e-11 * scale


@pytest.mark.parametrize("rate", ["1e-3", "1e-7", "1e-8"])
@pytest.mark.parametrize("site", [0, 2])
def test_rare_resets(rate, site):
    model, series = qr.Model(CHAIN, qr.Reset(), qr.Exponential(rate)), harmonics(site)
    r, time = mp.mpf(rate), round(1.5 / float(rate))
    settled = r * transform(series, r)
    assert agrees(model.estimate("stationary", site=site), settled)
    waves = {n: c * mp.exp((1j * n * FIELD - r) * time) for n, c in series.items()}
    expected = settled + mp.fsum(waves.values()) - r * transform(waves, r)
    assert agrees(model.estimate("occupation", site=site, time=time), expected)


@pytest.mark.parametrize("mean", [10**4, 10**8])
def test_rare_resets_in_two_stages(mean):
    """F = (1 + rτ) e^{−rτ} and ν = r (1 − e^{−2rt})/2; the msd is (1 − cos Fτ)/F²."""
    model, r, t = qr.Model(CHAIN, qr.Reset(), qr.Gamma(2, mean)), mp.mpf(2) / mean, mean

    def integral(z):
        return (mp.exp(z * t) * (1 + r * t - r / z) - 1 + r / z) / z

    def average(w):
        later = integral(1j * w - r) - mp.exp(-2 * r * t) * integral(1j * w + r)
        return (1 + r * t) * mp.exp((1j * w - r) * t) + r / 2 * later

    expected = mp.fsum(c * average(n * FIELD) for n, c in harmonics(1).items())
    assert agrees(model.estimate("occupation", site=1, time=t), expected)
    assert agrees(model.estimate("msd", time=t), (1 - average(FIELD)) / FIELD**2)


@pytest.mark.parametrize("rate", ["0.01", "1e-5", "1e-8"])
@pytest.mark.parametrize("shape", [1, 3])
def test_the_decay_rate_under_rare_projections(rate, shape):
    r, series = mp.mpf(rate), harmonics(0)

    def excess(gap):
        terms = (c * (r / (r * gap - 1j * n * FIELD)) ** shape for n, c in series.items())
        return mp.fsum(terms).real - 1

    gap = mp.findroot(excess, (0.1, 0.9), solver="anderson")
    model = qr.Model(CHAIN, qr.Projection(), qr.Gamma(shape, shape / qr.exact(rate)))
    assert agrees(model.estimate("decay-rate"), r * (1 - gap), r)


@pytest.mark.parametrize(
    ("field", "rate", "target", "readout"),
    [
        ("0.7", "0.08", 0, Readout("sites", (0, 1, 4))),
        ("-0.7", "0.08", 3, Readout("moments", (0, 1, 2))),
        ("5", "0.3", 3, Readout("sites", (0, 1, 4))),
    ],
)
def test_the_poles_of_rare_projections_against_marching(field, rate, target, readout):
    system = qr.Chain(field_amplitude=field)
    problem = pose(system, qr.Projection(target), qr.Exponential(rate))
    late = Fraction(1001) / Fraction(bandwidth_of(system))
    query = Query("evolution", readout, (Fraction(0), Fraction(3), late))
    poles, marched = (route.offer(problem, query).solve() for route in (ladder, chain))
    assert (abs(poles.value - marched.value) <= poles.error + marched.error).all()


@pytest.mark.parametrize("time", [10**8, 3 * 10**9])
def test_very_rare_projections(time):
    """At the target P̃ = M̃/(1 − λM̃), whose poles are all simple."""
    r, model = mp.mpf("1e-8"), qr.Model(CHAIN, qr.Projection(), qr.Exponential("1e-8"))
    series = harmonics(0)

    def term(n):
        def excess(u):
            others = {m - n: c for m, c in series.items() if m != n}
            return u * (1 - r * transform(others, r * u)) - series[n]

        z = r * mp.findroot(excess, series[n]) + 1j * n * FIELD
        slope = mp.fsum(c / (z - 1j * m * FIELD) ** 2 for m, c in series.items())
        return mp.exp((z - r) * time) / (r**2 * slope)

    expected = mp.fsum(term(n) for n in range(-RUNGS, RUNGS + 1))
    assert agrees(model.estimate("occupation", site=0, time=time), expected, model.survival(time))


def test_a_weak_field_hands_over_to_its_harmonics_early():
    """As λ → 0, κ/λ → 1 − Σ J_k⁴(Δ/F), with a correction of the order (λ/F)²."""
    mean = (special.jv(np.arange(-200, 201), 100) ** 4).sum()
    model = qr.Model(qr.Chain(field_amplitude="0.01"), qr.Projection(), qr.Exponential("1e-10"))
    assert agrees(model.estimate("decay-rate"), 1e-10 * (1 - mean), 1e-10)


def test_the_decay_rate_of_rare_regular_projections():
    model = qr.Model(qr.Chain(), qr.Projection(), qr.Periodic(10**7))
    value, error = model.estimate("decay-rate")
    assert abs(value + 2 * mp.log(abs(mp.besselj(0, 10**7))) / 10**7) <= error
