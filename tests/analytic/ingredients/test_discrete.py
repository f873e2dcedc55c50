"""Discrete laws, against SciPy's and against sums over their intervals."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from liouville import P0, Stages, X, close, lindbladian, on_dates, sandwich
from scipy import special, stats

import qrenewal as qr
from qrenewal._ingredients.laws import draw, law_from, mean_of, moment_of

INTERVALS = st.dictionaries(
    st.fractions("1/4", 2, max_denominator=5), st.integers(1, 9), min_size=1, max_size=3
)


@given(INTERVALS, st.fractions(0, 4, max_denominator=20))
def test_projections_after_any_intervals(weights, time):
    intervals = {x: Fraction(w, sum(weights.values())) for x, w in weights.items()}
    floats = {x: float(p) for x, p in intervals.items()}
    exact = on_dates(Stages(lindbladian(X)), sandwich([P0]), floats)(time)[3, 0].real
    model = qr.Model(qr.System(X), qr.Projection(0), qr.Discrete(intervals))
    assert close(model.estimate("occupation", site=1, time=time), exact)


def test_intervals_without_a_common_step():
    intervals = {"1": 0.5, repr(math.sqrt(2)): 0.5}
    exact = on_dates(Stages(lindbladian(X)), sandwich([P0]), intervals)(9)[0, 0].real
    model = qr.Model(qr.System(X), qr.Projection(0), qr.Discrete(intervals))
    assert close(model.estimate("occupation", site=0, time=9), exact)


def test_a_sum_of_rounded_intervals_counts_as_its_event():
    rounded, typed = (qr.Discrete({x: 0.5, 0.7: 0.5}) for x in (3 * 0.1, 0.3))
    a, b = (qr.Model(qr.System(X), qr.Projection(0), law).survival(1) for law in (rounded, typed))
    assert a == pytest.approx(b, abs=1e-14)


def test_the_geometric_law_is_scipys():
    law, known, counts = qr.Geometric(0.3, 0.1), stats.geom(0.3), np.arange(40)
    assert law.survival(0.1 * counts) == pytest.approx(known.sf(counts), rel=1e-13)
    assert float(moment_of(law, 3)) == pytest.approx(known.moment(3) / 1000, rel=1e-13)
    assert law_from(known) == qr.Geometric(0.3)
    assert draw(law, np.random.default_rng(0), 20000).mean() == pytest.approx(1 / 3, rel=0.02)


@pytest.mark.parametrize(
    ("distribution", "mean"),
    [
        (stats.poisson(3, loc=1), 4),
        (stats.randint(2, 6), 3.5),
        (stats.zipf(2.5), special.zeta(1.5) / special.zeta(2.5)),
        (stats.zipf(2), math.inf),
    ],
)
def test_the_mean_of_a_scipy_law_comes_from_its_probabilities(distribution, mean):
    value, error = mean_of(law_from(distribution))
    assert value == mean or abs(value - mean) <= error < 1e-9 * mean


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qr.Discrete({1: 0.5, 2: 0.4}), "sum to 1, got 0.9"),
        (lambda: qr.Discrete({0: 1}), "an interval must be positive"),
        (lambda: qr.Discrete({1: 1.5, 2: -0.5}), "probability of 2 must be positive"),
        (lambda: qr.Discrete({1: 0.5, "1.0": 0.5}), "twice"),
        (lambda: qr.Discrete([1, 2]), "must map"),
        (lambda: qr.Geometric(1.5), "at most 1"),
        (
            lambda: qr.Model(qr.Chain(), qr.Reset(), qr.Discrete({1: 0.5, 2: 0.5})).stationary(0),
            "average=True",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(qr.InputError, match=message):
        call()
