"""Superoperators in plain SciPy, on ρ stacked by rows: a reference for open and nested models."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import integrate, linalg

X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
LOWER, P0, P1 = np.array([[0.0, 1], [0, 0]]), np.diag([1.0, 0]), np.diag([0.0, 1])


def sandwich(operators):
    return sum(np.kron(k, np.conj(k)) for k in map(np.asarray, operators))


def reset(state):
    return np.outer(np.ravel(state), np.eye(len(state)).ravel())


def lindbladian(hamiltonian, jumps=(), loss=0):
    one = np.eye(len(hamiltonian))
    drift = -1j * hamiltonian - (sum(j.conj().T @ j for j in jumps) + loss) / 2
    return np.kron(drift, one) + np.kron(one, drift.conj()) + sandwich(jumps)


class Stages:
    """x′ = matrix x, with ρ = outward x and x(0) = inward ρ(0)."""

    def __init__(self, matrix, inward=None, outward=None, events=()):
        one = np.eye(len(matrix))
        self.matrix, self.events = matrix, events
        self.inward, self.outward = (one, one) if inward is None else (inward, outward)

    def interrupted(self, event, stages, mean):
        rate, same = stages / mean, np.eye(stages)
        passed = rate * np.kron(np.eye(stages, k=stages - 1), self.inward @ event @ self.outward)
        onward = rate * np.kron(np.eye(stages, k=-1) - same, np.eye(len(self.matrix)))
        return Stages(
            np.kron(same, self.matrix) + onward + passed,
            np.kron(same[:, :1], self.inward),
            np.kron(np.ones((1, stages)), self.outward),
            [*(np.kron(same, x) for x in self.events), passed],
        )

    def __call__(self, time):
        return self.outward @ linalg.expm(self.matrix * float(time)) @ self.inward

    def _ends(self, rho):
        return np.eye(len(rho)).ravel() @ self.outward, self.inward @ rho.ravel()

    def time_moment(self, rho, order):
        """Where detection is certain."""
        trace, start = self._ends(rho)
        summed = np.linalg.matrix_power(np.linalg.inv(-self.matrix), order)
        return math.factorial(order) * (trace @ summed @ start).real

    def attempts(self, rho, count, layer=-1):
        """F_1, …, F_count."""
        trace, state = self._ends(rho)
        waiting, found = np.linalg.inv(self.events[layer] - self.matrix), []
        for _ in range(count):
            found.append(-(trace @ self.matrix @ waiting @ state).real)
            state = self.events[layer] @ waiting @ state
        return np.array(found)

    def decay_rate(self):
        return -np.linalg.eigvals(self.matrix).real.max()


def on_dates(flight, event, intervals):
    """The average map up to an exact time, by conditioning on the first interval."""
    pairs = [(Fraction(str(x)), p) for x, p in intervals.items()]
    flight = cache(flight)

    @cache
    def average(time):
        total = sum(p for x, p in pairs if x > time) * flight(time)
        return total + sum(p * average(time - x) @ event @ flight(x) for x, p in pairs if x <= time)

    return lambda time: average(Fraction(str(time)))


def propagator(generator, begin, end):
    """Of x′ = generator(t) x."""
    size = len(generator(0))
    solution = integrate.solve_ivp(
        lambda t, x: (generator(t) @ x.reshape(size, size)).ravel(),
        (float(begin), float(end)),
        np.eye(size, dtype=complex).ravel(),
        method="DOP853",
        rtol=1e-13,
        atol=1e-14,
    )
    return solution.y[:, -1].reshape(size, size)


def applied(matrix, rho):
    return (matrix @ rho.ravel()).reshape(rho.shape)


def close(estimate, exact, slack=2e-13):
    """The error is within its estimate, but for the `slack` of the reference."""
    value, error = estimate
    return bool(np.all(np.abs(value - exact) <= error + slack * np.maximum(1, np.abs(exact))))
