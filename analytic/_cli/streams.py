"""Standard output and standard error, alike for every command and on every system."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, NoReturn

from .._core.errors import InputError


def _discard(stream: Any) -> None:
    """Drop what a failed stream still holds, or Python would complain again as it exits."""
    with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


class _Results:
    """Standard output, as text or as bytes, which names itself when it fails."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.encoding = getattr(stream, "encoding", None)

    @property
    def buffer(self) -> _Results:
        return _Results(self._stream and self._stream.buffer)

    def isatty(self) -> bool:
        return bool(self._stream and self._stream.isatty())

    def write(self, data: Any) -> Any:
        if self._stream is None:
            raise InputError("cannot write to standard output: it is closed")
        try:
            return self._stream.write(data)
        except OSError as error:
            self._fail(error)

    def writelines(self, lines: Iterable[Any]) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        try:
            if self._stream is not None:
                self._stream.flush()
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> NoReturn:
        _discard(self._stream)
        # Windows reports a pipe that its reader has left as an invalid argument.
        if error.errno == errno.EPIPE or (error.errno == errno.EINVAL and sys.platform == "win32"):
            raise BrokenPipeError from None
        raise InputError(f"cannot write to standard output: {error.strerror or error}") from None


class _Messages:
    """Standard error, whose failure stops no work.

    Progress is drawn only on a terminal, so a `quiet` stream says that it is none.
    """

    def __init__(self, stream: Any, quiet: bool = False) -> None:
        self._stream, self._quiet = stream, quiet

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return bool(self._stream and not self._quiet and self._stream.isatty())

    def write(self, text: str) -> int:
        try:
            if self._stream is not None:
                self._stream.write(text)
                self._stream.flush()
        except OSError:
            _discard(self._stream)
        return len(text)

    def flush(self) -> None:
        """Each write has done so."""


def _set_encodings() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    redirected = hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty()
    if redirected and "PYTHONIOENCODING" not in os.environ:
        # `> FILE` then holds the bytes of `--out FILE`, and not those of a Windows code page.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")  # type: ignore[union-attr]


@contextmanager
def results() -> Iterator[None]:
    """Whatever is printed inside has been written by the end, or an error says why not."""
    _set_encodings()
    output: Any = _Results(sys.stdout)
    with redirect_stdout(output):
        try:
            yield
        finally:
            output.flush()


@contextmanager
def messages(quiet: bool = False) -> Iterator[None]:
    stream: Any = _Messages(sys.stderr, quiet)
    with redirect_stderr(stream):
        yield
