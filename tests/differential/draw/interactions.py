"""Interactions on a finite system. A new kind is a function and a row of one of the tables."""

from fractions import Fraction
from typing import NamedTuple

import sympy
from sympy import Matrix, eye, zeros

from .source import decades, decimal, pick, text
from .systems import ANGLES, density, on_spin, rotation, state


class Interaction(NamedTuple):
    """T ρ = Σ w K ρ K† over the (w, K) in `channel`. A `classical` one leaves no coherence."""

    source: str
    channel: list[tuple[Fraction, Matrix]]
    classical: bool = False


def kraus(operators, typist, classical=False):
    source = f"qr.Kraus([{', '.join(map(typist.matrix, operators))}])"
    return Interaction(source, [(1, k) for k in operators], classical)


def some_sites(rng, size):
    return sorted(rng.sample(range(size), rng.randint(min(2, size - 1), size - 1)))


def projector(sites, size):
    return sympy.diag(*(int(k in sites) for k in range(size)))


def subspace(rng, size, typist):
    """Its source and its projector."""
    sites = some_sites(rng, size)
    if typist.form != "turned" and rng.random() < 0.6:
        return typist.levels(sites, size), projector(sites, size)
    turn = rotation(rng, size, turns=rng.randint(0, 2))
    matrix = (turn * projector(sites, size) * turn.H).expand()
    return typist.matrix(matrix), matrix


def reset(rng, size, typist):
    source, parts = state(rng, size, typist)
    channel = [(w, vector * eye(size)[k, :]) for w, vector in parts for k in range(size)]
    return Interaction(f"qr.Reset({source})", channel, classical=True)


def projection(rng, size, typist):
    source, parts = state(rng, size, typist, mixed=False)
    return Interaction(f"qr.Projection({source})", [(1, density(parts))], classical=True)


def subspace_projection(rng, size, typist):
    source, matrix = subspace(rng, size, typist)
    return Interaction(f"qr.Projection({source})", [(1, matrix)])


def detection(rng, size, typist):
    if rng.random() < 0.2:
        source, matrix = subspace(rng, size, typist)
    else:
        source, parts = state(rng, size, typist, mixed=False)
        matrix = density(parts)
    return Interaction(f"qr.Detection({source})", [(1, eye(size) - matrix)], classical=size == 2)


def dephasing(rng, size, typist):
    return kraus([projector([k], size) for k in range(size)], typist, classical=True)


def watching(rng, size, typist):
    """One site or one spin is measured, and the result is not read."""
    sites = range(size // 2) if size in (4, 8) and rng.random() < 0.6 else [rng.randrange(size)]
    seen = projector(sites, size)
    return kraus([seen, eye(size) - seen], typist, classical=size == 2)


def kick(rng, size, typist):
    """A unitary, at every event or at some."""
    turn, (c, s) = rotation(rng, size, turns=1), rng.choice(ANGLES)
    return kraus(rng.choice([[turn], [c * turn, s * eye(size)]]), typist)


def damping(rng, size, typist):
    """A level or a spin decays: fully, in part or barely."""
    k = pick(rng, {Fraction(1): 1, Fraction(1, 2): 1, Fraction(1, 3): 1, decades(rng, -6, -2): 1})
    k = Fraction(1, 2) if typist.form == "turned" else k
    if size in (4, 8) and rng.random() < 0.6:
        lower = on_spin(Matrix([[0, 1], [0, 0]]), 0, size.bit_length() - 1)
    else:
        lower = zeros(size)
        lower[tuple(rng.sample(range(size), 2))] = 1
    stay = eye(size) - lower.T * lower * (2 * k**2 / (1 + k**2))
    return kraus([stay, lower * (2 * k / (1 + k**2))], typist)


def leaking(rng, size, typist):
    """One level is absorbed in part."""
    operator, site = eye(size), rng.randrange(size)
    weak = typist.form != "turned" and rng.random() < 0.3
    operator[site, site] = 1 - decades(rng, -8, -2) if weak else decimal(rng, 0, 0.9)
    return kraus([operator], typist)


def superoperator(rng, size, typist):
    """A mixture of two other interactions, as one matrix."""
    share, order = decimal(rng, 0.1, 0.9), rng.choice(["row", "column"])
    kinds = [reset, dephasing, kick, damping, watching]
    channel = [
        (part * w, k)
        for part in (share, 1 - share)
        for w, k in rng.choice(kinds)(rng, size, typist).channel
    ]
    matrix = zeros(size**2)
    for w, k in channel:
        pair = (k, k.conjugate()) if order == "row" else (k.conjugate(), k)
        matrix += w * sympy.kronecker_product(*pair)
    matrix = matrix.expand()
    written = text(matrix) if typist.form == "lists" else typist.matrix(matrix)
    return Interaction(f"qr.Superoperator({written}, {order!r})", channel)


def conditional_reset(rng, size, typist, loses=False):
    """Where the system is, or the outcome of a weak measurement, chooses the target."""
    where, found = subspace(rng, size, typist)
    root, rest = found, eye(size) - found
    if rng.random() < 0.3:
        c, s = rng.choice(ANGLES)
        where, root, rest = typist.matrix(found * c**2), found * c, rest + found * s
    targets = [reset(rng, size, typist) for _ in range(2 - loses)]
    first, *other = (x.source.removeprefix("qr.Reset(")[:-1] for x in targets)
    channel = [
        (w, (k * seen).expand())
        for target, seen in zip(targets, (root, rest), strict=False)
        for w, k in target.channel
    ]
    source = ", otherwise=".join([f"[({where}, {first})]", *other])
    return Interaction(f"qr.ConditionalReset({source})", channel)


def conditional_loss(rng, size, typist):
    return conditional_reset(rng, size, typist, loses=True)


def all_sites(rng, size, typist):
    return dephasing(rng, size, typist)._replace(source="qr.Dephasing()")


def nothing(rng, size, typist):
    return Interaction("qr.Identity()", [(1, eye(size))])


def weighted_sum(rng, size, typist, first=None):
    kinds = {reset: 3, all_sites: 2, conditional_reset: 1, damping: 1, kick: 1}
    share = rng.choice([decimal(rng, 0.1, 0.9)] * 3 + [decades(rng, -6, -1)])
    parts = [
        (w, pick(rng, choices)(rng, size, typist))
        for w, choices in ((share, first or kinds), (1 - share, kinds | {nothing: 10}))
    ]
    source = " + ".join(f"{text(w)} * {part.source}" for w, part in parts)
    return Interaction(source, [(w * v, k) for w, part in parts for v, k in part.channel])


def losing_sum(rng, size, typist):
    return weighted_sum(rng, size, typist, LOSING)


# Each kind, and how often it is drawn.
KEEPING = {reset: 4, dephasing: 2, watching: 3, kick: 1, damping: 3, superoperator: 1.5}
LOSING = {projection: 4, subspace_projection: 2, detection: 3, leaking: 1.5}
ALL_KEEPING = KEEPING | {
    reset: 8,
    conditional_reset: 4,
    all_sites: 2,
    weighted_sum: 5,
    nothing: 0.3,
}
ALL_LOSING = LOSING | {detection: 8, conditional_loss: 2, losing_sum: 3}
