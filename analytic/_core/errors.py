"""The errors that qrenewal raises on purpose."""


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


# Tracebacks and pickles then name the public path.
for _error in (
    QrenewalError,
    InputError,
    LimitError,
    UndefinedError,
    UnsupportedError,
    AccuracyError,
):
    _error.__module__ = "qrenewal"
