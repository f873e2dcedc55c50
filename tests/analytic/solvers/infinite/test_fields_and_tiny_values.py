"""Proven digits in a drive, values far outside the light cone, and decay rates in float64."""

import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb
from scipy import integrate, special

import qrenewal as qr
from qrenewal._core.balls import ball, precision
from qrenewal._ingredients.laws.in_balls import in_balls
from qrenewal._solvers.infinite import localised
from qrenewal._solvers.infinite.averages import over_survival
from qrenewal._solvers.infinite.bessel import Bessel
from qrenewal._solvers.infinite.drive import Driven
from qrenewal._solvers.infinite.occupation import Occupation
from qrenewal._solvers.infinite.patches import Patches
from qrenewal._solvers.infinite.quadrature import Integrals

mp = mpmath.mp.clone()
mp.dps = 30
CHAIN = qr.Chain()


def close(value, right, digits=20):
    return abs(mp.mpf(value) - right) <= abs(right) * mp.mpf(10) ** -digits


def driven(phase, amplitude=1, frequency=1):
    return qr.Chain(field_amplitude=amplitude, field_frequency=frequency, field_phase=phase)


@pytest.mark.parametrize("order", [0, 1, 7, 40])
def test_shared_series_enclose_the_bessel_function(order):
    draw = random.Random(order)
    with precision(120):
        function = Bessel(Fraction(2), order)
        for age in (Fraction(draw.randint(1, 4000), 100) for _ in range(150)):
            value = function(ball(age))
            with precision(400):
                assert value.contains((ball(2).sqrt() * ball(age)).bessel_j(order))
            assert value.rad() < 2.0**-100


def test_a_running_drive_agrees_with_the_master_equation():
    size, stages, rate = 31, 2, 1.5
    step = np.eye(size, k=1)

    def slope(time, flat):
        rho, hop = flat.reshape(stages, size, size), -np.exp(1j * np.sin(3 * time) * 2 / 3) / 2
        hamiltonian = hop * step + hop.conjugate() * step.T
        change = -1j * (hamiltonian @ rho - rho @ hamiltonian) - rate * rho
        change[1] += rate * rho[0]
        change[0, 16, 16] += rate * rho[1, 16, 16]
        return change.ravel()

    start = np.zeros((stages, size, size), complex)
    start[0, 15, 15] = 1
    path = integrate.solve_ivp(slope, (0, 5), start.ravel(), "DOP853", rtol=1e-12, atol=1e-15)
    right = path.y[:, -1].reshape(stages, size, size).sum(axis=0)[17, 17].real
    model = qr.Model(driven("runs", 2, 3), qr.Projection(1), qr.Gamma(2, Fraction(4, 3)))
    assert close(model.occupation(2, 5, digits=12), right, 10)


@pytest.mark.parametrize("phase", ["runs", "restarts"])
def test_the_first_term_in_a_drive_is_one_integral(phase):
    sidebands = {m: mp.besselj(m, 0.5) for m in range(-18, 19)}

    def path(x):
        waves = (c * (mp.expj(m * x) - 1) / (1j * m) for m, c in sidebands.items() if m)
        return sidebands[0] * x + mp.fsum(waves)

    def history(x):
        later = whole - path(x) if phase == "runs" else path(2 - x)
        return (mp.besselj(1, abs(path(x))) * mp.besselj(2, abs(later))) ** 2

    whole, model = (
        path(mp.mpf(2)),
        qr.Model(driven(phase, 0.5), qr.Projection(1), qr.Exponential(1)),
    )
    right = mp.quad(history, [0, 2], method="gauss-legendre", maxdegree=4) * mp.exp(-2)
    lower, upper = model.enclosure("term", order=1, site=3, time=2, digits=20)
    assert close(lower, right)
    assert close(upper, right)


@pytest.mark.parametrize("seed", range(6))
def test_drawn_drives_enclose_their_better_digits(seed):
    draw = random.Random(seed)
    chain = driven(
        ("runs", "restarts")[seed % 2], draw.choice([1e-4, 0.5, 1]), draw.choice([0.3, 2])
    )
    law = qr.Gamma(draw.randint(1, 3), draw.choice([0.5, 2]))
    model, time = qr.Model(chain, qr.Projection(draw.randint(0, 1)), law), draw.randint(5, 30) / 10
    name, more = draw.choice([("msd", {}), ("term", {"order": 2, "site": 1}), ("survival", {})])
    lower, upper = model.enclosure(name, time=time, digits=1, **more)
    assert lower <= getattr(model, name)(time=time, digits=20, **more) <= upper
    value, error = model.estimate(name, time=time, **more)
    assert abs(upper - value) <= error + upper - lower


@pytest.mark.parametrize("seed", range(3))
def test_the_late_form_of_a_drive_encloses_its_curve(seed):
    draw = random.Random(seed)
    field, frequency = Fraction((1, 7, 4)[seed]), Fraction(draw.randint(18, 24), 10)
    free = Occupation({(1,): (Fraction(3, 4), Fraction(0))}, (draw.randint(0, 4),))
    with precision(70):
        curve = Driven(free, field, frequency, None)
        onset = ball(curve.onset())
        power, steady, waves = curve.late(onset)
    with precision(200):
        for age in (onset * draw.uniform(1, x) for x in (1, 1.1, 2, 1000)):
            v = onset / age
            form = sum((x(v) * acb(0, w * age).exp() for w, x in waves), steady(v)).real * v**power
            assert form.contains(curve.at(age))
            assert form.rad() < 1e-11


