"""Effects of any rank as probes of the renewal equation."""

import numpy as np
import pytest
from routes import by_route, chosen
from scipy import linalg, stats

import qrenewal as qr
from spins import Z, ising, placed

SPINS = 7
SIZE = 2**SPINS
UP = {level for level in range(SIZE) if level.bit_count() < SPINS / 2}
EVEN = np.full(SIZE, SIZE**-0.5)
RULES = {
    "majority": qr.ConditionalReset([(UP, 0)], otherwise=SIZE - 1),
    "lost": qr.ConditionalReset([(UP, EVEN), (SIZE - 1, 0)]),
    "sum": 0.25 * qr.Reset(3) + 0.5 * qr.Projection(EVEN),
}


@pytest.mark.parametrize("name", RULES)
def test_both_flights_follow_the_master_equation(name):
    model = qr.Model(qr.System(ising(SPINS), 5), RULES[name], qr.Exponential(1))
    arguments = {"operator": placed(Z, 3, SPINS), "time": [0.5, 2]}
    expected = by_route("finite.generator", model, "expectation", **arguments)
    for route in ("flights.eigenbasis", "flights.krylov"):
        value, error = by_route(route, model, "expectation", **arguments)
        assert (abs(value - expected.value) <= error + expected.error).all()


@pytest.mark.parametrize(
    ("name", "quantity", "route", "arguments"),
    [
        ("majority", "stationary", "late.stationary", {"site": 0}),
        ("lost", "decay-rate", "late.decay", {}),
        ("lost", "detection-time", "late.detection", {"order": 2}),
    ],
)
def test_late_times_in_krylov_spaces(name, quantity, route, arguments):
    law = qr.Discrete({0.5: 0.5, 2: 0.5}) if quantity == "decay-rate" else qr.Uniform(0.5, 2)
    model = qr.Model(qr.System(ising(SPINS), 5), RULES[name], law)
    ours, other = (by_route(x, model, quantity, **arguments) for x in ("flights.krylov", route))
    assert abs(ours.value - other.value) <= ours.error + other.error


def test_a_large_spin_is_reset_to_its_majority():
    """Each of the 61 spins turns by itself, so the majority is binomial."""
    count, period = 61, 0.7
    levels = np.arange(count + 1)
    raising = np.diag(np.sqrt(levels[1:] * levels[:0:-1]), 1)
    h = raising + raising.T + 1.6 * np.diag(count / 2 - levels)
    rule = qr.ConditionalReset([(set(range(31)), 0)], otherwise=count)

    def flipped(age):
        return abs(linalg.expm(-1j * age * np.array([[0.8, 1], [1, -0.8]]))[0, 1]) ** 2

    switch = stats.binom(count, flipped(period)).sf(30)
    expected = 0.5 + (1 - 2 * switch) ** 3 * (0.5 - flipped(0.2))
    up = np.diag(1 - levels / count)
    value = qr.Model(qr.System(h), rule, qr.Periodic(period)).expectation(up, 2.3)
    assert value == pytest.approx(expected, abs=1e-12)
    model = qr.Model(qr.System(h), rule, qr.Weibull(0.7))
    assert "eigenbasis" in chosen(model, "expectation", operator=up, time=2)


def test_frequent_conditional_resets_freeze_the_state():
    """The two halves exchange at the rate 2/λ."""
    h = np.kron([[0, 1], [1, 0]], np.eye(5))
    rule = qr.ConditionalReset([(set(range(5)), 0)], otherwise=5)
    model = qr.Model(qr.System(h), rule, qr.Exponential(1e9))
    value, error = by_route("flights.eigenbasis", model, "occupation", site=0, time=1e4)
    assert abs(value - (1 + np.exp(-4e-5)) / 2) <= error


def test_dephasing_of_hundreds_of_sites():
    value = qr.Model(qr.Ring(200), qr.Dephasing(), qr.Exponential(1)).msd(10)
    assert value == pytest.approx(9 + np.exp(-10), abs=1e-10)
