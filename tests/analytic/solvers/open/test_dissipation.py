"""Jumps and loss between events, against superoperators in SciPy and closed forms."""

import math

import numpy as np
import pytest
import qutip
from flint import acb_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from liouville import (
    LOWER,
    P0,
    P1,
    Stages,
    X,
    Z,
    applied,
    close,
    lindbladian,
    on_dates,
    reset,
    sandwich,
)
from routes import by_route
from scipy import integrate, linalg, stats

import qrenewal as qr
import spins
from qrenewal._core.balls import precision
from support import gaussian, hermitian, isometry, mixed

TIMES = [0, 0.7, 3.3]


def random_model(seed, leaks):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 4))
    h, jumps, rho = hermitian(rng, n), [gaussian(rng, n, n) / n], mixed(rng, n)
    loss, operators = mixed(rng, n) * leaks, isometry(rng, 2 * n, n).reshape(2, n, n)
    interaction, event = [(qr.Reset(), reset(rho)), (qr.Kraus(operators), sandwich(operators))][
        seed % 2
    ]
    system = qr.System(h, rho, jumps=jumps, loss=loss)
    return system, interaction, Stages(lindbladian(h, jumps, loss)), event, rho


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_gamma_intervals_by_the_master_equation_and_by_renewal(seed, leaks, surveyed):
    system, interaction, flight, event, rho = random_model(seed, leaks)
    model = qr.Model(
        system, interaction, stats.gamma(2, scale=0.4) if surveyed else qr.Gamma(2, 0.8)
    )
    exact = flight.interrupted(event, 2, 0.8)
    assert close(
        model.estimate("density_matrix", time=TIMES), [applied(exact(t), rho) for t in TIMES]
    )
    if not leaks:
        assert close(model.estimate("stationary_state"), applied(exact(200), rho), 1e-12)
        return
    moments = [exact.time_moment(rho, k) for k in (1, 3)]
    assert close(model.estimate("detection_time", order=[1, 3]), moments)
    found = exact.attempts(rho, 400)
    assert close(model.estimate("detection_probability", attempt=[1, 2, 9]), found[[0, 1, 8]])
    assert close(model.estimate("detection_attempts", order=2), found @ np.arange(1, 401) ** 2)
    assert close(model.estimate("decay_rate"), exact.decay_rate())


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("intervals", [{"0.7": 1}, {"0.3": 0.75, "1.1": 0.25}])
def test_discrete_intervals(seed, intervals):
    system, interaction, flight, event, rho = random_model(seed, leaks=True)
    exact = on_dates(flight, event, intervals)
    model = qr.Model(system, interaction, qr.Discrete(intervals))
    assert close(
        model.estimate("density_matrix", time=TIMES), [applied(exact(t), rho) for t in TIMES]
    )
    terms = model.term(order=range(13), site=0, time=3.3)
    assert terms.sum() == pytest.approx(model.occupation(0, 3.3), abs=1e-13)


def test_terms_of_the_master_equation_against_those_of_the_renewal_equation():
    system, interaction, *_ = random_model(1, leaks=True)
    laws = qr.Gamma(2, 0.8), stats.gamma(2, scale=0.4)
    a, b = (qr.Model(system, interaction, law).term([0, 1, 3], 1, 2.0) for law in laws)
    assert a == pytest.approx(b, abs=1e-12)


@pytest.mark.parametrize("alpha", [1.2, 2.5])
@pytest.mark.parametrize("drive", [0.125, 1])
def test_a_power_law_at_an_exceptional_point_and_away_from_it(alpha, drive):
    generator = lindbladian(drive * X, [LOWER])
    late = linalg.expm(400 * generator)[3, 0].real

    def integrand(age):
        return (alpha - 1) * (1 + age) ** -alpha * (linalg.expm(age * generator)[3, 0].real - late)

    exact = late + integrate.quad(integrand, 0, 90, limit=200, epsabs=1e-14, epsrel=1e-13)[0]
    model = qr.Model(qr.System(drive * X, jumps=[LOWER]), qr.Reset(0), qr.Lomax(alpha))
    assert close(model.estimate("stationary", site=1), exact)


@pytest.mark.parametrize("gamma", [1e-8, 1, 1e8])
@pytest.mark.parametrize("rate", [1e-8, 1, 1e8])
def test_rates_sixteen_decades_apart(gamma, rate):
    """Measurements add to the dephasing of a damped qubit, and resets to its damping too."""
    system = qr.System(X, jumps=[gamma**0.5 * LOWER])
    pump = 2 / (gamma / 2 + rate)
    measured = qr.Model(system, qr.Dephasing(), qr.Exponential(rate))
    assert close(measured.estimate("stationary", site=1), pump / (gamma + 2 * pump))
    restarted = qr.Model(system, qr.Reset(0), qr.Exponential(rate))
    assert close(restarted.estimate("stationary", site=1), pump / (gamma + rate + 2 * pump))
    absorbed = qr.Model(qr.System(X, loss=gamma * P1), qr.Reset(0), qr.Exponential(rate))
    exact = (gamma + rate + 2 * pump) / (gamma * pump)
    assert absorbed.detection_time() == pytest.approx(exact, rel=1e-11)


