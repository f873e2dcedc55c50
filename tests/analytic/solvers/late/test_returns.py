"""The mean return to a detector counts the energies that it sees."""

import numpy as np
import pytest

import qrenewal as qr


@pytest.mark.parametrize("law", [qr.Periodic(1), qr.Lomax(3, 4)], ids=repr)
def test_return_to_a_ring_with_very_close_levels(law):
    model = qr.Model(qr.Ring(451), qr.Detection(0), law)
    assert model.detection_attempts() == 226
    assert model.detection_time() == pytest.approx(226 * law.mean_interval, rel=1e-14)


def test_return_against_the_sum_over_attempts():
    h = np.random.default_rng(1).integers(-4, 5, (4, 4)) / 4
    energies, vectors = np.linalg.eigh(h := h + h.T)
    step, state, mean = vectors * np.exp(-1j * energies) @ vectors.T, np.eye(4)[2] + 0j, 0
    for _ in range(20_000):
        mean += np.vdot(state, state).real
        state = step @ state * [1, 1, 0, 1]
    model = qr.Model(qr.System(h, 2), qr.Detection(2), qr.Periodic(1))
    assert model.detection_attempts() == pytest.approx(mean, rel=1e-9)
