"""First detection, against summed attempts and the theorems of Kessler, Barkai and Ziegler."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import qrenewal as qr
from support import hermitian, isometry, liouvillian, mixed

LAWS = [
    qr.Exponential(1.3),
    qr.Periodic(0.9),
    qr.Gamma(0.5, 1),
    qr.Uniform(0.2, 2),
    qr.Weibull(2, 1),
    qr.Lomax(2.5),
    stats.lognorm(0.7),
]


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from(LAWS))
def test_a_return_is_certain_after_a_whole_mean_number_of_attempts(seed, size, law):
    rng = np.random.default_rng(seed)
    state = isometry(rng, size, 1)[:, 0]
    model = qr.Model(qr.System(hermitian(rng, size), state), qr.Detection(state), law)
    assert math.isclose(model.detection_probability(), 1, rel_tol=1e-12)
    assert math.isclose(model.detection_attempts(), size, rel_tol=1e-9)


@given(st.integers(0, 10**6), st.integers(3, 5), st.integers(1, 2))
def test_means_against_the_superoperators(seed, size, rank):
    """The mean time is the integral of the survival, which does not use Wald's identity."""
    rng = np.random.default_rng(seed)
    h, rho, basis, rate = hermitian(rng, size), mixed(rng, size), isometry(rng, size, rank), 0.7
    model = qr.Model(qr.System(h, rho), qr.Detection(list(basis.T)), qr.Exponential(rate))
    miss = np.eye(size) - basis @ basis.conj().T
    t, one, trace = np.kron(miss, miss.conj()), np.eye(size**2), np.eye(size).ravel()
    step = t @ np.linalg.inv(one - liouvillian(h) / rate)
    left = [(trace @ np.linalg.matrix_power(step, n) @ rho.ravel()).real for n in range(5)]
    np.testing.assert_allclose(model.detection_probability(range(1, 5)), -np.diff(left), atol=1e-13)
    assert math.isclose(
        model.detection_attempts(),
        (trace @ np.linalg.solve(one - step, rho.ravel())).real,
        rel_tol=1e-9,
    )
    time = -(trace @ np.linalg.solve(liouvillian(h) + rate * (t - one), rho.ravel())).real
    assert math.isclose(model.detection_time(), time, rel_tol=1e-9)


@pytest.mark.parametrize("law", [qr.Uniform(0.2, 2), qr.Gamma(2.5, 1)], ids=repr)
def test_mean_time_is_attempts_times_the_mean_interval(law):
    model = qr.Model(qr.Ring(6, 2, 3), qr.Detection(0), law)
    # The transform of the survival at s → 0 is its integral over time.
    near, nearer = (np.trace(model.laplace(s)).real for s in (2e-5, 1e-5))
    assert math.isclose(
        model.detection_attempts() * law.mean_interval, 2 * nearer - near, rel_tol=1e-7
    )


@pytest.mark.parametrize("period", [0.8, math.pi, 2 * math.pi / 3, math.pi / 2])
@pytest.mark.parametrize("start", [0, 1, 3])
def test_dark_states_and_resonances_against_summed_attempts(period, start):
    step = np.roll(np.eye(6), 1, axis=1)
    unitary, psi, found = (
        linalg.expm(1j * period * (step + step.T)),
        np.eye(6, dtype=complex)[start],
        [],
    )
    for _ in range(3000):
        psi = unitary @ psi
        found.append(abs(psi[0]) ** 2)
        psi[0] = 0
    model = qr.Model(qr.Ring(6, 2, start), qr.Detection(0), qr.Periodic(period))
    assert math.isclose(model.detection_probability(), sum(found), abs_tol=1e-11)
    if sum(found) > 1e-9:
        assert math.isclose(
            model.detection_attempts(), np.arange(1, 3001) @ found / sum(found), rel_tol=1e-9
        )
    else:
        with pytest.raises(qr.UndefinedError, match="never detected"):
            model.detection_attempts()


def test_an_infinite_mean_interval_gives_an_infinite_mean_time():
    model = qr.Model(qr.Ring(6), qr.Detection(), qr.Lomax(0.5))
    assert model.detection_time() == math.inf
    assert math.isclose(model.detection_attempts(), 4, rel_tol=1e-9)


