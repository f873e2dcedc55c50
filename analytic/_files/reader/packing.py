"""Unpack compressed data, up to a stated size."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from ..._core.errors import InputError, LimitError, QrenewalError

# A few kilobytes can unpack to more than any memory. A file that is not compressed has no limit.
MAX_UNPACKED = 256 * 10**6

# The first bytes of each kind of compressed file, and the module that opens it.
_STREAMS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
ZIP = b"PK\x03\x04"
SUFFIXES = (".gz", ".bz2", ".xz", ".zip")


@contextmanager
def loading(name: str, kind: str) -> Iterator[None]:
    """A damaged file fails in a library's loader in many ways; report them as one."""
    import warnings

    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except QrenewalError:
        raise
    except Exception as error:
        raise InputError(f"{name} is not {kind}, or it is cut or damaged ({error})") from None


def require_unpackable(size: int, name: str) -> None:
    if size > MAX_UNPACKED:
        raise LimitError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED // 10**6} MB; unpack it "
            "first, or save it without compression"
        )


def unpacked(data: bytes, name: str) -> bytes:
    """A zip archive of one file, as pandas writes it, is that file."""
    inside = members(data, name) if data.startswith(ZIP) else []
    if len(inside) == 1 and not inside[0].endswith(".npy"):
        import zipfile

        with loading(name, "a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            return archive.read(inside[0])
    module = next((module for mark, module in _STREAMS.items() if data.startswith(mark)), None)
    if module is None:
        return data
    with loading(name, f"a {module} file"), import_module(module).open(io.BytesIO(data)) as file:
        data = bytes(file.read(MAX_UNPACKED + 1))
    require_unpackable(len(data), name)
    return data


def members(data: bytes, name: str) -> list[str]:
    """The names in a zip archive, such as .npz and .xlsx, if it is small enough to be opened."""
    import zipfile

    with loading(name, "a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_unpackable(sum(x.file_size for x in archive.infolist() if x.compress_type), name)
        return archive.namelist()
