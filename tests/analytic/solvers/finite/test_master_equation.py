"""Finite systems at Poisson and periodic times, against matrix exponentials."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import qrenewal as qr
from support import (
    TIMES,
    chain,
    kinds,
    liouvillian,
    master_equation,
    random_parts,
    seeds,
)


@given(seeds, st.integers(2, 5), kinds, st.sampled_from([0.1, 1, 30]))
def test_poisson_times_against_the_master_equation(seed, size, kind, rate):
    h, rho, interaction, matrix = random_parts(seed, size, kind)
    model = qr.Model(qr.System(h, rho), interaction, qr.Exponential(rate))
    expected = np.array([master_equation(h, matrix, rate, rho, t) for t in TIMES])
    np.testing.assert_allclose(model.density_matrix(TIMES), expected, atol=1e-12)
    np.testing.assert_allclose(
        model.occupation([1, 0], TIMES), expected[:, [1, 0], [1, 0]].real, atol=1e-12
    )
    np.testing.assert_allclose(
        model.purity(TIMES), np.einsum("tab,tba->t", expected, expected).real, atol=1e-12
    )
    operator = np.triu(h)
    np.testing.assert_allclose(
        model.expectation(operator, TIMES), np.einsum("ab,tba->t", operator, expected), atol=1e-12
    )
    generator = liouvillian(h) + rate * (matrix - np.eye(size**2))
    transform = np.linalg.solve((0.3 + 2j) * np.eye(size**2) - generator, rho.ravel())
    np.testing.assert_allclose(model.laplace(0.3 + 2j).ravel(), transform, atol=1e-12)
    if kind in ("reset", "kraus", "superoperator"):
        fixed = linalg.null_space(generator, 1e-11)[:, 0].reshape(size, size)
        np.testing.assert_allclose(model.stationary_state(), fixed / np.trace(fixed), atol=1e-11)
    else:
        assert math.isclose(
            model.decay_rate(), -np.linalg.eigvals(generator).real.max(), rel_tol=1e-9
        )


@given(seeds, st.integers(2, 4), kinds)
def test_periodic_events_against_powers(seed, size, kind):
    h, rho, interaction, matrix = random_parts(seed, size, kind)
    model = qr.Model(qr.System(h, rho), interaction, qr.Periodic(0.1))
    one = matrix @ linalg.expm(0.1 * liouvillian(h))
    # 0.3 is exactly three periods, although 3 × 0.1 > 0.3 in float64.
    for time, count, rest in ((0.05, 0, 0.05), (0.3, 3, 0), (7.02, 70, 0.02)):
        expected = (
            linalg.expm(rest * liouvillian(h)) @ np.linalg.matrix_power(one, count) @ rho.ravel()
        )
        np.testing.assert_allclose(model.density_matrix(time).ravel(), expected, atol=1e-12)
        np.testing.assert_allclose(
            model.density_matrix(time, order=count).ravel(), expected, atol=1e-12
        )
        assert not model.density_matrix(time, order=count + 1).any()


def test_deep_zeno_regime():
    ring = qr.Model(qr.Ring(8), qr.Projection(), qr.Exponential(10**6))
    assert math.isclose(
        ring.survival(10), chain(qr.Projection, 10**6, 0, 0).survival(10), rel_tol=1e-12
    )
