"""Discrete time, against products of the step's superoperator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from liouville import LOWER, P0, P1, X, applied, close, on_dates, reset, sandwich
from scipy import linalg, sparse, special, stats

import qrenewal as qr
from support import isometry

GATE = linalg.expm(-0.7j * X)
NOISY = [np.diag([1, 0.8]) @ GATE, 0.6 * LOWER @ GATE]


def steps(operators):
    return lambda time: np.linalg.matrix_power(sandwich(operators), int(time))


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 2), st.sampled_from([{1: 1}, {2: 0.5, 5: 0.5}]))
def test_random_circuits(seed, count, intervals):
    rng = np.random.default_rng(seed)
    step, event = (isometry(rng, 3 * k, 3).reshape(k, 3, 3) for k in (count, 2))
    model = qr.Model(qr.Circuit(qr.Kraus(step)), qr.Kraus(event), qr.Discrete(intervals))
    exact, rho = on_dates(steps(step), sandwich(event), intervals), np.diag([1.0, 0, 0])
    states = [applied(exact(t), rho) for t in range(300)]
    assert close(model.estimate("density_matrix", time=range(12)), states[:12])
    assert close(model.estimate("stationary_state"), states[-1], 1e-11)


def test_a_heavy_tail_of_whole_steps():
    """With q = P(n) = n^−s/ζ(s), Σ F(n) z^n = (1 − Li_s(z)/ζ(s))/(1 − z)."""
    import mpmath

    z = np.exp(1.4j)
    waves = (1 - complex(mpmath.polylog(4, z)) / special.zeta(4)) / (1 - z)
    exact = 0.5 + 0.5 * waves.real * special.zeta(4) / special.zeta(3)
    model = qr.Model(qr.Circuit(GATE), qr.Reset(), stats.zipf(4))
    assert close(model.estimate("stationary", site=0), exact)


def test_late_times_and_the_limit_without_events():
    model, late = qr.Model(qr.Circuit(qr.Kraus(NOISY))), steps(NOISY)(500)[3, 0].real
    assert close(model.estimate("stationary", site=1), late)
    assert model.occupation(1, 10**5) == pytest.approx(late, abs=1e-9)
    assert qr.Model(qr.Circuit(GATE)).occupation(1, 10**5) == pytest.approx(
        np.sin(7e4) ** 2, abs=1e-9
    )


def test_an_orbit_has_only_an_average():
    for model in (
        qr.Model(qr.Circuit(X)),
        qr.Model(qr.Circuit(X), qr.Dephasing(), qr.Geometric(0.3)),
    ):
        with pytest.raises(qr.UndefinedError, match="average=True"):
            model.stationary(0)
        assert model.stationary(0, average=True) == pytest.approx(0.5, abs=1e-12)
    with pytest.raises(qr.UndefinedError, match="average=True"):
        qr.Model(qr.Circuit(GATE), qr.Reset(), qr.Periodic(2)).stationary(0)


def test_events_that_see_only_the_square_of_a_gate():
    model = qr.Model(
        qr.Circuit(np.array([[1, 1], [1, -1]]) / 2**0.5), qr.Dephasing(), qr.Periodic(2)
    )
    assert close(model.estimate("stationary", site=0, average=True), 0.75)


def test_a_step_that_leaks():
    leaking = [P0 @ GATE + 0.5 * P1 @ GATE]
    model = qr.Model(qr.Circuit(qr.Kraus(leaking)), qr.Reset(), qr.Discrete({2: 0.5, 5: 0.5}))
    exact = on_dates(steps(leaking), reset(P0), {2: 0.5, 5: 0.5})
    survival = np.array([np.trace(applied(exact(t), P0)).real for t in range(200)])
    assert close(model.estimate("survival", time=range(30)), survival[:30])
    moments = [survival.sum(), survival @ (2 * np.arange(200) + 1)]
    assert close(model.estimate("detection_time", order=[1, 2]), moments)
    assert model.decay_rate() == pytest.approx(np.log(survival[-2] / survival[-1]), rel=1e-9)


def test_a_coined_walk_that_is_watched_and_restarted():
    size, coin = 40, np.array([[1, 1], [1, -1]]) / 2**0.5
    shift = sum(sparse.kron(np.roll(np.eye(size), d, 0), p) for d, p in ((1, P0), (-1, P1)))
    step = sparse.csr_array(shift @ sparse.kron(np.eye(size), coin))
    state, found = np.eye(2 * size)[0], []
    for _ in range(12):
        state = step @ state
        found.append(state[10:12] @ state[10:12])
        state[10:12] = 0
    search = qr.Model(qr.Circuit(step), qr.Detection({10, 11}), qr.Periodic(1))
    assert close(search.estimate("detection_probability", attempt=range(1, 13)), found)
    exact = (1 - np.append(0, np.cumsum(found)[:-1])).sum() / sum(found)
    assert close(
        qr.Model(search, qr.Reset(), qr.Periodic(12)).estimate("detection_attempts"), exact
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qr.Circuit(1.1 * GATE), "raise the trace"),
        (lambda: qr.Circuit(0.9 * GATE), r"Kraus\(\[step\]\)"),
        (lambda: qr.Model(qr.Circuit(GATE)).occupation(0, 2.5), "must be whole, got 2.5"),
        (
            lambda: qr.Model(qr.Circuit(GATE), qr.Reset(), qr.Exponential(1)),
            "whole numbers of steps",
        ),
        (lambda: qr.Model(qr.Circuit(GATE), qr.Reset(), qr.Geometric(0.5, 0.5)), "whole numbers"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(qr.InputError, match=message):
        call()
