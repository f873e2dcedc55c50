"""Gauss–Legendre rules."""

from __future__ import annotations

from functools import cache

from .lazy import Array, np

# Added to the distances in a barycentric formula, this changes only one that is exactly zero.
ON_A_NODE = 1e-100


class Rule:
    """The Gauss–Legendre rule of `size` nodes on [0, 1]."""

    def __init__(self, size: int) -> None:
        legendre = np.polynomial.legendre
        x, weights = legendre.leggauss(size)
        self.nodes, self.weights = (x + 1) / 2, weights / 2
        # Values at the nodes, times this matrix, are Legendre coefficients.
        self.analysis = legendre.legvander(x, size - 1) * weights[:, None] * (np.arange(size) + 0.5)
        self.barycentric = 1 / (self.nodes[:, None] - self.nodes + np.eye(size)).prod(axis=1)

    def interpolating(self, places: Array) -> Array:
        """The weights of the nodes' values (last axis) in the polynomial through them."""
        return lagrange(self.barycentric, places[..., None] - self.nodes)

    def on(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Nodes and weights, a row for each cell."""
        width = (right - left)[..., None]
        return left[..., None] + width * self.nodes, width * self.weights

    def over(self, edges: Array) -> tuple[Array, Array]:
        """Nodes and weights of the composite rule, flat."""
        nodes, weights = self.on(edges[:-1], edges[1:])
        return nodes.ravel(), weights.ravel()


@cache
def gauss(size: int) -> Rule:
    return Rule(size)


def lagrange(barycentric: Array, gaps: Array) -> Array:
    """Lagrange polynomials at a point, from its distances to their nodes (last axis)."""
    terms = barycentric / (gaps + ON_A_NODE)
    return np.asarray(terms / terms.sum(axis=-1, keepdims=True))