def test_strong_damping_in_time_under_any_law():
    """The level 1 follows the level 0, and resets to it change nothing of the loss."""
    system = qr.System(X, loss=1e8 * P1)
    model = qr.Model(system, qr.Reset(0), qr.Weibull(2, 1e7))
    assert model.survival(2e7) == pytest.approx(math.exp(-0.8), rel=1e-9)
    assert model.detection_time() == pytest.approx(2.5e7, rel=1e-9)


@pytest.mark.parametrize("law", [qr.Exponential(1), qr.Weibull(2)])
def test_the_stationary_state_that_the_start_reaches(law):
    """The level 0 decays to 1 or to 2, and nothing takes it out of those."""
    units = np.eye(3)
    jumps = [np.outer(units[1], units[0]), 2 * np.outer(units[2], units[0])]
    model = qr.Model(qr.System(np.diag([0, 1, 3]), jumps=jumps), qr.Dephasing(), law)
    assert close(model.estimate("stationary", site=range(3)), [0, 0.2, 0.8])


@pytest.mark.parametrize("law", [qr.Exponential(1), qr.Weibull(2)])
def test_a_weak_link_is_never_taken_for_none(law):
    h = np.array([[0, 1, 0], [1, 0, 1e-9], [0, 1e-9, 0]])
    model = qr.Model(qr.System(h, jumps=[np.diag([1, 0, -1])]), qr.Dephasing(), law)
    try:
        assert model.stationary(2) == pytest.approx(1 / 3, abs=1e-9)
    except qr.AccuracyError as refusal:
        assert "slow" in str(refusal)


@pytest.mark.parametrize("law", [None, qr.Exponential(1), qr.Uniform(0.5, 1.5)])
def test_a_dark_state_is_never_detected(law):
    """Half of the start is bright, and that half is a qubit with the coupling √2."""
    h, loss = np.array([[0, 0, 1], [0, 0, 1], [1, 1, 0]]), np.diag([0, 0, 2])
    model = qr.Model(qr.System(h, loss=loss), law and qr.Detection(2), law)
    bright = qr.Model(qr.System(2**0.5 * X, loss=2 * P1), law and qr.Detection(1), law)
    assert close(model.estimate("detection_probability"), 0.5)
    assert model.detection_time(order=2) == pytest.approx(bright.detection_time(order=2), rel=1e-11)
    with pytest.raises(qr.UndefinedError, match="never lost"):
        model.decay_rate()


def test_a_moment_is_infinite_only_if_flights_outlive_the_tail():
    fading = qr.Model(qr.System(np.zeros((2, 2)), loss=np.eye(2)), qr.Reset(), qr.Lomax(0.5))
    assert fading.detection_time(order=[1, 2]) == pytest.approx([1, 2], rel=1e-11)
    probed = qr.Model(qr.System(X, jumps=[LOWER]), qr.Detection(1), qr.Lomax(1.5))
    assert probed.detection_time() == pytest.approx(2 * probed.detection_attempts(), rel=1e-9)
    assert probed.detection_time(order=2) == math.inf
    dark = qr.System(np.zeros((2, 2)), [0.6, 0.8], loss=P1)
    assert qr.Model(dark, qr.Reset(), qr.Lomax(0.5)).detection_time() == math.inf


def test_a_far_absorber_is_not_said_to_be_out_of_reach():
    h, loss = np.eye(50, k=1) + np.eye(50, k=-1), np.diag(np.arange(50) == 49).astype(float)
    model = qr.Model(qr.System(h, loss=loss), qr.Reset(), qr.Periodic(2))
    # One flight loses about 1e-98, so the mean time is the period over that.
    with precision(600):
        flight = acb_mat((-2j * h - loss).tolist()).exp()
        lost = 1 - sum(abs(flight[n, 0]) ** 2 for n in range(50))
    assert model.detection_time() == pytest.approx(2 / float(lost), rel=1e-14)
    assert model.detection_probability() == 1
    assert qr.Model(qr.System(Z, loss=P1), qr.Reset(), qr.Periodic(2)).detection_probability() == 0


def test_one_absorbing_site_of_a_ring_takes_the_even_half():
    hops = np.roll(np.eye(50), 1, 0)
    ring = qr.Model(qr.System(hops + hops.T, 3, loss=np.diag(np.arange(50) == 0) * 1.0))
    even = np.eye(26, k=1)
    even[0, 1] = even[24, 25] = 2**0.5
    drift = -1j * (even + even.T) - np.diag(np.arange(26) == 0) / 2
    summed = np.linalg.solve(
        np.kron(drift, np.eye(26)) + np.kron(np.eye(26), drift.conj()), -np.eye(676)[81]
    )
    assert close(ring.estimate("detection_probability"), 0.5)
    assert close(ring.estimate("detection_time"), summed[::27].sum().real, 1e-12)


