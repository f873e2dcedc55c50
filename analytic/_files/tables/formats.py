"""Write a finished table in each format, row by row."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import IO, NamedTuple, TypeVar

from ..._core.lazy import np
from ..labels import csv_cell, spelled
from . import columns, latex
from .contents import Contents
from .literals import c_string, fortran_string, fortran_text
from .metadata import comment_lines

T = TypeVar("T")

_C_TYPES = {"whole": "long long", "real": "double", "label": "char *const"}


def underflows(text: str, double: float) -> bool:
    """Whether a value is too small for a double to hold it to full precision."""
    return text != "0" and abs(double) < sys.float_info.min


def _batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def _text(table: Contents) -> Iterator[str]:
    yield from comment_lines(table.metadata, "#")
    layout = table.layout
    widths = [max(len(x), max(map(len, map(spelled, layout.values(x))))) for x in layout.kinds]
    for rows in ([table.columns], ([*map(spelled, cells), text] for cells, text in table.rows())):
        for row in rows:
            yield "  ".join([*map(str.rjust, row, widths), row[-1]]) + "\n"


def _csv(table: Contents) -> Iterator[str]:
    yield from comment_lines(table.metadata, "#")
    yield ",".join(table.columns) + "\n"
    yield from (",".join([*map(csv_cell, cells), text]) + "\n" for cells, text in table.rows())


def _json(table: Contents) -> Iterator[str]:
    yield "{\n"
    for key, value in (table.metadata | {"columns": table.columns}).items():
        yield f' "{key}": {json.dumps(value)},\n'
    yield ' "rows": ['
    text = table.layout.naming.text
    for i, (point, value) in enumerate(table.rows()):
        # Decimals are strings, because a JSON reader would round a number to a double.
        pairs = zip(table.layout.kinds.items(), point, strict=True)
        cells = {name: int(x) if kind == "whole" else text(x) for (name, kind), x in pairs}
        yield f"{',' if i else ''}\n  {json.dumps(cells | {'value': value})}"
    yield "\n ]\n}\n"


def _values(table: Contents, line: Callable[[int, float], str], mark: str) -> Iterator[str]:
    for i, (text, double) in enumerate(table.doubles(), 1):
        yield line(i, double) + (
            f" {mark} underflow: {text}\n" if underflows(text, double) else "\n"
        )


def _c(table: Contents) -> Iterator[str]:
    table.require_plain_numbers()
    name, upper = table.name, table.name.upper()
    yield from comment_lines(table.metadata, "//")
    yield f"\n#ifndef {upper}_TABLE_H\n#define {upper}_TABLE_H\n\n"
    yield f"#define {upper}_ROWS {table.metadata['row_count']}\n"
    for column, kind in table.layout.kinds.items():
        yield f"\nstatic const {_C_TYPES[kind]} {name}_{column}[{upper}_ROWS] = {{\n"
        literals = map(c_string if kind == "label" else repr, table.column(column))
        yield from (f"    {', '.join(batch)},\n" for batch in _batches(literals, 4))
        yield "};\n"
    yield f"\nstatic const double {name}_value[{upper}_ROWS] = {{\n"
    yield from _values(table, lambda _, double: f"    {double!r},", "//")
    yield "};\n\n#endif\n"


def _fortran(table: Contents) -> Iterator[str]:
    table.require_plain_numbers()
    name = table.name
    yield from comment_lines(table.metadata, "!")
    yield f"\nmodule {name}_table\n  use, intrinsic :: iso_fortran_env, only: int64, real64\n"
    yield f"  implicit none\n  integer, parameter :: {name}_rows = {table.metadata['row_count']}\n"
    for column, kind in (table.layout.kinds | {"value": "real"}).items():
        declared = "integer(int64)" if kind == "whole" else "real(real64)"
        if kind == "label":
            declared = f"character(len={max(len(fortran_text(x)) for x in table.labels(column))})"
        yield f"  {declared}, protected :: {name}_{column}({name}_rows)\n"
    # A statement for each value stays within every limit on lines and continuations.
    for column, kind in table.layout.kinds.items():
        suffix = "int64" if kind == "whole" else "real64"
        for i, cell in enumerate(table.column(column), 1):
            literal = fortran_string(cell) if kind == "label" else f"{cell!r}_{suffix}"
            yield f"  data {name}_{column}({i}) / {literal} /\n"
    yield from _values(table, lambda i, x: f"  data {name}_value({i}) / {x!r}_real64 /", "!")
    yield f"end module {name}_table\n"


def _dtype(table: Contents, column: str) -> str:
    if (kind := table.layout.kinds.get(column)) == "label":
        return f"<U{max(1, max(map(len, table.labels(column))))}"
    return "<i8" if kind == "whole" else "<f8"


def _npz(table: Contents, file: IO[bytes]) -> None:
    import zipfile

    with zipfile.ZipFile(file, "w") as archive:

        def member(name: str) -> IO[bytes]:
            # ZipInfo's fixed date keeps the bytes the same from run to run.
            return archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)

        with member("metadata") as entry:
            np.save(entry, np.array(json.dumps(table.metadata)))
        arrays = {name: (_dtype(table, name), table.column(name)) for name in table.columns}
        arrays["underflow"] = "|b1", (underflows(*pair) for pair in table.doubles())
        for name, (dtype, numbers) in arrays.items():
            with member(name) as entry:
                shape = (table.metadata["row_count"],)
                header = {"descr": dtype, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(entry, header)
                for batch in _batches(numbers, 10_000):
                    entry.write(np.array(batch, dtype=dtype).tobytes())


def _lines(lines: Callable[[Contents], Iterator[str]]) -> Callable[[Contents, IO[bytes]], None]:
    return lambda table, file: file.writelines(line.encode() for line in lines(table))


class Format(NamedTuple):
    write: Callable[[Contents, IO[bytes]], None]
    suffixes: tuple[str, ...]
    doubles: bool = False


FORMATS = {
    "terminal": Format(_lines(_text), (".txt", ".dat")),
    "columns": Format(_lines(columns.lines), ()),
    "csv": Format(_lines(_csv), (".csv",)),
    "json": Format(_lines(_json), (".json",)),
    "latex": Format(_lines(latex.lines), (".tex",)),
    "c": Format(_lines(_c), (".h",), doubles=True),
    "fortran": Format(_lines(_fortran), (".f90",), doubles=True),
    "npz": Format(_npz, (".npz",), doubles=True),
}
