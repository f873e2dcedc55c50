"""The chain at Poisson times: its routes against each other and against mpmath."""

import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import qrenewal as qr
from qrenewal._core.balls import ball, precision
from qrenewal._solvers.chain import inversion, transforms
from support import agree, chain

interactions = st.sampled_from([qr.Reset, qr.Projection])
sites = st.integers(-12, 12)


def decades(low, high):
    return st.builds(
        lambda m, e: Fraction(m, 10) * Fraction(10) ** e,
        st.integers(10, 99),
        st.integers(low, high),
    )


@given(
    interactions, decades(-6, 0), decades(-4, 0), sites, sites, st.sampled_from([None, 0, 1, 2, 5])
)
def test_fast_route_against_the_papers_formulas(interaction, rate, time, target, site, order):
    model = chain(interaction, rate, target=target, hopping="0.7")
    call = model.occupation if order is None else lambda **rest: model.term(order, **rest)
    point = {"site": site, "time": time, "digits": 25}
    assert agree(call(**point), call(**point, method="direct"), 25)


@given(decades(-20, 7), st.integers(0, 40), st.sampled_from(["direct", "hypergeometric"]))
def test_stationary_forms(rate, distance, method):
    model = chain(qr.Reset, rate, target=0)
    assert agree(
        model.stationary(distance, digits=30),
        model.stationary(distance, digits=30, method=method),
        30,
    )


def test_stationary_integral_and_closed_moments():
    model = chain(qr.Reset, 3)
    assert agree(
        model.stationary(8, digits=20), model.stationary(8, digits=20, method="integral"), 20
    )
    for quantity in (model.mean, model.msd):
        for time in ("1e-15", 4):
            assert agree(quantity(time, digits=40), quantity(time, digits=40, method="direct"), 40)


@pytest.mark.parametrize(("rate", "distance"), [("1e-3", 10_000), ("0.02", 3000), ("1e8", 1200)])
def test_far_stationary_values_against_their_series(rate, distance):
    with mpmath.workdps(50):
        z = mpmath.mpf(rate)
        x = 2 / (z + mpmath.sqrt(z * z + 4))
        term = total = (
            z * mpmath.binomial(2 * distance, distance) / 4**distance * x ** (2 * distance + 1)
        )
        for m in range(1, int(20 / z) + 9):
            term *= x**4 * (m - 0.5) * (m + distance - 0.5) / (m * (m + distance))
            total += term
    assert agree(chain(qr.Reset, rate, target=0).stationary(distance, digits=15), total, 15)


@given(interactions, decades(-1, 7), st.integers(90, 400), st.integers(0, 30), sites)
def test_pole_against_series(interaction, rate, events, target, site):
    """At 10 digits the pole is enough where the series is needed for 400."""
    model = chain(interaction, 2 + rate, target=target)
    time = events / (2 + rate)
    assert agree(
        model.occupation(site, time, digits=10), model.occupation(site, time, digits=400), 10
    )


@given(st.booleans(), decades(0, 1), st.integers(1, 30), st.integers(0, 8), st.integers(0, 8))
def test_the_bound_on_what_the_pole_leaves_out(resets, rate, events, b, a):
    time = events / rate
    with precision(600):
        kernel = transforms.ResetSum(rate) if resets else transforms.ProjectionSum(rate, b)
        factor, (z, residue) = transforms.SiteFactor(a), kernel.pole_and_residue
        whole = inversion.invert(kernel, [factor], None, [time])[0][0]
        by_pole = residue * transforms.green_values(z, a)[a] * (z * ball(time)).exp()
        bound = inversion.remainder(kernel, factor, time)
        assert not bound.is_finite() or abs(whole - by_pole) < bound


@given(interactions, decades(-20, 0), decades(-3, 0), sites, st.sampled_from([None, 3]))
def test_a_curve_against_its_points(interaction, rate, end, site, order):
    model, times = chain(interaction, rate), [end * k / 40 for k in range(41)]
    call = (
        model.occupation
        if order is None
        else lambda *rest, **more: model.term(order, *rest, **more)
    )
    assert agree(
        call(site, times, digits=30)[::10], [call(site, t, digits=30) for t in times[::10]], 30
    )


