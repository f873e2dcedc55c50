"""Polynomials on the grid of a uniform law."""

import random
from fractions import Fraction
from functools import partial

import mpmath
import pytest

import qrenewal as qr
from qrenewal._core.balls import precision
from qrenewal._ingredients.laws.in_balls import in_balls
from qrenewal._solvers.infinite import grid, uniform
from qrenewal._solvers.infinite.scene import evolve, scenes_of
from qrenewal._solvers.lattice.problem import LatticeProblem
from qrenewal._solvers.query import Query, Readout

mp = mpmath.mp.clone()
mp.dps = 25


@pytest.mark.parametrize("seed", range(12))
def test_the_grid_encloses_the_series_of_the_delays(seed):
    draw = random.Random(seed)
    low = Fraction(draw.randint(0, 2), 2)
    law = qr.Uniform(low, low + Fraction(draw.randint(1, 5), 4))
    chain = qr.Chain(draw.choice([0.7, 2]), 1, draw.choice([0, 1.5]))
    interaction = draw.choice([qr.Reset, qr.Projection])(draw.randint(0, 3))
    ((_, scene),) = scenes_of(LatticeProblem(chain, interaction, law))
    readout = draw.choice([Readout("sites", (2, 9)), Readout("moments", (0, 3))])
    times, order = (Fraction(3, 2), Fraction(10, 3)), draw.choice([None, None, 1, 3])
    query = Query("evolution", readout=readout, points=times, order=order)
    with precision(84):
        values = evolve(scene, query, partial(grid.added, in_balls(law)))
    with precision(160):
        rights = evolve(scene, query, partial(uniform.added, in_balls(law)))
        for value, right in zip(values, rights, strict=True):
            assert value.contains(right) and value.rad() < 1e-13


def test_one_uniform_interval_in_a_drive_far_from_the_start():
    def flight(way, age):
        path = mp.quad(lambda x: mp.expj(mp.sin(x)), [0, age], method="gauss-legendre")
        return mp.besselj(way, abs(path)) ** 2

    def scaled(x):
        return 10**24 * flight(2, x) * flight(8, 1 - x)

    right = mp.quad(scaled, [0.5, 1], method="gauss-legendre") / 10**24
    model = qr.Model(qr.Chain(1, 0, 1, 1, "restarts"), qr.Projection(2), qr.Uniform(0.5, 1.5))
    bounds = model.enclosure("term", order=1, site=10, time=1, digits=20)
    assert abs(right / bounds.lower - 1) < 1e-19


def test_float64_takes_the_quicker_route_in_a_running_drive():
    def in_balls_at(hopping):
        model = qr.Model(qr.Chain(hopping, 0, 1, 1, "runs"), qr.Projection(2), qr.Exponential(1))
        return model.explain("survival", time=5).route.endswith("ball arithmetic")

    assert (in_balls_at(1), in_balls_at(20)) == (False, True)
