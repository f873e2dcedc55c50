"""The variables in MATLAB's .mat files up to v7, and in the text that Octave's `save` writes."""

from __future__ import annotations

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

from ..._core.errors import InputError
from ..._core.lazy import np
from .packing import loading, require_unpackable

_HEADER_BYTES, _TAG_BYTES, _COMPRESSED = 128, 8, 15
# So many compressed bytes hold the tag that gives a variable's size.
_FIRST_BYTES = 1024
_OCTAVE_VARIABLE = re.compile(r"^# name: (\S+)\n(?=# type: )", re.MULTILINE)
_OCTAVE_NUMBERS = re.compile(
    r"(?:float |sparse |complex |diagonal |bool |u?int\d+ )*+(?:matrix|scalar)"
)


def is_mat(data: bytes, suffix: str) -> bool:
    """Version 4 has no mark of its own, and `save -ascii` writes text under the same ending."""
    marked = data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")
    return marked or (suffix == ".mat" and b"\0\0" in data[:4])


def _unpacked_size(data: bytes) -> int:
    """What the compressed variables say that they hold."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    size, place = 0, _HEADER_BYTES
    while data.startswith(b"MATLAB") and place + _TAG_BYTES <= len(data):
        kind, length = tag.unpack_from(data, place)
        place += _TAG_BYTES
        if kind == _COMPRESSED:
            start = data[place : place + _FIRST_BYTES]
            size += tag.unpack(zlib.decompressobj().decompress(start, _TAG_BYTES))[1]
        place += length
    return size


def variables(data: bytes, name: str) -> dict[str, Any]:
    """A cell array becomes a list, and the field of a structure is named as in run.time."""
    from scipy.io import loadmat

    with loading(name, "a MATLAB file"):
        require_unpackable(_unpacked_size(data), name)
        found = loadmat(io.BytesIO(data))
        return dict(x for key in found if key[:2] != "__" for x in _fields(key, found[key]))


def _fields(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{key}.{field}", value[field].item())
    elif value.dtype == object:
        yield key, [x.item() if x.dtype.kind == "U" and x.size == 1 else x for x in value.ravel()]
    else:
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)
        yield key, None if value.dtype.names else value


def is_octave(text: str) -> bool:
    return bool(_OCTAVE_VARIABLE.search(text))


def octave_variables(text: str, name: str) -> dict[str, Any]:
    _, *pieces = _OCTAVE_VARIABLE.split(text)
    found = {}
    for key, block in zip(pieces[::2], pieces[1::2], strict=True):
        facts = dict(re.findall(r"^# (\w+): (.*)", block, re.MULTILINE))
        if key in found or key == "<cell-element>":
            raise InputError(f"{name} holds cells, or {key} twice; save it with Octave's -v7")
        with loading(name, f"Octave's text for {key}"):
            words = re.sub(r"(?m)^#.*", "", block).split()
            found[key] = _octave_array(facts, words)
    return found


def _octave_array(facts: dict[str, str], words: list[str]) -> Any:
    kind = facts["type"].removeprefix("global ")
    if not (kind.endswith("range") or _OCTAVE_NUMBERS.fullmatch(kind)):
        return None
    pairs = [word.replace("NA", "nan").strip("()").split(",") for word in words]
    numbers = np.array([complex(*map(float, pair)) for pair in pairs])
    numbers = numbers if "complex" in kind else numbers.real
    if kind.endswith("range"):
        first, last, step = numbers.tolist()
        # Octave, too, counts the last value in if rounding alone puts it past the limit.
        count = math.floor((last - first) / step * (1 + 3 * np.finfo(float).eps)) + 1
        require_unpackable(count * numbers.itemsize, "a range")
        return first + step * np.arange(count)
    if "ndims" in facts:
        axes = int(facts["ndims"])
        return numbers[axes:].reshape(list(map(int, words[:axes])), order="F")
    shape = int(facts.get("rows", 1)), int(facts.get("columns", 1))
    if "sparse" in kind or "diagonal" in kind:
        from scipy import sparse

        if "diagonal" in kind:
            return sparse.diags_array(numbers.reshape(min(shape)), shape=shape)
        rows, columns, values = numbers.reshape(int(facts["nnz"]), 3).T
        places = rows.real.astype(int) - 1, columns.real.astype(int) - 1
        return sparse.coo_array((values, places), shape=shape)
    return numbers.reshape(shape)
