"""Run independent pieces of work on any executor, with the results in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from .errors import InputError
from .exact import quoted

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

T = TypeVar("T")
R = TypeVar("R")

# Pieces submitted ahead of the one awaited: enough to keep a cluster busy, in bounded memory.
_WINDOW = 128
# Windows hears no Ctrl-C during a wait, so a wait is this long at most.
_WAIT_SECONDS = 0.2


def _result(future: Future[R]) -> R:
    while not future.done():
        with suppress(TimeoutError):
            return future.result(_WAIT_SECONDS)
    return future.result()


def in_order(work: Callable[[T], R], pieces: Iterable[T], executor: Executor | None) -> Iterator[R]:
    if executor is None:
        yield from map(work, pieces)
        return
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor, got {quoted(executor)}")
    pending: deque[Future[R]] = deque()
    try:
        for piece in pieces:
            pending.append(executor.submit(work, piece))
            if len(pending) >= _WINDOW:
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())
    finally:
        for future in pending:
            future.cancel()
