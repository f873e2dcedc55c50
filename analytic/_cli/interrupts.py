"""Ctrl-C reaches every process of a terminal. Only the command itself is to answer it."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def _withheld_from_children() -> Iterator[None]:
    """A process that is started inside is deaf to Ctrl-C from its first instruction on."""
    if sys.platform == "win32":
        import ctypes

        # With no handler, this sets and clears an attribute that child processes inherit.
        ignore = ctypes.windll.kernel32.SetConsoleCtrlHandler
        ignore(None, True)
        try:
            yield
        finally:
            ignore(None, False)
    else:
        earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


@contextmanager
def held() -> Iterator[None]:
    """Put Ctrl-C off until this block ends, and keep it from the processes that it starts."""
    if threading.current_thread() is not threading.main_thread():
        with _withheld_from_children():
            yield
        return
    pressed: list[int] = []
    # Another thread may still take the signal, and Python would then raise it in this one.
    earlier = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        with _withheld_from_children():
            yield
    finally:
        signal.signal(signal.SIGINT, earlier)
        if pressed:
            signal.raise_signal(signal.SIGINT)
