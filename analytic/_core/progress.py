"""Progress of long calls, drawn only inside `with progress():`."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_QUIET_SECONDS, _REDRAW_SECONDS = 0.5, 0.2
_BAR = 30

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


class Line:
    """One line of standard error, redrawn in place. Terminals and notebooks both show that."""

    def __init__(self) -> None:
        self.due, self.width = time.monotonic() + _QUIET_SECONDS, 0

    def draw(self, label: str, done: float, total: float) -> None:
        if time.monotonic() < self.due:
            return
        self.due = time.monotonic() + _REDRAW_SECONDS
        share = min(done / total, 1) if total else 1
        text = f"{label} [{'#' * round(_BAR * share):{_BAR}}] {share:4.0%}"
        self.width = max(self.width, len(text))
        print(f"\r{text:{self.width}}", end="", file=sys.stderr, flush=True)

    def erase(self) -> None:
        if self.width:
            print(f"\r{'':{self.width}}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def progress() -> Iterator[None]:
    """Inside this block, long calls draw a bar on standard error, in a terminal or a notebook.

    It takes no arguments and changes no result. A call that is over in half a second draws nothing.

    >>> with progress():
    ...     run = Model(Ring(8), Reset(), Exponential(1)).simulate(site=0, time=2, seed=1)
    """
    line = Line()
    try:
        with listening(line.draw):
            yield
    finally:
        line.erase()
