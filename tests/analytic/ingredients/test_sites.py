"""Sites by their names, and sums of interactions."""

from fractions import Fraction

import networkx
import numpy as np
import pytest
from scipy import linalg

import qrenewal as qr

LAW, FLIP = qr.Exponential(1), [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    "labels", [(7, 0, 3), ("a", "7", "07"), ((0, 1), (1, 0), (1, 1)), ("x", 2, (1, "y"))]
)
def test_a_graph_keeps_its_labels(labels):
    a, b, c = labels
    graph = qr.Graph(networkx.Graph([(a, b), (b, c, {"weight": 2})]), start=b)
    rows = qr.System([[0, 1, 0], [1, 0, 2], [0, 2, 0]], 1)
    for named, numbered in (
        (qr.Reset(c), qr.Reset(2)),
        (qr.Detection({a, c}), qr.Detection({0, 2})),
        (
            qr.ConditionalReset([(a, c)], b) / 2 + qr.Projection(a) / 2,
            qr.ConditionalReset([(0, 2)], 1) / 2 + qr.Projection(0) / 2,
        ),
    ):
        model, exact = (
            qr.Model(graph, named, LAW),
            qr.Model(rows, numbered, LAW).occupation([2, 0], 1.5),
        )
        assert model.occupation([c, a], 1.5) == pytest.approx(exact, abs=1e-14)
        assert model.occupation(c, 1.5) == pytest.approx(exact[0], abs=1e-14)
    moved = qr.Model(graph).replace(start=a).occupation(c, 1)
    assert moved == pytest.approx(abs(linalg.expm(-1j * np.asarray(rows.hamiltonian))[2, 0]) ** 2)


def test_a_tuple_is_a_state_where_it_names_no_site():
    a, b = (qr.Model(qr.System(FLIP), qr.Reset(x), LAW).stationary(0) for x in ((0, 1), 1))
    assert a == pytest.approx(b)


def test_a_range_of_sites_is_their_set():
    for system, sites, listed in (
        (qr.Ring(6), qr.Sites(-1, 1), {5, 0, 1}),
        (qr.System(np.eye(4, k=1) + np.eye(4, k=-1)), qr.Sites(low=2), {2, 3}),
    ):
        a, b = (qr.Model(system, qr.Detection(x), LAW).survival(2) for x in (sites, listed))
        assert a == b


def test_weights_are_exact_but_for_their_rounding():
    for q in (0.7, 1 / 3, np.float64(0.1)):
        assert qr.Model(qr.Chain(), q * qr.Reset() + (1 - q) * qr.Reset(2), LAW).stationary(0) > 0
    leaking = qr.Model(qr.System(FLIP), (1 - Fraction(1, 10**20)) * qr.Reset(), LAW)
    with pytest.raises(qr.UndefinedError, match="drains away"):
        leaking.stationary(0)
    assert sum([qr.Reset(0) / 2, qr.Reset(0) / 2]) == 1 * qr.Reset(0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: -0.1 * qr.Reset(), "weight of an interaction must be positive"),
        (lambda: qr.Reset() - qr.Identity(), "weight of an interaction must be positive"),
        (lambda: qr.Reset() + 0.5, r"q \* Identity\(\)"),
        (lambda: qr.Model(qr.Chain(), qr.Projection(4) + 0.1 * qr.Reset(), LAW), "sum to 1.1"),
        (lambda: qr.Model(qr.System(FLIP), qr.Reset() + qr.Identity(), LAW), "raise the trace"),
        (
            lambda: qr.ConditionalReset([(qr.Sites(low=0), 1), ({-3, 3}, 2)]),
            r"cases\[0\] and cases\[1\] overlap",
        ),
        (lambda: qr.Model(qr.Ring(4), qr.ConditionalReset([(0, 1), (4, 2)]), LAW), "overlap"),
        (lambda: qr.ConditionalReset([(2 * np.eye(2), 0)]), "effect"),
        (lambda: qr.Sites(3, 1), "low must not lie above high"),
        (lambda: qr.Model(qr.Lattice.cubic(2)).occupation(3, 1), "a tuple of 2 integers"),
        (lambda: qr.Model(qr.Lattice.cubic(2)).mean(1, axis=2), "axis must be from 0 to 1"),
        (lambda: qr.Lattice({(1, 0): 1, 1: 1}), "as many axes"),
        (lambda: qr.Graph(networkx.Graph([("left", "right")]), "lfet"), "did you mean left"),
        (lambda: qr.Model(qr.Chain(), qr.Reset("a"), LAW), "target must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(qr.InputError, match=message):
        call()
