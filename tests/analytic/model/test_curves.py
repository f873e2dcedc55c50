"""`under_resets`, against the model whose curve it is given."""

import math

import numpy as np
import pytest
from liouville import X
from scipy import special, stats

import qrenewal as qr

QUBIT = qr.System(X)


@pytest.mark.parametrize(
    "law",
    [qr.Exponential(0.5), qr.Gamma(0.5, 1), qr.Uniform(1, 2), qr.Lomax(1.5), stats.lognorm(0.5)],
)
def test_a_function(law):
    model, times = qr.Model(QUBIT, qr.Reset(), law), [0, 0.3, 5]
    for curve in (lambda t: np.sin(t) ** 2, lambda t: math.sin(t) ** 2):
        assert qr.under_resets(curve, law, times) == pytest.approx(
            model.occupation(1, times), abs=1e-12
        )
    assert qr.under_resets(lambda t: np.sin(t) ** 2, law) == pytest.approx(
        model.stationary(1), abs=1e-10
    )


def test_a_discrete_law_has_only_an_average():
    law = qr.Discrete({1: 0.5, 2.5: 0.5})
    model = qr.Model(QUBIT, qr.Reset(), law)
    assert qr.under_resets(np.cos, law, 0.5) == pytest.approx(np.cos(0.5))
    with pytest.raises(qr.UndefinedError, match="average=True"):
        qr.under_resets(np.sin, law)
    exact = model.stationary(1, average=True)
    assert qr.under_resets(lambda t: np.sin(t) ** 2, law, average=True) == pytest.approx(
        exact, abs=1e-13
    )


def test_samples_at_each_step_are_a_curve_in_discrete_time():
    steps, exact = np.arange(300), (0.2 / (1 - 0.8 * np.exp(2.5j))).real
    for time in (None, 20):
        value = qr.under_resets((0.1 * steps, np.cos(2.5 * steps)), qr.Geometric(0.2, 0.1), time)
        assert value == pytest.approx(exact, abs=1e-13)


def test_a_matrix_and_a_vector_keep_their_shapes():
    law, free = qr.Weibull(2), qr.Model(QUBIT)
    exact = qr.Model(QUBIT, qr.Reset(), law).density_matrix([1, 2])
    assert qr.under_resets(free.density_matrix, law, [1, 2]) == pytest.approx(exact, abs=1e-12)
    sites = np.arange(5)
    exact = qr.Model(qr.Chain(), qr.Reset(), law).stationary(sites)
    assert qr.under_resets(lambda t: special.jv(sites, t) ** 2, law) == pytest.approx(
        exact, abs=1e-12
    )


@pytest.mark.parametrize(
    ("alpha", "exact"), [(6, 1 / 12), (3.2, 1 / 0.24), (3, math.inf), (2.5, math.inf)]
)
def test_a_growing_curve_under_a_power_law(alpha, exact):
    assert qr.under_resets(lambda t: t**2 / 2, qr.Lomax(alpha)) == pytest.approx(exact, rel=1e-9)


def test_a_curve_that_grows_exponentially():
    law = qr.Exponential(1)
    assert qr.under_resets(lambda t: np.exp(0.9 * t), law) == pytest.approx(10, rel=1e-12)
    assert qr.under_resets(lambda t: t**40, law) == pytest.approx(math.factorial(40), rel=1e-12)
    assert qr.under_resets(lambda t: np.exp(2 * t), law, 60) == pytest.approx(
        2 * math.exp(60), rel=1e-12
    )
    with pytest.raises(qr.AccuracyError, match="grows about as fast"):
        qr.under_resets(np.exp, law)


def test_a_function_is_not_called_past_the_last_time():
    assert qr.under_resets(
        lambda t: math.sqrt(3 - t) * 0 + 1, qr.Weibull(2), [1, 3]
    ) == pytest.approx(1)


def test_a_jump_and_a_slow_rise():
    assert qr.under_resets(lambda t: 1.0 * (t > 1.3), qr.Exponential(1)) == pytest.approx(
        math.exp(-1.3), abs=1e-12
    )
    rate = 1e-7
    exact = 1 - 0.5 * math.exp(rate) * rate**0.5 * (
        2 * math.exp(-rate) / rate**0.5 - 2 * math.sqrt(math.pi) * math.erfc(rate**0.5)
    )
    assert qr.under_resets(lambda t: -np.expm1(-rate * t), qr.Lomax(1.5)) == pytest.approx(
        exact, abs=1e-12
    )


def test_samples_say_how_well_they_are_known():
    law, times = qr.Exponential(1), np.linspace(0, 30, 1201)
    assert qr.under_resets((times, np.sin(times) ** 2), law) == pytest.approx(0.4, abs=1e-10)
    with pytest.warns(qr.QrenewalWarning, match="coarse samples"):
        qr.under_resets((times[::30], np.sin(times[::30]) ** 2), law)
    with pytest.raises(qr.AccuracyError, match="end too early"):
        qr.under_resets((times[:100], np.sin(times[:100])), law)
    noise = np.random.default_rng(0)
    with pytest.warns(qr.QrenewalWarning, match="noise"):
        value = qr.under_resets(lambda t: np.sin(t) ** 2 + 3e-6 * noise.normal(), law, 2)
    assert value == pytest.approx(qr.under_resets(lambda t: np.sin(t) ** 2, law, 2), abs=1e-5)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (3, "a function or a pair"),
        (([1, 2], [0, 0]), "start at 0"),
        (([0, 1, 2], [0, 0]), "a value for each"),
        (lambda t: "a", "must be numbers"),
        (lambda t: math.nan, "must be finite"),
        (lambda t: math.sqrt(1 - t), "ValueError"),
    ],
)
def test_bad_curves_are_named(curve, message):
    with pytest.raises(qr.InputError, match=message):
        qr.under_resets(curve, qr.Exponential(1))
