"""`qrenewal fastest`."""

from __future__ import annotations

from argparse import Namespace

from . import models
from . import options as shared


def declare(parser: shared.Parser) -> None:
    parser.epilog = (
        "The law keeps its shape: exponential, periodic with --period, or the file's. For a model "
        "file of a search with restart, the rate is that of the restarts."
    )
    shared.declare_model(parser)
    parser.add_argument("--low", metavar="X", help="lowest rate (default: bandwidth/100)")
    parser.add_argument("--high", metavar="X", help="highest rate (default: 100 × bandwidth)")


def run(options: Namespace) -> int:
    if options.model is None and options.protocol is None:
        options.protocol = "detection"
    best = models.one_model(options, needs_rate=False).fastest_detection(options.low, options.high)
    print(f"rate {best.rate:.5g}\ntime {best.time:.9g}\nprobability {best.probability:.5g}")
    if best.attempts is not None:
        print(f"attempts {best.attempts}")
    return 0
