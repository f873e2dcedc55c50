"""Digits on the chain and on lattices, against mpmath and against the float64 routes."""

import math
import random
from fractions import Fraction

import mpmath
import pytest
from scipy import stats

import qrenewal as qr
from qrenewal._solvers.infinite import bromwich, stages, uniform

mp = mpmath.mp.clone()
mp.dps = 30
DIGITS = 22
CHAIN = qr.Chain()


def close(value, right, digits=DIGITS):
    return abs(mp.mpf(value) - right) <= abs(right) * mp.mpf(10) ** -digits


def occupied(n, x):
    return mp.besselj(n, x) ** 2


def gauss(function, points):
    return mp.quad(function, points, method="gauss-legendre")


def test_regular_projections_give_a_power_of_a_bessel_function():
    model = qr.Model(CHAIN, qr.Projection(), qr.Periodic("0.1"))
    each = occupied(0, mp.mpf(1) / 10)
    assert close(model.survival(10, digits=DIGITS), each**100)
    assert close(model.decay_rate(digits=DIGITS), -10 * mp.log(each))
    assert model.occupation(1, 10, digits=DIGITS) == 0


def test_a_discrete_law_sums_its_histories():
    def after(source, left):
        """The occupation of site 2 under the intervals 1 and 3/2, with projections on site 1."""
        total = mp.mpf(sum(x > left for x in (1, 1.5))) / 2 * occupied(2 - source, left)
        steps = (x for x in (1, 1.5) if x <= left)
        return total + sum(occupied(1 - source, x) / 2 * after(1, left - x) for x in steps)

    model = qr.Model(CHAIN, qr.Projection(1), qr.Discrete({1: 0.5, 1.5: 0.5}))
    assert close(model.occupation(2, 5.25, digits=DIGITS), after(0, 5.25))


@pytest.mark.parametrize(
    ("law", "density", "survival", "kinks"),
    [
        (qr.Gamma(2, 2), lambda x: x * mp.exp(-x), lambda x: (1 + x) * mp.exp(-x), []),
        (qr.Lomax(2, 3), lambda x: 18 / (3 + x) ** 3, lambda x: 9 / (3 + x) ** 2, []),
        (qr.Uniform(0, 2), lambda x: (x < 2) / 2, lambda x: max(1 - x / 2, 0), [1, 2]),
    ],
)
def test_the_first_term_is_one_integral(law, density, survival, kinks):
    def history(x):
        return density(x) * occupied(1, x) * survival(3 - x) * occupied(2, 3 - x)

    value = qr.Model(CHAIN, qr.Projection(1), law).term(order=1, site=3, time=3, digits=DIGITS)
    assert close(value, gauss(history, [0, *kinks, 3]))


@pytest.mark.parametrize(
    ("law", "time"), [(qr.Gamma(3, 1), 3), (qr.Uniform(1, 3), 3), (qr.Uniform(0.25, 0.5), 12)]
)
def test_series_and_bromwich_line_agree(law, time, monkeypatch):
    model, values = qr.Model(CHAIN, qr.Projection(1), law), []
    for module in (bromwich, stages if isinstance(law, qr.Gamma) else uniform):
        with monkeypatch.context() as patch:
            patch.setattr(module, "seconds", lambda *_: math.inf)
            values.append(model.msd(time, digits=DIGITS))
    assert close(values[1], mp.mpf(values[0]), DIGITS - 1)


def test_a_power_law_is_a_mixture_of_exponentials():
    def mixed(z):
        return z * mp.exp(-z) / mp.agm(z, mp.sqrt(z * z + 4))

    value = qr.Model(CHAIN, qr.Reset(), qr.Lomax(2)).stationary(0, digits=DIGITS)
    assert close(value, mp.quad(mixed, [0, 1, 8, 80]))


def test_stationary_state_in_a_static_field():
    model = qr.Model(qr.Chain(field_amplitude=2), qr.Reset(), qr.Exponential("0.01"))
    rate = mp.mpf(1) / 100
    cycle = gauss(lambda x: rate * mp.exp(-rate * x) * occupied(1, mp.sin(x)), [0, mp.pi])
    assert close(model.stationary(1, digits=DIGITS), cycle / -mp.expm1(-rate * mp.pi))


def test_decay_rate_balances_the_loss():
    rate = qr.Model(CHAIN, qr.Projection(), qr.Uniform(1, 2)).decay_rate(digits=25)
    assert close(gauss(lambda x: mp.exp(x * mp.mpf(rate)) * occupied(0, x), [1, 2]), 1)


