"""Arrays of FLINT numbers at the working precision.

Only midpoints count. The accuracy is judged afterwards, from two computations at different ones.
"""

from fractions import Fraction

import mpmath
import numpy as np
from flint import acb, acb_mat, arb, ctx, fmpq


def real(value):
    """An integer, a Fraction or a SymPy rational."""
    return arb(fmpq(int(value.numerator), int(value.denominator)))


def numbers(matrix):
    """An exact SymPy matrix."""
    return each(lambda x: acb(*map(real, x.as_real_imag())) if x else acb(0), matrix.tolist())


def each(function, array):
    return np.frompyfunc(function, 1, 1)(np.asarray(array, dtype=object))


def mid(array):
    return each(lambda x: acb(x).mid(), array)


def size(array):
    """The largest absolute value."""
    return max(abs(acb(x).mid()).mid() for x in np.ravel(array))


def as_matrix(array):
    if isinstance(array, acb_mat):
        return array
    return acb_mat(len(array), array.size // len(array), array.ravel().tolist())


def as_array(matrix, like):
    """A vector if `like` is one."""
    flat = np.array(matrix.mid().entries(), dtype=object)
    return flat if like.ndim == 1 else flat.reshape(matrix.nrows(), -1)


def product(left, right):
    return as_array(as_matrix(left) * as_matrix(right), right)


def identity(count):
    return acb_mat(count, count, 1)


def power(matrix, exponent):
    """By squaring. FLINT's own takes no exponent beyond 2^64."""
    result = identity(matrix.nrows())
    for bit in f"{exponent:b}":
        result = (result * result * matrix if bit == "1" else result * result).mid()
    return result


def solve(matrix, right):
    return as_array(as_matrix(matrix).solve(as_matrix(right), algorithm="approx"), right)


def accurately(function, z):
    """function(z) to the working precision, however much it cancels."""
    bits, z = ctx.prec, z.mid()
    for extra in (128, bits, 3 * bits, 10 * bits):
        with ctx.workprec(bits + extra):
            value = function(z)
        if value.rel_accuracy_bits() >= bits:
            return value.mid()
    raise ArithmeticError(f"the reference lost all accuracy at {z}")


def eigensystem(hamiltonian):
    """The energies, in order, and the eigenvectors as columns, of an exact Hermitian matrix."""

    def to_mpmath(x):
        return mpmath.mpc(*(mpmath.mpf(part.p) / part.q for part in x.as_real_imag()))

    with mpmath.workprec(ctx.prec + 32):
        rows = [[to_mpmath(x) for x in row] for row in hamiltonian.tolist()]
        energies, vectors = mpmath.eigh(mpmath.matrix(rows))
        return [arb(x) for x in energies], each(lambda x: acb(x.real, x.imag), vectors.tolist())


def is_positive(matrix, slack):
    """Whether a Hermitian matrix plus `slack` is positive: all of Cholesky's pivots are."""
    rest = matrix + np.eye(len(matrix), dtype=object) * slack
    while len(rest):
        if not rest[0, 0].real.mid() > 0:
            return False
        rest = mid(rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0].mid())
    return True


def power_of_two(exponent):
    return real(Fraction(2) ** int(exponent))
