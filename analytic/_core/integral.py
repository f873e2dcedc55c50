"""Arb's proven quadrature, made safe against exceptions.

It calls the integrand again after an exception, and may then lose that and return a wrong ball.
Ctrl-C is one, and can strike before the first line of a function, where no `try` sees it.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from flint import acb

from .balls import Ball

_SIGNALS = tuple(signal.valid_signals())


def integrate(
    integrand: Callable[[Ball, bool], Ball], start: Ball, end: Ball, absolute: Ball, relative: Ball
) -> Ball:
    """To these tolerances. An exception ends the work, and is raised when Arb has returned."""
    raised: list[BaseException] = []

    def guarded(function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return acb(0) if raised else function(*arguments)
        except BaseException as error:
            raised.append(error)
            return acb(0)

    with ExitStack() as handlers:
        for number in _SIGNALS if threading.current_thread() is threading.main_thread() else ():
            if callable(handler := signal.getsignal(number)):
                handlers.callback(signal.signal, number, handler)
                signal.signal(number, partial(guarded, handler))
        safe = partial(guarded, integrand)
        value = acb.integral(safe, start, end, abs_tol=absolute, rel_tol=relative)
    if raised:
        raise raised[0]
    return value
