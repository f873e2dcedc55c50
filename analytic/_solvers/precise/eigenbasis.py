"""The eigenvectors of a Hermitian matrix at the working precision, by refining LAPACK's."""

from __future__ import annotations

import numpy as np

from ..._core.balls import Ball, working_bits
from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from .arrays import inverse_root, is_precise, largest, precise, rounded, rounding

# Levels whose gap is this many times the largest coupling are corrected to first order.
_SEPARATED = 2.0**12
# Each round gains at least about this many bits, and usually doubles them.
_LEAST_GAIN = 8
# The couplings that are left are below this many roundings of ‖matrix‖ for each level.
RESIDUAL = 8
# The measured cost of all rounds at 256 bits, divided by N³.
SECONDS_PER_CUBE = 3e-6


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Rising energies E and unitary V with V† matrix V = diag E, as `numpy.linalg.eigh`.

    Each round makes V more nearly unitary and forms V† matrix V. Between separated levels it then
    applies first-order perturbation theory. A cluster of close levels is shifted to zero and handed
    to LAPACK again, which resolves another 16 digits of its splitting.
    """
    rough = rounded(matrix)
    values, vectors = np.linalg.eigh(rough if rough.imag.any() else rough.real)
    if not is_precise(matrix):
        return values, vectors.astype(complex)
    vectors = precise(vectors)
    goal = RESIDUAL * len(matrix) * rounding() * float(np.abs(values).max())
    for _ in range(working_bits() // _LEAST_GAIN):
        skew = precise(np.eye(len(matrix))) - dagger(vectors) @ vectors
        vectors = vectors + vectors @ skew / 2
        turned = dagger(vectors) @ (matrix @ vectors)
        energies = precise([x.real for x in turned.diagonal()])
        order = np.argsort([x.real for x in energies])
        energies, vectors, turned = energies[order], vectors[:, order], turned[order][:, order]
        coupling = largest(turned - np.diag(energies))
        if coupling > goal:
            vectors = _corrected(vectors, energies, turned, coupling)
        elif len(matrix) * largest(skew) ** 2 < rounding():
            return energies, vectors
    raise AccuracyError("the eigenvectors did not converge at high precision")


def _corrected(vectors: Array, energies: Array, turned: Array, coupling: Ball) -> Array:
    separated = [gap.real > _SEPARATED * coupling for gap in np.diff(energies)]
    clusters = np.cumsum([0, *separated])
    apart = clusters[:, None] != clusters
    mixing = precise(np.eye(len(energies)))
    mixing[apart] = turned[apart] / (energies - energies[:, None])[apart]
    vectors = vectors @ mixing
    for cluster in np.flatnonzero(np.bincount(clusters) > 1):
        inside = np.flatnonzero(clusters == cluster)
        shift = energies[inside[0]] * np.eye(len(inside), dtype=int).astype(object)
        block = rounded((turned[np.ix_(inside, inside)] - shift) / coupling)
        turn = precise(np.linalg.eigh(block if block.imag.any() else block.real)[1])
        vectors[:, inside] = vectors[:, inside] @ (turn @ inverse_root(dagger(turn) @ turn))
    return vectors
