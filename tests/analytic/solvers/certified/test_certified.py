"""Digits of finite models against mpmath on the whole N² × N² matrices, and closed forms."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb

import qrenewal as qr
from qrenewal._core.balls import ball, precision, to_mpmath
from qrenewal._solvers.certified import dense_flights, plans, weibull

mp = mpmath.mp.clone()
mp.dps = 50
DIGITS = 30
X, LOWER = np.array([[0, 1], [1, 0]]), np.array([[0, 1], [0, 0]])


def agrees(value, reference):
    return abs(mp.mpmathify(value) - reference) <= abs(reference) * mp.mpf(10) ** (1 - DIGITS)


def kron(a, b):
    return mp.matrix(np.kron(np.array(a.tolist()), np.array(b.tolist())).tolist())


def sandwich(a):
    a = mp.matrix(np.asarray(a).tolist())
    return kron(a, a.conjugate())


def liouvillian(h, jumps=(), loss=0):
    """The entries are dyadic, so float64 holds them exactly."""
    drift = -1j * h - loss / 2 - sum(k.conj().T @ k for k in jumps) / 2
    one = np.eye(len(h))
    whole = np.kron(drift, one) + np.kron(one, drift.conj())
    return mp.matrix((whole + sum(np.kron(k, k.conj()) for k in jumps)).tolist())


def unit(size, level):
    return mp.matrix(np.diag(np.eye(size)[level]).ravel().tolist())


def trace(size):
    return mp.matrix([np.eye(size).ravel().tolist()])


def drawn(seed, size=3):
    generator = np.random.default_rng(seed)
    a, jump = (generator.integers(-4, 5, (2, size, size, 2)) @ [1, 1j]) / 8
    return a + a.conj().T, jump


@pytest.fixture(params=["whole", "low rank"])
def space(request, monkeypatch):
    monkeypatch.setattr(
        plans, *(("MOST_ROWS", 0) if request.param != "whole" else ("MOST_OPEN", 0))
    )
    if request.param == "whole":
        monkeypatch.setattr(plans, "MOST_CLOSED", 0)


@pytest.mark.parametrize("seed", range(2))
def test_resets_in_two_stages(seed, space):
    h, jump = drawn(seed)
    jumps = [jump] * seed
    model = qr.Model(qr.System(h, jumps=jumps), qr.Reset(1), qr.Gamma(2, 1))
    generator = liouvillian(h, jumps)
    stage = 2 * (2 * mp.eye(9) - generator) ** -1
    settled = (stage + stage**2) * unit(3, 1) / 2
    assert agrees(model.stationary(2, digits=DIGITS), settled[8])
    stage = 2 * (mp.mpc(2.5, 1) * mp.eye(9) - generator) ** -1
    events = (mp.eye(9) - unit(3, 1) * trace(3) * stage**2) ** -1 * unit(3, 0)
    assert agrees(
        model.laplace(0.5 + 1j, digits=DIGITS)[0, 1], ((stage + stage**2) * events)[1] / 2
    )


def test_open_system_on_the_dates_of_a_discrete_law(space):
    h, jump = drawn(2, 2)
    model = qr.Model(qr.System(h, jumps=[jump]), qr.Projection(0), qr.Discrete({1: 0.25, 2: 0.75}))
    half, event = mp.expm(liouvillian(h, [jump]) / 2), sandwich(np.diag([1, 0]))
    first = event * half**2 * unit(2, 0) / 4
    second = event * (half**2 * first + 3 * half**4 * unit(2, 0)) / 4
    right = (half * second + 0.75 * half**3 * first)[3]
    assert agrees(model.occupation(1, 2.5, digits=DIGITS), right)


def test_detection_under_a_geometric_law(space):
    h, _ = drawn(3)
    model = qr.Model(qr.System(h), qr.Detection(2), qr.Geometric(0.5))
    step, one = mp.expm(liouvillian(h)), mp.eye(9)
    cycle = sandwich(np.diag([1, 1, 0])) * step * (2 * one - step) ** -1
    total = (one - cycle) ** -1
    assert agrees(model.detection_attempts(digits=DIGITS), (trace(3) * total * unit(3, 0))[0])
    second = (trace(3) * (one + cycle) * total**2 * unit(3, 0))[0]
    assert agrees(model.detection_attempts(order=2, digits=DIGITS), second)
    third = (trace(3) * (one - cycle) * cycle**2 * unit(3, 0))[0]
    assert agrees(model.detection_probability(3, digits=DIGITS), third)


def test_decay_and_detection_time_with_a_loss(space):
    (h, jump), loss = drawn(4, 2), np.diag([0, 0.5])
    model = qr.Model(qr.System(h, jumps=[jump], loss=loss), qr.Reset(0), qr.Exponential(2))
    whole = liouvillian(h, [jump], loss) + 2 * (unit(2, 0) * trace(2) - mp.eye(4))
    assert agrees(model.decay_rate(digits=DIGITS), -max(x.real for x in mp.eig(whole)[0]))
    second = 2 * (trace(2) * whole**-2 * unit(2, 0))[0]
    assert agrees(model.detection_time(order=2, digits=DIGITS), second)


def test_dark_states_are_exact(space):
    ring = qr.Model(qr.Ring(7, hopping=2, start=2), qr.Detection(0), qr.Exponential(3))
    assert agrees(ring.detection_probability(digits=DIGITS), mp.mpf(1) / 2)
    assert agrees(ring.detection_attempts(digits=DIGITS), mp.mpf(31) / 2)
    with pytest.raises(qr.UndefinedError):
        ring.decay_rate(digits=DIGITS)


def test_return_to_a_large_ring_counts_its_energies():
    ring = qr.Model(qr.Ring(24), qr.Detection(0), qr.Lomax(1.5))
    assert agrees(ring.detection_attempts(digits=DIGITS), 13)


def test_conserved_quantities_and_exact_zeros():
    flips = qr.Kraus([0.3**0.5 * X, 0.7**0.5 * np.eye(2)])
    state = qr.Model(qr.System(X, [0.6, 0.8]), flips, qr.Exponential(1)).stationary_state(digits=30)
    assert agrees(state[0, 1], mp.mpf(12) / 25)
    damping = qr.Kraus([np.diag([1, 0.7**0.5]), 0.3**0.5 * LOWER])
    damped = qr.Model(qr.System(np.diag([0, 1]), [0.6, 0.8]), damping, qr.Gamma(2, 1))
    assert damped.stationary([0, 1], digits=DIGITS).tolist() == [1, 0]


def test_exceptional_point_under_a_power_law():
    model = qr.Model(qr.System(X / 8, jumps=[LOWER]), qr.Reset(0), qr.Lomax(3))

    def excited(t):
        return (1 - mp.exp(-3 * t / 4) * (1 + 3 * t / 4)) / 18

    right = 2 * mp.quad(lambda t: excited(t) / (1 + t) ** 3, [0, 1, 10, 100, mp.inf])
    assert agrees(model.stationary(1, digits=DIGITS), right)


@pytest.mark.parametrize(
    ("shape", "z"), [("2", 3j), ("2", 1 + 40j), ("3/2", -1 + 1j), ("1/2", 1 + 1j)]
)
def test_weibull_transform(shape, z):
    k = Fraction(shape)
    with precision(150):
        found = weibull.weibull_transform(qr.Weibull(k, 1), acb(z))
        assert found.overlaps(weibull._integral(k, acb(z)))
        assert found.rad() < ball(2) ** -120
    if k == 2:
        right = 1 - z * mp.sqrt(mp.pi) / 2 * mp.exp(mp.mpc(z) ** 2 / 4) * mp.erfc(mp.mpc(z) / 2)
        assert agrees(to_mpmath(found), right)


def test_relaxation_keeps_its_relative_accuracy():
    poisson = qr.Model(qr.System(X / 2), qr.Reset(), qr.Exponential(1))
    right = mp.exp(-300) * -(mp.cos(300) + mp.sin(300)) / 4
    assert agrees(poisson.relaxation(1, 300, digits=DIGITS), right)
    assert poisson.relaxation(1, 300) == pytest.approx(float(right), rel=1e-15, abs=0)
    measured = qr.Model(qr.System(X / 2), qr.Dephasing(), qr.Exponential(2))
    # The polarisation is critically damped.
    assert agrees(measured.relaxation(0, 200, digits=DIGITS), 201 * mp.exp(-200) / 2)
    assert measured.relaxation(0, 200) == pytest.approx(100.5 * np.exp(-200), rel=1e-14, abs=0)


def test_relaxation_at_a_very_late_time():
    measured = qr.Model(qr.System(X / 2), qr.Dephasing(), qr.Exponential(2))
    assert agrees(measured.relaxation(0, 10**6, digits=DIGITS), (10**6 + 1) * mp.exp(-(10**6)) / 2)


def test_a_coherence_that_dies_out_is_exactly_zero():
    model = qr.Model(qr.System(X, [0.6, 0.8], jumps=[LOWER]), qr.Dephasing(), qr.Lomax(3))
    assert model.stationary_expectation(X, digits=DIGITS) == 0
    assert model.stationary_expectation(np.diag([1, -1]), digits=DIGITS) > 0


def test_rounded_projector_stands_for_the_nearest_one():
    h, state = drawn(5, 4)[0], np.array([0.6, 0.8, 0, 0])
    rounded, exact = (
        qr.Model(qr.System(h), qr.Projection(x), qr.Periodic(1)).decay_rate(digits=DIGITS)
        for x in (np.outer(state, state), state)
    )
    assert abs(rounded - exact) < 1e-14


def test_decay_in_a_circuit():
    step = qr.Circuit([[0.6, 0.8, 0], [0, 0, 1], [-0.8, 0.6, 0]])
    rate = qr.Model(step, qr.Projection({0, 1}), qr.Periodic(1)).decay_rate(digits=DIGITS)
    assert agrees(rate, -2 * mp.log(mp.mpf(3) / 5))


def test_resonant_circuit():
    gate = qr.Circuit([[0.6, 0.8], [0.8, -0.6]])
    watched = qr.Model(gate, qr.Projection([0.6, 0.8]), qr.Geometric(0.3, 2))
    assert agrees(watched.detection_probability(digits=DIGITS), mp.mpf(16) / 25)
    measured = qr.Model(gate, qr.Dephasing(), qr.Periodic(2))
    assert agrees(measured.stationary(0, digits=DIGITS, average=True), mp.mpf(17) / 25)


def test_two_classes_that_share_the_start():
    h = np.zeros((6, 6))
    h[0, 1] = h[2, 3] = h[4, 5] = 0.5
    cases = qr.ConditionalReset([(0, 2), (1, 4), ({2, 3}, 2), ({4, 5}, 4)])
    model = qr.Model(qr.System(h + h.T), cases, qr.Exponential(1))
    assert agrees(model.stationary(2, digits=DIGITS), mp.mpf(9) / 16)
    near = mp.mpf(model.occupation(2, 3, digits=DIGITS + 10)) - mp.mpf(9) / 16
    assert agrees(model.relaxation(2, 3, digits=DIGITS), near)


def test_relaxation_on_a_ring_that_is_too_large_for_digits():
    ring, chain = (qr.Model(x, qr.Reset(2), qr.Exponential(2)) for x in (qr.Ring(300), qr.Chain()))
    assert ring.relaxation(1, 40) == pytest.approx(chain.relaxation(1, 40), rel=1e-11, abs=0)


def test_double_pole():
    steps = [np.diag([0.5, 0.5]), 0.5 * LOWER]
    model = qr.Model(qr.System(np.diag([0, 1]), 1), qr.Kraus(steps), qr.Exponential(1))
    assert agrees(model.decay_rate(digits=DIGITS), mp.mpf(3) / 4)


def test_circuit_and_nested_model():
    flip = qr.Model(qr.Circuit(X), qr.Reset(), qr.Geometric(0.5))
    assert agrees(flip.stationary(0, digits=DIGITS), mp.mpf(2) / 3)
    inner = qr.Model(qr.System(X / 2), qr.Dephasing(), qr.Exponential(2))
    nested = qr.Model(inner, qr.Reset(), qr.Exponential(1))
    assert agrees(nested.stationary(0, digits=DIGITS), mp.mpf(7) / 8)


def test_open_system_in_time_under_a_law_without_stages():
    model = qr.Model(qr.System(np.diag([0, 1]), 1, jumps=[LOWER]), qr.Reset(0), qr.Gamma(0.5, 0.5))
    value = model.occupation(1, 2, digits=12)
    assert abs(value / (mp.erfc(mp.sqrt(2)) * mp.exp(-2)) - 1) < 1e-12
    assert "estimated" in str(model.explain("occupation", site=1, time=2, digits=12))
    assert "proven" in str(model.explain("stationary", site=1, digits=12))


def test_law_in_float64_is_refused():
    from scipy import stats

    with pytest.raises(qr.UnsupportedError, match="only in float64"):
        qr.Model(qr.Ring(3), qr.Reset(), stats.lognorm(0.5)).stationary(0, digits=20)


@pytest.mark.parametrize(("law", "damping"), [(qr.Lomax("2.5"), 0), (qr.Uniform(1, 2), 1)])
def test_modes_against_the_polynomial_in_the_generator(law, damping, monkeypatch):
    h, jump = drawn(5)
    system, kick = qr.System(h, jumps=[jump] * damping), np.roll(np.eye(3), 1, 0)
    kept, losing = (
        qr.Model(system, qr.Kraus([kick * 0.6, np.diag([0.8, x, -0.8])]), law) for x in (0.8, 0.4)
    )

    def values():
        late = losing.detection_time if isinstance(law, qr.Lomax) else losing.decay_rate
        transform = kept.laplace(1 + 1j, digits=DIGITS)[0, 1]
        return kept.stationary(1, digits=DIGITS), late(digits=DIGITS), transform

    by_polynomial = values()
    monkeypatch.setattr(dense_flights, "FEW_ROWS", 0)
    monkeypatch.setattr(dense_flights, "spectral", lambda *x: pytest.fail("no modes"))
    assert all(map(agrees, values(), map(mp.mpmathify, by_polynomial)))


@pytest.mark.parametrize("stages", [1, 3])
def test_iterating_under_a_detector_against_whole_matrices(stages, monkeypatch):
    h, jump = drawn(stages)
    detector = 0.5 * qr.Detection([0.6, 0.8j, 0]) + 0.25 * qr.Reset(1) + 0.25 * qr.Identity()
    model = qr.Model(qr.System(h, jumps=[jump]), detector, qr.Gamma(stages, 1))

    def values():
        return model.decay_rate(digits=DIGITS), *model.laplace(0.5 + 1j, digits=DIGITS).flat

    whole = values()
    monkeypatch.setattr(plans, "MOST_ROWS", 0)
    assert all(map(agrees, values(), map(mp.mpmathify, whole)))


def test_a_decay_rate_that_the_modes_find(monkeypatch):
    hops = np.diag(np.ones(4), 1) / 2
    system = qr.System(hops + hops.T + np.diag([0, 1, 0, 2, 1]), jumps=[hops])
    model = qr.Model(system, qr.Detection(2), qr.Gamma("2.5", 1))
    monkeypatch.setattr("qrenewal._solvers.certified.route._ROUGH_SECONDS", 0)
    assert float(model.decay_rate(digits=15)) == pytest.approx(model.decay_rate(), rel=1e-10)
