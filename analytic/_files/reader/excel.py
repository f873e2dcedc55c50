"""The sheets of an Excel workbook, as the text that Excel would export, but with every digit."""

from __future__ import annotations

import io
from typing import Any

from ..._core.errors import InputError, LimitError
from ..._core.lazy import from_extra
from ..._core.limits import MAX_POINTS
from .packing import loading


def sheets(data: bytes, name: str) -> dict[str, str]:
    """Those that hold anything. Tabs part the cells, and each line has the number of its row."""
    openpyxl = from_extra("openpyxl", "excel", name)
    with loading(name, "an Excel workbook"):
        results, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            for computed in (True, False)
        )
        texts = {x.title: _text(x, formulas[x.title], name) for x in results.worksheets}
    return {title: text for title, text in texts.items() if text.strip()}


def _text(results: Any, formulas: Any, name: str) -> str:
    # The size that a sheet declares may be wrong, and would then hide rows.
    results.reset_dimensions(), formulas.reset_dimensions()
    rows, count = [], 0
    for row, typed in zip(results.iter_rows(), formulas.values, strict=True):
        if (count := count + len(row) + 1) > MAX_POINTS:
            raise LimitError(f"{name} has more cells than the limit of {MAX_POINTS}")
        for cell, formula in zip(row, typed, strict=True):
            if cell.value is None and formula is not None and cell.data_type != "str":
                raise InputError(
                    f"cell {cell.coordinate} of {name} is a formula that was never computed; open "
                    "the workbook in a spreadsheet and save it"
                )
        rows.append(["" if x.value is None else " ".join(str(x.value).split()) for x in row])
    filled = sorted({column for row in rows for column, cell in enumerate(row) if cell})
    if len(filled) * len(rows) > MAX_POINTS:
        raise LimitError(f"{name} has more cells than the limit of {MAX_POINTS}")
    return "\n".join("\t".join(row[i] if i < len(row) else "" for i in filled) for row in rows)
