"""Proven totals of detection on the chain, under whole gamma and discrete laws."""

import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from flint import acb, acb_series, arb, arb_poly
from hypothesis import given, settings
from hypothesis import strategies as st

import qrenewal as qr
from qrenewal._core.balls import GUARD_BITS, ball, bits_for, precision
from qrenewal._model.request import Request
from qrenewal._solvers import table
from qrenewal._solvers.probed.correlated import circle, enclosure
from qrenewal._solvers.probed.correlated.equation import Equation
from qrenewal._solvers.probed.correlated.stages import Stages
from qrenewal._solvers.probed.correlated.steps import Steps
from qrenewal._solvers.probed.correlated.varied import Varied
from qrenewal._solvers.probed.statistics import parseval

TOTALS = ("detection_probability", "detection_attempts", "detection_time")


def steps(masses, period, b, tilted=True):
    sides = partial(parseval.sides_of, Fraction(period), b, False)
    return Steps({n: Fraction(p) for n, p in masses.items()}, sides, b, tilted)


def on_a_ring(transform, slope, hopping, b, attempts):
    """The sums of F_n, n F_n and t_n F_n up to each attempt, on the even waves of a wide ring."""
    k = np.pi * (np.arange(attempts) + 0.5) / attempts
    gaps = 1j * hopping * np.subtract.outer(np.cos(k), np.cos(k))
    flight, timed = transform(gaps), slope(gaps)
    detector, start = (np.cos(n * k) / np.sqrt(attempts) for n in (0, b))
    rho, weighted, rows = np.outer(start, start).astype(complex), 0 * gaps, []

    def missed(x):
        x = x - np.outer(detector, detector @ x)
        return x - np.outer(x @ detector, detector)

    for n in range(1, attempts + 1):
        rho, weighted = flight * rho, flight * weighted + timed * rho
        found, time = ((detector @ x @ detector).real for x in (rho, weighted))
        rows.append((found, n * found, time))
        rho, weighted = missed(rho), missed(weighted)
    return np.cumsum(rows, axis=0)


@pytest.mark.parametrize(
    ("law", "hopping", "b", "transform", "slope"),
    [
        (qr.Gamma(2, 0.5), 2, 1, lambda s: (1 + s / 4) ** -2, lambda s: (1 + s / 4) ** -3 / 2),
        (
            qr.Discrete({2: "0.9", 4: "0.1"}),
            0.5,
            2,
            lambda s: 0.9 * np.exp(-2 * s) + 0.1 * np.exp(-4 * s),
            lambda s: 1.8 * np.exp(-2 * s) + 0.4 * np.exp(-4 * s),
        ),
    ],
)
def test_the_enclosures_hold_the_sums_of_the_attempts(law, hopping, b, transform, slope):
    model = qr.Model(qr.Chain(hopping=hopping), qr.Detection(b), law)
    sums = on_a_ring(transform, slope, hopping, b, 200)
    # The tails are series in 1/n, up to small logarithms and waves.
    n = np.arange(60, 201)
    total, *moments = np.polynomial.polynomial.polyfit(60 / n, sums[n - 1], 3)[0]
    for name, summed in zip(TOTALS, [total, *(x / total for x in moments)], strict=True):
        low, high = map(float, model.enclosure(name, digits=3))
        assert low == pytest.approx(summed, rel=2e-4)
        # Float64 comes from damped waves on arcs through the band, which share nothing with this.
        value, error = model.estimate(name)
        assert low - error <= value <= high + error


def test_a_rare_second_interval_gives_periodic_probing_even_at_a_resonance():
    """Both take math.pi for π itself, also as the length of a step in the mean time."""
    rare = qr.Discrete({math.pi: 1 - Fraction(1, 10**30), 2 * math.pi: Fraction(1, 10**30)})
    mixed, regular = (
        qr.Model(qr.Chain(), qr.Detection(2), law).enclosure("detection_time", digits=20)[0]
        for law in (rare, qr.Periodic(math.pi))
    )
    assert abs(mixed - regular) < 1e-20 * regular


