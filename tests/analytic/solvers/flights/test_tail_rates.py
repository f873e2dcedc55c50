"""Decay rates next to the rate of the law's own exponential tail."""

import mpmath
import numpy as np
import pytest
from scipy import optimize, sparse, stats

import qrenewal as qr
from qrenewal._solvers.flights import krylov
from qrenewal._solvers.posing import pose
from qrenewal._solvers.query import Query

mp = mpmath.mp.clone()
mp.dps = 30


class Memoryless(qr.WaitingLaw):
    def density(self, interval):
        return np.exp(-interval / 4) / 4

    def survival(self, interval):
        return np.exp(-interval / 4)

    def inverse_survival(self, probability):
        return -4 * np.log(probability)


def decay(system, law, target=None):
    return qr.Model(system, qr.Projection(target), law).estimate("decay-rate")


def agrees(estimate, expected):
    return abs(estimate.value - expected) <= estimate.error < 1e-11 * expected


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        (stats.expon(scale=2), "0.5"),
        (stats.expon(scale=8), "0.125"),
        (stats.expon(scale=64), "1/64"),
        (Memoryless(), "0.25"),
    ],
)
def test_exponential_laws_from_elsewhere_have_the_proven_rate(law, rate):
    proven = qr.Model(qr.Chain(), qr.Projection(), qr.Exponential(rate)).decay_rate()
    assert agrees(decay(qr.Chain(), law), proven)


@pytest.mark.parametrize("mean", [12, 1000, 10**5])
def test_two_stages_on_the_chain(mean):
    """∫ e^{−sτ} J_0² dτ = 1/agm(s, √(s² + 4)), and the factor τ in p is a derivative."""
    r = mp.mpf(2) / mean

    def excess(x):
        gap = x * r**2
        return 1 + r**2 * mp.diff(lambda s: 1 / mp.agm(s, mp.sqrt(s**2 + 4)), gap, h=gap * 1e-12)

    expected = r - r**2 * mp.findroot(excess, (0.2, 0.5), solver="anderson", tol=1e-30)
    assert agrees(decay(qr.Chain(), qr.Gamma(2, mean)), expected)
    assert agrees(decay(qr.Chain(), stats.gamma(2, scale=mean / 2)), expected)


def test_without_a_root_the_survival_decays_as_the_tail_does():
    """With the shape ½ and the rate r, ∫ p M e^{rτ} = √(r/π) ∫ J_0²/√τ dτ, which is about 0.3."""
    assert agrees(decay(qr.Chain(), qr.Gamma(0.5, 10)), 0.05)


def test_a_ring_is_followed_beyond_the_levels_that_likely_flights_reach():
    proven = qr.Model(qr.Chain(), qr.Projection(), qr.Exponential(0.5)).decay_rate()
    assert agrees(decay(qr.Ring(20001), qr.Exponential(0.5), 3), proven)


def test_krylov_spaces_against_the_eigenvalues():
    matrix = sparse.random(150, 150, 0.05, random_state=3, format="csr")
    matrix = (matrix + matrix.T) / 2
    energies, vectors = np.linalg.eigh(matrix.toarray())
    weights, gaps = vectors[0] ** 2, energies[:, None] - energies

    def excess(gap):
        return 0.25 * weights @ (gap / (gap**2 + gaps**2)) @ weights - 1

    expected = 0.25 - optimize.brentq(excess, 1e-6, 0.25, xtol=1e-17)
    problem = pose(qr.System(matrix, 0), qr.Projection(), qr.Exponential(0.25))
    assert expected > 0.96 * 0.25
    assert agrees(krylov.offer(problem, Query("decay-rate")).solve(), expected)


def test_flights_that_cannot_be_followed_are_refused_with_bounds_on_the_rate():
    with pytest.raises(qr.LimitError, match="the decay rate lies between"):
        decay(qr.Ring(300001), qr.Exponential(0.05))
