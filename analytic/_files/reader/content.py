"""Open any file. Its first bytes say what it is, and its ending matters only where they cannot."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Collection
from typing import IO, Any, NamedTuple, TypeAlias

from ..._core.errors import InputError, LimitError
from ..._core.exact import quoted
from ..._core.lazy import np
from ..._core.limits import MAX_POINTS
from ..disk import PathLike, decode, read_bytes
from . import excel, hdf5, market, matlab, packing, records

# A path, "-" for standard input, or an open file.
Readable: TypeAlias = PathLike | IO[str] | IO[bytes]

_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Content(NamedTuple):
    """A file's `text`, or else its `variables`, of which one that holds no numbers may be None.

    `suffix` is that of the unpacked file, and `chosen` is the NAME in a path such as FILE:NAME.
    """

    name: str
    suffix: str
    text: str = ""
    variables: dict[str, Any] | None = None
    chosen: str | None = None


def is_readable(value: object) -> bool:
    return isinstance(value, str | os.PathLike | io.IOBase)


def located(path: PathLike) -> tuple[str, str | None]:
    """The file and the variable in FILE:NAME."""
    file, _, variable = os.fspath(path).rpartition(":")
    if os.path.exists(path) or not os.path.isfile(file):
        return os.fspath(path), None
    return file, variable


def choose(wanted: str | None, names: Collection[str], name: str, what: str) -> str:
    """The one of `names` that is `wanted`, or else the only one."""
    if wanted is not None:
        wanted = wanted.replace("\\", "/").strip("/")
    if wanted in names or (wanted is None and len(names) == 1):
        return next(iter(names)) if wanted is None else wanted
    if not names:
        raise InputError(f"{name} holds no {what} of numbers, and pickles are never loaded")
    fault = f"several {what}s" if wanted is None else f"no {what} {quoted(wanted)}"
    raise InputError(
        f"{name} holds {fault}; choose one of {quoted(list(names))}, as in "
        f"{os.path.basename(name)}:{next(iter(names))}"
    )


def _bytes_of(source: Readable) -> tuple[bytes, str, str | None]:
    if isinstance(source, str | os.PathLike) and source != "-":
        path, chosen = located(source)
        return read_bytes(path), path, chosen
    stream: Any = getattr(sys.stdin, "buffer", sys.stdin) if source == "-" else source
    name = "standard input" if source == "-" else str(getattr(stream, "name", "the open file"))
    with packing.loading(name, "readable"):
        data = stream.read()
        return data.encode() if isinstance(data, str) else data, name, None


def load(source: Readable) -> Content:
    data, name, chosen = _bytes_of(source)
    data = packing.unpacked(data, name)
    stem, suffix = os.path.splitext(name.lower())
    suffix = os.path.splitext(stem)[1] if suffix in packing.SUFFIXES else suffix
    if data.startswith(packing.ZIP) and "xl/workbook.xml" in packing.members(data, name):
        sheets = excel.sheets(data, name)
        return Content(
            name, suffix, sheets[choose(chosen, sheets, name, "sheet")] if sheets else ""
        )
    if (variables := _binary(data, name, suffix)) is None:
        text = decode(data, name)
        if text.count("\n") > MAX_POINTS:
            raise LimitError(f"{name} has more lines than the limit of {MAX_POINTS}")
        if (variables := _structured_text(text, name, suffix)) is None:
            if chosen is not None:
                raise InputError(f"{name} is plain text, so it has no part {quoted(chosen)}")
            return Content(name, suffix, text)
    return Content(name, suffix, "", variables, chosen)


def _binary(data: bytes, name: str, suffix: str) -> dict[str, Any] | None:
    if data.startswith(b"\x93NUMPY") or suffix == ".npy":
        with packing.loading(name, "a .npy file of numbers (pickles are never loaded)"):
            return {"array": np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)}
    if data.startswith(packing.ZIP) or suffix == ".npz":
        return _numpy_archive(data, name)
    if hdf5.is_hdf5(data):
        return hdf5.variables(data, name)
    if matlab.is_mat(data, suffix):
        return matlab.variables(data, name)
    if data.startswith(_CLASSIC_NETCDF):
        return _netcdf(data, name)
    if data.startswith(b"Octave-1-"):
        raise InputError(f"{name} is in Octave's own binary format; save it with -v7")
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is in Excel's old or encrypted format; save it as .xlsx or CSV")
    return None


def _structured_text(text: str, name: str, suffix: str) -> dict[str, Any] | None:
    if market.is_market(text) or suffix == ".mtx":
        return {"matrix": market.matrix(text, name)}
    if matlab.is_octave(text):
        return matlab.octave_variables(text, name)
    return records.json_variables(text, name) if records.is_json(text) else None


def _netcdf(data: bytes, name: str) -> dict[str, Any]:
    from scipy.io import netcdf_file

    with packing.loading(name, "a netCDF file"):
        file = netcdf_file(io.BytesIO(data), maskandscale=True)
        return {key: variable[...] for key, variable in file.variables.items()}


def _numpy_archive(data: bytes, name: str) -> dict[str, Any]:
    names = packing.members(data, name)
    if not all(member.endswith(".npy") for member in names):
        raise InputError(
            f"{name} is an archive of several files, but neither .npz nor .xlsx; unpack it"
        )
    if {"format.npy", "shape.npy", "data.npy"} <= set(names):
        from scipy import sparse

        with packing.loading(name, "a matrix from scipy.sparse.save_npz"):
            matrix = sparse.load_npz(io.BytesIO(data))
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
        return {"matrix": matrix}
    with packing.loading(name, "a .npz file"), np.load(io.BytesIO(data)) as archive:
        return {key: _unless_pickled(archive, key) for key in archive.files}


def _unless_pickled(archive: Any, key: str) -> Any:
    try:
        return archive[key]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return None
