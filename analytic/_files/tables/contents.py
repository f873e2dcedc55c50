"""A finished table, as each format takes it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..._core.errors import InputError
from .journal import Journal
from .layout import Layout


class Contents(NamedTuple):
    """`name` prefixes the identifiers in C and Fortran."""

    metadata: dict[str, Any]
    layout: Layout
    journal: Journal
    name: str

    @property
    def columns(self) -> list[str]:
        return [*self.layout.kinds, "value"]

    def rows(self) -> Iterator[tuple[Sequence[Any], str]]:
        """The cells that say where each value lies, and its text."""
        texts = (text for chunk in self.journal for text in chunk.texts)
        return zip(self.layout.rows(), texts, strict=True)

    def doubles(self) -> Iterator[tuple[str, float]]:
        for chunk in self.journal:
            yield from zip(chunk.texts, chunk.doubles, strict=True)

    def column(self, name: str) -> Iterator[Any]:
        if name == "value":
            return (double for _, double in self.doubles())
        index, kind = self.columns.index(name), self.layout.kinds[name]
        convert: Any = {"whole": int, "real": float, "label": self.layout.naming.text}[kind]
        return (convert(cells[index]) for cells in self.layout.rows())

    def labels(self, name: str) -> Iterator[str]:
        """Those that the column takes."""
        return map(self.layout.naming.text, self.layout.values(name))

    def require_plain_numbers(self) -> None:
        if not all(math.isfinite(double) for _, double in self.doubles()):
            raise InputError("a value is infinite, which this format cannot hold; use csv or json")
