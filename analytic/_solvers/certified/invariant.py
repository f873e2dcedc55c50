"""The smallest space that holds some vectors and that some rational matrices leave invariant.

It is found modulo primes, lifted to the rationals, and then checked exactly. That is the proof:
the primes and the random numbers can only make the search fail.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from flint import fmpq, fmpq_mat, fmpz, nmod_mat

from .rational import Rational, echelon, units

_LARGEST_PRIME = 2**60
# The primes that are tried, times the cube of the dimension: some seconds of work.
_BUDGET, _FEWEST_PRIMES, _MOST_PRIMES = 3e8, 2, 256


def _primes() -> Iterator[int]:
    return (x for x in range(_LARGEST_PRIME - 1, 0, -2) if fmpz(x).is_prime())


def _modulo(maps: Sequence[Rational], seeds: Rational, prime: int) -> tuple[list[int], list[int]]:
    """The entries of the space's echelon form, and its pivots.

    A random matrix times a basis keeps its rows, and a sum of such products spans all of them.
    The squares of one mixture of the maps double the depth at each round.
    """
    size, generator = seeds.nrows(), np.random.default_rng(prime)

    def random(columns: int) -> Rational:
        return nmod_mat(
            size, columns, generator.integers(prime, size=size * columns).tolist(), prime
        )

    first, *steps = (nmod_mat(x.transpose().numer_denom()[0], prime) for x in (seeds, *maps))
    mixing = random(size)
    leap = sum((x * int(generator.integers(prime)) for x in steps), mixing * 0)
    basis, rank = (random(first.nrows()) * first).rref()
    while rank < size:
        wider = basis
        for step in (*steps, leap):
            wider = mixing * wider + basis * step
        basis, grown = wider.rref()
        if grown == rank:
            break
        rank, leap = grown, leap * leap
    return list(map(int, basis.entries()[: rank * size])), echelon(basis)[1]


def _fraction(residue: int, modulus: int) -> Rational | None:
    """The small fraction with this residue, by Euclid's algorithm."""
    bound, (a, b), (x, y) = math.isqrt(modulus // 2), (modulus, residue), (0, 1)
    while b > bound:
        quotient = a // b
        a, b, x, y = b, a - quotient * b, y, x - quotient * y
    return fmpq(b, y) if abs(y) <= bound else None


def _lifted(residues: list[int], modulus: int, size: int) -> Rational | None:
    known: dict[int, Rational] = {}
    for residue in set(residues):
        known[residue] = _fraction(residue, modulus)
        if known[residue] is None:
            return None
    return fmpq_mat(len(residues) // size, size, [known[x] for x in residues]).transpose()


def _connected(maps: Sequence[Rational], seeds: Rational) -> list[int]:
    """The coordinates that the seeds lead to."""
    reached = [i for i, row in enumerate(seeds.tolist()) if any(x != 0 for x in row)]
    columns, known = [x.transpose().tolist() for x in maps], set(reached)
    # The list grows while it is walked.
    for place in reached:
        fresh = {i for each in columns for i, x in enumerate(each[place]) if x != 0} - known
        reached += fresh
        known |= fresh
    return sorted(reached)


def _searched(maps: Sequence[Rational], seeds: Rational) -> tuple[Rational, list[int]] | None:
    size, modulus = seeds.nrows(), 1
    residues: list[int] = []
    tries = int(min(max(_BUDGET / size**3, _FEWEST_PRIMES), _MOST_PRIMES))
    for count, prime in enumerate(islice(_primes(), tries), 1):
        fresh, pivots = _modulo(maps, seeds, prime)
        if len(pivots) == size or (residues and len(fresh) != len(residues)):
            return None
        inverse, pairs = pow(modulus, -1, prime), zip(residues or fresh, fresh, strict=True)
        residues = [x + modulus * ((y - x) * inverse % prime) for x, y in pairs]
        modulus *= prime
        if count.bit_count() > 1 and count < tries:
            continue
        if (basis := _lifted(residues, modulus, size)) is not None:
            select = units(pivots, size).transpose()
            if all(basis * (select * x) == x for x in (seeds, *(m * basis for m in maps))):
                return basis, pivots
    return None


def invariant_space(maps: Sequence[Rational], seeds: Rational) -> tuple[Rational, Rational]:
    """Columns B that span the space, and the rows C that pick coordinates with C B = 1.

    Where the fractions are too long to find, it is a larger space, of whole coordinates.
    """
    embed = units(_connected(maps, seeds), seeds.nrows())
    select = embed.transpose()
    if embed.ncols() and (found := _searched([select * x * embed for x in maps], select * seeds)):
        return embed * found[0], units(found[1], embed.ncols()).transpose() * select
    return embed, select
