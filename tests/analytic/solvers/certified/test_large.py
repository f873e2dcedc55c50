"""The methods for large open systems, against mpmath's eigenvectors of a whole generator."""

from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest
from flint import acb
from liouville import LOWER, X, Z, lindbladian, reset, sandwich

import qrenewal as qr
from qrenewal._core.balls import ball, precision, to_mpmath
from qrenewal._ingredients.matrix import Matrix
from qrenewal._solvers.certified import dense, plans
from qrenewal._solvers.certified.large.actions import SLACK_BITS, Action, Average
from qrenewal._solvers.certified.large.motion import Fading, Motion
from qrenewal._solvers.certified.rational import Exact
from spins import placed

mp = mpmath.mp.clone()
mp.dps = 30
DIGITS = 16
# Dyadic entries, which float64 holds exactly.
H, JUMP = np.array([[0.25, 0.5 - 0.25j], [0.5 + 0.25j, 0]]), np.array([[0.25j, 0.75], [0, 0.5]])
START, TRACE = mp.matrix([1, 0, 0, 0]), mp.matrix([[1, 0, 0, 1]])


def weibull(k):
    def transform(z):
        return mp.quad(lambda u: mp.exp(-u - z * u ** (1 / mp.mpf(k))), [0, 1, 5, 20, 80])

    return qr.Weibull(k, 1), transform


LAWS = {
    "lomax": (qr.Lomax(1.5, 2), lambda z: 1.5 * mp.exp(2 * z) * mp.expint(2.5, 2 * z)),
    "pareto": (qr.Pareto(3, 0.5), lambda z: 3 * mp.expint(4, z / 2)),
    "gamma": (qr.Gamma(2.5, 1.25), lambda z: (1 + z / 2) ** -2.5),
    "stages": (qr.Gamma(2, 1), lambda z: (1 + z / 2) ** -2),
    "stretched": weibull(0.5),
    "rayleigh": weibull(2),
    "uniform": (qr.Uniform(1, 2), lambda z: (mp.exp(-z) - mp.exp(-2 * z)) / z),
    "discrete": (qr.Discrete({1: 0.5, 3: 0.5}), lambda z: (mp.exp(-z) + mp.exp(-3 * z)) / 2),
    "geometric": (qr.Geometric(0.75, 0.5), lambda z: 3 / (4 * mp.exp(z / 2) - 1)),
}


@pytest.fixture(autouse=True)
def without_whole_matrices(monkeypatch):
    monkeypatch.setattr(plans, "MOST_ROWS", 0)


def agrees(value, reference):
    return abs(mp.mpmathify(value) - reference) <= abs(reference) * mp.mpf(10) ** (1 - DIGITS)


def averages(name, generator, s=0):
    """Φ and F̃ at s − 𝓛."""
    (law, transform), (values, vectors) = LAWS[name], mp.eig(mp.matrix(generator.tolist()))
    points = [s - x if abs(s - x) > 1e-25 else 0 for x in values]
    ends = [transform(z) if z else 1 for z in points]
    mean = mp.gamma(1 + 1 / mp.mpf(float(law.shape))) if isinstance(law, qr.Weibull) else None
    mean = mean or mp.mpf(Fraction(law.mean_interval).limit_denominator(100).numerator) / (
        Fraction(law.mean_interval).limit_denominator(100).denominator
    )
    during = [(1 - p) / z if z else mean for z, p in zip(points, ends, strict=True)]
    return [vectors * mp.diag(x) * vectors**-1 for x in (ends, during)]


@pytest.mark.parametrize("name", [x for x in LAWS if x != "lomax"])
def test_stationary_state_under_resets(name):
    """A Pareto law is a delayed Lomax law."""
    state = averages(name, lindbladian(H, [JUMP]))[1] * START
    model = qr.Model(qr.System(H, jumps=[JUMP]), qr.Reset(0), LAWS[name][0])
    found = model.stationary_state(digits=DIGITS, average=True)
    assert all(map(agrees, found.flat, state / (TRACE * state)[0]))


@pytest.mark.parametrize("name", ["uniform", "stages"])
def test_stationary_state_with_idle_events(name):
    interval, during = averages(name, lindbladian(H, [JUMP]))
    state = during * (mp.eye(4) - 0.75 * interval) ** -1 * START
    events = 0.25 * qr.Reset(0) + 0.75 * qr.Identity()
    model = qr.Model(qr.System(H, jumps=[JUMP]), events, LAWS[name][0])
    assert agrees(model.stationary(1, digits=DIGITS), state[3] / (TRACE * state)[0])


