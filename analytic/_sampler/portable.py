"""Work that can go to another process, even if it holds a user's lambda or local class."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from typing import Any, Generic, TypeVar

from .._core.errors import InputError

T = TypeVar("T")
R = TypeVar("R")


class Portable(Generic[T, R]):
    """It calls `work`, and arrives in another process as `work` itself."""

    def __init__(self, work: Callable[[T], R]) -> None:
        self.work = work

    def __call__(self, piece: T) -> R:
        return self.work(piece)

    @cached_property
    def _written(self) -> bytes:
        # What a user's objects raise when they are written is up to them.
        with suppress(Exception):
            return bytes(import_module("cloudpickle").dumps(self.work))
        try:
            return pickle.dumps(self.work)
        except Exception as error:
            raise InputError(
                f"this model cannot be sent to another process ({error}); "
                "use a ThreadPoolExecutor, or no executor"
            ) from error

    def __reduce__(self) -> tuple[Callable[[bytes], Any], tuple[bytes]]:
        return pickle.loads, (self._written,)