def test_a_second_hopping_is_a_fourier_integral():
    angles = [2 * mp.pi * j / 64 for j in range(64)]
    waves = (mp.expj(-2 * k + 2 * (mp.cos(k) + mp.sin(2 * k) / 2)) for k in angles)
    value = qr.Model(qr.Lattice({1: 1, 2: 0.5j})).occupation(-2, 2, digits=DIGITS)
    assert close(value, abs(mp.fsum(waves) / 64) ** 2)


def test_relaxation_keeps_its_relative_accuracy_in_float64():
    model = qr.Model(CHAIN, qr.Reset(), qr.Gamma(2, 1))

    def after(x):
        return (1 + 2 * x) * mp.exp(-2 * x) * occupied(1, x) * mp.exp(60)

    with mp.workdps(17):
        within = gauss(lambda x: after(x) * mp.exp(4 * (x - 30)), [5, 20, 30])
        right = (after(mp.mpf(30)) - within - gauss(after, [30, 40, 55])) * mp.exp(-60)
    assert close(model.relaxation(1, 30), right, 14)


def test_attempts_on_the_chain():
    regular = qr.Model(CHAIN, qr.Detection(1), qr.Periodic(1))
    second = (mp.besselj(1, 2) - mp.besselj(1, 1) * mp.besselj(0, 1)) ** 2
    assert close(regular.detection_probability(2, digits=DIGITS), second)
    random_times = qr.Model(CHAIN, qr.Detection(0), qr.Exponential(2))
    assert close(random_times.detection_probability(1, digits=DIGITS), 2 / mp.agm(2, mp.sqrt(8)))


@pytest.mark.parametrize("law", [qr.Periodic(1), qr.Exponential(2)])
def test_totals_agree_with_float64(law):
    model = qr.Model(CHAIN, qr.Detection(3), law)
    value, error = model.estimate("detection-time")
    assert abs(model.detection_time(digits=17) - value) <= error


@pytest.mark.parametrize("seed", range(12))
def test_drawn_models_agree_with_float64(seed):
    draw = random.Random(seed)
    scale, time = (Fraction(draw.randint(5, 30), x) for x in (20, 7))
    system, site = draw.choice(
        [
            (qr.Chain(scale, 1), 2),
            (qr.Chain(field_amplitude=scale), -1),
            (qr.Lattice({(1, 0): 1, (0, 1): float(scale) * 1j}), (1, 1)),
            (qr.Lattice({1: 0.5, 2: 0.25j, 3: draw.choice([0, 0.1])}), 1),
        ]
    )
    law = draw.choice([qr.Gamma(2, scale), qr.Uniform(0, scale), qr.Geometric(0.4, scale / 4)])
    model = qr.Model(system, draw.choice([qr.Reset, qr.Projection])(site), law)
    for name, arguments in (("occupation", {"site": site}), ("moment", {"order": 3})):
        value, error = model.estimate(name, time=time, **arguments)
        assert abs(getattr(model, name)(time=time, digits=17, **arguments) - value) <= error


def test_a_law_known_only_in_float64_is_refused():
    model = qr.Model(CHAIN, qr.Reset(), stats.lognorm(0.5))
    with pytest.raises(qr.UnsupportedError, match="known only in float64"):
        model.stationary(0, digits=20)


def test_a_long_geometric_law_is_summed_through_its_late_form():
    model = qr.Model(CHAIN, qr.Projection(), qr.Geometric("0.04", 9))
    kept = mp.fsum((mp.mpf(24) / 25) ** n * occupied(0, 9 * n) for n in range(1, 1400)) / 24
    assert close(model.detection_probability(2, digits=DIGITS), kept * (1 - kept))


def test_a_sum_of_resets_in_a_drive_that_runs_on():
    chain = qr.Chain(field_amplitude=1, field_frequency=2, field_phase="runs")
    model = qr.Model(chain, 0.25 * qr.Reset(1) + 0.75 * qr.Reset(-1), qr.Periodic(2))
    path = abs(gauss(lambda x: mp.expj(mp.sin(2 * x) / 2), [2, 3]))
    right = (occupied(1, path) + 3 * occupied(3, path)) / 4
    assert close(model.occupation(2, 3, digits=DIGITS), right)


def test_many_hoppings_are_a_fourier_integral_too():
    angles = [2 * mp.pi * j / 80 for j in range(80)]
    waves = (mp.expj(k + mp.cos(k) + mp.sin(2 * k) / 2 + mp.cos(3 * k) / 4) for k in angles)
    value = qr.Model(qr.Lattice({1: 1, 2: 0.5j, 3: 0.25})).occupation(1, 1, digits=DIGITS)
    assert close(value, abs(mp.fsum(waves) / 80) ** 2)


def test_geometric_probing_agrees_with_float64():
    model = qr.Model(CHAIN, qr.Detection(1), qr.Geometric(0.4, 1))
    value, error = model.estimate("detection-probability")
    assert abs(model.detection_probability(digits=17) - value) <= error
