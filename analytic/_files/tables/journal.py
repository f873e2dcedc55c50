"""The finished chunks of a table, kept on disk so that memory stays flat and a run can resume."""

from __future__ import annotations

import json
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..._core.errors import InputError
from ..disk import is_stream, open_beside, writing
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


@contextmanager
def _locked(file: IO[bytes], target: Path) -> Iterator[None]:
    from filelock import lock_descriptor, unlock_descriptor

    # Some network file systems have no locks; the checksums still guard the chunks.
    with suppress(OSError):
        if not lock_descriptor(file.fileno(), blocking=False):
            raise InputError(f"another run is writing {target} now")
    try:
        yield
    finally:
        # Windows takes its time to release the lock of a file that is merely closed.
        with suppress(OSError):
            unlock_descriptor(file.fileno())


@contextmanager
def journal_for(target: Path | None, key: str) -> Iterator[Journal]:
    """Beside a `target` the journal outlives an interrupted run; without one it is temporary."""
    if target is None or is_stream(target):
        with writing(tempfile.gettempdir()), tempfile.TemporaryFile() as scratch:
            yield Journal(scratch, key)
        return
    path = target.with_name(f"{target.name}.partial")
    spent = False
    try:
        with writing(path), open_beside(path, "a+b", target) as file, _locked(file, target):
            journal = Journal(file, key)
            try:
                yield journal
                spent = True
            finally:
                spent = spent or not journal.chunks
    finally:
        # Windows deletes no open file: ours is closed by now, and another run's is left to it.
        if spent:
            with suppress(OSError):
                path.unlink()
