"""The renewal equation for the density matrix, under every law."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import qrenewal as qr
from support import (
    DAMPING,
    QUBIT,
    TIMES,
    kinds,
    random_parts,
    seeds,
)


@settings(max_examples=15)
@given(seeds, st.sampled_from([2, 3, 6, 16]), kinds)
def test_renewal_equation_against_coupled_stages(seed, size, kind):
    h, rho, interaction, _ = random_parts(seed, size, kind)
    staged, general = (
        qr.Model(qr.System(h, rho), interaction, law)
        for law in (qr.Gamma(3, 1.5), stats.gamma(3, scale=0.5))
    )
    for order in (None, 2):
        np.testing.assert_allclose(
            general.density_matrix(TIMES, order=order),
            staged.density_matrix(TIMES, order=order),
            atol=1e-11,
        )
    np.testing.assert_allclose(general.laplace(0.2 - 1j), staged.laplace(0.2 - 1j), atol=1e-11)


@pytest.mark.parametrize(
    "law",
    [
        qr.Gamma(0.5, 1.25),
        qr.Gamma(0.05, 1),
        qr.Gamma(400.5, 1),
        qr.Uniform(0.5, 1.5),
        qr.Uniform(0, 2),
        qr.Lomax(0.75, 0.5),
        qr.Lomax(2.5, 0.01),
        qr.Pareto(0.5, 1),
    ],
    ids=repr,
)
def test_every_law_against_the_bromwich_route(law):
    """The time 2 lies on a kink, and the early time makes the first panels very narrow."""
    model = qr.Model(QUBIT, DAMPING, law)
    values, errors = model.estimate("density-matrix", time=[1e-5, 2, 20])
    assert (abs(values[1] - model.density_matrix(2, digits=16).astype(complex)) <= errors[1]).all()
    assert errors.max() < 1e-10
    np.testing.assert_allclose(np.einsum("tii->t", values), 1, atol=1e-11)


@pytest.mark.parametrize(
    "law",
    [
        stats.weibull_min(0.4),
        stats.lognorm(1.2),
        stats.triang(0.3, 0, 2),
        stats.gamma(0.5, loc=0.5),
        stats.levy(),
        stats.beta(0.5, 1),
    ],
    ids=lambda law: law.dist.name,
)
def test_scipy_laws_against_quadrature(law):
    """One interaction is one integral, here in the variable F(τ), which removes singular points."""
    h, rho, time = np.asarray(QUBIT.hamiltonian), np.asarray(QUBIT.initial), 1.7
    energies, vectors = np.linalg.eigh(h)

    def integrand(probability):
        age = law.isf(probability)
        first, last = (
            (vectors * np.exp(-1j * energies * x)) @ vectors.conj().T for x in (age, time - age)
        )
        return (first @ rho @ first.conj().T)[0, 0].real * law.sf(time - age) * abs(last[1, 0]) ** 2

    kinks = [law.sf(x) for x in (0.6, 0.7, 1.1, 1.2)]
    expected = integrate.quad(
        integrand, law.sf(time), 1, points=kinks, epsabs=1e-12, epsrel=1e-12, limit=200
    )[0]
    assert math.isclose(
        qr.Model(QUBIT, qr.Projection(0), law).term(1, 1, time), expected, abs_tol=1e-10
    )


def test_weibull_is_scipys_weibull():
    ours, theirs = (
        qr.Model(QUBIT, DAMPING, law)
        for law in (qr.Weibull(2, 1.5), stats.weibull_min(2, scale=1.5))
    )
    np.testing.assert_allclose(ours.density_matrix(4), theirs.density_matrix(4), atol=1e-12)
    np.testing.assert_allclose(ours.stationary_state(), ours.density_matrix(200), atol=1e-10)


@pytest.mark.parametrize(
    "law", [qr.Exponential(1), qr.Uniform(0.5, 1.5), qr.Periodic(0.4)], ids=repr
)
def test_orders_sum_to_the_whole(law):
    model = qr.Model(QUBIT, DAMPING, law)
    np.testing.assert_allclose(
        model.term(range(22), 1, 2).sum(), model.occupation(1, 2), atol=1e-12
    )


def test_stationary_digits_under_a_heavy_tail():
    model = qr.Model(qr.Ring(3), qr.Reset(1), qr.Lomax(1.25))
    assert math.isclose(model.stationary(0, digits=15), model.stationary(0), rel_tol=1e-11)
