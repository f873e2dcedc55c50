"""Projections in a drive whose phase runs on, against plain NumPy and SciPy."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from flint import acb, arb_mat
from scipy import integrate, optimize, special, stats

import qrenewal as qr
from qrenewal._core.balls import ball, precision
from qrenewal._solvers.infinite.running import profile
from qrenewal._solvers.infinite.running.plane import PlaneWaves

FIELD, FREQUENCY = 1.5, 2.0
CHAIN = qr.Chain(1, 0, FIELD, FREQUENCY, "runs")
SIDEBANDS = np.arange(1, 16)


def path(time):
    """∫ exp(i (F/ω) sin ωt), by its sidebands."""
    m, time = np.concatenate([SIDEBANDS, -SIDEBANDS]), np.asarray(time, float)
    sizes = special.jv(m, FIELD / FREQUENCY) / (1j * m * FREQUENCY)
    waves = np.exp(1j * FREQUENCY * time[..., None] * m) - 1
    return special.j0(FIELD / FREQUENCY) * time + waves @ sizes


def occupied(distance, start, end):
    return special.jv(distance, abs(path(end) - path(start))) ** 2


def gauss(edges, count=24):
    x, w = np.polynomial.legendre.leggauss(count)
    low, half = np.array(edges[:-1])[:, None], np.diff(edges)[:, None] / 2
    return (low + half * (x + 1)).ravel(), (half * w).ravel()


def by_midpoints(law, time, steps):
    """The occupation of the site 2 under projections on the site 1. Kinks lie on the grid."""
    h = time / steps
    x, lags = (np.arange(steps) + 0.5) * h, np.arange(steps) * h
    w, shares = path(x), law.cdf(lags + h / 2) - law.cdf(lags - h / 2)
    lag = np.subtract.outer(np.arange(steps), np.arange(steps))
    kernel = np.tril(shares[lag] * special.j0(abs(w[:, None] - w)) ** 2)
    events = np.linalg.solve(np.eye(steps) - kernel, h * law.pdf(x) * occupied(1, 0, x))
    return law.sf(time) * occupied(2, 0, time) + events @ (law.sf(time - x) * occupied(1, x, time))


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (qr.Uniform(0.5, 1.5), stats.uniform(0.5, 1)),
        (qr.Pareto(1.5, 1), stats.pareto(1.5)),
        (qr.Lomax(0.8, 2), stats.lomax(0.8, scale=2)),
        (qr.Weibull(2, 1), stats.weibull_min(2)),
    ],
    ids=["uniform", "pareto", "lomax", "weibull"],
)
def test_occupations_against_the_midpoint_rule(law, same):
    coarse, middle, fine = (by_midpoints(same, 4, n) for n in (160, 320, 640))
    right = (coarse - 20 * middle + 64 * fine) / 45
    assert math.isclose(
        qr.Model(CHAIN, qr.Projection(1), law).occupation(2, 4), right, rel_tol=1e-7
    )


def test_the_second_term_of_a_singular_law_is_a_double_integral():
    """With Gamma(½), t₂ = u² and t₁ = t₂ sin²φ take up the singularities of both intervals."""
    time, (v, dv), (phi, dphi) = 3, gauss([0, math.pi / 2], 40), gauss([0, math.pi / 2], 40)
    second = time * np.sin(v) ** 2
    first = second[:, None] * np.sin(phi) ** 2
    passed = (occupied(1, 0, first) * occupied(0, first, second[:, None])) @ dphi
    events = passed * np.exp(-second / 2) / math.pi * time * np.sin(2 * v)
    right = events * special.erfc(np.sqrt((time - second) / 2)) * occupied(1, second, time) @ dv
    model = qr.Model(CHAIN, qr.Projection(1), qr.Gamma(0.5, 1))
    value, error = model.estimate("term", order=2, site=2, time=time)
    assert abs(value - right) <= error + 1e-14 * right


@pytest.mark.parametrize("law", [qr.Weibull(0.6, 1), qr.Uniform(0, 1.5)], ids=repr)
def test_a_faint_drive_gives_the_digits_of_the_plain_chain(law):
    faint, plain = qr.Chain(1, 0, "1e-30", 1, "runs"), qr.Chain()
    got, right = (qr.Model(x, qr.Projection(1), law).msd("2.3", digits=18) for x in (faint, plain))
    assert abs(got - right) < 1e-17 * right


@pytest.mark.parametrize("seed", range(2))
def test_drawn_estimates_hold_the_proven_digits(seed):
    draw = random.Random(seed)
    chain = qr.Chain(draw.choice([8, 10]), 0, draw.choice([0.5, 4]), draw.choice([0.3, 5]), "runs")
    model = qr.Model(chain, qr.Projection(draw.randint(0, 2)), qr.Gamma(draw.randint(1, 3), 1))
    time = draw.randint(5, 12) / 10
    faint = model.replace(shape=model.waiting.shape + Fraction(1, 10**20))
    value, error = faint.estimate("survival", time=time)
    assert abs(value - model.survival(time, digits=17)) <= error


def hill(ages, weights, top=14):
    """One interval on the harmonics of the events' phase."""
    phases, n = np.arange(64) * math.pi / FREQUENCY / 64, np.arange(-top, top + 1)
    harmonics = np.fft.fft(occupied(0, phases - ages[:, None], phases)) / 64
    delays = np.exp(-2j * FREQUENCY * np.outer(ages, n))
    terms = harmonics[:, np.subtract.outer(n, n)] * delays[:, None, :]
    return lambda rate: np.tensordot(weights * np.exp(rate * ages), terms, 1)


