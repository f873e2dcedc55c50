"""Free flights on a lattice with a hopping along each axis and at most one more."""

import math
from functools import cache, cached_property, partial

import numpy as np
import sympy
from flint import acb, acb_mat, acb_poly, arb, ctx

from .arithmetic import as_matrix, mid, product, real
from .modes import Modes


def complex_number(value):
    return acb(*map(real, sympy.sympify(value).as_real_imag()))


def amplitude(hoppings, step, hops, reach, times=lambda a, b: a * b):
    """⟨step| e^{−iHτ} |0⟩. Each hopping moves by k of its steps with the amplitude hops(Δ, k)."""
    axes, other = list(hoppings.values())[: len(step)], list(hoppings.items())[len(step) :]
    ((extra, strength),) = other or [(step, None)]
    total = 0
    for k in range(-reach, reach + 1) if other else [0]:
        counts = [n - k * d for n, d in zip(step, extra, strict=True)]
        if abs(k) + sum(map(abs, counts)) <= reach:
            term = hops(strength, k) if other else hops(0, 0)
            for hopping, count in zip(axes, counts, strict=True):
                term = times(term, hops(hopping, count))
            total = total + term
    return total


def hop_series(hopping, k, count):
    """exp(iτ(Δ S + Δ* S†)/2) has this coefficient of S^k, as a series in τ."""
    hopping = hopping if isinstance(hopping, acb) else complex_number(hopping)
    forth, back = (x * acb(0, 0.5) for x in (hopping, hopping.conjugate()))
    terms, term = [0] * (count + 1), (forth if k > 0 else back) ** abs(k) / math.factorial(abs(k))
    for j, order in enumerate(range(abs(k), count, 2), 1):
        terms[order], term = term, term * forth * back / (j * (j + abs(k)))
    return acb_poly(terms)


def hop_value(hopping, k, age):
    if hopping == 0:
        return acb(int(k == 0))
    hopping = complex_number(hopping)
    return (acb(0, 1) * hopping / abs(hopping)) ** k * (abs(hopping) * real(age)).bessel_j(k)


def bandwidth_of(hoppings):
    return 2 * sum(abs(complex(x)) for x in hoppings.values())


class Curves:
    """Series in τ of the curves of a free flight, and modes that have those same series."""

    def __init__(self, hoppings, horizon, accuracy):
        self.hoppings, self.width, self.count = hoppings, bandwidth_of(hoppings), 7
        # An odd count has a node at 0, so that a constant trace stays exact.
        half = self.width * horizon / 2
        while self.count * math.log(half) - math.lgamma(self.count + 1) > -accuracy:
            self.count += 2
        self.bits = ctx.prec + 3 * self.count
        self.hops = cache(partial(hop_series, count=self.count))
        self.wave = cache(partial(self.amplitude, hoppings))

    def times(self, a, b):
        return (a * b).truncate(self.count)

    def amplitude(self, hoppings, step, hops=None):
        with ctx.workprec(self.bits):
            return acb_poly([0]) + amplitude(
                hoppings, step, hops or self.hops, self.count, self.times
            )

    def element(self, origin, target):
        """From |a⟩⟨b| to ⟨c|ρ|d⟩."""
        ket, bra = (
            self.wave(tuple(np.subtract(end, begin).tolist()))
            for begin, end in zip(origin, target, strict=True)
        )
        return self.times(ket, acb_poly([x.conjugate(exact=True) for x in bra.coeffs()]))

    @cached_property
    def quadrature(self):
        """Chebyshev's nodes as frequencies, and the matrix from a series to its weights on them."""
        count, width = self.count, arb(self.width)
        with ctx.workprec(self.bits):
            nodes = [acb(arb(2 * k + 1) / (2 * count)).cos_pi().mid() for k in range(count)]
            whole = acb_poly.from_roots(nodes)
            parts = [whole // acb_poly([-x, 1]) for x in nodes]
            parts = [acb_poly(mid(p.coeffs()).tolist()) for p in parts]
            lagrange = [mid(p.coeffs()) / p(x).mid() for p, x in zip(parts, nodes, strict=True)]
            units = [(acb(0, 1) / width) ** j * math.factorial(j) for j in range(count)]
            return [x.real * width for x in nodes], as_matrix(mid(np.array(lagrange) * units).T)

    def modes(self, table, outcomes):
        """table[j][i] is the curve i of the flight j. The flight 0 is the first. The curves before
        `outcomes` start the flights 1, 2, … at an event, and the others are read."""
        count, (frequencies, weights) = self.count, self.quadrature
        with ctx.workprec(self.bits):
            series = [acb_mat([[x[j] for j in range(count)] for x in row]) for row in table]
            rows = np.hstack([np.array((x * weights).mid().tolist()) for x in series])
        flights = np.repeat(np.eye(len(table), dtype=object), count, axis=0) * acb(1)
        return Modes(
            frequencies,
            np.tile(np.arange(count), len(table)),
            flights[:, 0],
            flights[:, 1:],
            as_matrix(rows[:outcomes]),
            lambda state: product(rows[outcomes:], state),
        )
