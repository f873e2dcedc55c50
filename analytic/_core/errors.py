"""The errors that qrenewal raises on purpose, and its one warning."""

import sys
import warnings


class QrenewalError(Exception):
    """Base class of every error that qrenewal raises on purpose."""


class InputError(QrenewalError, ValueError):
    """An argument or a file is wrong."""


class LimitError(InputError):
    """A request lies past a stated limit, or would not fit in memory."""


class UndefinedError(InputError):
    """The quantity does not exist for this model."""


class UnsupportedError(InputError):
    """The quantity exists, but no solver covers this combination."""


class AccuracyError(QrenewalError, ArithmeticError):
    """The promised accuracy was not reached, so no number is given."""


class QrenewalWarning(UserWarning):
    """An input was repaired, or may not mean what it seems to."""


def warn(message: str) -> None:
    """Give a `QrenewalWarning` that points at the line from which qrenewal was called."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("qrenewal."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, QrenewalWarning, stacklevel=level)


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