@given(interactions, decades(-20, 7), decades(-6, 2), st.sampled_from([0, 1, 9, 200]))
@example(qr.Projection, Fraction(10), Fraction(100), 200)
def test_float_grid_against_digits(interaction, rate, end, target):
    model, times, where = (
        chain(interaction, rate, 0, target),
        [0, end / 3, end],
        [-7, 0, target, target + 1],
    )
    total = model.survival(times, digits=17).astype(float)[:, None]
    for quantity, more in (("occupation", {}), ("term", {"order": 2})):
        values, errors = model.estimate(quantity, site=where, time=times, **more)
        exact = getattr(model, quantity)(site=where, time=times, digits=20, **more).astype(float)
        assert (values >= 0).all()
        assert (abs(values - exact) <= np.minimum(errors, 1e-12 * total) + 1e-290).all()


def test_a_small_term_on_a_grid_keeps_its_digits():
    model = chain(qr.Reset, 3)
    np.testing.assert_allclose(
        model.term(1, [5, 10], [20, 60, 99]),
        model.term(1, [5, 10], [20, 60, 99], digits=20).astype(float),
        1e-10,
    )


@given(interactions, decades(-3, 0), decades(-2, 0), sites, st.integers(0, 7))
def test_moments_against_sums(interaction, rate, time, target, order):
    model, where = chain(interaction, rate, target=target), range(-75, 76)
    with mpmath.workdps(60):
        parts = [
            (m - 1) ** order * p
            for m, p in zip(where, model.occupation(where, time, digits=45), strict=True)
        ]
        assert (
            abs(model.moment(order, time, digits=40) - sum(parts)) <= sum(map(abs, parts)) * 1e-38
        )


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
def test_terms_sum_to_the_whole(interaction):
    model = chain(interaction)
    with mpmath.workdps(50):
        assert agree(
            sum(model.term(range(90), 5, 20, digits=40)), model.occupation(5, 20, digits=40), 39
        )


def test_order_1000_against_quadrature():
    with mpmath.workdps(30):
        inner = mpmath.quad(
            lambda u: (1 - u / 900) ** 999 * mpmath.besselj(2, u) ** 2, mpmath.linspace(0, 60, 16)
        )
        expected = mpmath.exp(-900) * mpmath.mpf(900) ** 999 / mpmath.factorial(999) * inner
    assert agree(chain(qr.Reset, 1).term(1000, 12, 900, digits=20), expected, 20)


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
def test_late_times_against_the_renewal_equation(interaction):
    """Weibull's law of shape 1 + 1e-30 is exponential in float64, but takes the general route."""
    model = chain(interaction, "0.002")
    general = qr.Model(model.system, model.interaction, qr.Weibull(1 + Fraction(1, 10**30), 500))
    np.testing.assert_allclose(
        model.occupation([5, 700], 800), general.occupation([5, 700], 800), 1e-10
    )


def test_free_chain_far_and_late():
    for site, time in ((10_000, 10_000), (3, "1e50"), (9000, 100)):
        with mpmath.workdps(90):
            expected = mpmath.besselj(site, mpmath.mpf(time), maxprec=10**5, maxterms=10**6) ** 2
        assert agree(qr.Model(qr.Chain()).occupation(site, time, digits=30), expected, 30)


def test_very_late_times():
    resets, projections = chain(qr.Reset, "1e-20"), chain(qr.Projection)
    assert agree(resets.occupation(5, "1e300", digits=50), resets.stationary(5, digits=50), 50)
    first, second = projections.survival([10**20, 10**20 + 1], digits=40)
    with mpmath.workdps(50):
        assert agree(mpmath.log(first / second), projections.decay_rate(digits=40), 38)


@given(decades(-2, 7))
def test_decay_rate_solves_its_equation(rate):
    with mpmath.workdps(250):
        exact = mpmath.mpf(rate.numerator) / rate.denominator
        z = exact - chain(qr.Projection, rate).decay_rate(digits=200)
        assert agree(mpmath.agm(z, mpmath.sqrt(z * z + 4)), exact, 40)


@given(decades(-2, 1), decades(-1, 1), sites)
@example(Fraction(5), Fraction(60), -12)
def test_relaxation_against_a_subtraction(rate, time, site):
    model, digits = chain(qr.Reset, rate), 1000
    time = min(time, 1500 / rate)
    with mpmath.workdps(digits):
        difference = model.occupation(site, time, digits=digits) - model.stationary(
            site, digits=digits
        )
    assert agree(model.relaxation(site, time, digits=20), difference, 20)


