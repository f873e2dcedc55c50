"""Driven systems, against a rotating frame, exact pulses and SciPy's integrator."""

import numpy as np
import pytest
import qutip
from liouville import (
    LOWER,
    P0,
    P1,
    X,
    Z,
    applied,
    close,
    lindbladian,
    on_dates,
    propagator,
    reset,
    sandwich,
)
from scipy import linalg, stats

import qrenewal as qr

# In the frame that rotates with it, this drive is STATIC. Occupations are the same in both.
ROTATING = [
    Z,
    [0.7 * LOWER, lambda t: np.exp(-1.5j * t)],
    [0.7 * LOWER.T, lambda t: np.exp(1.5j * t)],
]
STATIC = 0.25 * Z + 0.7 * X
LAWS = [qr.Exponential(0.5), qr.Gamma(3, 1), qr.Periodic(0.7), qr.Discrete({0.3: 0.75, 1.1: 0.25})]


def cosine(t):
    return np.cos(2 * t)


@pytest.mark.parametrize("law", [*LAWS, qr.Weibull(0.7), qr.Lomax(1.5)])
@pytest.mark.parametrize("interaction", [qr.Reset(1), qr.Dephasing(), qr.Detection(1)])
def test_a_rotating_drive_that_restarts(law, interaction):
    driven = qr.Model(qr.System(ROTATING, drive_phase="restarts"), interaction, law)
    exact = qr.Model(qr.System(STATIC), interaction, law).occupation([0, 1], [1, 4.5])
    assert close(driven.estimate("occupation", site=[0, 1], time=[1, 4.5]), exact, 1e-12)


@pytest.mark.parametrize("law", [qr.Weibull(2), qr.Lomax(2.5)])
def test_the_stationary_state_of_a_drive_that_restarts(law):
    driven = qr.Model(qr.System(ROTATING, drive_phase="restarts"), qr.Reset(), law)
    exact = qr.Model(qr.System(STATIC), qr.Reset(), law).stationary(1)
    assert close(driven.estimate("stationary", site=1), exact)


def test_a_running_drive_with_jumps_at_poisson_times():
    event = sandwich([P0, P1]) - np.eye(4)
    exact = propagator(lambda t: lindbladian(Z + cosine(t) * X, [0.4 * LOWER]) + 0.5 * event, 0, 6)
    system = qr.System([Z, [X, cosine]], jumps=[0.4 * LOWER], drive_phase="runs")
    model = qr.Model(system, qr.Dephasing(), qr.Exponential(0.5))
    assert close(model.estimate("density_matrix", time=6), applied(exact, P0), 1e-12)


@pytest.mark.parametrize("phase", ["runs", "restarts"])
def test_a_drive_between_periodic_events(phase):
    def flight(begin, length):
        begin *= phase == "runs"
        return propagator(lambda t: lindbladian(Z + cosine(t) * X), begin, begin + length)

    miss = sandwich([P0])
    exact = flight(1.4, 0.3) @ miss @ flight(0.7, 0.7) @ miss @ flight(0, 0.7)
    model = qr.Model(
        qr.System([Z, [X, cosine]], drive_phase=phase), qr.Detection(1), qr.Periodic(0.7)
    )
    assert close(model.estimate("density_matrix", time=1.7), applied(exact, P0), 1e-12)
    second = (flight(0.7, 0.7) @ miss @ flight(0, 0.7))[3, 0].real
    assert close(model.estimate("detection_probability", attempt=2), second, 1e-12)


def test_a_running_drive_under_a_discrete_law():
    system, law = qr.System(ROTATING, drive_phase="runs"), {"0.3": 0.75, "1.1": 0.25}
    exact = on_dates(lambda t: linalg.expm(float(t) * lindbladian(STATIC)), reset(P1), law)(3.05)
    model = qr.Model(system, qr.Reset(1), qr.Discrete(law))
    assert close(model.estimate("occupation", site=0, time=3.05), exact[0, 0].real)


def test_square_pulses_and_a_narrow_one():
    pulses = qr.Model(qr.System([Z, [X, lambda t: 1.0 * (t % 1 < 0.3)]]))
    period = linalg.expm(-0.7j * Z) @ linalg.expm(-0.3j * (Z + X))
    exact = abs(np.linalg.matrix_power(period, 12)[1, 0]) ** 2
    assert close(pulses.estimate("occupation", site=1, time=12), exact)
    narrow = qr.Model(qr.System([[X, stats.norm(7, 0.05).pdf]]))
    assert close(narrow.estimate("occupation", site=1, time=20), np.sin(1) ** 2)


def test_the_forms_of_qutip():
    z, x = qutip.sigmaz(), qutip.sigmax()
    forms = [
        [z, [x, cosine]],
        [z, [x, lambda t, args: cosine(t)]],
        qutip.QobjEvo([z, [x, lambda t, w: np.cos(w * t)]], args={"w": 2}),
    ]
    exact = propagator(lambda t: lindbladian(Z + cosine(t) * X), 0, 3)[3, 0].real
    for form in forms:
        assert close(qr.Model(qr.System(form)).estimate("occupation", site=1, time=3), exact, 1e-12)


def test_the_life_of_a_driven_level_that_leaks():
    driven, static = (qr.Model(qr.System(h, loss=P1)) for h in (ROTATING, STATIC))
    assert close(driven.estimate("detection_time", order=2), static.detection_time(order=2))


def test_a_state_keeps_its_digits_far_below_one():
    driven = qr.Model(qr.System(ROTATING, loss=550 * np.eye(2)))
    exact = np.exp(-550) * qr.Model(qr.System(STATIC)).occupation(1, 1)
    assert driven.occupation(1, 1) == pytest.approx(exact, rel=1e-10, abs=0)


def test_refusals_say_what_works():
    with pytest.raises(qr.InputError, match="drive_phase must say"):
        qr.Model(qr.System(ROTATING), qr.Reset(), qr.Exponential(1))
    with pytest.raises(qr.InputError, match="Hermitian at all times"):
        qr.System([Z, [LOWER, cosine]])
    with pytest.raises(qr.InputError, match="ZeroDivisionError"):
        qr.System([Z, [X, lambda t: 1 / t]])
    running = qr.Model(qr.System(ROTATING, drive_phase="runs"), qr.Reset(), qr.Weibull(2))
    with pytest.raises(qr.UnsupportedError, match="simulate"):
        running.occupation(0, 1)
    with pytest.raises(qr.UnsupportedError, match="keeps oscillating"):
        running.stationary(0)