@pytest.mark.parametrize("name", ["geometric", "discrete"])
def test_laplace_transform_under_a_detector(name):
    interval, during = averages(name, lindbladian(H, [JUMP]), mp.mpc(0.5, 1))
    state = during * (mp.eye(4) - mp.diag([1, 0, 0, 0]) * interval) ** -1 * START
    model = qr.Model(qr.System(H, jumps=[JUMP]), qr.Detection(1), LAWS[name][0])
    assert all(map(agrees, model.laplace(0.5 + 1j, digits=DIGITS).flat, state))


def test_decay_rate_and_attempts_under_a_detector():
    generator = lindbladian(H, [JUMP])
    model = qr.Model(qr.System(H, jumps=[JUMP]), qr.Detection(1), qr.Uniform(1, 2))
    rate = mp.findroot(lambda x: averages("uniform", generator, -x)[0][0, 0] - 1, 0.3)
    assert agrees(model.decay_rate(digits=DIGITS), rate)
    missed = averages("uniform", generator)[0][0, 0]
    assert agrees(model.detection_attempts(digits=DIGITS), 1 / (1 - missed))


@pytest.mark.parametrize("detects", [False, True])
def test_a_loss_that_is_quicker_than_the_events(detects):
    loss, rate = np.diag([0.5, 1]), 1 / 64
    event = sandwich([np.diag([1, 0])]) if detects else reset(np.diag([1, 0]))
    whole = lindbladian(H, [JUMP], loss) + rate * (event - np.eye(4))
    interaction = qr.Detection(1) if detects else qr.Reset(0)
    model = qr.Model(qr.System(H, jumps=[JUMP], loss=loss), interaction, qr.Exponential(rate))
    slowest = max(x.real for x in mp.eig(mp.matrix(whole.tolist()))[0])
    assert agrees(model.decay_rate(digits=DIGITS), -slowest)


def test_six_independent_spins_are_one():
    h, jumps = (
        [placed(X / 2 + Z / 4, i, 6) for i in range(6)],
        [placed(LOWER / 2, i, 6) for i in range(6)],
    )
    model = qr.Model(qr.System(sum(h), jumps=jumps), qr.Reset(0), qr.Uniform(1, 2))
    state = averages("uniform", lindbladian(X / 2 + Z / 4, [LOWER / 2]))[1] * START / 1.5
    assert agrees(model.stationary_expectation(placed(Z, 2, 6), digits=DIGITS), state[0] - state[3])


def test_elements_that_nothing_fills_are_zero():
    hops = np.diag(np.ones(29), 1)
    model = qr.Model(qr.System(hops * 0, 20, jumps=[hops]), qr.Reset(20), qr.Exponential(1))
    state = model.stationary_state(digits=DIGITS)
    assert state[19, 20] == state[21, 21] == 0
    assert agrees(state[18, 18], mp.mpf(1) / 8)


@pytest.mark.parametrize("name", ["lomax", "gamma", "uniform", "geometric"])
def test_a_coarse_average_encloses_the_true_one(name):
    """At so few bits the truncation, and not the rounding, makes the radius."""
    generator = np.random.default_rng(len(name))
    h, jump, x = (generator.integers(-4, 5, (3, 2, 2, 2)) @ [1, 1j]) / 8
    drift = -1j * (h + h.conj().T) - jump.conj().T @ jump / 2
    right = averages(name, lindbladian(h + h.conj().T, [jump]))[0] * mp.matrix(x.ravel().tolist())
    drift, jump = (Exact.of(Matrix(y, "operator")) for y in (drift, jump))
    with precision(SLACK_BITS + 24):
        average = Average(Motion(drift, [jump]), Fading(ball(1), ball(0)), LAWS[name][0], ball(0))
        found = Action(average) * np.array(list(map(acb, x.ravel().tolist())))
    for value, other in zip(found, right, strict=True):
        assert abs(to_mpmath(value) - other) < float(value.rad()) < 1e-5


def test_a_pure_slowest_mode_beside_dark_states():
    """The odd states of this ring meet neither the loss nor the detector."""
    h = -(np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)) / 2
    system = qr.System(h, jumps=[], loss=np.diag([0, 0, 0.5, 0]))
    model = qr.Model(system, qr.Detection(0), qr.Periodic(1))
    root = mp.sqrt(0.5)
    even = mp.matrix([[0, -root, 0], [-root, 0, -root], [0, -root, -0.25j]])
    slowest = max(map(abs, mp.eig(mp.diag([0, 1, 1]) * mp.expm(-1j * even))[0]))
    assert agrees(model.decay_rate(digits=DIGITS), -2 * mp.log(slowest))
    odd = qr.Model(qr.System(h, 1, loss=system.loss), qr.Detection(0), qr.Exponential(1))
    assert agrees(odd.detection_probability(digits=DIGITS), 0.5)


