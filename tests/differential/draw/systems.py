"""Hamiltonians with couplings near 1, and states. A new kind is a function and a row of KINDS."""

from fractions import Fraction
from functools import reduce

import sympy
from sympy import I, Matrix, eye, zeros

from .source import decades, decimal, pick

X, Y, Z = Matrix([[0, 1], [1, 0]]), Matrix([[0, -I], [I, 0]]), Matrix([[1, 0], [0, -1]])
# Cosines and sines that are short decimals.
ANGLES = [(Fraction(3, 5), Fraction(4, 5)), (Fraction(24, 25), Fraction(7, 25))]


def levels(rng, least=2):
    return max(least, pick(rng, {2: 6, 3: 8, 4: 5, 5: 1, 6: 0.5}))


def on_spin(operator, index, count):
    factors = [operator if k == index else eye(2) for k in range(count)]
    return reduce(sympy.kronecker_product, factors)


def rotation(rng, size, turns=2):
    """An exact unitary, from rotations in planes."""
    result = eye(size)
    for _ in range(turns):
        (i, j), (c, s), turn = rng.sample(range(size), 2), rng.choice(ANGLES), eye(size)
        phase = rng.choice([1, 1, I])
        turn[i, i], turn[j, j], turn[i, j], turn[j, i] = c, c, -s * phase, s / phase
        result = (turn * result).expand()
    return result


def open_chain(energies, links):
    h = sympy.diag(*energies)
    for k, link in enumerate(links):
        h[k, k + 1] = h[k + 1, k] = link
    return h


def generic(rng, size=None):
    size, is_complex = size or levels(rng), rng.random() < 0.5
    h = Matrix(
        size,
        size,
        lambda *_: decimal(rng, -0.5, 0.5) + I * decimal(rng, -0.5, 0.5) * int(is_complex),
    )
    return (h + h.H + open_chain([0] * size, [Fraction(1, 1000)] * (size - 1))).expand()


def qubit(rng):
    return rng.choice([X, Y, X / 2, X + Z * decimal(rng, -2, 2)])


def ring(rng):
    size = pick(rng, {3: 3, 4: 4, 5: 2, 6: 2, 7: 0.5, 8: 0.3})
    return Matrix(size, size, lambda i, j: -Fraction((i - j) % size in (1, size - 1), 2))


def graph(rng):
    """A star, a complete graph or a path: symmetries, degeneracies and dark states."""
    size = levels(rng, least=3)
    joined = rng.choice([lambda i, j: 0 in (i, j), lambda i, j: True, lambda i, j: abs(i - j) == 1])
    return Matrix(size, size, lambda i, j: int(i != j and joined(i, j)))


def degenerate(rng):
    """Exactly equal levels, in a basis that hides them."""
    size = levels(rng, least=3)
    energies = [1, 1, 0, *(rng.choice([0, 1, -1, 2]) for _ in range(size - 3))]
    turn = rotation(rng, size, turns=3)
    return (turn * sympy.diag(*energies) * turn.H).expand()


def spins(rng):
    """An XXZ chain, which keeps the magnetisation, or an Ising chain, which keeps the parity."""
    count = pick(rng, {2: 8, 3: 1})
    strength, field = decimal(rng, 0.1, 1.5), rng.choice([0, 0, decimal(rng, 0.1, 1)])
    bonds, across = rng.choice(
        [([(X, 1), (Y, 1), (Z, strength)], Z * field), ([(Z, -1)], X * strength)]
    )
    h = sum((on_spin(across, k, count) for k in range(count)), zeros(2**count))
    for k in range(count - 1):
        for pauli, weight in bonds:
            h += weight * on_spin(pauli, k, count) * on_spin(pauli, k + 1, count)
    return h.expand()


def sectors(rng):
    """Two parts that H does not join, at times two copies of one."""
    first = generic(rng, 2)
    return sympy.diag(first, rng.choice([first, generic(rng, 2), generic(rng, 1)]))


def weak_link(rng):
    size = levels(rng, least=3)
    links = [decimal(rng, 0.3, 1.2) if rng.random() < 0.5 else 1 for _ in range(size - 1)]
    far_below = rng.random() < 0.2
    links[rng.randrange(size - 1)] = decades(rng, -30, -16) if far_below else decades(rng, -12, -3)
    spread = rng.choice([0, 1])
    return open_chain([decimal(rng, -spread, spread) for _ in range(size)], links)


def broken_symmetry(rng):
    """A small stray field on a symmetric model."""
    h = rng.choice([graph, ring])(rng)
    site = rng.randrange(h.rows)
    h[site, site] += decades(rng, -12, -3)
    return h


def far_detuned(rng):
    size = levels(rng)
    energies = [0] * size
    energies[rng.randrange(size)] = decades(rng, 2, 6)
    return open_chain(energies, [1] * (size - 1))


def disordered(rng):
    size, spread = pick(rng, {4: 6, 5: 3, 6: 2, 8: 0.5, 10: 0.2}), rng.choice([0.5, 1, 5])
    return open_chain([decimal(rng, -spread, spread) for _ in range(size)], [1] * (size - 1))


# Each kind, and how often it is drawn.
KINDS = {
    generic: 3,
    qubit: 3,
    ring: 2,
    graph: 2,
    degenerate: 2,
    spins: 2,
    sectors: 1,
    weak_link: 3,
    broken_symmetry: 1,
    far_detuned: 2,
    disordered: 1,
}
# These have no small scale that float64 rounding would blur.
TURNABLE = (qubit, ring, graph, degenerate, spins, sectors)


def state(rng, size, typist, mixed=True):
    """Its source, and its (probability, vector) pairs: a level, a superposition or a mixture."""
    kind = pick(rng, {"level": 6, "vector": 2, "mixture": 1 if mixed else 0})
    index, other = rng.sample(range(size), 2)
    if kind == "level":
        return typist.level(index, size), [(1, eye(size)[:, index])]
    turn = rotation(rng, size)
    if kind == "vector":
        return typist.matrix(turn[:, index]), [(1, turn[:, index])]
    share = decimal(rng, 0.1, 0.9)
    parts = [(share, turn[:, index]), (1 - share, turn[:, other])]
    return typist.matrix(density(parts)), parts


def density(parts):
    return reduce(Matrix.add, (weight * vector * vector.H for weight, vector in parts)).expand()
