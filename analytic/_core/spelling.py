"""Hints for a mistyped name."""

from __future__ import annotations

from collections.abc import Collection


def nearest(word: object, known: Collection[str]) -> str | None:
    from difflib import get_close_matches

    return next(iter(get_close_matches(str(word).lower(), list(known), n=1)), None)


def suggestion(word: object, known: Collection[str]) -> str:
    near = nearest(word, known)
    return f"did you mean {near}?" if near else f"the choices are {', '.join(known)}"
