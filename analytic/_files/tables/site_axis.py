"""Lists and boxes of sites that are tuples or labels."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, product
from typing import Any, TypeAlias

from ..._core.errors import InputError, LimitError
from ..._core.exact import quoted, whole
from ..labels import Naming, site_order, spelled
from ..reader.numbers import is_number
from ..reader.text import cells_of
from .axis import MAX_ROWS, Axis


class _Box(tuple[Axis, ...]):
    """A range along each axis. The last runs fastest."""

    @property
    def size(self) -> int:
        return math.prod(map(len, self))

    def site(self, index: int) -> Any:
        parts: list[int] = []
        for axis in reversed(self):
            index, place = divmod(index, len(axis))
            parts.insert(0, int(axis[place]))
        return tuple(parts) if len(parts) > 1 else parts[0]

    def __str__(self) -> str:
        return f"({','.join(map(str, self))})" if len(self) > 1 else str(self[0])


class SiteAxis:
    """As `Axis`, for text such as "(0,0),(1,0)", "(-5:5,0)" or "left,right", or Python's sites."""

    def __init__(self, values: Any, name: str, naming: Naming) -> None:
        self.name, self.naming = name, naming
        self._runs: list[Any]
        if isinstance(values, str):
            self._runs = list(map(self._parse, self._items(values)))
        else:
            sites = naming.several(values, name)
            self._runs = [naming.site(values, name)] if sites is None else list(sites)
        sizes = (run.size if isinstance(run, _Box) else 1 for run in self._runs)
        self._starts = [0, *accumulate(sizes)]
        if not self._runs:
            raise InputError(f"{name} is an empty list")
        if self._starts[-1] > MAX_ROWS:
            raise LimitError(f"{name} has more values than the limit of {MAX_ROWS:.0e}")
        if naming.nodes:
            for site in self:
                naming.site(site, name)

    def _items(self, text: str) -> list[str]:
        """One tuple needs no brackets, which a shell would want in quotes."""
        if self.naming.knows(text) or (self.naming.axes > 1 and not {"(", "["} & set(text)):
            return [text]
        return cells_of(f"{text},", ",", self.naming.knows)[:-1]

    def _parse(self, text: str) -> Any:
        parts = text.strip("()[] ").split(",")
        ranged = ":" in text and all(is_number(x.strip()) for p in parts for x in p.split(":"))
        if self.naming.knows(text) or not ranged:
            return self.naming.read(text, self.name)
        if len(parts) != max(self.naming.axes, 1):
            raise InputError(
                f"{self.name} must have {max(self.naming.axes, 1)} axes here, got {quoted(text)}"
            )
        box = _Box(Axis(part, self.name) for part in parts)
        for axis in box:
            for value in axis.samples():
                whole(value, self.name)
        return box

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> Any:
        place = bisect_right(self._starts, index) - 1
        run = self._runs[place]
        return run.site(index - self._starts[place]) if isinstance(run, _Box) else run

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def samples(self) -> list[Any]:
        """The listed sites and the corners of each box, in order."""
        found = set()
        for run in self._runs:
            if isinstance(run, _Box):
                corners = product(*((int(axis[0]), int(axis[len(axis) - 1])) for axis in run))
                found |= {corner if len(run) > 1 else corner[0] for corner in corners}
            else:
                found.add(run)
        return sorted(found, key=site_order)

    @property
    def box(self) -> tuple[Axis, ...] | None:
        """The range along each axis, if the sites are one box."""
        return self._runs[0] if len(self._runs) == 1 and isinstance(self._runs[0], _Box) else None

    def __str__(self) -> str:
        return ",".join(str(run) if isinstance(run, _Box) else spelled(run) for run in self._runs)


AnyAxis: TypeAlias = Axis | SiteAxis


def axis_for(values: Any, name: str, naming: Naming) -> AnyAxis:
    return SiteAxis(values, name, naming) if naming.covers(name) else Axis(values, name)
