"""Proven digits for finite systems."""

import math

import mpmath
import numpy as np
import pytest

import qrenewal as qr
from support import (
    DAMPING,
    KINDS,
    QUBIT,
    agree,
    chain,
    random_parts,
)


def test_proven_digits_against_mpmath():
    with mpmath.workdps(60):
        k = [
            mpmath.matrix([[1, 0], [0, mpmath.mpf("0.8")]]),
            mpmath.matrix([[0, mpmath.mpf("0.6") * 1j], [0, 0]]),
        ]
        h = mpmath.matrix([[0.5, 1 - 0.5j], [1 + 0.5j, -0.5]])
        generator, step = mpmath.zeros(4), mpmath.zeros(4)
        unitary = mpmath.expm(-1j * h / 2)
        for j in range(4):
            unit = mpmath.zeros(2)
            unit[j // 2, j % 2] = 1
            image = -1j * (h * unit - unit * h) + 2 * (
                k[0] * unit * k[0].H + k[1] * unit * k[1].H - unit
            )
            moved = unitary * unit * unitary.H
            moved = k[0] * moved * k[0].H + k[1] * moved * k[1].H
            for i in range(4):
                generator[i, j], step[i, j] = image[i // 2, i % 2], moved[i // 2, i % 2]
        start = mpmath.matrix([0.75, 0.25j, -0.25j, 0.25])
        poisson, periodic = list(mpmath.expm(5 * generator) * start), list(step**10 * start)
        transform = list(mpmath.lu_solve(mpmath.eye(4) / 4 - generator, start))
        settled = list(mpmath.expm(2000 * generator) * start)
    model = qr.Model(QUBIT, DAMPING, qr.Exponential(2))
    assert agree(model.density_matrix(5, digits=45), poisson, 45)
    assert agree(model.laplace("1/4", digits=45), transform, 45)
    assert agree(model.stationary_state(digits=40), settled, 40)
    assert agree(
        qr.Model(QUBIT, DAMPING, qr.Periodic(0.5)).density_matrix(5, digits=45), periodic, 45
    )
    nearly = qr.Model(QUBIT, DAMPING, qr.Gamma("1." + "0" * 50 + "1", 0.5))
    assert agree(nearly.density_matrix(5, digits=40), poisson, 40)


@pytest.mark.parametrize("law", [qr.Exponential(1), qr.Gamma(2, 1), qr.Periodic(0.7)], ids=repr)
@pytest.mark.parametrize("kind", KINDS)
def test_digits_against_float64(law, kind):
    h, rho, interaction, _ = random_parts(1, 3 if kind == "superoperator" else 9, kind)
    model = qr.Model(qr.System(h, rho), interaction, law)
    np.testing.assert_allclose(
        model.density_matrix(2, digits=20).astype(complex), model.density_matrix(2), atol=1e-13
    )
    assert math.isclose(model.term(2, 1, 2, digits=20), model.term(2, 1, 2), abs_tol=1e-13)


def test_ring_digits_against_the_chain():
    model = chain(qr.Projection, target=3)
    ring = qr.Model(qr.Ring(24, 1, 1), model.interaction, model.waiting)
    assert agree(ring.occupation(2, 1, digits=20), model.occupation(2, 1, digits=20), 20)
    assert qr.Model(qr.Ring(6), qr.Reset(), qr.Exponential(1)).mean(3, digits=30) == 0
