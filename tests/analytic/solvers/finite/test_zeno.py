"""Very frequent and very rare events, against closed forms in mpmath."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import qrenewal as qr
from spins import DOWN, UP, X, Y, Z, ising, measured, placed

ALONG_X = qr.Kraus([(np.eye(2) + X) / 2, (np.eye(2) - X) / 2])
QUBITS = {
    "diagonal": (qr.System(X / 2), qr.Kraus([UP, DOWN]), Z),
    "tilted": (qr.System(Z / 2, (np.eye(2) + X) / 2), ALONG_X, X),
}


def polarisation(rate, time):
    """z'' + λ z' + z = 0 from z = 1 at rest."""
    with mpmath.workdps(80):
        rate, time = mpmath.mpf(rate), mpmath.mpf(time)
        root = mpmath.sqrt(mpmath.mpc(rate**2 - 4))
        slow, fast = (root - rate) / 2, (-root - rate) / 2
        return float(
            ((slow * mpmath.exp(fast * time) - fast * mpmath.exp(slow * time)) / root).real
        )


@pytest.mark.parametrize("name", QUBITS)
@pytest.mark.parametrize("rate", ["1e-8", "1e3", "1e6", "1e8"])
def test_a_measured_qubit_to_the_zeno_time_and_beyond(name, rate):
    system, measurement, operator = QUBITS[name]
    model, times = qr.Model(system, measurement, qr.Exponential(rate)), ["10", "1e8", "3e9"]
    expected = np.array([polarisation(rate, time) for time in times])
    for some in (slice(1), slice(3)):
        values, error = model.estimate("expectation", operator=operator, time=times[some])
        assert (
            abs(values - expected[some]) <= error + 1e-16 * abs(values)
        ).all() and error.max() < 1e-9


@pytest.mark.parametrize("name", QUBITS)
def test_regular_measurements_to_the_zeno_time(name):
    system, measurement, operator = QUBITS[name]
    model = qr.Model(system, measurement, qr.Periodic("1e-8"))
    z = math.exp(-1)  # cos(τ)^n at n = 2/τ², to order τ²
    assert math.isclose(model.expectation(operator, 2e8), z, rel_tol=1e-14)
    assert math.isclose(model.purity(2e8), (1 + z**2) / 2, rel_tol=1e-14)
    assert abs(model.expectation(Y, 2e8)) < 1e-15


def test_conditional_values_of_what_little_survives():
    """Under fast detection of level 1, what is left stays in level 0 and decays as e^{−τt}."""
    model = qr.Model(qr.System(X), qr.Detection(1), qr.Periodic("1e-8"))
    assert math.isclose(model.survival(3e10), math.exp(-300), rel_tol=1e-12)
    np.testing.assert_allclose(model.occupation([0, 1], 3e10, conditional=True), [1, 0], atol=1e-12)


def test_three_spins_follow_the_rate_equation_of_the_measured_one():
    """Level by level the spin flips at the rate 2 × 0.7²/λ, up to (bandwidth/λ)²."""
    model = qr.Model(qr.System(ising(3)), qr.Kraus(measured(0, 3)), qr.Exponential(10**8))
    times = np.array([1e7, 1e8])
    expected = np.exp(-4 * 0.49e-8 * times)
    np.testing.assert_allclose(model.expectation(placed(Z, 0, 3), times), expected, rtol=1e-12)


def attempts_of_a_qubit(returning, attempts):
    """Under H = X from level 0, each attempt at level 1 misses with the mean of cos²τ."""
    return np.array([float(returning ** (n - 1) * (1 - returning)) for n in attempts])


@pytest.mark.parametrize(
    ("law", "returning"),
    [
        (qr.Exponential(10**6), lambda: (1 + 1 / (1 + mpmath.mpf(4) / 10**12)) / 2),
        (qr.Periodic("3.141593"), lambda: mpmath.cos(mpmath.mpf("3.141593")) ** 2),
        (qr.Periodic("1e-8"), lambda: mpmath.cos(mpmath.mpf("1e-8")) ** 2),
        (
            qr.Uniform("3.141592", "3.141593"),
            lambda: mpmath.quad(
                lambda u: mpmath.cos(mpmath.mpf("3.141592") + u / 10**6) ** 2, [0, 1]
            ),
        ),
    ],
    ids=lambda value: repr(value) if isinstance(value, qr.WaitingLaw) else "",
)
def test_attempts_near_a_resonance_and_at_high_rates(law, returning):
    attempts = [1, 2, 300] + [10**15] * (law == qr.Periodic("1e-8"))
    with mpmath.workdps(60):
        expected = attempts_of_a_qubit(returning(), attempts)
    model = qr.Model(qr.System(X), qr.Detection(1), law)
    values, error = model.estimate("detection-probability", attempt=attempts)
    assert (abs(values - expected) <= error).all() and error.max() < 1e-12


@pytest.mark.parametrize(
    ("sites", "law"), [(4, qr.Exponential("1e-8")), (60, qr.Gamma(2.5, 10**6))]
)
def test_rare_attempts_on_degenerate_levels(sites, law):
    """A long flight keeps only the coherence between the waves k and −k."""
    k = np.arange(sites)
    kept = (k[:, None] == k) | (k[:, None] + k == sites)
    detector = np.exp(2j * np.pi * k / sites) / sites**0.5
    rho, miss = np.ones((sites, sites)) / sites, np.eye(sites) - np.outer(detector, detector.conj())
    expected = []
    for _ in range(40):
        expected.append(np.vdot(detector, (kept * rho) @ detector).real)
        rho = miss @ (kept * rho) @ miss
    model = qr.Model(qr.Ring(sites), qr.Detection(1), law)
    np.testing.assert_allclose(model.detection_probability(range(1, 41)), expected, atol=1e-10)


def test_a_heavy_tail_on_levels_that_are_exactly_degenerate():
    """H = 1 − |v⟩⟨v| has one gap, of 1. A splitting of ε would show as √(ε × scale) = 1e-4."""
    v, law = np.array([0.36, 0.48, 0.8]), qr.Lomax(0.5, 10**8)
    h = np.round(np.eye(3) - np.outer(v, v), 4)
    model = qr.Model(qr.System(h), qr.Detection(1), law)
    # ⟨cos τ⟩ is of the order scale⁻², so the two amplitudes add as probabilities.
    value, error = model.estimate("detection-probability", attempt=1)
    assert abs(value - 2 * (0.36 * 0.48) ** 2) <= error < 1e-11


def test_a_proof_takes_no_norm_from_float64():
    """The Hermitian part of this H couples two levels by 1e-17, which float64 does not show."""
    h = np.diag([Fraction(10**12)] * 9)
    h[0, 1], h[1, 0] = 1 + Fraction(2, 10**17), -1
    model = qr.Model(qr.System(h), qr.Reset(), qr.Exponential("1e-30"))
    lower, upper = model.enclosure("occupation", site=0, time="1e18", digits=8)
    assert lower - 1e-11 < math.cos(10) ** 2 < upper + 1e-11 and upper - lower < 1e-8


def test_an_operator_is_hermitian_only_if_it_is_exactly_so():
    model = qr.Model(qr.System(X))
    value = model.expectation([[0, 1], [1 + Fraction(1, 10**20), 0]], 1, digits=10)
    assert math.isclose(value.imag, math.sin(2) / 2 * 1e-20, rel_tol=1e-9)
