"""A particle on a graph, whose sites keep the graph's own labels."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

from .._core.errors import InputError, UndefinedError, already_warned
from .._core.exact import is_many, quoted
from .._core.spelling import suggestion
from .matrix import Matrix
from .reading import GraphLike, is_graph
from .sites import Site, Sites
from .systems import System

# A message lists the nodes of a graph up to this size.
_LISTED_NODES = 50


class Network(NamedTuple):
    """A graph's nodes in the order of its rows, and its weighted adjacency matrix."""

    nodes: tuple[Hashable, ...]
    adjacency: Matrix

    def __repr__(self) -> str:
        return f"<graph of {len(self.nodes)} nodes>"


class Graph(System):
    """A particle on a NetworkX graph, with H its weighted adjacency matrix.

    Sites and targets are the graph's own node labels. Matrices, such as operators and the density
    matrix, have their rows in the order of `graph.nodes`.

    Args:
        graph: The graph. An edge's "weight" is its entry of H, and 1 by default.
        start: The initial node.

    >>> import networkx
    >>> bond = Graph(networkx.Graph([("left", "right")]), start="left")
    >>> round(Model(bond).occupation(site="right", time=1), 9)  # sin²(1)
    0.708073418
    """

    _names_by_tuples = True

    def __init__(self, graph: GraphLike | Network, start: Hashable) -> None:
        given: Any = graph
        if not isinstance(given, Network):
            if not is_graph(given):
                raise InputError(f"graph must be a NetworkX graph, got {quoted(graph)}")
            # The warning about labels that are not row numbers is for a System.
            with already_warned():
                given = Network(tuple(given.nodes), Matrix(given, "graph"))
        self.graph = Network(given.nodes, Matrix(given.adjacency, "graph"))
        self._rows: dict[Any, int] = {node: row for row, node in enumerate(self.graph.nodes)}
        super().__init__(self.graph.adjacency, self._site(start, "start"))
        self.start = self.graph.nodes[self._site(start, "start")]

    def _arguments(self) -> dict[str, Any]:
        return {"graph": self.graph, "start": self.start}

    def _row(self, label: Any) -> int | None:
        """Text that reads as an integer has become one on its way here."""
        try:
            return self._rows.get(label, self._rows.get(str(label)))
        except TypeError:
            return None

    def _site(self, value: Any, name: str) -> int:
        if (row := self._row(value)) is None:
            nodes = list(map(str, self.graph.nodes))
            hint = f"; {suggestion(str(value), nodes)}" * (len(nodes) <= _LISTED_NODES)
            raise InputError(f"{name} must be a node of the graph, got {quoted(value)}{hint}")
        return row

    def _sites(self, value: Any) -> tuple[tuple[Site, ...], bool]:
        tuples = isinstance(value, tuple) and isinstance(self.graph.nodes[0], tuple)
        one = tuples and all(self._row(part) is None for part in value)
        if one or not is_many(value) or self._row(value) is not None:
            return (self._site(value, "site"),), False
        return tuple(self._site(label, "site") for label in value), True

    def _range(self, sites: Sites) -> list[int]:
        try:
            rows = [row for node, row in self._rows.items() if node in sites]
        except TypeError:
            raise InputError(f"{sites!r} needs nodes that are integers; list the nodes") from None
        if not rows:
            raise InputError(f"{sites!r} holds no node of the graph")
        return rows

    def _powers(self, order: int) -> list[int]:
        if order:
            raise UndefinedError(
                "a Graph has no positions, so it has no mean, msd or moment; use "
                "expectation(operator, time) with a diagonal matrix of the nodes' distances"
            )
        return super()._powers(order)