def test_enclosure_holds_the_value():
    model = chain(qr.Projection)
    lower, upper = model.enclosure("occupation", site=[5, 100], time=50, digits=12)
    value = model.occupation([5, 100], 50, digits=80)
    assert (lower < value).all() and (value < upper).all() and agree(lower, upper, 13)
    with pytest.raises(qr.UnsupportedError, match="no proven enclosure"):
        qr.Model(qr.Chain(), qr.Reset(), qr.Lomax(2)).enclosure("msd", time=1, digits=5)


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
def test_exact_zeros_and_ones(interaction):
    model, centred = chain(interaction), chain(interaction, target=1)
    assert model.occupation([1, 10], 0, digits=50).tolist() == [1, 0]
    assert model.occupation(range(4), [0, 0]).tolist() == [[0, 1, 0, 0]] * 2
    assert (
        model.survival(0, digits=9),
        model.msd(0, digits=9),
        model.term(3, 10, 0, digits=9),
    ) == (1, 0, 0)
    assert (centred.mean(7, digits=50), centred.moment(5, 7, digits=50)) == (0, 0)
    assert chain(qr.Reset).survival(123, digits=1000) == 1


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
@pytest.mark.parametrize("target", [1, 2])
@pytest.mark.parametrize("name", ["rate", "hopping"])
def test_zero_rate_and_zero_hopping_are_limits(interaction, target, name):
    zero, tiny = (chain(interaction, target=target, **{name: value}) for value in (0, "1e-11"))
    for quantity, arguments in (
        ("occupation", ([1, 2, 3], [1, 2])),
        ("term", ([0, 2], [1, 2], 3)),
        ("moment", ([0, 1, 2], 3)),
    ):
        np.testing.assert_allclose(
            getattr(zero, quantity)(*arguments), getattr(tiny, quantity)(*arguments), atol=1e-9
        )
    if interaction is qr.Reset:
        np.testing.assert_allclose(zero.stationary([1, 2]), tiny.stationary([1, 2]), atol=1e-9)


def test_conditional_values_outlive_float64():
    model = chain(qr.Projection)
    assert model.survival(5000) == 0
    # Late on, the conditional profile is the stationary one of resets at the rate z*.
    expected = chain(qr.Reset, 0.5 - model.decay_rate()).stationary(range(8, 13))
    np.testing.assert_allclose(
        model.occupation(range(8, 13), 5000, conditional=True), expected, 1e-12
    )
    assert math.isclose(model.msd(5, conditional=True), model.msd(5) / model.survival(5))


def test_threads_and_global_settings():
    model, work = (
        chain(qr.Projection),
        [(t, d, m) for t in (3, 9) for d in (5, 90) for m in ("auto", "direct")] * 2,
    )

    def value(item):
        return model.occupation(5, item[0], digits=item[1], method=item[2])

    expected = list(map(value, work))
    before = flint.ctx.prec, flint.ctx.cap
    with mpmath.workdps(7), ThreadPoolExecutor(6) as pool:
        assert list(pool.map(value, work)) == expected
        assert mpmath.mp.dps == 7
    assert (flint.ctx.prec, flint.ctx.cap) == before


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: chain(qr.Projection, "0.01").occupation(0, 10**6), "1e\\+05"),
        (lambda: chain(qr.Reset).term(1, 0, 10**9, digits=16), "1e\\+05"),
        (lambda: chain(qr.Reset).occupation(10**6, 1), "100000"),
        (lambda: chain(qr.Reset, "1e20").stationary(1), "1e12"),
        (lambda: chain(qr.Reset).term(1001, 0, 1), "1000"),
        (lambda: chain(qr.Reset).msd(1, digits=1001), "1000"),
        (lambda: chain(qr.Reset).occupation(0, 10**4, method="direct"), "1000"),
        (lambda: chain(qr.Reset).occupation(range(10**12), 1), "10000000"),
    ],
)
def test_limits_are_named(call, limit):
    with pytest.raises(qr.LimitError, match=f"limit.*{limit}"):
        call()
