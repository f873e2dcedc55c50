"""A table in memory: its cells as text, its display, and its way into pandas and xarray."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ..._core import markup
from ..._core.abridge import abridged
from ..._core.errors import InputError
from ..._core.lazy import Array
from ..._model.model import Model
from ..._model.parameters import parameters
from ..labels import Naming
from . import labelled

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import DataArray

# A display shows this many rows from each end of a long table.
_SHOWN_AT_EACH_END = 6


class Swept(NamedTuple):
    """What a sweep knows beyond the text of its `rows`.

    `doubles` are their values before those were cut to the certain digits. `compare` needs the
    model with its swept symbols, and the operators by label.
    """

    rows: tuple[tuple[str, ...], ...] = ()
    doubles: Array | None = None
    symbolic: Model | None = None
    operators: dict[str, Any] | None = None


_NOT_SWEPT = Swept()


def with_own(model: str, varied: Sequence[str]) -> str:
    """The description of a model, some of whose parameters change from row to row."""
    return f"{model}, with each row's own {', '.join(varied)}" if varied else model


@dataclass(frozen=True, repr=False)
class Table:
    """What `sweep` and `read_table` give. Each cell is text, such as "0.1", "1/3" or "2.07e-21067".

    `columns` ends with "value", whose cells hold only digits that are certain. A column that is a
    model parameter overrides that of `model`. A site on a lattice has the columns `site_x`,
    `site_y` and `site_z`. `metadata` gives the method and the accuracy.

    >>> about = write_table("msd.csv", Model(Chain()), "msd", time="0:2", digits=5)
    >>> read_table("msd.csv").rows
    (('0', '0'), ('1', '0.50000'), ('2', '2.0000'))
    """

    quantity: str
    model: Model
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    metadata: dict[str, Any]
    _swept: Swept = field(default=_NOT_SWEPT, kw_only=True, compare=False)

    def column(self, name: str) -> list[str]:
        """The cells under the column of this `name`."""
        if name not in self.columns:
            raise InputError(f"no column {name!r}; the table has {', '.join(self.columns)}")
        place = self.columns.index(name)
        return [row[place] for row in self.rows]

    def to_pandas(self) -> DataFrame:
        """A `DataFrame` with the same columns and rows, as numbers and labels.

        Values are float64, or mpmath numbers if the table has more than 17 digits. `.attrs` holds
        the quantity, the model, the method and the accuracy.

        >>> sweep(Model(Chain()), "msd", hopping=[1, 2], time=3).to_pandas()
           hopping  time  value
        0      1.0   3.0    4.5
        1      2.0   3.0   18.0
        """
        return labelled.frame(self._typed(), self._facts())

    def to_xarray(self) -> DataArray:
        """A `DataArray` with a dimension for each list. Values and `.attrs` are as in `to_pandas`.

        Sites of a lattice are one dimension: `.sel(site=(1, 0))` picks one, and `.unstack()` gives
        a map.

        >>> msd = sweep(Model(Chain()), "msd", hopping=[1, 2], time=[1, 2, 3]).to_xarray()
        >>> msd.dims, float(msd.sel(hopping=2, time=3))
        (('hopping', 'time'), 18.0)
        """
        return labelled.array(self._typed(), self._facts(), self.metadata.get("single", ()))

    def _typed(self) -> labelled.Columns:
        cells = {name: self.column(name) for name in self.columns}
        doubles = self._swept.doubles if self._swept.rows is self.rows else None
        return labelled.typed(cells, self.model, self.metadata, doubles)

    def _described(self) -> str:
        model = self._swept.symbolic or self.model
        known = parameters(model)
        names = map(Naming(self.model).owner, self.columns[:-1])
        varied = [name for name in dict.fromkeys(names) if name in known]
        return with_own(abridged(repr(model)), varied)

    def _facts(self) -> dict[str, Any]:
        """As text and numbers, which netCDF can store."""
        options = self.metadata.get("options") or {}
        about = {"quantity": self.quantity, "model": self._described()}
        if options:
            about["options"] = ", ".join(f"{key}={value}" for key, value in options.items())
        kept = ("method", "digits", "accuracy", "largest_error")
        return about | {key: self.metadata[key] for key in kept if key in self.metadata}

    def _shown_rows(self) -> tuple[tuple[str, ...], ...]:
        rows, end = self.rows, _SHOWN_AT_EACH_END
        if len(rows) > 2 * end + 1:
            rows = (*rows[:end], ("...",) * len(self.columns), *rows[-end:])
        return tuple(tuple(map(abridged, row)) for row in rows)

    def __repr__(self) -> str:
        lines = [self.columns, *self._shown_rows()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = ("  ".join(map(str.rjust, line, widths)) for line in lines)
        count = f"[{len(self.rows)} row{'s' * (len(self.rows) != 1)}]"
        return "\n".join([f"{self.quantity} of {self._described()}", *body, count])

    def _repr_html_(self) -> str:
        about = markup.facts([*self._facts().items(), ("rows", len(self.rows))])
        return about + markup.grid(self.columns, self._shown_rows())
