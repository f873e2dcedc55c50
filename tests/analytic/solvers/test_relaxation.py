"""The relaxation of finite systems without digits, far below the rounding of the occupation."""

import numpy as np
import pytest
from scipy.special import jv

import qrenewal as qr

X = np.array([[0, 1], [1, 0]])


def test_a_driven_qubit_against_its_closed_form():
    """Under H = cos(t) X it is sin²(sin t) = (1 − Σ J_2n(2) e^{2int})/2 without resets."""
    system = qr.System([0 * X, [X, np.cos]], drive_phase="restarts")
    n = np.arange(-20, 21)
    waves = -jv(2 * n, 2) / 2 * np.exp((2j * n - 1) * 80) * (1 - 1 / (1 - 2j * n))
    value = qr.Model(system, qr.Reset(), qr.Exponential(1)).relaxation(1, 80)
    assert value == pytest.approx(waves.sum().real, rel=1e-10, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_a_constant_drive_against_the_balls_of_the_plain_system(seed):
    generator = np.random.default_rng(seed)
    h = np.diag([generator.integers(1, 9) / 8, 0])
    law, times = qr.Gamma(int(generator.integers(2, 7)), 1), [0, 2, 25, 1e4]
    driven = qr.System([h, [X, lambda t: 1.0]], drive_phase="restarts")
    values, exact = (
        qr.Model(x, qr.Reset(1), law).relaxation(0, times) for x in (driven, qr.System(h + X))
    )
    assert values == pytest.approx(exact, rel=1e-9, abs=0)
