"""Progress on a terminal, and the workers behind --jobs and --scheduler."""

from __future__ import annotations

import multiprocessing
import os
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeAlias, TypeVar

from .._core.errors import InputError, QrenewalError
from .._core.exact import whole
from .._core.lazy import from_extra
from .._core.progress import Line
from . import interrupts
from .options import Parser

T = TypeVar("T")
_Draw: TypeAlias = Callable[[int, int], None]

_CONNECT_SECONDS = 10
# Windows waits on 64 handles at once, and a pool needs three of its own.
_MOST_JOBS_ON_WINDOWS = 61


def declare(parser: Parser) -> None:
    parser.add_argument("--jobs", metavar="N", help="processes to use (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _rich_bar(label: str) -> tuple[_Draw, Callable[[], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=None)
    bar.start()
    return lambda done, total: bar.update(task, completed=done, total=total), bar.stop


def _plain_bar(label: str) -> tuple[_Draw, Callable[[], None]]:
    line = Line()
    return partial(line.draw, label), line.erase


@contextmanager
def progress_bar(label: str) -> Iterator[_Draw]:
    """A function to call with (done, total). It draws only on a terminal, and not with --quiet."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    # A notebook's `!` poses as a terminal, but cannot move the cursor to erase Rich's bar.
    draw, erase = (_plain_bar if "JPY_PARENT_PID" in os.environ else _rich_bar)(label)

    def update(done: int, total: int) -> None:
        draw(done, total)
        if done == total:
            # Results may follow on the same terminal.
            erase()

    try:
        yield update
    finally:
        erase()


def _serve_parent() -> None:
    """Do not outlive the parent if it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _PoolWhenSlow(Executor):
    """Works in this process for `patience` seconds, so that a short job starts no others."""

    def __init__(self, jobs: int, patience: float) -> None:
        self.jobs, self.deadline = jobs, time.monotonic() + patience
        self.pool: ProcessPoolExecutor | None = None

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        if time.monotonic() < self.deadline:
            future: Future[T] = Future()
            future.set_result(fn(*args, **kwargs))
            return future
        if self.pool is None:
            context = multiprocessing.get_context("spawn")
            self.pool = ProcessPoolExecutor(self.jobs, context, initializer=_serve_parent)
        # This is where the pool starts its processes, one at a time.
        with interrupts.held():
            future = self.pool.submit(fn, *args, **kwargs)
        # Only `abandon` drops work: a pool that loses its workers fails on a cancelled future.
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self.pool is not None:
            with interrupts.held():
                self.pool.shutdown(wait)

    def abandon(self) -> None:
        """End the workers at once, whatever they are doing."""
        if self.pool is None:
            return
        with interrupts.held():
            for child in multiprocessing.active_children():
                child.kill()
            # The pool would wait for ever on half of a result, while its own end is open.
            with suppress(AttributeError):
                self.pool._result_queue._writer.close()  # type: ignore[attr-defined]
            self.pool.shutdown()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = from_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker:
            raise QrenewalError("the same piece of work killed several Dask workers") from None


@contextmanager
def executor_for(options: Namespace, patience: float = 0.5) -> Iterator[Executor | None]:
    if getattr(options, "scheduler", None) is not None:
        if options.jobs is not None:
            raise InputError("--jobs and --scheduler cannot be used together")
        with _cluster(options.scheduler) as executor:
            yield executor
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    jobs = whole(options.jobs or cores or 1, "--jobs", least=1, most=1024)
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_JOBS_ON_WINDOWS)
    if jobs == 1:
        yield None
        return
    lazy = _PoolWhenSlow(jobs, patience)
    try:
        yield lazy
    except BaseException as error:
        lazy.abandon()
        if isinstance(error, BrokenExecutor):
            raise QrenewalError("a worker process died; run the command again to go on") from None
        raise
    lazy.shutdown()
