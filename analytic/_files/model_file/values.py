"""The values in a model file that are more than a number: arrays, sites, mappings and graphs."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from ..._core.errors import InputError
from ..._core.exact import is_symbolic, quoted
from ..._core.spelling import suggestion
from ..._ingredients.graph import Graph, Network
from ..._ingredients.lattice import Lattice
from ..._ingredients.matrix import square
from ..._ingredients.sites import Site, Sites
from ..._ingredients.symbolic import has_symbols, matrix_of
from ..._ingredients.systems import BaseSystem
from . import matrices
from .kinds import OPEN_ENDS, deeper

if TYPE_CHECKING:
    from pathlib import Path


def check_keys(table: Mapping[str, Any], known: list[str], needed: Collection[str] = ()) -> None:
    for key in table:
        if key not in known:
            hint = suggestion(key, [*known, "kind"]) if known else "this kind takes none"
            listed = f" The keys are {', '.join(known)}" * hint.startswith("did")
            raise InputError(f"unknown key {quoted(key)}; {hint}{listed}")
    for key in needed:
        if key not in table:
            raise InputError(f"{key} is missing")


def array(value: Any, name: str, folder: Path | None) -> Any:
    """An argument that may be given in place, by its entries, or as a file's path."""
    many = name in matrices.LISTS
    if isinstance(value, dict):
        check_keys(value, ["shape", "entries"])
        matrix = matrices.from_entries(value.get("shape"), value.get("entries"), name)
        return [matrix] if many else matrix
    if isinstance(value, list) and many:
        return [array(item, f"{name}[{i}]", folder) for i, item in enumerate(value)]
    if type(value) is not str or folder is None or value.strip().lstrip("+-").isdigit():
        return value
    from ..reader.content import load

    return matrices.from_content(load(_path(value, folder)), name).rows


def _path(text: str, folder: Path) -> Path:
    return folder / text.replace("\\", "/")


def square_matrix(value: Any, name: str) -> Any:
    """One that holds symbols is SymPy's, and is checked by the ingredient that takes it."""
    rows = value if isinstance(value, list) else []
    if any(has_symbols(x) for row in rows if isinstance(row, list) for x in row):
        if {len(row) if isinstance(row, list) else 0 for row in rows} != {len(rows)}:
            raise InputError(f"{name} must be a square matrix, got {quoted(value)}")
        return matrix_of(value, name)
    return square(value, name)


def with_labels_only(system: BaseSystem) -> BaseSystem:
    """A graph that holds symbols cannot read its labels, so this is one without its edges."""
    if not (isinstance(system, Graph) and system._symbols):
        return system
    nodes: Any = system.graph.nodes
    return Graph(_from_edges([], {node: row for row, node in enumerate(nodes)}), nodes[0])


def label(value: Any, name: str, depth: int = 0) -> Site:
    """A list stands for a tuple."""
    if isinstance(value, list):
        return tuple(label(part, name, deeper(depth, name)) for part in value)
    if type(value) not in (int, str) and not is_symbolic(value):
        raise InputError(
            f"{name} must be a whole number, text, or a list of those, got {quoted(value)}"
        )
    return value  # type: ignore[no-any-return]


def target(value: Any, name: str, folder: Path | None, system: BaseSystem | None) -> Any:
    """A site, a set or a range of sites, or an array."""
    if not isinstance(value, dict):
        names_site = folder is not None and _is_site(value, folder, system)
        return label(value, name) if names_site else array(value, name, folder)
    check_keys(value, ["site", "sites", *OPEN_ENDS, "shape", "entries"])
    if value.keys() == {"site"}:
        return label(value["site"], f"{name}.site")
    if value.keys() == {"sites"}:
        if not isinstance(value["sites"], list):
            raise InputError(f"{name}.sites must be a list, got {quoted(value['sites'])}")
        return {label(site, f"each of {name}.sites") for site in value["sites"]}
    if value and value.keys() <= OPEN_ENDS.keys():
        return Sites(**{end: _bound(bound, end) for end, bound in value.items()})
    if value.keys() != {"shape", "entries"}:
        raise InputError(
            f"{name} must hold one of: site; sites; low and high; shape and entries; "
            f"got {quoted(list(value))}"
        )
    return array(value, name, folder)


