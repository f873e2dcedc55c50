"""Closed systems in their eigenbasis, against mpmath on the whole master equation."""

import mpmath
import numpy as np
import pytest
from liouville import lindbladian, sandwich

import qrenewal as qr
from qrenewal._solvers.certified import plans

mp = mpmath.mp.clone()
mp.dps = 30


@pytest.mark.parametrize("seed", range(3))
def test_a_detector_of_one_state(seed, monkeypatch):
    """The seed 0 is a ring, which has a dark state."""
    monkeypatch.setattr(plans, "MOST_ROWS", 0)
    a = np.random.default_rng(seed).integers(-4, 5, (3, 3, 2)) @ [1, 1j] / 8
    state = np.array([0.5 + 0.5j, 0.5, 0.5j]) if seed else np.eye(3)[2]
    h = a + a.conj().T if seed else 1 - np.eye(3)
    passed = np.eye(3) - np.outer(state, state.conj())
    whole = mp.matrix((lindbladian(h, []) + sandwich([passed]) - np.eye(9)).tolist())
    right = mp.lu_solve(mp.mpc(0.5, 2) * mp.eye(9) - whole, mp.unitvector(9, 1))
    model = qr.Model(qr.System(h), qr.Detection(state), qr.Exponential(1))
    for value, other in zip(model.laplace(0.5 + 2j, digits=22).flat, right, strict=True):
        assert abs(mp.mpmathify(value) - other) < 1e-21 * abs(other)


def test_dephasing_leaves_no_coherence():
    state = qr.Model(qr.Ring(25), qr.Dephasing(), qr.Exponential(1)).stationary_state(digits=20)
    assert np.count_nonzero(state) == 25
    assert abs(25 * mp.mpmathify(state[3, 3]) - 1) < 1e-19
