"""The relaxation without digits, far below the rounding of the occupation."""

import mpmath
import numpy as np
import pytest
from routes import by_route
from scipy import linalg, stats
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
    law, times = qr.Gamma(int(generator.integers(2, 7)), 1), [0, 2, 25]
    driven = qr.System([h, [X, lambda t: 1.0]], drive_phase="restarts")
    values, exact = (
        qr.Model(x, qr.Reset(1), law).relaxation(0, times) for x in (driven, qr.System(h + X))
    )
    assert values == pytest.approx(exact, rel=1e-9, abs=0)


def test_any_channel_in_a_drive_against_the_modes_of_the_master_equation():
    """Without the stationary mode nothing cancels. The drive is constant, but gives no digits."""
    h = np.diag([0.5, 0])
    commutator = np.kron(h + X, np.eye(2)) - np.kron(np.eye(2), h + X)
    rates, modes = linalg.eig(-1j * commutator - np.diag([0, 1, 1, 0]))
    parts = (modes[0] * linalg.inv(modes)[:, 0])[fading := abs(rates) > 1e-9]
    times = np.array([0, 3, 16])
    driven = qr.System([h, [X, lambda t: 1.0]], drive_phase="restarts")
    model = qr.Model(driven, qr.Dephasing(), qr.Exponential(1))
    exact = (np.exp(np.outer(times, rates[fading])) @ parts).real
    assert model.relaxation(0, times) == pytest.approx(exact, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("system", "law", "time"),
    [
        (qr.Ring(4), qr.Gamma(0.5, 1), 8),
        (qr.Ring(4), qr.Uniform(0.5, 1.5), 20),
        (qr.Chain(), qr.Gamma(3, 1.25), 8),
        (qr.Lattice({1: 1, 2: 0.5j}), qr.Gamma(2, 1), 30),
    ],
)
def test_the_equation_without_its_stationary_mode_against_balls(system, law, time):
    model = qr.Model(system, qr.Reset(1), law)
    value, error = by_route("deviation", model, "relaxation", site=0, time=time)
    assert abs(value - float(model.relaxation(0, time, digits=16))) <= error


def test_a_triangular_law_against_the_sum_of_its_poles():
    """A qubit's P₁ = (1 − cos t)/2, with p̃ = ((1 − e^{−s})/s)². Its first pair of poles decides."""
    with mpmath.workdps(30):

        def waiting(s):
            return (1 - (mpmath.expm1(-s) / s) ** 2) / s

        pole = mpmath.findroot(waiting, -1.5 + 4.6j)
        read = waiting(pole) / 2 - (waiting(pole + 1j) + waiting(pole - 1j)) / 4
        residue = read / (pole * mpmath.diff(waiting, pole))
        exact = float(2 * (residue * mpmath.exp(80 * pole)).real)
    model = qr.Model(qr.System(X / 2), qr.Reset(), stats.triang(0.5, scale=2))
    assert model.relaxation(1, 80) == pytest.approx(exact, rel=1e-9, abs=0)


def test_a_scipy_law_of_a_built_in_family_where_float64_cannot_hold_the_law():
    """A damped qubit fades faster than the law's tail, so the law's last bit would decide."""
    system = qr.System(0 * X, 1, jumps=[[[0, 1], [0, 0]]])
    model = qr.Model(system, qr.Reset(), stats.expon(scale=2))
    assert model.relaxation(1, 40) == pytest.approx(2 / 3 * np.exp(-60), rel=1e-14, abs=0)
    with pytest.raises(qr.UnsupportedError, match="float64"):
        model.relaxation(1, 40, digits=20)


def test_a_value_that_has_underflowed_is_zero():
    driven = qr.System([0 * X, [X, np.cos]], drive_phase="restarts")
    assert qr.Model(driven, qr.Reset(), qr.Exponential(8)).relaxation(1, 100) == 0


def test_the_error_covers_a_mismatch_in_the_tail_of_a_scipy_law():
    """The value is from the exponential of three stages' master equation, at 500 bits."""
    system = qr.System([[0, 1, 0], [1, 0.5, 0.75], [0, 0.75, -0.25]])
    model = qr.Model(system, qr.Reset(1), stats.chi2(6, scale=0.25))
    value, error = model.estimate("relaxation", site=2, time=60)
    assert abs(value + 7.9612935276317846e-50) <= error < 1e-58


def test_events_on_a_grid_have_no_relaxation():
    with pytest.raises(qr.UndefinedError, match=r"compare occupation with stationary\(average"):
        qr.Model(qr.System(X), qr.Reset(), qr.Geometric(0.3)).relaxation(1, 4)
