"""A table in memory."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..._core.errors import InputError
from ..._model.model import Model


@dataclass(frozen=True)
class Table:
    """A table read back. Each cell is exact text, such as "0.1", "1/3" or "2.07e-21067".

    `columns` ends with "value". A column that is a model parameter overrides that of `model`. A
    site on a lattice has the columns `site_x`, `site_y` and `site_z`.

    >>> about = write_table("msd.csv", Model(Chain()), "msd", time="0:2", digits=5)
    >>> read_table("msd.csv").rows
    (('0', '0'), ('1', '0.50000'), ('2', '2.0000'))
    """

    quantity: str
    model: Model
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    metadata: dict[str, Any]

    def column(self, name: str) -> list[str]:
        if name not in self.columns:
            raise InputError(f"no column {name!r}; the table has {', '.join(self.columns)}")
        return [row[self.columns.index(name)] for row in self.rows]