def test_a_power_law_in_a_drive_has_a_stationary_state():
    step, law = 0.02, qr.Lomax(3)
    ages = step * np.arange(100001)
    sidebands = np.arange(-12, 13)[:, None]
    waves = ages * np.exp(1j * sidebands * ages) * np.sinc(sidebands * ages / np.pi)
    flight = special.jv(1, abs((special.jv(sidebands, 0.5) * waves).sum(axis=0))) ** 2
    right = 2 * integrate.simpson(flight * law.survival(ages), dx=step)
    assert qr.Model(driven("restarts", 1, 2), qr.Reset(), law).stationary(1) == pytest.approx(right)


def test_too_few_or_too_many_events_are_exactly_zero():
    model = qr.Model(driven("restarts"), qr.Reset(1), qr.Uniform(1, 2.5))
    assert not model.term([1, 5], 2, 5, digits=20).any()


def test_a_far_site_under_regular_projections():
    value = qr.Model(CHAIN, qr.Projection(), qr.Periodic(0.1)).occupation(500, 100.05, digits=25)
    assert close(value, mp.besselj(0, "0.1") ** 2000 * mp.besselj(500, "0.05") ** 2, 24)


def test_a_far_site_under_resets_in_a_field():
    def flight(x):
        return mp.exp(-x) * mp.besselj(400, 2 * mp.sin(x / 2)) ** 2

    value = qr.Model(qr.Chain(field_amplitude=1), qr.Reset(), qr.Exponential(1))
    last = flight(mp.mpf(1))
    share = mp.quad(lambda x: flight(x) / last, [0.9, 0.98, 1], method="gauss-legendre")
    assert close(value.occupation(400, 1, digits=22), last * (1 + share))


def test_a_far_site_in_the_stationary_state():
    """∫ e^{−τ²} J_n²(τ) dτ, from the power series of J_n²."""
    n = 300
    terms = (
        (-1) ** (k - n) * mp.binomial(2 * k, k - n) / (2**k * mp.fac(k)) ** 2 * mp.gamma(k + 0.5)
        for k in range(n, n + 40)
    )
    value = qr.Model(CHAIN, qr.Reset(), qr.Weibull(2)).stationary(n, digits=22)
    assert close(value, mp.fsum(terms) / mp.sqrt(mp.pi))


@pytest.mark.parametrize(
    ("field", "period"), [(0, "2.404825557695773"), (1, "6.283"), (1, "6.2831853")]
)
def test_decay_rates_in_float64_where_all_or_nothing_passes(field, period):
    model = qr.Model(qr.Chain(field_amplitude=field), qr.Projection(), qr.Periodic(period))
    with mp.workdps(60):
        age = 2 * mp.sin(mp.mpf(period) / 2) if field else mp.mpf(period)
        assert close(model.decay_rate(), -mp.log(mp.besselj(0, age) ** 2) / mp.mpf(period), 15)


def test_a_long_geometric_law_in_a_static_field():
    rate = qr.Model(qr.Chain(field_amplitude=1), qr.Projection(), qr.Geometric(0.01)).decay_rate()
    n = np.arange(1, 12000)
    passed = special.j0(2 * np.sin(n / 2)) ** 2 * np.exp((rate + np.log(0.99)) * n) / 99
    assert passed.sum() == pytest.approx(1, abs=1e-12)


def test_steps_nearly_in_tune_with_the_band_keep_their_root():
    """The root is 7.5e-10 below the rate of the tail, which a fit of the late mean has missed."""
    rate = qr.Model(CHAIN, qr.Projection(), qr.Geometric(0.5, 6.283)).decay_rate()
    gap, n = np.log(2) - 6.283 * rate, np.arange(1, 400001)
    early = special.j0(6.283 * n) ** 2 @ np.exp(-gap * n)
    assert early + special.exp1(gap * n[-1]) / (6.283 * np.pi) == pytest.approx(1, abs=1e-3)


def test_patches_enclose_the_amplitude():
    with precision(60):
        patches = Patches(lambda age: acb(0, 2 * age).exp() * age.cos() ** 2, 4)
        for age in (ball(Fraction(j, 9)) for j in range(200)):
            value = patches(age)
            with precision(200):
                assert value.contains(patches.function(age.mid()))
            assert value.rad() < 2.0**-50


def test_a_power_law_near_dynamic_localisation():
    """The flights that the plain sum leaves out weigh less than 1e-13."""
    frequency, depth, (x, weights) = 4, 2.405, np.polynomial.legendre.leggauss(40)
    period, m = 2 * np.pi / frequency, np.r_[-20:0, 1:21]
    first = period * (x + 1) / 2
    sidebands = special.jv(m, depth) / (1j * m * frequency)
    swing = (np.exp(1j * frequency * np.outer(first, m)) - 1) @ sidebands
    ages = first + period * np.arange(30000)[:, None]
    occupied = special.j1(abs(special.j0(depth) * ages + swing)) ** 2
    right = 2.9 * ((1 + ages) ** -3.9 * occupied @ weights).sum() * period / 2
    model = qr.Model(driven("restarts", 9.62, frequency), qr.Reset(), qr.Lomax(3.9))
    assert close(model.stationary(1, digits=15), right, 12)


def test_the_mean_over_the_phase_agrees_with_the_late_form():
    law, free = in_balls(qr.Pareto(1.5, 1)), Occupation({(1,): (Fraction(1), Fraction(0))}, (2,))
    with precision(80):
        curve = Driven(free, Fraction(9), Fraction(4), None)
        (right,) = over_survival(Integrals([curve]), law, ball(3))
        area = localised._area(curve, law, ball(3))
        assert area.overlaps(right) and area.rad() < 1e-11 and right.rad() < 1e-11
