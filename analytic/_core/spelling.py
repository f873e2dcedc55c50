"""Hints for a mistyped name."""

from __future__ import annotations

from collections.abc import Collection

from .errors import InputError
from .exact import quoted

# What the paper or the field calls some things. Their letters would point elsewhere, or nowhere.
_ALSO_CALLED = {"lambda": "rate", "lam": "rate", "delta": "hopping", "n0": "start", "m": "site"}
_ALSO_CALLED |= {"poisson": "exponential", "tex": "latex"}


def nearest(word: object, known: Collection[str]) -> str | None:
    """The shortest name that `word` begins, or else the most like it, if any is like it."""
    from difflib import SequenceMatcher, get_close_matches

    text = str(word).lower()
    if _ALSO_CALLED.get(text) in known:
        return _ALSO_CALLED[text]
    if begun := [name for name in known if text and name.startswith(text)]:
        return min(begun, key=len)

    def likeness(name: str) -> float:
        """Letters in the same order, and letters in any order: swaps are the commonest slip."""
        matcher = SequenceMatcher(None, name, text)
        return matcher.ratio() + matcher.quick_ratio()

    return max(get_close_matches(text, list(known)), key=likeness, default=None)


def suggestion(word: object, known: Collection[str]) -> str:
    near = nearest(word, known)
    return f"did you mean {near}?" if near else f"the choices are {', '.join(known)}"


def require_choice(word: object, name: str, known: Collection[str]) -> None:
    if not isinstance(word, str) or word not in known:
        hint = f"; did you mean {near}?" if (near := nearest(word, known)) else ""
        raise InputError(f"{name} must be one of {', '.join(known)}, got {quoted(word)}{hint}")
