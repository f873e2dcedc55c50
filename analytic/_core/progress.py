"""Progress of long calls, drawn only inside `with progress():`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_listener: ContextVar[Callable[[str, float, float], None] | None] = ContextVar(
    "progress", default=None
)


def report(label: str, done: float, total: float) -> None:
    """Say that `done` out of `total` of the work called `label` is finished."""
    if (listener := _listener.get()) is not None:
        listener(label, done, total)


def tracked(label: str, steps: Sequence[T]) -> Iterator[T]:
    """The steps, with a report after each."""
    for done, step in enumerate(steps, 1):
        yield step
        report(label, done, len(steps))


@contextmanager
def listening(listener: Callable[[str, float, float], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
