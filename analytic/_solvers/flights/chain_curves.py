"""J_n²(x) on the chain, and what becomes of it at ages too late to follow its oscillation."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..._core.lazy import Array
from ..chain.grid import free_occupation
from .filon import filon, smoothed_waves

# Up to this order, a recurrence from J_0 and J_1 is quicker than SciPy's general function.
_MOST_RECURRED = 100
# One downward recurrence gives all orders at the cost of about x steps. It pays for this many
# ages or more, if x is below that many steps for each distance.
_FEWEST_AGES, _STEPS_PER_DISTANCE = 200, 60
# Terms of the three series, enough for rounding in the ranges that they are used in.
_POWER_TERMS, _MODULUS_TERMS, _HANKEL_TERMS = 10, 50, 20
# Hankel's series is used from this x on, or from n² if that is larger.
_LEAST_HANKEL = 2000.0


def bessel(n: int, x: Array) -> Array:
    """J_n(x). Well past the turning point, the upward recurrence is stable and far quicker."""
    early = x < 2 * n
    if n == 0 or n > _MOST_RECURRED or early.all():
        return np.asarray(special.jv(n, x) if n else special.j0(x))
    late = np.maximum(x, 2 * n)
    below, value = special.j0(late), special.j1(late)
    for k in range(1, n):
        below, value = value, 2 * k / late * value - below
    value[early] = special.jv(n, x[early])
    return np.asarray(value)


def squared_bessel(x: Array, distances: Array) -> Array:
    """J_n²(x), a row for each x."""
    if x.size > _FEWEST_AGES and x.max() < _STEPS_PER_DISTANCE * len(distances):
        return free_occupation(x, distances).reshape(len(x), -1)
    return np.asarray(np.stack([bessel(n, x) for n in distances], axis=-1) ** 2)


def left_origin(x: Array) -> Array:
    """1 − J_0²(x), by the power series of 1 − J_0 where x < 1."""
    near, total = np.minimum(x, 1) ** 2 / 4, np.zeros(len(x))
    for k in range(_POWER_TERMS, 0, -1):
        total = near / k**2 * (1 - total)
    return np.where(x < 1, total * (2 - total), 1 - special.j0(x) ** 2)


def modulus(n: int, x: Array) -> Array:
    """J_n² + Y_n² for x > 1.5 n + 80, by its asymptotic series (DLMF 10.18.17)."""
    term, total = np.ones_like(x), np.ones_like(x)
    for k in range(1, _MODULUS_TERMS):
        term = term * (2 * k - 1) / (2 * k) * (float(n) ** 2 - (k - 0.5) ** 2) / x / x
        total += term
    return np.asarray(2 * total / (math.pi * x))


def hankel_onset(distance: int) -> float:
    """The x from which `late_integral` holds."""
    return max(_LEAST_HANKEL, float(distance) ** 2)


def _hankel_series(n: int, x: Array) -> Array:
    term, series = np.ones(x.shape, dtype=complex), np.ones(x.shape, dtype=complex)
    for k in range(1, _HANKEL_TERMS):
        term = term * 1j * (float(n) ** 2 - (k - 0.5) ** 2) / (2 * k * x)
        series += term
    return series


def late_return(x: Array) -> Array:
    """What stands for J_0² in a Gauss sum against a smooth weight, as in `late_integral`."""
    series, waves = _hankel_series(0, x), smoothed_waves(x, np.array([2.0]))[:, 0]
    return np.asarray((np.abs(series) ** 2 + (series**2 * waves).imag) / (math.pi * x))


def late_integral(n: int, x: Array, weights: Array) -> float:
    """∫ w J_n² over cells of any width, from J_n² = (|H|² + Re H²)/2.

    Hankel's function H is e^{ix} times a series in 1/x, which is as smooth as w.
    """
    series, weights = _hankel_series(n, x), weights / (math.pi * x)
    waves = filon(x, weights * series**2, np.array([-2.0])).sum()
    return float(np.sum(weights * np.abs(series) ** 2) + (-1) ** n * waves.imag)
