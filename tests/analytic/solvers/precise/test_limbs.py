"""Long numbers in limbs, against Python's integers and FLINT's balls."""

import numpy as np
import pytest
from flint import acb, arb

from qrenewal._core.balls import precision
from qrenewal._solvers.precise.fixed import Fixed, joined, rounding
from qrenewal._solvers.precise.wide import BITS, Factor, Near, Wide


def largest(array):
    return max(abs(x).mid() for x in np.ravel(array))


@pytest.mark.parametrize("kind", [Wide, Fixed])
def test_integers_at_the_edges_of_limbs_come_back(kind):
    edges = [s * 2**n + d for n in range(170) for s in (1, -1) for d in (-1, 0, 1)]
    for real in edges:
        assert kind.of_integers(real, 0).balls().item() == acb(real)
    real, imag = np.array(edges, dtype=object), np.array(edges[::-1], dtype=object)
    assert kind.of_integers(real, imag).balls().tolist() == list(map(acb, real, imag))


@pytest.mark.parametrize("kind", [Wide, Fixed])
def test_sums_broadcast_and_may_cancel(kind):
    column, row = (kind.of_floats(x) for x in (np.array([[1.5], [-(2.0**-20)]]), np.array([1j, 4])))
    nothing = column - column
    assert column and not nothing and not nothing * kind.of_integers(3, 1)
    assert (nothing - row).balls().astype(complex).tolist() == [[-1j, -4]] * 2
    floats, place = kind.total([column, nothing, row]).floats()
    assert (floats * 2.0 ** (kind.BITS * place))[1].tolist() == [1j - 2.0**-20, 4 - 2.0**-20]


@pytest.mark.parametrize("seed", range(5))
def test_long_numbers_are_exact(seed):
    generator = np.random.default_rng(seed)

    def drawn(*shape):
        digits = generator.integers(-(2**62), 2**62, (2, *shape)).astype(object)
        return digits ** int(generator.choice([1, 3, 9]))

    (a, b), (c, d), (e, f) = drawn(40, 40), drawn(40, 3), drawn()
    matrix, x = Wide.of_integers(a, b), Wide.of_integers(c, d, low=-2)
    y = Factor(list(matrix.limbs), matrix.low, np.matmul)(x) * Wide.of_integers(e, f) - x
    real, imag = a @ c - b @ d, a @ d + b @ c
    real, imag = real * e - imag * f - c, real * f + imag * e - d
    with precision(4000):
        found = Near(y).balls() * 2 ** (2 * BITS)
        assert all(z == acb(p, q) for z, p, q in zip(found, real.flat, imag.flat, strict=True))
        assert y.norm * 2 ** (2 * BITS) >= abs(real).sum() + abs(imag).sum()


@pytest.mark.parametrize("seed", range(4))
def test_fixed_point_arrays_keep_their_promise(seed):
    generator = np.random.default_rng(seed)
    inner, size = int(generator.choice([3, 700])), arb(10) ** int(generator.integers(-20, 20))
    with precision(int(generator.integers(80, 300))):
        parts = generator.normal(size=(2, 2, inner, 2))
        a, b = (Fixed.of([[acb(*z).sin() * size for z in row] for row in x]) for x in parts)
        number, turned = Fixed.of(arb(-3).exp()), b.moved(lambda x: x.swapaxes(1, 2))
        results = [a * (b + b - a), a @ turned, a @ turned[:, :1], a * number]
        sums, allowed = joined([a.sum(-1), b], -1), inner * rounding()
    with precision(1000):
        x, y = a.balls(), b.balls()
        expected = [x * (2 * y - x), x @ y.T, x @ y.T[:, :1], x * number.balls()]
        for found, exact in zip(results, expected, strict=True):
            assert largest(found.balls() - exact) < allowed
            assert largest(exact) <= found.largest() + allowed
        assert largest(sums.balls() - np.hstack([x.sum(1, keepdims=True), y])) == 0
