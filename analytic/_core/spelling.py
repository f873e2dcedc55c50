"""Hints for a mistyped name."""

from __future__ import annotations

from collections.abc import Collection


def nearest(word: object, known: Collection[str]) -> str | None:
    """The shortest name that `word` begins, or else the most like it, if any is like it."""
    from difflib import SequenceMatcher, get_close_matches

    text = str(word).lower()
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