@pytest.mark.parametrize(
    ("law", "same", "edges"),
    [
        (qr.Uniform(0.3, 2), stats.uniform(0.3, 1.7), np.linspace(0.3, 2, 6)),
        (qr.Gamma(2, 1), stats.gamma(2, scale=0.5), np.linspace(0, 30, 61)),
    ],
    ids=["uniform", "gamma"],
)
def test_decay_and_attempts_against_hills_matrix(law, same, edges):
    ages, weights = gauss(edges)
    interval = hill(ages, weights := weights * same.pdf(ages))
    right = optimize.brentq(
        lambda x: np.linalg.eigvals(interval(x)).real.max() - 1, 0, 1, xtol=1e-15
    )
    model = qr.Model(CHAIN, qr.Projection(1), law)
    assert math.isclose(model.decay_rate(), right, rel_tol=1e-12)
    turns = np.exp(-2j * FREQUENCY * np.outer(np.arange(-14, 15), ages))
    first, later = turns @ (weights * occupied(1, 0, ages)), interval(0)
    second = (first - later @ first)[14].real
    assert math.isclose(model.detection_probability(2), second, rel_tol=1e-12)
    attempts = 1 + np.linalg.solve(np.eye(29) - later, first)[14].real
    assert math.isclose(model.detection_time(), attempts * same.mean(), rel_tol=1e-12)


def test_the_first_attempt_under_a_power_law():
    ages, weights = gauss(np.arange(0, 3000, 2.0))
    passed = weights * stats.lomax(2.5).pdf(ages) @ occupied(1, 0, ages)
    model = qr.Model(CHAIN, qr.Projection(1), qr.Lomax(2.5))
    assert abs(model.detection_probability(1) - (1 - passed)) < 1e-12


@pytest.mark.parametrize("period", [1, 2.8])
def test_the_periodic_rate_is_a_mean_over_the_phases(period):
    """At the longer period, some phases let nothing pass."""

    def amplitude(x):
        return special.j0(abs(path(x + period / 2) - path(x - period / 2)))

    end = math.pi / FREQUENCY / 2
    zeros = [optimize.brentq(amplitude, 0, end)] if amplitude(0) * amplitude(end) < 0 else []
    assert bool(zeros) == (period > 1)
    area, _ = integrate.quad(lambda x: math.log(amplitude(x) ** 2), 0, end, points=zeros or None)
    model = qr.Model(CHAIN, qr.Projection(), qr.Periodic(period))
    assert math.isclose(model.decay_rate(digits=20), -area / end / period, rel_tol=1e-9)


def test_a_period_in_step_with_the_drive_meets_only_a_few_phases():
    dates = np.arange(4) * (period := math.pi / 3)
    right = -np.log(occupied(0, dates[:-1], dates[1:])).mean() / period
    model = qr.Model(CHAIN, qr.Projection(), qr.Periodic(period))
    assert math.isclose(model.decay_rate(), right, rel_tol=1e-13)
    with pytest.raises(qr.UnsupportedError, match="give π with more digits"):
        model.decay_rate(digits=20)
    exact = model.replace(period="1.04719755119659774615421446109316762806572")
    assert math.isclose(exact.decay_rate(digits=20), right, rel_tol=1e-13)


def test_periodic_attempts_are_a_product():
    dates = np.arange(4) * 2.8
    passed = np.cumprod([1, occupied(1, 0, 2.8), *occupied(0, dates[1:-1], dates[2:])])
    model = qr.Model(CHAIN, qr.Projection(1), qr.Periodic(2.8))
    got = model.detection_probability([1, 2, 3], digits=20)
    assert np.allclose(np.array(got, float), -np.diff(passed), rtol=1e-11, atol=0)


@pytest.mark.parametrize(
    ("law", "quantity"),
    [
        (qr.Exponential(3), "decay_rate"),
        (qr.Exponential(0.2), "decay_rate"),
        (qr.Geometric(0.7, 0.5), "decay_rate"),
        (qr.Periodic(1.5), "decay_rate"),
        (qr.Pareto(0.5, 2), "detection_attempts"),
    ],
    ids=repr,
)
def test_bounds_in_a_faint_drive_hold_the_value_of_the_plain_chain(law, quantity):
    """The drive's period is in tune with the wave of J₀² here. Two of the sums have no end."""
    faint, plain = qr.Chain(1, 0, "1e-40", 1, "runs"), qr.Chain()
    bounds = qr.Model(faint, qr.Projection(1), law).enclosure(quantity, digits=6)
    right = getattr(qr.Model(plain, qr.Projection(1), law), quantity)(digits=40)
    assert bounds.lower <= right <= bounds.upper


