"""High-precision eigenvectors and transforms, against their defining equations and closed forms."""

import numpy as np
import pytest
from flint import acb
from scipy import stats

import qrenewal as qr
from qrenewal._core.balls import precision
from qrenewal._solvers.precise.arrays import precise, rounded, solve
from qrenewal._solvers.precise.eigenbasis import eigh
from qrenewal._solvers.precise.transform import Deficit
from spins import ising, xxz
from support import hermitian

MATRICES = {
    "random": hermitian(np.random.default_rng(0), 12),
    "degenerate": xxz(4, 1).toarray(),
    "nearly degenerate": ising(4, 1e-9, 0).toarray(),
    "graded": np.array([[0, 1, 0], [1, 1e12, 1e-9], [0, 1e-9, 0]]),
    "zero": np.zeros((3, 3)),
    "one level": np.ones((1, 1)),
}


@pytest.mark.parametrize("name", MATRICES)
def test_eigenvectors_diagonalise(name):
    with precision(400):
        matrix = precise(MATRICES[name])
        energies, vectors = eigh(matrix)
        residual = rounded(matrix @ vectors - vectors * energies)
        assert np.abs(residual).max() <= 1e-115 * np.abs(MATRICES[name]).max()
        assert np.abs(rounded(vectors.conj().T @ vectors - np.eye(len(matrix)))).max() < 1e-115
        assert (rounded(np.diff(energies)).real >= 0).all()


def test_a_singular_matrix_is_reported_as_numpy_does():
    with precision(100), pytest.raises(np.linalg.LinAlgError):
        solve(precise(np.ones((2, 2))), precise(np.ones(2)))


@pytest.mark.parametrize(
    ("closed", "same"),
    [
        (qr.Gamma(0.5, 1), stats.gamma(0.5, scale=2)),
        (qr.Uniform(0.5, 1.5), stats.uniform(0.5, 1)),
        (qr.Lomax(2.5), stats.lomax(2.5)),
        (qr.Exponential(2), stats.expon(scale=0.5)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_a_fit_keeps_both_parts_of_the_transform_at_every_scale(closed, same):
    fitted = qr.Model(qr.Chain(), qr.Reset(), same).waiting
    with precision(256):
        exact, fit = Deficit(closed), Deficit(fitted)
        for frequency in (1e-12, 1e-5, 0.3, 7, 1e4, 1e9):
            a, b = (complex(deficit.at(acb(0, frequency))) for deficit in (exact, fit))
            assert b.real == pytest.approx(a.real, rel=1e-11, abs=0)
            assert abs(b - a) < 1e-12 * abs(a)
