"""The errors that qrenewal raises on purpose, and its one warning."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .abridge import abridged


class QrenewalError(Exception):
    """Base class of every error that qrenewal raises on purpose.

    >>> try:
    ...     Exponential(rate=-0.5)
    ... except QrenewalError as error:
    ...     print(type(error).__name__)
    InputError
    """

    def __str__(self) -> str:
        return abridged(super().__str__())


class InputError(QrenewalError, ValueError):
    """An argument or a file is wrong. The message names it, what it must be and what it was.

    >>> Chain(hopping=-1)
    Traceback (most recent call last):
    qrenewal.InputError: hopping must be positive or zero, got -1
    """


class LimitError(InputError):
    """A request lies past a stated limit, or would not fit in memory.

    >>> Ring(10**7)
    Traceback (most recent call last):
    qrenewal.LimitError: the number of sites on a ring is past the limit of 1000000, got 10000000
    """


class UndefinedError(InputError):
    """The quantity does not exist for this model, so no precision or method would give it.

    >>> try:
    ...     Model(System([[0, 1], [1, 0]])).msd(time=1)
    ... except UndefinedError:
    ...     print("levels have no positions")
    levels have no positions
    """


class UnsupportedError(InputError):
    """The quantity exists, but no solver covers this combination. The message says what would work.

    >>> try:
    ...     Model(Chain(), Reset(), Weibull(2, 1)).enclosure("msd", time=1, digits=20)
    ... except UnsupportedError:
    ...     print("no proof for this law")
    no proof for this law
    """


class AccuracyError(QrenewalError, ArithmeticError):
    """The promised accuracy was not reached, so no number is given.

    The quantity may well exist. A value that is exactly zero through a cancellation is one cause:
    it has no leading digit to be certain of.

    >>> issubclass(AccuracyError, InputError)
    False
    """


class QrenewalWarning(UserWarning):
    """An input was repaired, or may not mean what it seems to. The message gives the miss.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     system = System([[0, 1], [1, 0]], initial=[0.70710678, 0.70710678])
    >>> caught[0].category is QrenewalWarning
    True
    """


_quiet = ContextVar("quiet", default=False)


@contextmanager
def already_warned() -> Iterator[None]:
    """Give no warnings while a model that the user has built before is built again."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def warn(message: str) -> None:
    """Give a `QrenewalWarning` that points at the line from which qrenewal was called."""
    if _quiet.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("qrenewal."):
        frame, level = frame.f_back, level + 1
    warnings.warn(abridged(message), QrenewalWarning, stacklevel=level)


# Tracebacks and pickles then name the public path.
for _error in (
    QrenewalError,
    InputError,
    LimitError,
    UndefinedError,
    UnsupportedError,
    AccuracyError,
    QrenewalWarning,
):
    _error.__module__ = "qrenewal"
