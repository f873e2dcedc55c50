"""A user's name for a symbol is text: it is spelled for LaTeX or for code, and never run."""

from __future__ import annotations

import re
import unicodedata

_LETTERS = {
    c: unicodedata.name(c).split()[-1].lower().replace("lamda", "lambda")
    for c in "αβγδεζηθικλμνξπρστυφχψω"
}
# The other capitals look like Latin ones, and LaTeX has no command for them.
_LETTERS |= {c: _LETTERS[c.lower()].capitalize() for c in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_LETTERS |= {"µ": "mu", "ħ": "hbar"}
_COMMANDS = {*_LETTERS.values(), "ell", "varepsilon", "vartheta", "varphi"}
_ESCAPES = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def spelled_name(name: str) -> str:
    """With Greek letters written out."""
    return "".join(_LETTERS.get(c, c) for c in name)


def escaped(text: str) -> str:
    """Any text, for LaTeX's text mode."""
    spelled = spelled_name(text)
    return "".join(_ESCAPES.get(c, c if " " <= c <= "~" else f"U+{ord(c):04X}") for c in spelled)


def _word(word: str) -> str:
    word = "lambda" if word == "lamda" else word
    if word in _COMMANDS:
        return "\\" + word
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def symbol_name(name: str) -> str:
    """For LaTeX's mathematics: omega_0 and ω0 are ω₀. A name that is a Greek command is too."""
    spelled = spelled_name(name.removeprefix("\\") if name[1:] in _COMMANDS else name)
    match = re.fullmatch(r"([A-Za-z]+)(?:_?(\d+)|_([A-Za-z0-9]+))?", spelled, re.ASCII)
    if not match:
        return rf"\text{{{escaped(name)}}}"
    index = match[2] or match[3]
    return _word(match[1]) + (f"_{{{_word(index)}}}" if index else "")
