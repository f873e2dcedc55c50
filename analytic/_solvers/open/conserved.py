"""How many quantities a finite model conserves, decided from its exact entries.

Under any continuous law they are as many as the null vectors of 𝓛 + T − 1, and a discrete law can
only add to them. The rank of that matrix is found modulo a prime, where nothing is rounded.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import nmod_mat

from ..._core.lazy import Array
from ..._ingredients.entries import Parts, printed
from ..._ingredients.laws import step_of
from ..._ingredients.matrix import Matrix
from ..._ingredients.systems import System
from .evolution import Evolution

MOST_LEVELS = 45
# A product of two residues fits in 64 bits, and −1 has a square root.
_PRIME = 998_244_353
_ROOT = pow(3, (_PRIME - 1) // 4, _PRIME)
_HALF = (_PRIME + 1) // 2
# Exact entries are read from a matrix of at most so many levels.
MOST_READ = 300


def _residue(value: Fraction) -> int:
    return value.numerator * pow(value.denominator, -1, _PRIME) % _PRIME


def _with_conjugate(parts: Sequence[Parts], size: int) -> Array:
    """A matrix and its complex conjugate, as Python's integers."""
    pairs = [[_residue(x) + sign * _ROOT * _residue(y) for x, y in parts] for sign in (1, -1)]
    return np.asarray(np.array(pairs, dtype=object).reshape(2, size, size) % _PRIME)


def _adjoint(pair: Array) -> Array:
    return np.swapaxes(pair[::-1], 1, 2)


def _power(pair: Array, exponent: int) -> Array:
    powers = ((nmod_mat(x.tolist(), _PRIME) ** exponent).tolist() for x in pair)
    return np.array([[list(map(int, row)) for row in x] for x in powers], dtype=object)


def bright_levels(evolution: Evolution) -> int:
    """The dimension of the span of loss, H loss, H² loss, …, normal to which all is dark."""
    system, levels = evolution.system, evolution.levels
    assert isinstance(system, System) and system.loss is not None

    def hermitian(matrix: Matrix) -> nmod_mat:
        pair = _with_conjugate(matrix.entries(), matrix.shape[0])[:, levels][:, :, levels]
        return nmod_mat(((pair + _adjoint(pair))[0] % _PRIME).tolist(), _PRIME)

    rows, power = hermitian(system.loss), hermitian(system.hamiltonian)
    for _ in range(evolution.size.bit_length()):
        echelon, rank = nmod_mat(rows.tolist() + (rows * power).tolist(), _PRIME).rref()
        rows, power = nmod_mat(echelon.tolist()[: max(rank, 1)], _PRIME), power * power
    return int(rank)


def conserved(evolution: Evolution) -> int | None:
    """None if the model is too large. Rounded entries may hide a quantity, but never add one."""
    n, system, levels = evolution.size, evolution.system, evolution.levels
    if n > MOST_LEVELS or evolution.outer.size > MOST_READ:
        return None

    def exact(matrix: Matrix) -> Array:
        return _with_conjugate(matrix.entries(), matrix.shape[0])[:, levels][:, :, levels]

    def as_printed(matrix: Array) -> Array:
        return _with_conjugate([printed(complex(x)) for x in matrix.ravel()], n)

    one = as_printed(np.eye(n))
    drift, jumps, operators = 0 * one, [as_printed(x.toarray()) for x in evolution.drives()], []
    if evolution.step is None:
        hamiltonian = exact(system._exact_hamiltonian())
        drift = (
            (hamiltonian + _adjoint(hamiltonian)) * _HALF * np.array([-_ROOT, _ROOT])[:, None, None]
        )
    if isinstance(system, System):
        jumps += map(exact, system.jumps)
        if system.loss is not None:
            drift = drift - (exact(system.loss) + _adjoint(exact(system.loss))) * _HALF**2
    for channel in evolution.channels:
        own = [as_printed(k.toarray()) for k in evolution.kraus(channel, shaken=False) if k.nnz]
        if channel is evolution.step and len(own) == 1:
            # Events see the gate only as often as their law's step allows.
            own = [
                _power(
                    own[0], int(step_of(evolution.outer.law) or 1) if not evolution.layers else 1
                )
            ]
        # Where the trace is kept, Σ K†K stands for 1, so that its rounding changes nothing.
        jumps += own * channel.keeps_trace
        operators += own * (not channel.keeps_trace)
        drift = drift - one * _HALF * (not channel.keeps_trace)
    for jump in jumps:
        drift = drift - np.array(list(map(np.dot, _adjoint(jump), jump))) * _HALF
    generator = np.zeros((n * n, n * n), dtype=np.int64)
    for a, b in [(drift, one), (one, drift), *((k, k) for k in jumps + operators)]:
        left, right = ((x % _PRIME).astype(np.int64) for x in (a[0], b[1]))
        generator = (generator + np.kron(left, right)) % _PRIME
    return int(n * n - nmod_mat(n * n, n * n, generator.ravel().tolist(), _PRIME).rank())
