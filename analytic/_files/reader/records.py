"""JSON as named arrays: an object of them, records, a record on each line, or pandas' layouts."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..._core.errors import InputError, LimitError
from .packing import loading

# As deep as JSON may nest: far more than any table needs, and far less than Python's stack holds.
MAX_NESTING = 100

_JSON = re.compile(r'\s*+(?:\[\s*+)?\{\s*+"[^"\n]*+"\s*+:')
_JSON_TEXT = re.compile(r'"(?:[^"\\]|\\.)*+"?|[^"\[\]{}]++')
_BETWEEN_RECORDS = re.compile(r"\}[ \t]*+\n\s*+\{")


def is_json(text: str) -> bool:
    return bool(_JSON.match(text))


def parse_json(text: str, name: str) -> Any:
    """Decimals stay text, so that no digit is lost."""
    depth = 0
    for bracket in _JSON_TEXT.sub("", text):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_NESTING:
            raise LimitError(f"{name} nests deeper than the limit of {MAX_NESTING}")
    with loading(name, "JSON"):
        return json.loads(text, parse_float=str)


def by_key(records: Sequence[Any], name: str) -> dict[str, Any]:
    """A list for each key of the records."""
    for number, record in enumerate(records):
        if not isinstance(record, Mapping) or not record.keys() >= records[0].keys():
            raise InputError(f"record {number} of {name} lacks a key of the first")
    return {key: [record[key] for record in records] for key in records[0]}


def json_variables(text: str, name: str) -> dict[str, Any]:
    listed, joints = _BETWEEN_RECORDS.subn("},{", text)
    data = parse_json(f"[{listed}]" if joints else text, name)
    return by_key(data, name) if isinstance(data, list) else _from_object(data, name)


def _from_object(data: dict[str, Any], name: str) -> dict[str, Any]:
    parts = list(data.values())
    if data.keys() == {"schema", "data"} and isinstance(data["data"], list) and data["data"]:
        return by_key(data["data"], name)
    if data.keys() - {"index"} == {"columns", "data"}:
        with loading(name, "a table with a cell for each column"):
            rows = [dict(zip(map(str, data["columns"]), x, strict=True)) for x in data["data"]]
            return by_key(rows, name)
    if all(isinstance(part, dict) for part in parts):
        # pandas numbers the rows, either outside the columns or within each.
        if all(map(str.isdigit, data)):
            return by_key(parts, name)
        if all(map(str.isdigit, parts[0])) and all(list(x) == list(parts[0]) for x in parts):
            return {key: list(column.values()) for key, column in data.items()}
    if "format" in data or any(isinstance(part, list) for part in parts):
        return data
    groups = {key: part for key, part in data.items() if isinstance(part, dict)}
    inner = {f"{key}.{field}": x for key, part in groups.items() for field, x in part.items()}
    if not any(isinstance(part, list) for part in inner.values()):
        return data
    return {key: part for key, part in data.items() if key not in groups} | inner
