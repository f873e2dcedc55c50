"""Projections on the chain under long tails, where the long intervals go to a grid."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal, special

import qrenewal as qr
from qrenewal._solvers.renewal import far, volterra


@pytest.fixture
def grids(monkeypatch):
    """Whether each pass has used a grid."""
    used = []

    def recorded(*arguments):
        grid = far.grid_of(*arguments)
        used.append(grid is not None)
        return grid

    monkeypatch.setattr(volterra, "grid_of", recorded)
    return used


def reciprocal(series):
    """Of a power series, by Newton's iteration."""
    result = 1 / series[:1]
    while (size := min(2 * len(result), len(series))) > len(result):
        rest = signal.convolve(series[:size], result)[len(result) : size]
        result = np.append(result, -signal.convolve(result, rest)[: len(rest)])
    return result


def trapezoidal_survival(alpha, scale, time, steps):
    """S = F + F ∗ ν with ν = k + k ∗ ν and k = p J₀², from the target."""
    ages, h = np.linspace(0, time, steps + 1, retstep=True)
    survival = (1 + ages / scale) ** -alpha
    k = alpha / (scale + ages) * survival * special.j0(ages) ** 2
    series = np.append(1 - h * k[0] / 2, -h * k[1:])
    source = k * series[0]
    rate = signal.convolve(source, reciprocal(series))[: steps + 1]
    return survival[-1] + np.trapezoid(rate * survival[::-1], dx=h)


def test_survival_agrees_with_romberg(grids):
    rows = [trapezoidal_survival(0.7, 3, 800, 4000 * 2**i) for i in range(5)]
    for k in range(1, 5):
        rows = [b + (b - a) / (4**k - 1) for a, b in pairwise(rows)]
    value = qr.Model(qr.Chain(), qr.Projection(), qr.Lomax(0.7, 3)).survival(800)
    assert grids == [True, True]
    assert value == pytest.approx(rows[0], rel=1e-11, abs=0)


def draw(rng):
    alpha, scale = rng.uniform(0.4, 3), 10 ** rng.uniform(-1, 1)
    return [qr.Lomax(alpha, scale), qr.Pareto(alpha, 1 + scale)]


@pytest.mark.parametrize("seed", range(2))
def test_the_grid_changes_nothing_beyond_the_estimated_error(seed, grids, monkeypatch):
    rng = np.random.default_rng(seed)
    chain = qr.Chain(rng.uniform(0.95, 1), int(rng.integers(-9, 9)))
    model = qr.Model(chain, qr.Projection(0), draw(rng)[seed])
    arguments = {"site": [0, 7], "time": [3, 233.3, 400]}
    monkeypatch.setattr(far, "FEWEST_RADIANS", 0)
    value, error = model.estimate("occupation", **arguments)
    assert set(grids) == {True}
    monkeypatch.setattr(far, "FEWEST_RADIANS", math.inf)
    assert (np.abs(value - model.occupation(**arguments)) <= error).all()


def test_a_late_jump_of_the_density_keeps_the_collocation(grids):
    qr.Model(qr.Chain(), qr.Projection(), qr.Uniform(0, 620)).survival(650)
    assert grids == [False, False]
