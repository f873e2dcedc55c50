"""The order in which the table tries its routes, and the reason that it gives."""

import sys
from importlib import import_module
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest

import qrenewal as qr
from qrenewal._core.balls import ball
from qrenewal._solvers import table
from qrenewal._solvers.problem import Problem
from qrenewal._solvers.query import Estimate, Query
from qrenewal._solvers.route import Balls, Floats, SharedLimit

PROBLEM, QUERY = Problem(qr.Chain(), None, None), Query("evolution")


@pytest.fixture
def rows(monkeypatch):
    """Fill the table from (name, seconds or a refusal, whether it is a rival)."""

    def route(name, outcome, rival):
        def solve():
            if name.startswith("failing"):
                raise qr.AccuracyError(name)
            return Estimate(np.array([[outcome]]), np.zeros((1, 1)))

        def offer(problem, query):
            if isinstance(outcome, Exception):
                raise outcome
            if name == "digits":
                return Balls(lambda: [1 / ball(3)], outcome, True) if query.digits else None
            return Floats(solve, outcome)

        monkeypatch.setitem(sys.modules, f"qrenewal._solvers.{name}", SimpleNamespace(offer=offer))
        return table.Route(name, name, "Problem", ("evolution",), rival=rival)

    return lambda *given: monkeypatch.setattr(table, "ROUTES", [route(*row) for row in given])


def test_rivals_go_by_cost_and_the_others_by_their_place(rows):
    rows(("slow", 50, True), ("b", 2, True), ("a", 1, True), ("c", 0.5, False), ("d", 9, False))
    assert [choice.name for choice in table.choices(PROBLEM, QUERY)] == ["a", "b", "c", "d", "slow"]


def test_a_route_that_falls_short_hands_over(rows):
    rows(("failing", 0.1, False), ("next", 2, False))
    assert table.floats(PROBLEM, QUERY).value.item() == 2


def test_digits_stand_in_for_float64_if_they_are_quick(rows):
    rows(("failing", 0.1, False), ("digits", 1, False))
    assert table.floats(Problem(qr.Chain(), None, None), QUERY).value.item() == 1 / 3
    rows(("failing", 0.1, False), ("digits", 100, False))
    with pytest.raises(qr.AccuracyError, match="failing"):
        table.floats(Problem(qr.Chain(), None, None), QUERY)


def test_every_row_names_a_route_and_classes_of_problems():
    def names(kind):
        return {kind.__name__}.union(*map(names, kind.__subclasses__()))

    assert all(import_module(f"qrenewal._solvers.{x.module}").offer for x in table.ROUTES)
    assert {name for route in table.ROUTES for name in route.problems.split()} <= names(Problem)


def test_a_shared_limit_yields_to_a_reason_of_a_route(rows):
    rows(("a", SharedLimit("memory"), False), ("b", qr.UnsupportedError("the tail"), False))
    with pytest.raises(qr.UnsupportedError, match="the tail"):
        table.best(PROBLEM, QUERY)
    rows(("a", SharedLimit("memory"), False))
    with pytest.raises(qr.LimitError, match="memory") as refusal:
        table.best(PROBLEM, QUERY)
    assert refusal.type is qr.LimitError


def test_a_decay_rate_that_float64_does_not_resolve_comes_from_digits():
    period = "2.404825557695773"
    with mpmath.workdps(50):
        exact = -mpmath.log(mpmath.besselj(0, mpmath.mpf(period)) ** 2) / mpmath.mpf(period)
    model = qr.Model(qr.Chain(), qr.Projection(), qr.Periodic(period))
    assert model.decay_rate() == pytest.approx(float(exact), rel=1e-15)