def test_an_undamped_coherence_has_only_an_average():
    jump = np.outer([1, 0, 0], [0, 0, 1])
    system = qr.System(np.diag([0, 1, 2]), [0.6, 0.64, 0.48], jumps=[jump])
    untouched = qr.Kraus([np.diag([1, 1, 0]), np.diag([0, 0, 1])])
    for model in (qr.Model(system), qr.Model(system, untouched, qr.Weibull(2))):
        with pytest.raises(qr.UndefinedError, match="average=True"):
            model.stationary(0)
        assert model.stationary(0, average=True) == pytest.approx(0.36 + 0.48**2, abs=1e-12)


def test_a_liouvillian_is_the_generator():
    jumps = [qutip.sigmax() + 0.5, 0.3 * qutip.sigmam()]
    generator = qutip.liouvillian(qutip.sigmaz() + qutip.sigmay(), jumps)
    generator -= 0.2 * (qutip.spre(qutip.num(2)) + qutip.spost(qutip.num(2)))
    exact = (linalg.expm(1.5 * generator.full()) @ P0.ravel()).reshape(2, 2).T
    assert close(qr.Model(qr.System(generator)).estimate("density_matrix", time=1.5), exact)


def test_many_damped_spins_against_mesolve():
    h, z = spins.ising(4), spins.placed(Z, 2, 4)
    jumps = [0.3 * spins.placed(LOWER.T, i, 4) for i in range(4)]
    events = spins.measured(0, 4)
    model = qr.Model(qr.System(h, jumps=jumps), qr.Kraus(events), qr.Exponential(1))
    operators = [qutip.Qobj(x) for x in jumps + events]
    options = {"rtol": 1e-11, "atol": 1e-13}
    run = qutip.mesolve(
        qutip.Qobj(h), qutip.basis(16, 0), TIMES, operators, e_ops=[qutip.Qobj(z)], options=options
    )
    assert model.expectation(z, TIMES) == pytest.approx(run.expect[0], abs=1e-8)
    steady = qutip.steadystate(qutip.Qobj(h), operators).full()
    assert model.stationary_expectation(z) == pytest.approx(np.trace(z @ steady).real, abs=1e-11)


def test_a_long_absorbing_chain_is_followed_as_a_wave_function():
    h = np.eye(60, k=1) + np.eye(60, k=-1)
    loss = np.diag(np.arange(60) == 7).astype(float)
    step = linalg.expm(-0.5j * h - 0.25 * loss)
    kept = np.diag(np.arange(60) != 2) @ step
    model = qr.Model(qr.System(h, 4, loss=loss), qr.Detection(2), qr.Periodic(0.5))
    survival = [np.linalg.norm(np.linalg.matrix_power(kept, n)[:, 4]) ** 2 for n in (19, 20)]
    assert close(model.estimate("survival", time=10), survival[1])
    assert close(model.estimate("detection_probability", attempt=20), survival[0] - survival[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"jumps": LOWER}, "list of matrices"),
        ({"jumps": [np.eye(3)]}, r"jumps\[0\] has shape"),
        ({"loss": -P1}, "raises the trace"),
        ({"loss": LOWER}, "loss must be Hermitian"),
        ({"drive_phase": "on"}, "drive_phase"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(qr.InputError, match=message):
        qr.System(X, **arguments)


def test_a_channel_is_no_liouvillian():
    with pytest.raises(qr.InputError, match="Liouvillian"):
        qr.System(qutip.to_super(qutip.sigmax()))


def test_weak_damping_is_solved_at_high_precision():
    """In the limit, damping moves only the populations of the eigenstates, as sin⁴ and cos⁴."""
    system = qr.System(0.6 * Z + 0.8 * X, jumps=[1e-9 * LOWER])
    assert close(qr.Model(system).estimate("stationary", site=0), (0.64 * 0.8 + 0.04 * 0.2) / 0.68)
    # Either eigenstate is lost at its own rate, 0.2 or 0.8 times that of the loss.
    leaking = qr.Model(qr.System(0.6 * Z + 0.8 * X, loss=1e-18 * P1))
    assert leaking.decay_rate() == pytest.approx(0.2e-18, rel=1e-12)
    assert leaking.detection_time(order=2) == pytest.approx(
        2e36 * (0.8 / 0.04 + 0.2 / 0.64), rel=1e-12
    )


def test_a_slower_mode_that_symmetry_keeps_away_is_not_the_decay_rate():
    h, loss = np.array([[0, 0, 1], [0, 0, 1], [1, 1, 0]]), np.diag([1, 1, 3])
    assert qr.Model(qr.System(h, 2, loss=loss)).decay_rate() == pytest.approx(2, rel=1e-13)


@pytest.mark.parametrize("quantity", ["detection-time", "detection-attempts"])
def test_high_precision_against_float64(quantity):
    system, interaction, *_ = random_model(3, leaks=True)
    model = qr.Model(system, interaction, qr.Gamma(2, 0.8))
    exact = by_route("open.precise", model, quantity, order=3).value
    assert close(by_route("open.stages", model, quantity, order=3), exact, 0)
