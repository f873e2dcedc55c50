"""The pieces of a caption. A caption is text with its mathematics in LaTeX, between dollars."""

from __future__ import annotations

import re
from collections.abc import Iterable
from html import escape
from typing import Any

from .._core.mathml import mathml
from .._core.notation import SYMBOLS


def number(value: float, digits: int = 6) -> str:
    """In LaTeX. A whole number such as a site keeps all its digits."""
    if float(value).is_integer() and abs(value) < 2**53:
        return str(int(value))
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    return rf"{mantissa} \times 10^{{{int(exponent)}}}".removeprefix(r"1 \times ")


def _joined(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def equals(symbol: str, values: Iterable[float], digits: int = 6) -> str:
    """Such as "$m = 5$ and $10$"."""
    first, *others = (number(value, digits) for value in values)
    return _joined(f"${text}$" for text in (f"{symbol} = {first}", *others))


def settings(p: Any, *names: str) -> str:
    """Such as "$n_0 = 1$ and $N = 30$", from a figure's parameters."""
    return _joined(equals(SYMBOLS[name], [getattr(p, name)]) for name in names)


def samples(p: Any, on_ring: bool = True) -> str:
    ring = f" on a ring of {settings(p, 'ring')} sites" if on_ring else ""
    return (
        f"Symbols are averages over {p.realizations} realizations{ring} (seed {p.seed}), with "
        "bars of one standard error"
    )


def as_html(caption: str) -> str:
    parts = re.split(r"\$([^$]+)\$", caption)
    return "".join(mathml(part) if i % 2 else escape(part) for i, part in enumerate(parts))