@pytest.mark.parametrize("seed", range(2))
def test_drawn_bounds_hold_those_of_more_digits(seed):
    draw = random.Random(seed)
    chain = qr.Chain(1, 0, draw.uniform(0.5, 4), draw.uniform(1, 3), "runs")
    law = qr.Discrete({draw.randint(3, 9) / 10: 0.5, draw.randint(10, 15) / 10: 0.5})
    model = qr.Model(chain, qr.Projection(draw.randint(0, 2)), law)
    for quantity, more in (("decay_rate", {}), ("detection_attempts", {"order": 3})):
        wide, narrow = (model.enclosure(quantity, digits=n, **more) for n in (3, 20))
        assert wide.lower <= narrow.lower <= narrow.upper <= wide.upper


@pytest.mark.parametrize("lift", [1e-9, -1e-9])
def test_the_least_value_of_a_profile_is_found_between_its_samples(lift):
    with precision(100):
        sine, cosine = ball(1).sin_cos()
        lowest = profile.least(arb_mat([[1 + ball(lift)], [0], [cosine], [sine]]).mid())
    assert lowest <= lift + 1e-25


def test_the_rate_under_a_discrete_law_is_that_of_a_long_history():
    times, logs, ratio = np.arange(4000) / 2, [], 1.0
    for one, two in zip(*(occupied(0, times - x, times) for x in (0.5, 1)), strict=True):
        ratio = 0.25 * one + 0.75 * two / ratio
        logs.append(math.log(ratio))
    share = (np.arange(len(logs)) + 0.5) / len(logs)
    window = np.exp(-1 / (share * (1 - share)))
    model = qr.Model(CHAIN, qr.Projection(), qr.Discrete({0.5: 0.25, 1: 0.75}))
    assert math.isclose(model.decay_rate(), -2 * np.average(logs, weights=window), rel_tol=1e-11)


@pytest.mark.parametrize("apart", [0, 0.1, 7, 5000])
def test_plane_waves_enclose_the_bessel_function(apart):
    with precision(100):
        plane, centres = PlaneWaves(ball(1.5), ball(2)), [acb(0.25), acb(0.25 + apart, apart / 4)]
        clusters = [[centre + z for z in (acb(0.5, -0.75), acb(-1))] for centre in centres]
        values = plane.between(*map(plane.at, clusters, centres))
    with precision(300):
        rights = [(1.5 * abs(a - b)).bessel_j(0) for a in clusters[0] for b in clusters[1]]
        assert all(x.contains(y) and x.rad() < 1e-22 for x, y in zip(values, rights, strict=True))


@pytest.mark.parametrize(
    ("law", "call", "error", "message"),
    [
        (qr.Geometric(0.5, math.pi / 4), "decay_rate", qr.UnsupportedError, "keep step with the"),
        (qr.Geometric(0.05, 0.5), "decay_rate", qr.LimitError, "more frequent events"),
        (qr.Lomax(2), "decay_rate", qr.UndefinedError, "slower than any exponential"),
        (stats.lognorm(1), "detection_attempts", qr.UnsupportedError, "built-in laws"),
    ],
)
def test_what_is_not_solved_says_why(law, call, error, message):
    with pytest.raises(error, match=message):
        getattr(qr.Model(CHAIN, qr.Projection(), law), call)()


def test_very_frequent_events_lose_the_square_of_each_interval():
    """To first order the drive does not show, and the rate of loss is ⟨τ²⟩/2⟨τ⟩."""
    model = qr.Model(CHAIN, qr.Projection(), qr.Uniform(0, 3e-25))
    assert model.survival(1) == pytest.approx(1, abs=1e-13)
    periodic = qr.Model(CHAIN, qr.Projection(), qr.Periodic(1e-30))
    assert math.isclose(periodic.decay_rate(), 5e-31, rel_tol=1e-11)


def test_ends_on_no_grid_give_the_values_of_ends_on_a_grid_next_to_them():
    lows, times = ("0.5", "0.50000000000000000001"), [0.7, 1.8]
    on, off = (qr.Model(CHAIN, qr.Projection(1), qr.Uniform(low, 1.5)) for low in lows)
    assert np.allclose(off.msd(times), on.msd(times), rtol=1e-14, atol=0)
    assert math.isclose(off.term(2, 2, 1.8), on.term(2, 2, 1.8), rel_tol=1e-13)
    with pytest.raises(qr.LimitError, match="fewer decimals"):
        off.survival(20, digits=50)
