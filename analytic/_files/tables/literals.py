"""A user's label as mere text in each format: never a command, a formula or the end of a string."""

from __future__ import annotations

import json
import re
from typing import Any

_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')
_NUMBER_OR_WORDS = re.compile(r'"(?:[-+\d.ej/]*|\w[\w .-]*)"')
# The letters beyond ASCII that LaTeX's default fonts have.
_TYPESET = re.compile(r"[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ]")
# With the statement around it, this stays within Fortran's 132 columns.
_FORTRAN_WIDTH = 40


def _ascii(text: str) -> str:
    return re.sub(r"[^ -~]", lambda match: match[0].encode("unicode_escape").decode(), text)


def inert_json(value: Any) -> str:
    """JSON with the punctuation of its strings escaped, since spreadsheets split comments too."""

    def escaped(match: re.Match[str]) -> str:
        if _NUMBER_OR_WORDS.fullmatch(match[0]):
            return match[0]
        letters = (
            f"\\u{ord(x):04x}" if x.isascii() and not x.isalnum() else json.dumps(x)[1:-1]
            for x in json.loads(match[0])
        )
        return f'"{"".join(letters)}"'

    return _JSON_STRING.sub(escaped, json.dumps(value))


def latex_letters(label: str) -> str:
    """The letters that LaTeX will show."""
    return "".join(x if _TYPESET.match(x) else _ascii(x) for x in label)


def latex_text(label: str) -> str:
    text = re.sub(r"[#$%&\\^_`{}~]", lambda x: f"{{\\char{ord(x[0])}}}", latex_letters(label))
    return f"\\texttt{{{text}}}"


def c_string(label: str) -> str:
    """In UTF-8."""
    data = label.encode(errors="backslashreplace")
    text = re.sub(rb"[^\w .,()+-]", lambda match: b"\\%03o" % match[0][0], data)
    return f'"{text.decode()}"'


def fortran_text(label: str) -> str:
    """In ASCII. No reader of the table takes its escapes for LaTeX, and no compiler for a quote."""
    return _ascii(re.sub(r'["&\\]', lambda match: f"\\x{ord(match[0]):02x}", label))


def fortran_string(label: str) -> str:
    text = fortran_text(label)
    pieces = (text[i : i + _FORTRAN_WIDTH] for i in range(0, len(text), _FORTRAN_WIDTH))
    return '"' + "&\n    &".join(pieces) + '"'
