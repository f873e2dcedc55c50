"""Sums with Identity on the chain, against the general routes on a wide ring."""

import numpy as np
import pytest
from liouville import close
from scipy import stats

import qrenewal as qr

LAWS = [
    qr.Exponential(2),
    qr.Periodic(0.5),
    qr.Geometric(0.6, 0.5),
    qr.Discrete({0.3: 0.75, 1.1: 0.25}),
    qr.Gamma(2, 0.5),
    qr.Weibull(2),
    qr.Uniform(0.5, 1.5),
    qr.Lomax(2.5),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_against_a_ring(law):
    for term in (qr.Reset(1), qr.Projection()):
        models = [
            qr.Model(x, 0.7 * term + (1 - 0.7) * qr.Identity(), law)
            for x in (qr.Chain("1/8"), qr.Ring(9, "1/8"))
        ]
        exact = models[1].occupation([0, 1], [0.4, 2])
        assert close(models[0].estimate("occupation", site=[0, 1], time=[0.4, 2]), exact, 1e-11)


def test_the_stationary_moment_follows_from_the_sum_of_intervals():
    """A geometric number of intervals, of two stages each, makes a gamma law of that many."""
    counts = np.arange(1, 200)
    third = stats.geom(0.5).pmf(counts) @ (2 * counts * (2 * counts + 1) * (2 * counts + 2))
    model = qr.Model(qr.Chain(), (qr.Reset() + qr.Identity()) / 2, qr.Gamma(2, 2))
    assert model.stationary_moment(2) == pytest.approx(third / 4 / 6, rel=1e-12)
    sites = np.arange(-300, 301)
    assert model.stationary(sites) @ sites**2 == pytest.approx(third / 4 / 6, rel=1e-8)


def test_poisson_times_keep_their_proven_digits():
    thinned = qr.Model(qr.Chain(), qr.Reset() / 4 + "3/4" * qr.Identity(), qr.Exponential(2))
    plain = qr.Model(qr.Chain(), qr.Reset(), qr.Exponential("1/2"))
    assert thinned.occupation(1, 3, digits=40) == plain.occupation(1, 3, digits=40)
