"""The command line. A command's module is loaded only when that command runs."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from .._core.errors import InputError, QrenewalError
from .._core.exact import quoted
from .._core.spelling import suggestion
from .._version import __version__
from .options import Parser, note

COMMANDS = {
    "reproduce": "regenerate the paper: figures, checks, derivations, tables and index.html",
    "figure": "redraw one figure, with any parameter changed",
    "value": "print one number",
    "table": "tabulate a quantity over lists and ranges",
    "plot": "draw a quantity over lists and ranges",
    "compare": "check another code's numbers against the reference",
    "derive": "derive a formula, and print it as LaTeX, text or code",
    "simulate": "sample a quantity, with standard errors",
    "fastest": "find the rate of probing or of restarts that makes first detection fastest",
}


def _overview() -> str:
    lines = (f"  {name:<10} {summary}" for name, summary in COMMANDS.items())
    return (
        "usage: qrenewal COMMAND [options]\n\n"
        "Quantum evolution interrupted at random times.\n\ncommands:\n"
        + "\n".join(lines)
        + "\n\n`qrenewal COMMAND --help` lists a command's options."
    )


def _run(arguments: list[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help", "help"):
        print(_overview())
        return 0
    if arguments[0] == "--version":
        print(f"qrenewal {__version__}")
        return 0
    name, *rest = arguments
    if name not in COMMANDS:
        raise InputError(f"unknown command {quoted(name)}; {suggestion(name, COMMANDS)}")
    if name in ("table", "simulate", "reproduce") and "numpy" not in sys.modules:
        # These spread over the cores by processes. One BLAS thread in each also rounds alike for
        # any number of them.
        for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(variable, "1")
    command = import_module(f".{name}", __name__)
    parser = Parser(prog=f"qrenewal {name}", description=f"{COMMANDS[name].capitalize()}.")
    command.declare(parser)
    status = int(command.run(parser.read(rest)))
    sys.stdout.flush()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status is 0, or 1 for a failed check or comparison, or 2 for a refusal."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: note(f"warning: {message}")
            return _run(list(sys.argv[1:] if arguments is None else arguments))
    except QrenewalError as error:
        message = str(error)
    except MemoryError:
        message = "the machine ran out of memory; ask for less at once"
    except KeyboardInterrupt:
        print("qrenewal: interrupted", file=sys.stderr)
        return 130
    except OSError as error:
        # Python would otherwise complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 141
        message = f"{error.filename or 'the output'}: {error.strerror or error}"
    print(f"qrenewal: error: {' '.join(message.split())}", file=sys.stderr)
    return 2
