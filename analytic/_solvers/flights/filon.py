"""Integrals of e^{−iωτ} over cells that may span any number of oscillations."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._core.lazy import Array
from ..renewal.quadrature import fourier_weights, gauss


def filon(ages: Array, weights: Array, frequencies: Array) -> Array:
    """∫ w(τ) e^{−iωτ} dτ over each cell (first axis), for each ω (last axis).

    `weights` are those of a Gauss rule for w at the `ages`, a row for each cell. On a cell, w is a
    sum of Legendre polynomials, and ∫ P_n(x) e^{−izx} dx = 2 (−i)ⁿ j_n(z) over [−1, 1].
    """
    rule, orders = gauss(ages.shape[1]), np.arange(ages.shape[1])
    coefficients = weights / rule.weights @ rule.analysis * (-1j) ** (orders % 4)
    middle = (ages[:, 0] + ages[:, -1]) / 2
    half = (ages[:, -1] - ages[:, 0]) / (rule.nodes[-1] - rule.nodes[0]) / 2
    z = np.outer(half, np.abs(frequencies))
    signs = np.where(frequencies < 0, -1, 1)
    total = sum(coefficients[:, n, None] * signs**n * special.spherical_jn(n, z) for n in orders)
    return np.asarray(total * np.exp(-1j * np.outer(middle, frequencies)))


def cell_widths(ages: Array) -> Array:
    nodes = gauss(ages.shape[1]).nodes
    return np.asarray((ages[:, -1] - ages[:, 0]) / (nodes[-1] - nodes[0]))


def smoothed_waves(ages: Array, frequencies: Array) -> Array:
    """[cell, ω, node]: what stands for e^{iωτ} in a Gauss sum against a smooth weight."""
    rule, middle = gauss(ages.shape[1]), (ages[:, 0] + ages[:, -1]) / 2
    waves = fourier_weights(rule, np.outer(cell_widths(ages), frequencies)) / rule.weights
    return np.asarray(waves * np.exp(1j * np.outer(middle, frequencies))[..., None])
