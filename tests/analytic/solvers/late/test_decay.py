"""Decay rates of finite systems."""

import math

import numpy as np
import pytest
from scipy import linalg

import qrenewal as qr


@pytest.mark.parametrize("law", [qr.Gamma(0.5, 1), qr.Uniform(0.5, 1.5), qr.Periodic(1)], ids=repr)
def test_decay_rate_is_the_slope_of_the_survival(law):
    model = qr.Model(qr.Ring(4), qr.Detection({0, 1}), law)
    early, late = model.survival([100, 120])
    assert math.isclose(model.decay_rate(), math.log(early / late) / 20, rel_tol=1e-7)


@pytest.mark.parametrize(
    ("sites", "target", "period"),
    [(12, {5, 6}, 0.1), (20, {9, 10}, 1), (16, {8}, 0.5), (8, {0, 3, 4}, 0.5)],
)
def test_a_slow_arrival_still_sets_the_decay_rate(sites, target, period):
    step = np.roll(np.eye(sites), 1, axis=1)
    inside = linalg.expm(0.5j * period * (step + step.T))[np.ix_(list(target), list(target))]
    expected = -2 * math.log(abs(np.linalg.eigvals(inside)).max()) / period
    assert math.isclose(
        qr.Model(qr.Ring(sites), qr.Projection(target), qr.Periodic(period)).decay_rate(),
        expected,
        rel_tol=1e-9,
    )
