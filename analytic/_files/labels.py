"""Sites as text: tuples on a lattice, and the labels of a graph's nodes."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

from .._core.errors import InputError
from .._core.exact import each, exact, is_many, show, whole
from .._ingredients.base import require_numbers
from .._ingredients.graph import Graph
from .._ingredients.interrupted import innermost
from .._ingredients.lattice import MAX_DIMENSIONS
from .._ingredients.sites import Site
from .._ingredients.systems import BaseSystem
from .reader.numbers import is_number, normalised

# The value of a coordinate or a parameter.
Coordinate: TypeAlias = Fraction | Site

AXES = "xyz"
_SITE_NAMES = re.compile(r"(?:inner_)*(?:site|start|target|otherwise)")
_WORD = re.compile(r"[^\W\d][\w.+-]*")
# What would end the quotes, start a comment, or start a formula once a spreadsheet splits the line.
_UNSAFE = re.compile(r"""[\\'"#]|(?<!\S)[!%/]|(?<=^\()\*|[,;](?=\s*[=+@-])|(?<=\s)=(?=\S)""")


def _escaped(text: str) -> str:
    text = _UNSAFE.sub(lambda match: f"\\x{ord(match[0]):02x}", text)
    return "".join(x if x.isprintable() else x.encode("unicode_escape").decode() for x in text)


def spelled(value: Any) -> str:
    """Text that is one cell of any file, and differs for any two numbers or labels."""
    if isinstance(value, Fraction):
        return show(value)
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, tuple):
        return f"({','.join(map(spelled, value))}{',' * (len(value) == 1)})"
    return str(value) if _WORD.fullmatch(str(value)) else f"'{_escaped(str(value))}'"


def csv_cell(value: Any) -> str:
    """A label stands as it is if it starts with a letter. Other text is marked by single quotes."""
    text = spelled(value)
    if isinstance(value, str) and value[:1].isalpha() and not value.endswith(" "):
        plain = value.replace("'", "")
        text = value if _escaped(plain) == plain else text
    return f'"{text}"' if re.search("[,; |]", text) else text


def site_order(site: Any) -> tuple[int, Any]:
    """A key that sorts sites of mixed kinds."""
    if isinstance(site, tuple):
        return 2, tuple(map(site_order, site))
    return (0, site) if isinstance(site, numbers.Rational) else (1, str(site))


def _tight(text: str) -> str:
    """A tuple's text without the blanks, quotes and brackets that differ from code to code."""
    return re.sub(r"""[\s'"]""", "", text).replace("[", "(").replace("]", ")")


def _axes_of(node: Any) -> int:
    parts = node if isinstance(node, tuple) and 1 < len(node) <= MAX_DIMENSIONS else (node,)
    return len(parts) * all(isinstance(x, numbers.Integral) and abs(int(x)) < 2**63 for x in parts)


class Naming:
    """How files and commands name the sites of a model.

    `axes` is the number of integers that make a site, or 0 if sites are other labels.
    """

    def __init__(self, model: BaseSystem) -> None:
        require_numbers(model)
        self.system = innermost(model)
        self.nodes = self.system.graph.nodes if isinstance(self.system, Graph) else ()
        counts = set(map(_axes_of, self.nodes)) or {self.system._dimensions}
        self.axes = counts.pop() if len(counts) == 1 else 0

    def covers(self, name: str) -> bool:
        """Whether this coordinate or parameter is a site that is not just any integer."""
        return (self.axes != 1 or bool(self.nodes)) and bool(_SITE_NAMES.fullmatch(name))

    def columns(self, name: str) -> list[str]:
        """A tuple of integers has a column for each axis."""
        if self.axes > 1 and self.covers(name):
            return [f"{name}_{axis}" for axis in AXES[: self.axes]]
        return [name]

    def owner(self, column: str) -> str:
        """The coordinate or parameter that has this among its `columns`: the site, for site_x."""
        return column[:-2] if column in self.columns(column[:-2]) else column

    @cached_property
    def _spellings(self) -> dict[str, Any]:
        """Where two nodes share a spelling, the later kind of spelling holds."""
        return (
            {_tight(spelled(node)): node for node in self.nodes if isinstance(node, tuple)}
            | {str(node): node for node in self.nodes}
            | {spelled(node): node for node in self.nodes}
        )

    def knows(self, text: str) -> bool:
        """Whether the text names a node."""
        return text in self._spellings or (
            text.startswith(("(", "[")) and _tight(text) in self._spellings
        )

    def text(self, value: Any) -> str:
        """A label's own text, unless that would name another node."""
        own = isinstance(value, str) and self._spellings.get(value) == value
        return str(value) if own else spelled(value)

    def site(self, value: Any, name: str) -> Site:
        """From a Python value, in which text is a label and nothing else."""
        site: Any = self.system._site(value, name)
        return self.nodes[site] if self.nodes else site  # type: ignore[no-any-return]

    def _parsed(self, text: str, name: str) -> Any:
        if self.knows(text):
            return self._spellings[text if text in self._spellings else _tight(text)]
        text = text.strip()
        parts = re.split(r"\s*,\s*|\s+", text.strip("()[] ")) if self.axes > 1 else [text]
        if not all(map(is_number, parts)):
            return text[1:-1] if re.fullmatch("'.*'", text) else text
        site = tuple(whole(normalised(part, True), name) for part in parts)
        return site if self.axes > 1 else site[0]

    def read(self, value: Any, name: str) -> Coordinate:
        """One value of any coordinate or parameter, from Python or from text."""
        if not self.covers(name):
            return exact(value, name)
        return self.site(self._parsed(value, name) if isinstance(value, str) else value, name)

    def several(self, value: Any, name: str) -> tuple[Coordinate, ...] | None:
        """The values in a Python collection; None if this is one value, such as a tuple's site."""
        if not is_many(value):
            return None
        if not self.covers(name):
            return each(value, name, exact)
        sites: Any
        sites, many = self.system._sites(value)
        return tuple(self.nodes[x] if self.nodes else x for x in sites) if many else None

    def joined(self, cells: Mapping[str, str]) -> dict[str, str]:
        """With the columns of each site's axes as one tuple."""
        result = {}
        for column, cell in cells.items():
            if (name := self.owner(column)) == column:
                result[column] = cell
            elif name in cells:
                raise InputError(f"the columns {name} and {column} both give the {name}")
            elif missing := [part for part in self.columns(name) if part not in cells]:
                raise InputError(f"the column {missing[0]} is missing beside {column}")
            else:
                result[name] = spelled(tuple(whole(cells[x], x) for x in self.columns(name)))
        return result
