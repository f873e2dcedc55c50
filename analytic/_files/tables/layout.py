"""The columns that a table's axes fill, and the cells of each row."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from ..labels import Naming
from .site_axis import AnyAxis

Kind = Literal["whole", "real", "label"]

_WHOLE = re.compile(r"(?:inner_)*(?:order|site|attempt|start|target|otherwise|ring)")


def grid(axes: Sequence[AnyAxis]) -> Iterator[tuple[Any, ...]]:
    """As itertools.product, which would expand every range in memory."""
    if not axes:
        yield ()
        return
    for head in grid(axes[:-1]):
        for value in axes[-1]:
            yield (*head, value)


def kind_of(name: str, naming: Naming) -> Kind:
    if naming.covers(name) and not naming.axes:
        return "label"
    return "whole" if _WHOLE.fullmatch(name) else "real"


class Layout:
    """`kinds` says what each column holds. A site on a lattice fills a column for each axis."""

    def __init__(self, axes: Mapping[str, AnyAxis], naming: Naming) -> None:
        self.axes, self.naming = axes, naming
        self.kinds: dict[str, Kind] = {}
        for name in axes:
            self.kinds |= dict.fromkeys(naming.columns(name), kind_of(name, naming))

    def cells(self, point: Sequence[Any]) -> Sequence[Any]:
        """From a value for each axis."""
        if self.naming.axes < 2:
            return point
        return [x for value in point for x in (value if isinstance(value, tuple) else (value,))]

    def rows(self) -> Iterator[Sequence[Any]]:
        return map(self.cells, grid(list(self.axes.values())))

    def values(self, column: str, samples: bool = False) -> Iterator[Any]:
        """What the column holds along its own axis; with `samples`, just its extremes."""
        for name, axis in self.axes.items():
            if column in (columns := self.naming.columns(name)):
                for value in axis.samples() if samples else axis:
                    yield self.cells([value])[columns.index(column)]
