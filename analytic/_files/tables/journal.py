"""The finished chunks of a table, kept on disk so that memory stays flat and a run can resume."""

from __future__ import annotations

import json
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ..._core.errors import InputError, QrenewalError
from ..disk import is_stream, writing
from .plan import Values


class Journal:
    """A first line that identifies the request, then one line with a checksum for each chunk."""

    def __init__(self, file: IO[bytes], key: str) -> None:
        self.file, self.chunks, self.rows = file, 0, 0
        header = key.encode() + b"\n"
        file.seek(0)
        end = len(header) if file.readline() == header else 0
        for line in file if end else ():
            if not line.endswith(b"\n") or line[:8] != b"%08x" % zlib.crc32(line[8:]):
                break
            self.chunks, self.rows = self.chunks + 1, self.rows + len(json.loads(line[8:])[0])
            end += len(line)
        file.seek(end)
        file.truncate()
        if not end:
            file.write(header)

    def append(self, values: Values) -> None:
        body = json.dumps(values).encode() + b"\n"
        self.file.write(b"%08x" % zlib.crc32(body) + body)
        self.file.flush()
        self.chunks, self.rows = self.chunks + 1, self.rows + len(values.texts)

    def __iter__(self) -> Iterator[Values]:
        self.file.seek(0)
        self.file.readline()
        return (Values(*json.loads(line[8:])) for line in self.file)


def _lock(file: IO[bytes], target: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing {target} now") from None
        except OSError:
            # Some network file systems have no locks; the checksums still guard the chunks.
            pass


@contextmanager
def journal_for(target: Path | None, key: str) -> Iterator[Journal]:
    """Beside a `target` the journal outlives an interrupted run; without one it is temporary."""
    if target is None or is_stream(target):
        with writing(tempfile.gettempdir()), tempfile.TemporaryFile() as scratch:
            yield Journal(scratch, key)
        return
    path = target.with_name(f"{target.name}.partial")
    with writing(path):
        with path.open("a+b") as file:
            _lock(file, target)
            journal = Journal(file, key)
            try:
                yield journal
            except QrenewalError:
                if not journal.chunks:
                    path.unlink()
                raise
        path.unlink(missing_ok=True)
