"""General interactions at rates from 1e-8 to 1e8 times the bandwidth, and laws with many kinks."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import stats

import qrenewal as qr
import spins
from qrenewal._solvers.finite import memory
from support import DAMPING, FLIP, QUBIT, random_parts

# As a superoperator, a measurement takes the routes for general interactions.
MEASURE = qr.Superoperator(np.diag([1, 0, 0, 1]), "row")
THREE = qr.System([[0.26, 0.431, -0.14], [0.431, 0.48, -0.109], [-0.14, -0.109, -0.7]], 1)


def assert_honest(model, exact, quantity="density-matrix", **arguments):
    values, errors = model.estimate(quantity, **arguments)
    assert (abs(values - np.asarray(exact).astype(complex)) <= errors).all()
    return errors


def both(system, interaction, mean):
    """The same law: known only by its functions, and as two stages, which have proven digits."""
    laws = stats.gamma(2, scale=mean / 2), qr.Gamma(2, Fraction(mean))
    return (qr.Model(system, interaction, law) for law in laws)


@pytest.mark.parametrize(
    ("system", "interaction", "mean", "times"),
    [
        (QUBIT, DAMPING, 2**27, [3e8, 0, 1e8]),
        (QUBIT, DAMPING, 1, [1e7]),
        (THREE, qr.Projection({0, 1}), 2**-27, [10, 1e8, 1e12]),
        (THREE, qr.Detection(1), 2**-24, [3, 1e9]),
        (qr.Ring(5), qr.Detection({2, 3}), 2**-27, [2]),
        (qr.Ring(5), qr.Detection({2, 3}), 2**-12, [2]),
    ],
    ids=["rare", "late", "decayed", "faint", "zeno", "frequent"],
)
def test_any_rate_against_coupled_stages(system, interaction, mean, times):
    general, staged = both(system, interaction, mean)
    exact = staged.density_matrix(times, digits=16)
    errors = assert_honest(general, exact, time=times)
    assert (errors.max(axis=(1, 2)) <= 1e-9 * np.einsum("tii->t", exact.astype(complex)).real).all()


@pytest.mark.parametrize("seed", range(4))
def test_random_channels_in_the_zeno_regime(seed):
    h, rho, interaction, _ = random_parts(seed, 3, ("kraus", "detection")[seed % 2])
    general, staged = both(qr.System(h, rho), interaction, 2 ** -(16 + 3 * seed))
    assert_honest(general, staged.density_matrix(1e5, digits=16), time=1e5)
    assert_honest(general, staged.laplace(1e-9 + 1e-7j, digits=16), "laplace", s=1e-9 + 1e-7j)


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        (qr.Gamma(0.5, 1e-8), lambda z: (1 + 2 * z) ** -0.5),
        (qr.Uniform(0, 1e-8), lambda z: -mpmath.expm1(-z) / z),
    ],
    ids=["gamma", "uniform"],
)
def test_a_watched_qubit_at_the_zeno_time(law, transform):
    """Each interval multiplies ⟨Z⟩ by cos 2τ, so ⟨Z⟩ decays with the one slow pole of that."""
    with mpmath.workdps(60):
        unit = mpmath.mpf("1e-8")

        def kept(s):
            return transform((s + 2j) * unit).real

        rate = mpmath.findroot(lambda s: kept(s) - 1, -unit, tol=1e-90)
        residue = ((1 - transform((rate + 2j) * unit)) / (rate + 2j)).real / -mpmath.diff(
            kept, rate
        )
        exact = complex(residue * mpmath.exp(rate * 10**8))
    model = qr.Model(qr.System(FLIP), MEASURE, law)
    assert assert_honest(model, exact, "expectation", operator=spins.Z, time=1e8) < 1e-9


def test_digits_under_frequent_events():
    model = qr.Model(QUBIT, qr.Kraus([FLIP]), qr.Gamma(1.5, 1e-4))
    assert_honest(model, model.density_matrix(5, digits=16), time=5)


def test_rare_events_on_a_kink():
    """Up to t = 2 low there is at most one event, and ⟨Z⟩ is an integral of cos 2τ cos 2(t − τ)."""
    low = 5 * 10**7
    with mpmath.workdps(30):
        exact = mpmath.cos(4 * low) * 3 / 4 + mpmath.sin(4 * low) / (16 * low)
    model = qr.Model(qr.System(FLIP), MEASURE, qr.Uniform(low, 3 * low))
    assert_honest(model, float(exact), "expectation", operator=spins.Z, time=2 * low)


@pytest.mark.parametrize("s", [1e-30, 1e-8 - 2.44948974j])
@pytest.mark.parametrize(
    "law", [qr.Lomax(1.5, 3e7), qr.Uniform(1e-8, 2e-8), qr.Uniform(2.565099, 2.5651)], ids=repr
)
def test_transforms_next_to_the_imaginary_axis(law, s):
    model = qr.Model(QUBIT, DAMPING, law)
    exact = model.laplace(s, digits=18).astype(complex)
    assert assert_honest(model, exact, "laplace", s=s).max() < 1e-9 * abs(exact).max()


def test_a_subspace_that_is_barely_reached():
    general, staged = both(qr.Ring(12), qr.Projection({4, 5, 6, 7}), 2**-3)
    exact = float(staged.survival(4, digits=16))
    assert exact < 1e-9 and assert_honest(general, exact, "survival", time=4) < 1e-9 * exact


def test_a_histogram_against_quadrature():
    """One event is one integral, which is smooth between the edges and their mirror images."""
    counts, edges = np.array([1, 3, 5, 2, 4] * 8), 0.21 + 0.13 * np.arange(41)
    law, time = stats.rv_histogram((counts, edges), density=False), 5.2
    stops = np.union1d(edges, time - edges).clip(0, time)
    x, weights = np.polynomial.legendre.leggauss(12)
    ages = stops[:-1, None] + np.diff(stops)[:, None] * (x + 1) / 2
    integrand = law.pdf(ages) * np.cos(2 * ages) * np.cos(2 * (time - ages)) * law.sf(time - ages)
    events = law.pdf(ages) * law.sf(time - ages)
    exact = np.diff(stops) @ (events + integrand) @ weights / 4
    model = qr.Model(qr.System(FLIP), MEASURE, law)
    assert assert_honest(model, exact, "term", order=1, site=0, time=time) < 1e-10


def test_only_the_reachable_history_is_kept(monkeypatch):
    held, read = [], memory._Readings.__call__

    def watch(self, solution):
        held.append(solution.held)
        read(self, solution)

    monkeypatch.setattr(memory._Readings, "__call__", watch)
    system, watched = qr.System(spins.ising(5)), qr.Kraus(spins.measured(0, 5))
    assert qr.Model(system, watched, qr.Uniform(0.5, 1.5)).survival(12) == pytest.approx(1, 1e-11)
    assert len(held) > 4 * max(held)


def test_limits_are_refused_before_the_work():
    system, watched = qr.System(spins.ising(5)), qr.Kraus(spins.measured(0, 5))
    for law, time, text in [
        (qr.Uniform(1e-8, 2e-8), 1, "events are past the limit"),
        (qr.Uniform(0.5, 1.5), 1e5, "bandwidth × time"),
        (qr.Uniform(0.01, 0.0100001), 100, "panels"),
    ]:
        with pytest.raises(qr.LimitError, match=text):
            qr.Model(system, watched, law).occupation(0, time)
