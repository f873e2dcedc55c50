"""Read users' text files, and write files whole or not at all."""

from __future__ import annotations

import codecs
import os
import re
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, BinaryIO, TypeAlias, cast

from .._core.errors import InputError

if TYPE_CHECKING:
    from pathlib import Path

PathLike: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# On Windows a virus scanner or an indexer may hold a file for a moment.
_RETRY_SECONDS = (0.05, 0.2, 0.75)


def read_bytes(path: PathLike) -> bytes:
    from pathlib import Path

    try:
        return Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def decode(data: bytes, name: PathLike) -> str:
    """Text with Unix line ends, from any encoding that editors and spreadsheets save."""
    encoding = next((code for mark, code in _MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:400]
    if encoding == "utf-8-sig" and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{name} starts as {encoding} text but is cut or damaged") from None
        # Numbers and keys are ASCII in every legacy code page, so the guess cannot change them.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{name} is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike) -> str:
    return decode(read_bytes(path), path)


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Report a failure of the file system as a plain message about `path`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def prepare_folder(path: PathLike) -> Path:
    """Create a folder and show that it can be written, before any long work starts."""
    import tempfile
    from pathlib import Path

    folder = Path(path)
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write into {folder}: it is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    return folder


def is_stream(path: Path) -> bool:
    """Whether `path` is a device, a pipe or an open descriptor: written to, never replaced."""
    named = re.fullmatch(r"/dev/std(out|err)|/(dev|proc/\w+)/fd/\d+", os.path.abspath(path))
    return bool(named) or (path.exists() and not path.is_file())


def prepare_file(path: PathLike) -> Path:
    """The real path of a file that is about to be written, with its folder ready."""
    from pathlib import Path

    with writing(path):
        target = Path(path)
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder, not a file")
        if is_stream(target):
            return target
        target = Path(os.path.realpath(target))
    prepare_folder(target.parent)
    return target


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def open_beside(path: Path, mode: str, target: Path) -> BinaryIO:
    """Open a file for what will go into `target`. A new one is no more public than that is."""
    earlier = _status(target)
    allowed = (earlier.st_mode | 0o600) & 0o666 if earlier else 0o666
    return cast(BinaryIO, open(path, mode, opener=partial(os.open, mode=allowed)))


def _inherit(draft: Path, target: Path) -> None:
    """Give `draft` the group, the owner and the mode of `target`, as far as the system lets us."""
    if (earlier := _status(target)) is None:
        return
    if sys.platform != "win32":
        for owners in ((-1, earlier.st_gid), (earlier.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, *owners)
    # Some file systems have no modes.
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(earlier.st_mode))


def _replace(draft: Path, target: Path) -> None:
    """Windows replaces no file that is open or read-only."""
    if sys.platform != "win32":
        os.replace(draft, target)
        return
    for pause in (0, *_RETRY_SECONDS):
        time.sleep(pause)
        with suppress(PermissionError):
            os.replace(draft, target)
            return
    # Nor would it delete a draft that is read-only.
    draft.chmod(stat.S_IREAD | stat.S_IWRITE)
    raise InputError(
        f"cannot write {target}: it is open in another program, or read-only; close it, and run "
        "this again"
    )


@contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete.

    It keeps the mode of the file that it replaces. A symbolic link stays, and its file is replaced.
    """
    target = prepare_file(path)
    if is_stream(target):
        with writing(path), target.open("ab") as stream:
            yield stream
        return
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        with writing(path):
            with open_beside(draft, "xb", target) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _inherit(draft, target)
            _replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode())