def test_the_long_wait_just_below_a_resonance_takes_one_try():
    step = Fraction("3.1415")
    model = qr.Model(qr.Chain(), qr.Detection(-1), qr.Discrete({step: "0.999", 2 * step: "0.001"}))
    request = Request(model, "detection_time")
    offer = table.in_balls(request.problem, request.queries[0]._replace(digits=3), proven=True)
    with precision(bits_for(3) + GUARD_BITS):
        (time,) = offer.solve()
    assert time.rel_accuracy_bits() >= bits_for(3)
    assert time.overlaps(arb(*model.estimate("detection_time")))


@pytest.mark.parametrize(("period", "b"), [("1e-5", 0), (1, 60)])
def test_short_steps_and_far_detectors_take_few_cells(period, b):
    with precision(100):
        plan = circle.plan_for(steps({1: "0.999", 2: "0.001"}, period, b).arcs())
    assert len(plan.cells) < 25


def test_the_cost_of_a_step_next_to_a_resonance_is_foreseen():
    with precision(700):
        step = Fraction(arb.pi().str(150, radius=False)) * (1 - Fraction(1, 10**100))
    model = qr.Model(qr.Chain(), qr.Detection(1), qr.Discrete({step: "0.9", 2 * step: "0.1"}))
    with pytest.raises(qr.UnsupportedError, match="no proven enclosure"):
        model.enclosure("detection_time", digits=10)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.complex_numbers(max_magnitude=1), st.floats(0, 0.3), st.integers(1, 200))
def test_the_power_of_a_box_holds_those_of_its_corners(middle, half, n):
    with precision(80):
        box = acb(arb(middle.real, half), arb(middle.imag, half))
        found = parseval.power_of(acb_series([box, 1], prec=2), n)
        for corner in (acb(middle) + acb(x, y) * half for x in (-1, 1) for y in (-1, 1)):
            assert found[0].overlaps(corner**n)
            assert found[1].overlaps(n * corner ** (n - 1))


def clocks():
    chance = st.fractions(Fraction(1, 50), Fraction(1, 2), max_denominator=50)
    b, tilted = st.integers(0, 6), st.booleans()
    discrete = st.builds(
        lambda q, *rest: partial(steps, {1: 1 - q, 2: q}, *rest),
        chance,
        st.integers(1, 4),
        b,
        tilted,
    )
    rates = st.fractions(2, 30, max_denominator=4)
    return discrete | st.builds(partial, st.just(Stages), st.integers(2, 4), rates, b, tilted)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(clocks())
def test_the_series_stay_within_their_envelopes(make):
    with precision(160):
        clock = make()
        size, radius = clock.envelope
        length = int(40 / float(radius.log_base(2)))
        free, near = clock.free(length), clock.near(2 * length)
        for n in range(length):
            assert free[n].size() <= clock.free_size * (1 + n)
            assert all(x[n].size() * radius**n < size for x in near)


@pytest.mark.parametrize(
    "make", [partial(steps, {1: "0.8", 2: "0.2"}, 1, 2), partial(Stages, 3, Fraction(6), 2, True)]
)
def test_a_short_copy_omits_no_more_than_its_bound(make):
    with precision(128):
        clock = make()
        plan = circle.plan_for(clock.arcs())
        bounds = enclosure._Majorants(clock, plan.largest)
        length, s = bounds.shortest, Varied(arb_poly([1, -1, 0, 1]), arb_poly([0, 1]))
        short, long = (
            Equation(clock, plan, n, ball(2) ** -70, short=True).step(s, driven=True)[0]
            for n in (length, 2 * length)
        )
        scale = 1 + enclosure._norm(s)
        assert 0 < enclosure._norm(long - short) < bounds.omitted(length) * scale
        assert enclosure._norm(long) < bounds.whole * scale


def test_a_slow_proof_is_left_to_an_estimate_unless_it_is_asked_for():
    quick, slow, endless = (
        qr.Model(qr.Chain(), qr.Detection(1), qr.Gamma(shape, 1)) for shape in (2, 12, 80)
    )
    assert quick.explain("detection_time", digits=30).accuracy == "proven"
    assert slow.explain("detection_time", digits=30).accuracy == "estimated"
    request = Request(slow, "detection_time")
    assert table.best(request.problem, request.queries[0]._replace(digits=30, proven=True)).proven
    with pytest.raises(qr.UnsupportedError, match="for this model; use estimate"):
        endless.enclosure("detection_time", digits=30)
    with pytest.raises(qr.UnsupportedError, match="to 1000 digits; ask for fewer"):
        quick.enclosure("detection_time", digits=1000)
