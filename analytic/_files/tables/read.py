"""Read any of our table formats back."""

from __future__ import annotations

import io
import json
import re
import zipfile
from typing import Any

from ..._core.errors import InputError
from ..._core.lazy import np
from ..._model.model import Model
from ..disk import PathLike, decode, read_bytes
from ..labels import Naming
from ..model_file import from_data
from .columns import is_columns, read_values
from .layout import Layout
from .metadata import FORMAT, checked, damaged, from_comments
from .rows import parse_rows
from .site_axis import axis_for
from .table import Table


def _latex_values(text: str) -> list[str]:
    cells = re.findall(
        r"\$([^$]*)\$ *\\\\ *$", "".join(re.findall(r"(?s)\\midrule(.*?)\\bottomrule", text)), re.M
    )
    joined = "\n".join(cells).replace("\\ldots\n", "").replace(r"\infty", "inf")
    return re.sub(r" \\times 10\^\{(.*?)\}", r"e\1", joined).split()


def _source_values(text: str) -> list[str] | None:
    """The values of a LaTeX, Fortran or C table; None for the formats that have plain rows."""
    if "\\begin{tabular}" in text:
        return _latex_values(text)
    if re.search(r"^module \w+_table *$", text, re.M):
        return re.findall(r"^ *data \w+_value\(\d+\) / (\S+)_real64 /", text, re.M)
    if "#ifndef" in text:
        return re.findall(r"^\s+(\S+),", text.partition("_value[")[2], re.M)
    return None


def _subject(metadata: dict[str, Any]) -> tuple[Model, Layout]:
    model = from_data(metadata["model"])
    naming = Naming(model)
    axes = {name: axis_for(text, name, naming) for name, text in metadata["axes"].items()}
    return model, Layout(axes, naming)


def _from_values(metadata: dict[str, Any], values: list[str], path: PathLike) -> Table:
    _require_count(metadata, len(values), path)
    model, layout = _subject(metadata)
    pairs = zip(layout.rows(), values, strict=True)
    return _table(metadata, model, layout, [[*map(layout.naming.text, x), y] for x, y in pairs])


def _require_count(metadata: dict[str, Any], count: int, path: PathLike) -> None:
    if count != metadata["row_count"]:
        raise InputError(
            f"{path} holds {count} rows, but says that it has {metadata['row_count']}; it "
            "may be cut"
        )


def structured(data: bytes, path: PathLike) -> Table | None:
    """The table in a JSON, NPZ, LaTeX, C or Fortran file of ours, else None."""
    try:
        if data.startswith(b"PK\x03\x04"):
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                if "metadata" not in archive:
                    raise InputError(f"{path} is not a qrenewal table; save it as CSV text")
                metadata = checked(json.loads(str(archive["metadata"])), path)
                values = list(map(repr, archive["value"].tolist()))
            return _from_values(metadata, values, path)
        text = decode(data, path)
        if text.lstrip().startswith("{") and f'"{FORMAT}"' in text:
            metadata = checked(json.loads(text, parse_float=str), path)
            model, layout = _subject(metadata)
            names = [*layout.kinds, "value"]
            rows = [[str(row[name]) for name in names] for row in metadata.pop("rows")]
            _require_count(metadata, len(rows), path)
            return _table(metadata, model, layout, rows)
        found = from_comments(text, path)
        if found is not None and is_columns(found):
            return _from_values(found, read_values(text, _subject(found)[1], path), path)
        if found is None or (cells := _source_values(text)) is None:
            return None
        return _from_values(found, cells, path)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, EOFError, RecursionError, zipfile.BadZipFile):
        raise damaged(path) from None


def _table(metadata: dict[str, Any], model: Model, layout: Layout, rows: list[list[str]]) -> Table:
    columns = (*layout.kinds, "value")
    return Table(metadata["quantity"], model, columns, tuple(map(tuple, rows)), metadata)


def read_table(path: PathLike) -> Table:
    """Read a file that `write_table` or `qrenewal table` wrote, in any format.

    The `Table` holds the model, the quantity and every cell of the file at `path`, as exact text.

    >>> about = write_table("msd.csv", Model(Chain()), "msd", time="0:2", digits=5)
    >>> read_table("msd.csv").column("value")
    ['0', '0.50000', '2.0000']
    """
    data = read_bytes(path)
    if table := structured(data, path):
        return table
    text = decode(data, path)
    if (metadata := from_comments(text, path)) is None:
        raise InputError(f"{path} is not a qrenewal table; compare reads other codes' files")
    model, layout = _subject(metadata)
    rows = parse_rows(text, path, metadata["quantity"], layout.axes, None, layout.naming).rows
    _require_count(metadata, len(rows), path)
    if missing := layout.axes.keys() - rows[0].point.keys():
        raise InputError(f"{path} has lost its column {min(missing)}")
    points = (layout.cells([row.point[name] for name in layout.axes]) for row in rows)
    cells = [[*map(layout.naming.text, x), r.value] for x, r in zip(points, rows, strict=True)]
    return _table(metadata, model, layout, cells)