@pytest.mark.parametrize(("order", "whole"), [(None, False), (1, False), (None, True)])
def test_stages_in_time(order, whole, monkeypatch):
    if whole:
        monkeypatch.setattr(plans, "MOST_ROWS", 4)
        monkeypatch.setattr(plans, "MOST_OPEN", 0)
        monkeypatch.setattr(dense, "staged_seconds", lambda *_: (1, 0))
    event, count = sandwich([np.diag([1, 0])]), 2 if order is None else 4
    matrix = np.kron(np.eye(count), lindbladian(H, [JUMP]) - 2 * np.eye(4))
    for j in range(order is not None, count):
        fed = np.outer(np.eye(count)[j], np.eye(count)[j - 1])
        matrix += 2 * np.kron(fed, np.eye(4) if j % 2 else event)
    model = qr.Model(qr.System(H, jumps=[JUMP]), qr.Detection(1), qr.Gamma(2, 1))
    read = model.occupation if order is None else partial(model.term, order)
    step = mp.expm(mp.matrix(matrix.tolist()) * 1.5)
    for value, power in zip(read(1, [1.5, 3], digits=DIGITS), (step, step**2), strict=True):
        assert agrees(value, power[4 * count - 1, 0] + power[4 * count - 5, 0])


def test_a_loss_without_events():
    loss = np.diag([0, 0.5])
    model = qr.Model(qr.System(H, jumps=[JUMP], loss=loss), None)
    whole = mp.matrix(lindbladian(H, [JUMP], loss).tolist())
    assert agrees(model.decay_rate(digits=DIGITS), -max(x.real for x in mp.eig(whole)[0]))
    assert agrees(model.detection_time(digits=DIGITS), -(TRACE * whole**-1 * START)[0])


def test_a_start_that_resets_forget_leaves_an_exact_zero():
    model = qr.Model(qr.System(0 * X, 1, jumps=[LOWER]), qr.Reset(0), qr.Uniform(1, 2))
    assert model.stationary(1, digits=DIGITS) == 0


def test_the_stationary_state_without_events():
    whole = mp.matrix(lindbladian(H, [JUMP]).tolist())
    state = (whole + START * TRACE) ** -1 * START
    found = qr.Model(qr.System(H, jumps=[JUMP])).stationary_state(digits=DIGITS)
    assert all(map(agrees, found.flat, state))


def test_several_stationary_states_without_events():
    """Dephasing of one site mixes the three even states of this ring, and spares the odd one."""
    h, jumps = np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0), [np.diag([1, 0, 0, 0])]
    even = qr.Model(qr.System(h, 0, jumps=jumps))
    assert agrees(even.stationary(1, digits=DIGITS), mp.mpf(1) / 6)
    with pytest.raises(qr.AccuracyError, match="only one stationary state"):
        qr.Model(qr.System(h, 1, jumps=jumps)).stationary(1, digits=DIGITS)


def test_decay_rate_under_any_channel():
    operators = [np.array([[0.5, 0.25j], [0, 0.5]]), np.array([[0, 0], [0.5, 0.25]])]
    whole = lindbladian(H, [JUMP]) + sandwich(operators) - np.eye(4)
    model = qr.Model(qr.System(H, jumps=[JUMP]), qr.Kraus(operators), qr.Exponential(1))
    slowest = max(x.real for x in mp.eig(mp.matrix(whole.tolist()))[0])
    assert agrees(model.decay_rate(digits=DIGITS), -slowest)


def test_decay_rate_near_the_end_of_a_geometric_tail():
    model = qr.Model(qr.System(H, 1, jumps=[JUMP]), qr.Projection(0), qr.Geometric(1 / 64, 2))
    step = mp.expm(mp.matrix(lindbladian(H, [JUMP]).tolist()) * 2)
    slowest = max(map(abs, mp.eig(mp.diag([64, 63, 63, 63]) * step / 64)[0]))
    assert agrees(model.decay_rate(digits=DIGITS), -mp.log(slowest) / 2)


def test_the_mean_time_under_a_heavy_tail():
    loss = np.diag([0.5, 0])
    interval, during = averages("lomax", lindbladian(H, [JUMP], loss))
    model = qr.Model(qr.System(H, jumps=[JUMP], loss=loss), qr.Detection(1), LAWS["lomax"][0])
    time = (TRACE * during * START)[0] / (1 - interval[0, 0])
    assert agrees(model.detection_time(digits=DIGITS), time)


def test_jumps_past_a_detector():
    system = qr.System(np.zeros((3, 3)), 2, jumps=[np.eye(3, k=1)])
    model = qr.Model(system, qr.Detection(1), qr.Exponential(2))
    assert agrees(model.detection_probability(digits=DIGITS), mp.mpf(2) / 3)
    with pytest.raises(qr.LimitError, match="dark part"):
        qr.Model(system, qr.Detection(1), qr.Lomax(3)).detection_time(digits=DIGITS)
