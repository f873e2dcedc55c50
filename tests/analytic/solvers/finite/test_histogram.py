"""Histogram laws with any edges, by the Fourier series."""

import numpy as np
import pytest
from scipy import stats

import qrenewal as qr
from qrenewal._ingredients.laws import steps_of
from qrenewal._ingredients.laws.scipy_law import ScipyLaw
from qrenewal._solvers import table
from qrenewal._solvers.finite import histogram as series
from support import DAMPING, FLIP, QUBIT

THREE = qr.System([[0.26, 0.431j, -0.14], [-0.431j, 0.48, -0.109], [-0.14, -0.109, -0.7]], 1)
UNEVEN = [3, 1, 0, 5, 2, 4], [0.3137, 0.52, 0.9011, 1.03, 1.477, 1.61, 2.0713]
EVEN = [1, 3, 5, 2, 4] * 2, 0.25 * np.arange(11)
LONG = [900, 300, 80, 20, 6, 2, 0, 1], np.arange(9.0)


def histogram(bins):
    return stats.rv_histogram(bins, density=False)


def by_series(monkeypatch, model, quantity, **arguments):
    with monkeypatch.context() as patch:
        patch.setattr(table, "ROUTES", [r for r in table.ROUTES if r.module == "finite.histogram"])
        return model.estimate(quantity, **arguments)


@pytest.mark.parametrize(
    ("system", "interaction", "bins", "times"),
    [
        (QUBIT, DAMPING, UNEVEN, [0, 0.1, 0.52, 1.56, 4.6]),
        (QUBIT, qr.Reset(1), EVEN, [1e-9, 0.75, 8.125, 8.25, 30]),
        (THREE, qr.Projection({0, 1}), EVEN, [2, 7.5, 9]),
        (qr.System(FLIP), qr.Detection(1), EVEN, [0.3, 5, 12, 90]),
        (qr.System(FLIP), qr.Detection(1), LONG, [4, 12, 16.5, 25, 27]),
    ],
)
def test_series_against_panels(monkeypatch, system, interaction, bins, times):
    """Some times lie on kinks, and two on either side of the last early time."""
    law = histogram(bins)
    model = qr.Model(system, interaction, law)
    values, errors = by_series(monkeypatch, model, "density-matrix", time=times)
    monkeypatch.setattr(series, "steps_of", lambda _: None)
    exact, doubt = qr.Model(system, interaction, law).estimate("density-matrix", time=times)
    assert (abs(values - exact) <= errors + doubt).all()
    assert (errors.max(axis=(1, 2)) < 1e-9 * np.einsum("tii->t", exact).real).all()


def test_samples_reach_the_stationary_state(monkeypatch):
    """A reset qubit ends at ∫ F cos²τ dτ/⟨τ⟩, and F is linear in each bin."""
    counts, edges = np.histogram(np.random.default_rng(1).exponential(1, 1000), 40)
    law, stops = histogram((counts, edges)), np.append(0, edges)
    x, weights = np.polynomial.legendre.leggauss(8)
    ages = stops[:-1, None] + np.diff(stops)[:, None] * (x + 1) / 2
    masses = np.diff(stops)[:, None] * weights * law.sf(ages)
    model = qr.Model(qr.System(FLIP), qr.Reset(), law)
    value, error = by_series(monkeypatch, model, "occupation", site=0, time=300)
    assert abs(value - np.sum(masses * np.cos(ages) ** 2) / masses.sum()) <= error < 1e-9


@pytest.mark.parametrize("law", [stats.triang(0.3), stats.expon(), stats.trapezoid(1e-6, 1)])
def test_other_laws_are_not_taken_for_histograms(law):
    assert steps_of(ScipyLaw(law)) is None
