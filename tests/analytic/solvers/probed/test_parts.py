"""The parts that make detection quick, each against plain balls or against another."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import acb, arb

import qrenewal as qr
from qrenewal._core.balls import ball, precision
from qrenewal._ingredients.laws.in_balls import in_balls
from qrenewal._solvers.chain.problem import ChainProblem
from qrenewal._solvers.infinite.line import line_for
from qrenewal._solvers.infinite.scene import scenes_of
from qrenewal._solvers.probed.in_time.even import EvenRing
from qrenewal._solvers.probed.in_time.inverted import Inverted
from qrenewal._solvers.probed.in_time.line import Transforms
from qrenewal._solvers.probed.in_time.offers import steppers
from qrenewal._solvers.probed.in_time.stretches import stretches
from qrenewal._solvers.probed.statistics import estimates
from qrenewal._solvers.probed.statistics.pairs import Kernel, Pairs
from qrenewal._solvers.probed.waves.arcs import Arcs
from qrenewal._solvers.probed.waves.cubic import Cubic
from qrenewal._solvers.probed.waves.gaps import Reach, gaps_of
from qrenewal._solvers.probed.waves.intervals import transform_of
from qrenewal._solvers.query import Query


def closed_form(law):
    if isinstance(law, qr.Weibull):
        return transform_of(law)
    alpha, scale, is_lomax = ball(law.alpha), ball(law.scale), isinstance(law, qr.Lomax)
    return lambda s: alpha * (s * scale).expint(alpha + 1) * (s * scale * is_lomax).exp()


def largest(array):
    return max(abs(x).mid() for x in np.ravel(array))


@pytest.mark.parametrize(
    "law", [qr.Lomax(2, 30), qr.Pareto(0.3, 7), qr.Lomax("2.0000001"), qr.Weibull(1.5, 3)]
)
def test_gaps_and_their_slopes_are_those_of_the_closed_form(law):
    gaps = gaps_of(law, Reach(2.0), 30)
    for s in map(acb, (1e-12 + 1e-20j, 1e-9 + 2j, 0.3 - 1.2j, 0.05 + 0.06j)):
        with precision(gaps.bits):
            gap, slope = gaps.with_slope(s)
        with precision(400):
            step, exact = arb(2) ** -100, closed_form(law)
            assert abs(gap / (1 - exact(s)) - 1) < 1e-13
            assert abs((slope - (exact(s) - exact(s + step)) / step) * s / gap) < 1e-11


def test_stand_ins_give_the_whole_matrix():
    with precision(150):
        arcs = Arcs(Cubic(Fraction(1), (1,)), 30, 1, 0.5)
        modes, pairs = arcs.modes(), Pairs(arcs.depths, arcs.rates_at, 30)
        kernel, weights = Kernel(pairs, [1 / s for s in pairs.sums()]), np.array(modes.returns)
        whole = 1 / np.add.outer(modes.rates, modes.bra(modes.rates))
        found, exact = kernel.times(weights[:, None])[:, 0], whole @ modes.bra(modes.returns)
        assert len(pairs.levels) > 1
        assert largest(found / exact - 1) < 1e-12
        assert np.allclose(np.hstack(kernel.floats()), whole.astype(complex), rtol=1e-11, atol=0)


@pytest.mark.parametrize("distances", [(), (0, 3)])
def test_the_line_and_the_steps_enclose_the_same_values(distances):
    law, times = qr.Gamma(3, 0.7), (Fraction(5), Fraction(3))
    ((_, scene),) = scenes_of(ChainProblem(qr.Chain(), qr.Detection(2), law))
    ring = EvenRing(Fraction(2), 8, 2, distances)
    with precision(110):
        methods = Inverted(scene, law, times, late=False), *steppers(law, times)
        for x, y in zip(*(np.ravel(method.readings(ring)) for method in methods), strict=True):
            assert x.overlaps(y)
            assert x.rad() + y.rad() < 1e-18


def test_the_density_is_the_slope_of_the_survival():
    model, step = qr.Model(qr.Chain(), qr.Detection(0), qr.Gamma(1.5, 2)), Fraction(1, 10**5)
    before, after = model.survival([2 - step, 2 + step], digits=12)
    start, later = model.detection_density([0, 2], digits=6)
    assert start == 0
    assert (
        qr.Model(qr.Chain(), qr.Detection(0), qr.Lomax(1.5, 2)).detection_density(0, digits=9)
        == 0.75
    )
    assert float(later) == pytest.approx(float(before - after) / float(2 * step), rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_pieces_and_the_delays_enclose_the_same_values(seed):
    low, span = map(int, np.random.default_rng(seed).integers(1, 4, 2))
    law, times = (
        qr.Uniform(low / 2, (low + span) / 2),
        (Fraction(4), Fraction(7, 3), Fraction(1, 3)),
    )
    ring = EvenRing(Fraction(2), 6, 1, (0, 2)[:seed])
    with precision(110):
        for x, y in zip(*(np.ravel(x.readings(ring)) for x in steppers(law, times)), strict=True):
            assert x.overlaps(y)
            assert x.rad() + y.rad() < 1e-18


@pytest.mark.parametrize("law", [qr.Gamma(2, 1), qr.Gamma(0.5, 1), qr.Weibull(2), qr.Lomax(1.5)])
def test_a_smaller_ring_keeps_its_bound_far_up_the_line(law):
    ring, line = EvenRing(Fraction(1), 60, 3, (1,)), line_for([Fraction(20)], 12, 25, 0)
    with precision(120):
        small = stretches(ring, in_balls(law), line)[1]
        small = small._replace(points=small.points[:1], line=line._replace(nats=50))
        gap, whole = gaps_of(law, Reach(50.0), 50).at, small._replace(basis=ring, error=ball(0))
        x, y = (Transforms(x, law, range(0)).spectra(gap) for x in (small, whole))
        assert small.basis.size < 20
        assert largest(x - y) < small.error < 1e-7


def test_an_estimate_at_a_resonance_takes_the_exact_step():
    """A return at Δτ = 2π, where the mean time is the attempts times π."""
    law, cubic = qr.Periodic(math.pi), Cubic(Fraction(4), (0,), qr.Periodic(math.pi).period)
    with precision(bits := 130):
        queries = (Query(kind, digits=20) for kind in ("detection-attempts", "detection-time"))
        (attempts,), (time,) = (estimates.offer(law, cubic, x, bits).solve() for x in queries)
        assert abs(time / attempts - arb.pi()) < 1e-19
