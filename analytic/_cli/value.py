"""`qrenewal value`: one number on standard output and nothing else."""

from __future__ import annotations

import sys
from argparse import Namespace
from contextlib import nullcontext, suppress

from .._core.balls import to_text
from .._core.errors import AccuracyError, LimitError, UnsupportedError
from .._core.printing import DEFAULT_DIGITS, trusted_digits, trusted_text
from .._core.progress import progress
from .._model.event_times import as_text
from .._model.quantities import check_digits
from .._model.request import Request
from .._solvers.table import SPARE_BITS, quick_digits
from . import models
from . import options as shared

# A float64 value with fewer good digits than this falls short of what is printed.
_ENOUGH_DIGITS = 11


def declare(parser: shared.Parser) -> None:
    shared.declare_quantity(parser)
    shared.declare_model(parser)
    shared.declare_point(parser)
    shared.declare_accuracy(parser)


def _text(request: Request, digits: str | None) -> str:
    if digits is not None or request.rounds_balls:
        count = DEFAULT_DIGITS if digits is None else check_digits(digits)
        return to_text(request.balls(count)[0], count)
    value, error = (float(part[0]) for part in request.floats())
    short = trusted_digits(value, error) < _ENOUGH_DIGITS
    if short and quick_digits(request.problem, request.queries[0]):
        with suppress(AccuracyError, LimitError, UnsupportedError):
            return to_text(request.balls(DEFAULT_DIGITS, SPARE_BITS)[0], DEFAULT_DIGITS)
    if error and not trusted_digits(value, error):
        shared.note(f"the value is zero to within {20 * error:.0e}")
    return trusted_text(value, error)


def run(options: Namespace) -> int:
    quantity, model = shared.number_quantity(options.quantity), models.one_model(options)
    shared.require_single(shared.point(options))
    arguments = as_text(models.with_sites(model, shared.point(options)))
    if options.explain:
        return shared.explained([Request(model, quantity, options.method, **arguments)], options)
    with progress() if sys.stderr.isatty() else nullcontext():
        text = _text(Request(model, quantity, options.method, **arguments), options.digits)
    print(text)
    return 0
