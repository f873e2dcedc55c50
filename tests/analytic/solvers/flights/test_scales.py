"""Rates from 1e-8 to 1e8 times the bandwidth, and levels far apart."""

import math

import mpmath
import numpy as np
import pytest
from routes import by_route, by_stages

import qrenewal as qr

# The probability to stay is cos²(τ/2).
QUBIT = qr.System([[0, 0.5], [0.5, 0]])


def within(estimate, expected, slack=0.0):
    return abs(estimate.value - expected) <= estimate.error + slack and estimate.error < 1e-11


@pytest.mark.parametrize(
    ("law", "ratio"),
    [(qr.Uniform(0, 2e-8), 4e-8 / 3), (qr.Gamma(1.5, 1e-8), 5e-8 / 3), (qr.Periodic(1e-8), 1e-8)],
    ids=repr,
)
@pytest.mark.parametrize(("system", "variance"), [(QUBIT, 0.25), (qr.Chain(), 0.5)])
def test_projections_out_to_the_zeno_time(system, variance, law, ratio):
    """Each event loses variance × τ², so the rate is variance × ⟨τ²⟩/⟨τ⟩ up to a share 1e-16."""
    model = qr.Model(system, qr.Projection(), law)
    assert within(model.estimate("survival", time=1e8), math.exp(-variance * ratio * 1e8), 1e-15)
    if isinstance(system, qr.Chain):
        assert math.isclose(model.decay_rate(), variance * ratio, rel_tol=1e-12)


def test_periodic_projections_beside_a_far_level():
    with mpmath.workdps(40):
        half = mpmath.sqrt(1 + 5000**2)
        expected = float((1 - (mpmath.sin(half) / half) ** 2) ** 10**8)
    model = qr.Model(qr.System([[0, 1], [1, 1e4]]), qr.Projection(), qr.Periodic(1))
    assert within(model.estimate("survival", time=1e8), expected)


def test_rare_resets_at_a_late_time():
    """For two stages of rate r, F = (1 + rτ) e^{−rτ} and ν(t) = r (1 − e^{−2rt})/2."""
    time = "123456789.1"
    with mpmath.workdps(40):
        t, r = mpmath.mpf(time), mpmath.mpf("2e-8")

        def integral(z):
            """∫₀^t (1 + rτ) e^{−zτ} dτ."""
            return (1 + r / z - (1 + r * t + r / z) * mpmath.exp(-z * t)) / z

        later = r / 2 * (integral(r + 1j) - mpmath.exp(-2 * r * t) * integral(1j - r))
        cosine = (1 + r * t) * mpmath.exp(-r * t) * mpmath.cos(t) + later.real
    model = qr.Model(QUBIT, qr.Reset(), qr.Gamma(2, 1e8))
    assert within(model.estimate("occupation", site=0, time=time), float(1 + cosine) / 2)


@pytest.mark.parametrize("site", [0, 7])
def test_rare_resets_on_the_chain(site):
    """Weibull's law of a shape next to 1 has no closed form, so it takes the renewal equation."""
    poisson, general = (
        qr.Model(qr.Chain(), qr.Reset(), law)
        for law in (qr.Exponential(1e-8), qr.Weibull("1.00000000000000000001", 1e8))
    )
    assert math.isclose(general.occupation(site, 6e9), poisson.stationary(site), rel_tol=1e-11)
    assert math.isclose(general.occupation(site, 1e8), poisson.occupation(site, 1e8), rel_tol=1e-11)
    # Here the proven series still reaches, and the oscillating part of J² shows.
    poisson, general = (
        qr.Model(qr.Chain(), qr.Reset(), law)
        for law in (qr.Exponential(1e-4), qr.Weibull("1.00000000000000000001", 1e4))
    )
    assert math.isclose(general.occupation(site, 5e3), poisson.occupation(site, 5e3), rel_tol=1e-11)


def test_a_subspace_that_is_barely_reached():
    """On an open chain, the start is ten hops from the subspace. Two periods are exact products."""
    h = -(np.eye(14, k=1) + np.eye(14, k=-1)) / 2
    with mpmath.workdps(40):
        step = mpmath.expm(mpmath.matrix(h.tolist()) * -0.25j)
        expected = float(mpmath.norm(step[10:12, 10:12] * step[10:12, 0]) ** 2)
    model = qr.Model(qr.System(h), qr.Projection({10, 11}), qr.Periodic(0.25))
    value, error = by_route("flights.eigenbasis", model, "survival", time=0.6)
    assert abs(value.item() - expected) <= error.item() < 1e-11 * expected < 1e-40


def test_the_decay_rate_on_the_chain_is_the_slope_of_a_wide_ring():
    law, step = qr.Gamma(2, 0.5), np.roll(np.eye(15), 1, axis=1)
    parts = -(step + step.T) / 2, [np.diag(np.eye(15)[0])], np.diag(np.eye(15)[0]), law
    early, late = (np.trace(by_stages(*parts, time)).real for time in (12, 14))
    rate = qr.Model(qr.Chain(), qr.Projection(), law).decay_rate()
    assert math.isclose(rate, math.log(early / late) / 2, rel_tol=1e-9)


@pytest.mark.parametrize(
    "event", [qr.Projection({0, 1}), qr.Kraus([np.diag(row) for row in np.eye(3)])], ids=["P", "T"]
)
def test_several_states_in_the_zeno_regime(event):
    h, law = [[0, 1, 0.5], [1, 0.3, 0.7j], [0.5, -0.7j, -0.5]], qr.Gamma(2, 1e-8)
    model = qr.Model(qr.System(h), event, law)
    value, error = by_route("flights.eigenbasis", model, "occupation", site=1, time=3)
    assert abs(value.item() - float(model.occupation(1, 3, digits=20))) <= error.item() < 1e-11


def test_the_laplace_transform_of_rare_resets():
    """With z = s + λ, the transform is (1 + λ/s) × (1/z + z/(z² + 1))/2."""
    s, z = 5e-9, 1.5e-8
    value = qr.Model(QUBIT, qr.Reset(), qr.Exponential(1e-8)).laplace(s)[0, 0]
    assert abs(value - z / s * (1 / z + z / (z**2 + 1)) / 2) < 1e-12 / s
