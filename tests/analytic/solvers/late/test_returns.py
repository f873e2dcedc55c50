"""The mean return to a detector counts the energies that it sees."""

import math

import numpy as np
import pytest
import sympy

import qrenewal as qr


def test_return_to_a_ring_with_very_close_levels():
    law, hops = qr.Periodic(0.5), np.roll(np.eye(451), 1, 0)
    model = qr.Model(qr.System(-(hops + hops.T) / 2), qr.Detection(0), law)
    assert model.detection_attempts() == 226
    assert model.detection_time() == pytest.approx(226 * law.mean_interval, rel=1e-14)


@pytest.mark.parametrize("pi", [math.pi, sympy.pi], ids=str)
def test_resonances_on_a_ring(pi):
    """With the period 2π, the energies 0 and ±1 are one, and so are ±1/2."""
    model = qr.Model(qr.Ring(1200), qr.Detection(0), qr.Periodic(2 * pi))
    assert model.detection_attempts() == 601 - 3
    with pytest.raises(qr.UnsupportedError, match="resonance"):
        model.detection_attempts(digits=20)


@pytest.mark.parametrize("sites", [1, 2, 5, 6, 12])
def test_a_ring_against_its_matrix(sites):
    hops, law = np.roll(np.eye(sites), 1, 0), qr.Discrete({2 * math.pi: 0.5, 4 * math.pi: 0.5})
    ring, system = qr.Ring(sites), qr.System(-(hops + hops.T) / 2)
    time, other = (qr.Model(x, qr.Detection(0), law).detection_time() for x in (ring, system))
    assert time == pytest.approx(other, rel=1e-12)


def test_digits_on_a_large_ring():
    model = qr.Model(qr.Ring(1001, start=7), qr.Detection(7), qr.Periodic(3.5))
    assert model.detection_time(digits=50) == 501 * 3.5
    endless = qr.Model(qr.Ring(1001), qr.Detection(0), qr.Lomax(0.5))
    assert endless.detection_time() == endless.detection_time(digits=20) == math.inf


def test_return_against_the_sum_over_attempts():
    h = np.random.default_rng(1).integers(-4, 5, (4, 4)) / 4
    energies, vectors = np.linalg.eigh(h := h + h.T)
    step, state, mean = vectors * np.exp(-1j * energies) @ vectors.T, np.eye(4)[2] + 0j, 0
    for _ in range(20_000):
        mean += np.vdot(state, state).real
        state = step @ state * [1, 1, 0, 1]
    model = qr.Model(qr.System(h, 2), qr.Detection(2), qr.Periodic(1))
    assert model.detection_attempts() == pytest.approx(mean, rel=1e-9)
