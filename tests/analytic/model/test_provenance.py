"""`explain`, tables and `enclosure` say alike which digits are proven."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import qrenewal as qr
from qrenewal._core.balls import ball
from qrenewal._model.request import Request
from qrenewal._solvers import table
from qrenewal._solvers.query import TRACE, Estimate, Query
from qrenewal._solvers.route import Balls, Floats

MODEL = qr.Model(qr.Chain(), qr.Projection(), qr.Exponential(1))
POINT = {"site": 0, "time": 1}


@pytest.fixture
def routes(monkeypatch):
    """Fill the table from functions that make an offer for a query."""

    def row(name, offer):
        module = SimpleNamespace(offer=lambda _, query: offer(query))
        monkeypatch.setitem(sys.modules, f"qrenewal._solvers.{name}", module)
        return table.Route(name, name, "Problem", ("evolution",))

    return lambda **offers: monkeypatch.setattr(table, "ROUTES", [row(*x) for x in offers.items()])


def third(proven, seconds=0.0):
    return Balls(lambda: [1 / ball(3)], seconds, proven)


def verdicts(path, **arguments):
    """Whether each of the four calls them proven."""
    arguments |= {"digits": 20}
    try:
        enclosed = bool(MODEL.enclosure("occupation", **arguments))
    except qr.UnsupportedError:
        enclosed = False
    notes = (
        MODEL.explain("occupation", **arguments).accuracy,
        qr.sweep(MODEL, "occupation", **arguments).metadata["accuracy"],
        qr.write_table(path / "table.csv", MODEL, "occupation", **arguments)["accuracy"],
    )
    return {enclosed, *(note.startswith("proven") for note in notes)}


def test_a_conditional_value_is_no_better_than_the_survival(routes, tmp_path):
    routes(
        survival=lambda query: third(False) if query.readout == TRACE else None,
        sites=lambda query: None if query.readout == TRACE else third(True),
    )
    assert verdicts(tmp_path, **POINT) == {True}
    assert verdicts(tmp_path, **POINT, conditional=True) == {False}
    assert MODEL.explain("occupation", **POINT, conditional=True).route == "sites; survival"


def test_an_estimate_that_takes_over_is_not_called_proven(routes):
    floats = Floats(lambda: Estimate(np.ones((1, 1)), np.zeros((1, 1))), 0.0)
    routes(
        failing=lambda query: Balls(lambda: [ball(1) / 3 - ball(1) / 3], 0.0, True, 100),
        estimate=lambda query: third(False) if query.digits else floats,
    )
    about = qr.sweep(MODEL, "occupation", **POINT).metadata
    assert about["method"] == "estimate" and about["accuracy"].startswith("estimated")
    with pytest.raises(qr.AccuracyError):
        MODEL.enclosure("occupation", **POINT, digits=20)
    with pytest.raises(qr.AccuracyError):
        MODEL.occupation(**POINT, digits=20)


def test_a_proof_that_asks_for_more_digits_gets_no_estimate(routes):
    routes(proof=lambda query: third(True, query.digits / 10), estimate=lambda query: third(False))
    problem, query = Request(MODEL, "survival", time=1).problem, Query("evolution", digits=100)
    assert not table.in_balls(problem, query).proven
    assert table.in_balls(problem, query, proven=True).proven


def test_a_table_is_no_better_than_the_rows_between_its_corners(tmp_path):
    model, path = qr.Model(qr.Chain(), qr.Reset(), qr.Gamma(1, 1)), tmp_path / "table.csv"
    for shapes, accuracy in (("1,2", "proven"), ("1:2:0.5", "estimated")):
        qr.write_table(path, model, "msd", time=1, shape=shapes, digits=10)
        assert qr.read_table(path).metadata["accuracy"].startswith(accuracy)