@pytest.mark.parametrize(
    "law", [qr.Periodic(0.8), qr.Periodic(math.pi), qr.Periodic(7), qr.Exponential(1.3)], ids=repr
)
@pytest.mark.parametrize("distance", [0, 3])
def test_chain_totals_against_summed_attempts(law, distance):
    model = qr.Model(qr.Chain(), qr.Detection(distance), law)
    last, tolerance = (8000, 1e-6) if isinstance(law, qr.Periodic) else (600, 1e-4)
    n = np.arange(1, last + 1)
    found = model.detection_probability(n)
    # The rest follows c/n³.
    c = (found * n**3.0)[last // 2 :].mean()
    total = found.sum() + c / (2 * last**2)
    assert math.isclose(model.detection_probability(), total, rel_tol=tolerance / 100)
    assert math.isclose(
        model.detection_attempts(), (found @ n + c / last) / total, rel_tol=tolerance
    )


def test_chain_mean_time_against_the_survival():
    model = qr.Model(qr.Chain(), qr.Detection(1), qr.Exponential(1))
    times = np.linspace(0, 30, 601)
    rest = model.survival(times) - (1 - model.detection_probability())
    # What is still to be detected falls as 1/t².
    tail = (rest * times**2)[400:].mean() / times[-1]
    assert math.isclose(
        model.detection_time(),
        (np.trapezoid(rest, times) + tail) / model.detection_probability(),
        rel_tol=1e-3,
    )
    assert abs(model.detection_time() - model.detection_attempts()) > 0.05


@pytest.mark.parametrize("law", [qr.Periodic(0.8), qr.Exponential(2)], ids=repr)
def test_first_attempts_on_the_chain_against_a_ring(law):
    infinite, ring = (
        qr.Model(system, qr.Detection(2), law) for system in (qr.Chain(), qr.Ring(90))
    )
    np.testing.assert_allclose(
        infinite.detection_probability(range(1, 9)),
        ring.detection_probability(range(1, 9)),
        atol=1e-13,
    )


def test_fastest_detection():
    """On two sites the mean time is 2/λ + 2λ/Δ²."""
    dimer = qr.System([[0, 1.5], [1.5, 0]], 0)
    best = qr.Model(dimer, qr.Detection(1), qr.Exponential(1)).fastest_detection()
    assert math.isclose(best.rate, 3, rel_tol=1e-6) and math.isclose(
        best.time, 4 / 3, rel_tol=1e-10
    )
    periodic = qr.Model(dimer, qr.Detection(1), qr.Periodic(1)).fastest_detection()
    assert math.isclose(math.tan(1.5 / periodic.rate), 3 / periodic.rate, rel_tol=1e-5)
    with pytest.raises(qr.UndefinedError, match="shortest at the end"):
        qr.Model(dimer, qr.Detection(0), qr.Exponential(1)).fastest_detection()


def test_the_chain_just_below_a_resonance():
    """A narrow peak carries most of the mean there, and the limit is not the resonant value."""
    model = qr.Model(qr.Chain(), qr.Detection(), qr.Periodic(3.1))
    n = np.arange(1, 30_001)
    found = model.detection_probability(n)
    tail = (found * n**3.0)[15_000:].mean() / n[-1]
    assert math.isclose(model.detection_attempts(), (found @ n + tail) / found.sum(), rel_tol=1e-5)
    near, nearer = (model.replace(period=math.pi - x).detection_attempts() for x in (1e-7, 1e-9))
    assert math.isclose(near, nearer, rel_tol=1e-6)
    assert model.replace(period=math.pi).detection_attempts() < near / 5


def test_the_chain_in_the_zeno_limit():
    """The detector absorbs as a weak imaginary potential, in proportion to ⟨τ²⟩/⟨τ⟩."""
    for law, ratio in ((qr.Periodic(1e-8), 1), (qr.Exponential(1e8), 2)):
        model = qr.Model(qr.Chain(), qr.Detection(1), law)
        assert math.isclose(
            model.detection_probability(), ratio * 4e-8 / (3 * math.pi), rel_tol=1e-7
        )
        assert math.isclose(model.detection_time(), 3 * math.pi / 8, rel_tol=1e-7)
