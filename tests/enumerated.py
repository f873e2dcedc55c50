"""Every history of a model with discrete laws, followed as a dense density matrix."""

from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
from scipy import linalg
from scipy.integrate import solve_ivp


def kraus(*operators):
    return lambda rho: sum(k @ rho @ k.conj().T for k in operators)


def lindblad(hamiltonian, jumps=(), loss=0):
    """The flight (ρ, begin, duration) → ρ under the Hamiltonian H(t)."""
    rates = sum((k.conj().T @ k for k in jumps), loss)

    def fly(rho, begin, duration):
        def slope(t, flat):
            x = flat.reshape(rho.shape)
            half = (-1j * hamiltonian(t) - rates / 2) @ x
            return (half + half.conj().T + kraus(*jumps)(x)).ravel()

        span = float(begin), float(begin + duration)
        flat = solve_ivp(slope, span, rho.ravel() + 0j, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
        return flat.reshape(rho.shape)

    return fly


def unitary(hamiltonian):
    energies, vectors = linalg.eigh(hamiltonian)
    step = cache(lambda t: (vectors * np.exp(-1j * float(t) * energies)) @ vectors.conj().T)
    return lambda rho, _, duration: kraus(step(duration))(rho)


def average(fly, rho, layers, time, runs=False):
    """`layers` lists (channel, {interval: probability}) from the inside out."""
    time, laws = (
        Fraction(str(time)),
        [{Fraction(str(x)): p for x, p in w.items()} for _, w in layers],
    )
    pending, total = {}, 0

    def wind(now, outer, state):
        inner = laws[: len(laws) - len(outer)]
        for draws in product(*(law.items() for law in inner)):
            key = now, (*(now + x for x, _ in draws), *outer)
            pending[key] = pending.get(key, 0) + np.prod([p for _, p in draws]) * state

    wind(0, (), rho)
    while pending:
        now, dates = key = min(pending)
        end = min(*dates, time)
        state = pending.pop(key)
        state = fly(state, now * runs, end - now) if end > now else state
        if min(dates) > time:
            total = total + state
        else:
            layer = dates.index(end)
            wind(end, dates[layer + 1 :], layers[layer][0](state))
    return total


def assert_consistent(run, exact, largest_error):
    assert (np.abs(run.mean - exact) <= 4.5 * run.stderr + 1e-11).all()
    assert np.max(run.stderr) < largest_error