def _is_site(value: Any, folder: Path, system: BaseSystem | None) -> bool:
    """Whether text or a list, which is otherwise a path or a state, names a site here."""
    if not isinstance(system, Graph):
        return isinstance(system, Lattice) and isinstance(value, list)
    if type(value) is str:
        from ..reader.content import located

        return system._row(value) is not None or not os.path.exists(located(folder / value)[0])
    try:
        site = label(value, "site")
    except InputError:
        return False
    flat = isinstance(site, tuple) and not any(isinstance(part, tuple) for part in site)
    return system._row(site) is not None or (flat and len(value) != system.dimension)


def _bound(value: Any, end: str) -> Any:
    def closed(bound: Any) -> Any:
        return None if str(bound).lstrip("+") == OPEN_ENDS[end] else bound

    return list(map(closed, value)) if isinstance(value, list) else closed(value)


def mapping(value: Any, name: str) -> dict[Any, Any]:
    """From a table, or from a list of [key, value]. A key with commas, or a list, is a tuple."""
    pairs = undotted(value) if isinstance(value, dict) else value
    if not (isinstance(pairs, list) and all(isinstance(x, list) and len(x) == 2 for x in pairs)):
        raise InputError(
            f'{name} must be a table such as {{"1" = 0.5, "2" = 0.5}}, or a list of such pairs, '
            f"got {quoted(value)}"
        )
    result = {}
    for key, item in pairs:
        given = [key] if is_symbolic(key) else key
        given = given if isinstance(given, list) else str(given).strip("()[] ").split(",")
        parts = tuple(part if is_symbolic(part) else str(part).strip() for part in given)
        if (place := parts[0] if len(parts) == 1 else parts) in result:
            raise InputError(f"{name} lists {quoted(key)} twice")
        result[place] = item
    return result


def undotted(table: dict[str, Any]) -> list[list[Any]]:
    """TOML reads the bare key 0.25 as the key 25 in a table named 0."""
    pairs = []
    for key, value in table.items():
        if isinstance(value, dict) and value:
            pairs += [[f"{key}.{decimals}", item] for decimals, item in value.items()]
        else:
            pairs.append([key, value])
    return pairs


def network(table: Mapping[str, Any], folder: Path | None) -> Network:
    """From `edges` or from an `adjacency` matrix; `nodes` names the rows."""
    if ("edges" in table) == ("adjacency" in table):
        raise InputError("a graph needs either edges or adjacency")
    if not isinstance(listed := table.get("nodes", []), list):
        raise InputError(f"nodes must be a list, got {quoted(listed)}")
    rows: dict[Site, int] = {}
    for node in (label(x, "each of nodes") for x in listed):
        if node in rows:
            raise InputError(f"nodes lists {quoted(node)} twice")
        rows[node] = len(rows)
    key = "edges" if "edges" in table else "adjacency"
    given, labels = table[key], None
    if folder is not None and type(given) is str:
        from ..reader import edges
        from ..reader.content import load

        if edges.is_edge_list(content := load(_path(given, folder))) or key == "edges":
            return _from_edges(edges.read_edges(content), rows)
        given, names = matrices.from_content(content, key)
        labels = [label(edges.node_of(x), "each label") for x in names or ()]
    elif key == "edges":
        return _from_edges(given, rows)
    adjacency = square_matrix(array(given, key, folder), key)
    if rows and len(rows) != adjacency.shape[0]:
        raise InputError(f"nodes has {len(rows)} labels, but adjacency has shape {adjacency.shape}")
    if labels and len(set(labels)) < len(labels):
        raise InputError(f"adjacency gives two rows one label, in {quoted(labels)}")
    # The file's own labels say which row is which node, unless `nodes` renames them.
    own = labels if labels and (not rows or set(labels) == set(rows)) else rows
    return Network(tuple(own or range(adjacency.shape[0])), adjacency)


def _from_edges(edges: Any, rows: dict[Site, int]) -> Network:
    """From a list of [a, b, weight]. Without `rows`, nodes come as they appear."""
    declared, numbered = bool(rows), []
    for edge in edges if isinstance(edges, list) else [edges]:
        if not (isinstance(edge, list) and len(edge) in (2, 3)):
            raise InputError(f"edges must list [node, node, weight] or pairs, got {quoted(edge)}")
        ends = [label(end, "a node of edges") for end in edge[:2]]
        if declared and not all(end in rows for end in ends):
            raise InputError(f"the edge {quoted(edge)} has an end that is not in nodes")
        a, b = (rows.setdefault(end, len(rows)) for end in ends)
        numbered.append((a, b, edge[2] if edge[2:] else 1, edge[:2]))
    if not rows:
        raise InputError("a graph must have at least one node")
    triplets = matrices.edge_entries(numbered)
    return Network(tuple(rows), matrices.filled(triplets, (len(rows),) * 2, "edges"))
