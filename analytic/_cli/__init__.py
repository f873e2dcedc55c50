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
from . import streams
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
_HELP = ("-h", "--help", "help")
# What a shell reports of a program that SIGINT or SIGPIPE has ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def _overview() -> str:
    lines = (f"  {name:<10} {summary}" for name, summary in COMMANDS.items())
    return (
        "usage: qrenewal COMMAND [options]\n\n"
        "Quantum evolution interrupted at random times.\n\ncommands:\n"
        + "\n".join(lines)
        + "\n\n`qrenewal COMMAND --help` lists a command's options."
    )


def _set_environment(name: str) -> None:
    """For the libraries that this process and its workers have yet to load."""
    if name in ("table", "simulate", "reproduce") and "numpy" not in sys.modules:
        # These spread over the cores by processes. One BLAS thread in each also rounds alike for
        # any number of them.
        for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
            os.environ.setdefault(variable, "1")
    if "matplotlib" not in sys.modules:
        # Pictures go to files. A notebook passes its own backend on, and Matplotlib cannot even
        # be imported where that one is missing.
        os.environ.pop("MPLBACKEND", None)


def _parser(name: str) -> Parser:
    summary = COMMANDS[name]
    parser = Parser(f"qrenewal {name}", f"{summary[0].upper()}{summary[1:]}.", _commands_with)
    import_module(f".{name}", __name__).declare(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    return parser


def _commands_with(option: str) -> list[str]:
    return [name for name in COMMANDS if option in _parser(name).flags]


def _run(arguments: list[str]) -> int:
    if len(arguments) > 1 and arguments[0] in (*_HELP, "-q", "--quiet"):
        # These belong to a command, and are often typed before it.
        flag, name, *rest = arguments
        if name in COMMANDS:
            arguments = [name, "--help" if flag in _HELP else flag, *rest]
    if not arguments or arguments[0] in _HELP:
        print(_overview())
        return 0
    if arguments[0] == "--version":
        print(f"qrenewal {__version__}")
        return 0
    name, *rest = arguments
    if name not in COMMANDS:
        raise InputError(f"unknown command {quoted(name)}; {suggestion(name, COMMANDS)}")
    _set_environment(name)
    options = _parser(name).read(rest)
    with streams.messages(options.quiet):
        return int(import_module(f".{name}", __name__).run(options))


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status is 0, or 1 for a failed check or comparison, or 2 for a refusal."""
    with streams.messages():
        try:
            with streams.results(), warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: note(f"warning: {message}")
                return _run(list(sys.argv[1:] if arguments is None else arguments))
        except QrenewalError as error:
            message = str(error)
        except MemoryError:
            message = "the machine ran out of memory; ask for less at once"
        except KeyboardInterrupt:
            note("interrupted")
            return _INTERRUPTED
        except BrokenPipeError:
            return _PIPE_CLOSED
        except OSError as error:
            message = f"{error.filename or 'the system'}: {error.strerror or error}"
        note(f"error: {' '.join(message.split())}")
        return 2
