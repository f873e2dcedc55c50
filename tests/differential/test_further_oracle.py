"""The references for other flights and for lattices, against closed forms and the first ones."""

import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import linalg, special
from sympy import I, Matrix, diag, zeros

from differential.draw.systems import X
from differential.oracle import flights, laws
from differential.oracle.arithmetic import mid
from differential.oracle.interrupted import Interrupted
from differential.oracle.lattice import Lattice, Search
from differential.oracle.reference import Finite, reference

ONE = Fraction(1)
UP, DOWN, LOWER = diag(1, 0), diag(0, 1), Matrix([[0, 1], [0, 0]])
RESET, POISSON = ((1, UP), (1, LOWER)), laws.gamma(ONE, ONE)
QUBIT = partial(flights.steady, X, [], zeros(2))


def value(model, quantity, **arguments):
    found = reference(model, quantity, arguments).value
    return found if found is math.inf else np.array(mid(found), dtype=complex)


def close(found, right):
    return np.allclose(found, right, rtol=1e-13, atol=0)


def test_a_closed_flight_agrees_with_the_eigenbasis():
    law = laws.histogram([1], [ONE / 2, ONE])
    models = Interrupted(QUBIT, UP, ((1, UP),), law), Finite(X, UP, ((1, UP),), law)
    assert close(*(value(model, "survival", time=9 * ONE / 4) for model in models))
    assert close(*(value(model, "detection-time") for model in models))


def test_absorption_at_an_exceptional_point():
    flight = partial(flights.steady, X, [], 4 * DOWN)
    assert close(value(Interrupted(flight, UP, RESET, POISSON), "detection-time"), 1 / 2 + 30 / 16)
    # The amplitudes are (1 + t) e^{−t} and t e^{−t}, and no event comes before the time 2.
    late = Interrupted(flight, UP, RESET, laws.histogram([1], [2 * ONE, 3 * ONE]))
    assert close(value(late, "detection-density", time=ONE), 4 * math.exp(-2))


@pytest.mark.parametrize(("alpha", "right"), [(3 * ONE / 2, 2), (ONE, math.inf)])
def test_a_moment_of_the_time_diverges_with_the_law(alpha, right):
    model = Interrupted(QUBIT, UP, ((1, zeros(2)),), laws.power_law(alpha, ONE))
    assert close(value(model, "detection-time"), right)


def test_rabi_s_line():
    flight = partial(flights.rotating, X + 3 * DOWN, 2 * ONE, [], zeros(2))
    assert close(value(Interrupted(flight, UP, RESET, POISSON), "stationary", site=1), 2 / 6)


def test_pulses_that_restart_and_that_run_on():
    flight = partial(flights.pulsed, [(X, ONE), (zeros(2), ONE)], [], zeros(2))
    for runs, angle in ((False, 1), (True, 1 / 2)):
        model = Interrupted(flight, UP, RESET, laws.periodic(3 * ONE / 2), runs=runs)
        assert close(value(model, "occupation", site=1, time=5 * ONE / 2), math.sin(angle) ** 2)


def test_a_flip_with_geometric_resets():
    model = Interrupted(partial(flights.circuit, [(1, X)]), UP, RESET, laws.geometric(ONE / 2, ONE))
    assert close(value(model, "stationary", site=0), 2 / 3)


def test_a_restart_after_each_attempt_gives_geometric_attempts():
    def search(weight=1):
        return flights.nested(QUBIT(), [(1, UP)], laws.periodic(ONE), ONE, weight)

    restart = laws.periodic(3 * ONE / 2)
    finite = Interrupted(search, UP, RESET, restart, inner_attempts=True)
    infinite = Search({(1,): 1}, (2,), ONE, restart)
    for model, p in ((finite, math.sin(1) ** 2), (infinite, special.jv(2, 1) ** 2)):
        assert close(value(model, "detection-attempts", order=2), (2 - p) / p**2)
        assert close(value(model, "detection-time"), 1.5 / p - 0.5)


def test_lattices_against_a_wide_ring():
    def flight(second):
        ahead = np.roll(np.eye(41), 1, axis=0)
        hops = -(ahead + second * ahead @ ahead) / 2
        return abs(linalg.expm(-1j * (hops + hops.conj().T))) ** 2

    origin, law = (0,), laws.periodic(ONE)
    reset = Lattice(
        {(1,): 1, (2,): I / 2}, origin, {(origin, origin): (1, {})}, laws.periodic(2 * ONE)
    )
    assert close(value(reset, "occupation", site=[-2, 2], time=3 * ONE), flight(0.5j)[[-2, 2], 0])
    dephased, twice = (
        Lattice({(1,): 1, (2,): ONE / 2}, origin, None, law),
        flight(0.5) @ flight(0.5),
    )
    assert close(value(dephased, "occupation", site=[0, 3], time=2 * ONE), twice[[0, 3], 0])
    assert close(value(dephased, "msd", time=2 * ONE), 2)
