"""A model as a set of modes that oscillate freely between the events."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, ctx

from .arithmetic import (
    as_matrix,
    each,
    eigensystem,
    identity,
    mid,
    numbers,
    power_of_two,
    product,
    real,
    solve,
)


class Modes(NamedTuple):
    """A state is a vector x. In flight x_k turns as e^{−iωτ}, with ω = frequencies[index[k]].

    An event maps x to `prepared` @ `effects` @ x. `read` is linear, and gives the observables.
    """

    frequencies: list[arb]
    index: np.ndarray
    start: np.ndarray
    prepared: np.ndarray
    effects: acb_mat
    read: Callable[[np.ndarray], np.ndarray]

    def spread(self, function, s=0):
        """function(s + iω) for each mode. A damped mode has a complex ω."""
        i = acb(0, 1)
        return each(lambda omega: function((s + i * omega).mid()), self.frequencies)[self.index]

    def weighted(self, weight):
        """Each event multiplies the state by `weight` as well."""
        return self._replace(effects=self.effects * weight)

    def after_event(self, state):
        return product(self.prepared, product(self.effects, state))

    def loop(self, flight):
        """The map from one event to the next, where `flight` multiplies the modes in between."""
        return self.effects * as_matrix(flight[:, None] * self.prepared)

    def renewed(self, flight, source, loop=None):
        """The x = source + T (flight × x): the sum over any number of events."""
        loop = self.loop(flight) if loop is None else loop
        first = product(self.effects, flight * source)
        return source + product(self.prepared, solve(identity(len(first)) - loop, first))


def finite_modes(hamiltonian, initial, channel):
    """The elements of ρ in H's eigenbasis. T ρ = Σ w K ρ K† over the (w, K) in `channel`."""
    energies, vectors = eigensystem(hamiltonian)
    levels, adjoint = range(len(energies)), vectors.conj().T
    # Far above the eigenvalues' rounding, and far below any splitting that is drawn.
    grain = (energies[-1] - energies[0]) * power_of_two(-0.9 * ctx.prec)
    frequencies, index = [arb(0)], []
    for omega in ((a - b).mid() for a in energies for b in energies):
        index.append(next((k for k, x in enumerate(frequencies) if abs(x - omega) <= grain), None))
        if index[-1] is None:
            index[-1] = len(frequencies)
            frequencies.append(omega)
    # Only the elements (i, j) that an event can fill are unknowns.
    effects = {}
    for weight, operator in channel:
        turned = product(numbers(operator), vectors)
        filled = [i for i in levels if any(operator[i, :])]
        for i, j in ((i, j) for i in filled for j in filled):
            row = np.outer(turned[i] * real(weight), turned[j].conj()).ravel()
            effects[i, j] = effects.get((i, j), 0) + row
    prepared = [np.outer(adjoint[:, i], vectors[j]).ravel() for i, j in effects]
    return Modes(
        frequencies,
        np.array(index),
        product(adjoint, product(numbers(initial), vectors)).ravel(),
        mid(np.array(prepared).T),
        as_matrix(mid(list(effects.values()))),
        lambda state: product(vectors, product(state.reshape(vectors.shape), adjoint)),
    )


def chain_modes(hopping, start, target, resets, sites, horizon, accuracy):
    """The infinite chain under resets or projections, right for flights up to `horizon`.

    Each curve of the free chain has its frequencies within ±2Δ. So it is a sum of cosines on
    Chebyshev's nodes there, with weights that match its derivatives at 0. There is one set of modes
    for the flight from the start and one for that from the target. `read` gives the trace, the mean
    squared displacement, and the occupations of `sites`.
    """
    count, phase = 4, float(hopping) * horizon
    while 2 * count * math.log(phase) - math.lgamma(2 * count + 1) > -accuracy:
        count += 1

    def occupation(distance):
        """J_n(Δτ)² = Σ_j c_j (−1)^j (2Δτ)^{2j}/(2j)!; these are the c_j."""
        n = abs(distance)
        return [
            arb((-1) ** n * math.comb(2 * j, j) * math.comb(2 * j, j + n)) / 16**j
            for j in range(count)
        ]

    def curves(origin):
        zeros = [0] * (count - 2)
        trace, squared = [1, 0, *zeros], [(origin - start) ** 2, arb(-1) / 4, *zeros]
        passing = trace if resets else occupation(target - origin)
        return [passing, trace, squared, *(occupation(site - origin) for site in sites)]

    with ctx.workprec(ctx.prec + 4 * count):
        nodes = [(arb(2 * k + 1) / (4 * count)).cos_pi() for k in range(count)]
        powers = acb_mat([[x ** (2 * j) for x in nodes] for j in range(count)])
        weights = solve(powers, np.array(curves(start) + curves(target), dtype=object).T).T / 2
    from_start, from_target = np.split(weights, 2)
    rows = np.hstack([from_start, from_start, from_target, from_target])
    first = np.repeat([acb(1), acb(0)], 2 * count)
    return Modes(
        [sign * 2 * real(hopping) * x for sign in (1, -1) for x in nodes],
        np.tile(np.arange(2 * count), 2),
        first,
        (1 - first)[:, None],
        as_matrix(rows[:1]),
        lambda state: product(rows[1:], state),
    )
