"""Interactions of low rank on finite systems."""

import math
import tracemalloc

import mpmath
import numpy as np
import pytest
from scipy import integrate, sparse, special, stats

import qrenewal as qr
from support import (
    FLIP,
    chain,
    isometry,
)


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
def test_a_wide_ring_is_the_chain(interaction):
    model = chain(interaction)
    ring = qr.Model(qr.Ring(70, 1, 1), model.interaction, model.waiting)
    for quantity, arguments in (
        ("occupation", ([5, -3], 10)),
        ("term", (3, 5, 10)),
        ("moment", ([0, 1, 2], 10)),
    ):
        np.testing.assert_allclose(
            getattr(ring, quantity)(*arguments), getattr(model, quantity)(*arguments), 1e-11
        )
    assert ring.occupation(5, 3) == ring.occupation(75, 3)


def test_a_tiny_arrival_that_carries_the_trace():
    model = chain(qr.Projection, 10)
    assert model.survival(20) < 1e-17
    assert math.isclose(
        qr.Model(qr.Ring(40, 1, 1), model.interaction, model.waiting).survival(20),
        model.survival(20),
        rel_tol=1e-11,
    )
    for law in (qr.Gamma(1.5, 0.1), qr.Uniform(0.1, 0.5), qr.Periodic(0.5)):
        ring, infinite = (
            qr.Model(x, model.interaction, law) for x in (qr.Ring(40, 1, 1), model.system)
        )
        assert math.isclose(ring.survival(8), infinite.survival(8), rel_tol=1e-10)
    # In a basis that mixes all sites float64 loses that arrival, and this law has no digits.
    u, step = isometry(np.random.default_rng(0), 40, 40), np.roll(np.eye(40), 1, axis=1)
    turned = qr.System(u @ (step + step.T) @ u.conj().T / 2, u[:, 1])
    with pytest.raises(qr.AccuracyError, match="weakly coupled"):
        qr.Model(turned, qr.Projection(u[:, 10]), stats.uniform(0.1, 0.4)).survival(8)


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
def test_400_levels_need_no_superoperator(interaction):
    h = sparse.diags([-0.5, -0.5], [-1, 1], shape=(400, 400))
    law, times = qr.Gamma(0.5, 2), np.linspace(0, 20, 6)
    tracemalloc.start()
    values = qr.Model(qr.System(h, 200), interaction(203), law).occupation([200, 205], times)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(
        values,
        qr.Model(qr.Chain(1, 200), interaction(203), law).occupation([200, 205], times),
        atol=1e-12,
    )
    assert peak < 16 * 400**2 * 30


def test_a_problem_too_large_for_memory_is_refused():
    with pytest.raises(qr.LimitError, match=r"GB of memory.*A sparse H needs no"):
        qr.Model(qr.Ring(10**6), qr.Reset(), qr.Lomax(2)).purity(1)


def test_a_time_past_float64_takes_more_bits_or_is_refused():
    with mpmath.workdps(30):
        expected = float(mpmath.cos(10**12) ** 2)
    assert qr.Model(qr.System([[0, 1], [1, 0]])).occupation(0, 1e12) == pytest.approx(
        expected, abs=1e-15
    )
    with pytest.raises(qr.LimitError, match="phases in float64"):
        qr.Model(qr.Ring(3000)).occupation(0, 1e12)


@pytest.mark.parametrize("law", [qr.Exponential(1), qr.Periodic(1), qr.Weibull(2)], ids=repr)
def test_a_law_without_an_interaction_does_nothing(law):
    model, free = qr.Model(qr.Ring(4), None, law), qr.Model(qr.Ring(4)).occupation(0, 2.5)
    assert model.occupation(0, 2.5) == free and math.isclose(model.term(0, 0, 2.5, digits=17), free)


def test_order_zero_and_a_survival_of_zero():
    model = qr.Model(qr.System(FLIP, np.eye(2) / 2), qr.Detection(1), qr.Exponential(1))
    assert math.isclose(model.term(0, 1, 1), math.exp(-1) / 2)
    assert qr.Model(qr.Ring(3, 0), qr.Projection(1), qr.Uniform(0, 1)).survival(2.5) == 0


def test_a_moment_lost_in_rounding_is_refused():
    model = qr.Model(qr.Chain(), qr.Detection(2), qr.Periodic(2))
    assert model.msd(1e-9) >= 0
    with pytest.raises(qr.AccuracyError, match="lost in the rounding"):
        qr.Model(model.system, model.interaction, stats.uniform(0.5, 1.5)).moment(30, 1)
    # Before the first attempt the chain is free, and the balls give what float64 cannot.
    assert math.isclose(model.moment(30, 1), qr.Model(qr.Chain()).moment(30, 1), rel_tol=1e-12)


def test_digits_stand_in_for_that_moment_under_a_law_that_has_them():
    sites = np.arange(-30.0, 31)

    def after_an_attempt_at(time):
        found = special.jv(sites - 2, 1 - time) * special.jv(2, time)
        return sites**30 @ (special.jv(sites, 1) - found) ** 2

    free = sites**30 @ special.jv(sites, 1) ** 2
    once = integrate.quad(after_an_attempt_at, 0.5, 1, epsrel=1e-13)[0]
    model = qr.Model(qr.Chain(), qr.Detection(2), qr.Uniform(0.5, 2))
    assert math.isclose(model.moment(30, 1), (free + once) * 2 / 3, rel_tol=1e-12)


def test_the_purity_has_twice_the_relative_error_of_the_state():
    rows = [[0.68, 0.041 + 0.25j, -0.33 - 0.86j], [0, -0.54, 0.191 - 0.08j], [0, 0, 0]]
    system = qr.System(rows + np.triu(rows, 1).conj().T, 2)
    value, error = qr.Model(system, qr.Reset(), qr.Periodic(0.27)).estimate("purity", time=0.113)
    assert abs(value - 1) <= error
