"""Break long equations into lines, from an estimate of the width of their LaTeX."""

from __future__ import annotations

import re
from itertools import pairwise

# Marks that the printer leaves where a line may break: before a term, and between factors.
SUM, PRODUCT = "\x01", "\x02"
# Characters in a line, with the left-hand side; about 320 pt at 10 pt, which fits one column of
# an article.
LINE = 54.0

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_WIDTHS = {r"\,": 0.3, r"\int": 1.5, r"\sum": 2.6, r"\cdots": 2.6, r"\sqrt": 1.6, r"\cdot": 1.3}
_WIDTHS |= dict.fromkeys(("+", "-", "=", r"\to", r"\simeq"), 2.2)
_WIDTHS |= dict.fromkeys((r"\sin", r"\cos", r"\sinh", r"\cosh", r"\lim"), 3.2)
_WIDTHS |= dict.fromkeys((r"\Delta", r"\mathcal", "m", r"\ln", r"\Omega"), 1.5)
_WIDTHS |= dict.fromkeys("()[]t'", 0.75) | dict.fromkeys(
    (r"\lvert", r"\rvert", r"\langle", r"\rangle"), 0.5
)
# A line must not end on a bracket that holds next to nothing, as in "[1".
_JUST_OPENED = re.compile(r"[(\[]-?(?:\w{1,2}|\\[A-Za-z]+)\s*$")
_SILENT = re.compile(
    r"\\(?:[bB]ig[lr]|text|mathrm|overline|widetilde|left|right|displaystyle|operatorname)"
)


def flat(text: str) -> str:
    return text.replace(SUM, "").replace(PRODUCT, "")


def width(text: str) -> float:
    tokens = _TOKEN.findall(flat(text))[::-1]

    def unit() -> float:
        token = tokens.pop() if tokens else ""
        if token == "{":
            total = 0.0
            while tokens and tokens[-1] != "}":
                total += unit()
            del tokens[-1:]
            return total
        if token == r"\frac":
            return max(unit(), unit()) + 0.8
        if token in ("^", "_"):
            first = unit()
            stacked = unit() / 0.7 if tokens[-1:] in (["^"], ["_"]) else 0
            return 0.7 * max(first, stacked)
        return 0.0 if not token or _SILENT.fullmatch(token) else _WIDTHS.get(token, 1.0)

    return sum(unit() for _ in range(len(tokens)))


def broken(text: str, room: float) -> list[str]:
    """The fewest lines, broken outside as many brackets as possible and before terms first."""
    pieces = re.split(f"(?=[{SUM}{PRODUCT}])", text)
    widths = [width(piece) for piece in pieces]
    depth, penalties = 0, []
    for before, piece in pairwise(["", *pieces]):
        stranded = bool(_JUST_OPENED.search(before))
        penalties.append(3 * depth + 5 * piece.startswith(PRODUCT) + 20 * stranded)
        depth += len(re.findall(r"[(\[]", piece)) - len(re.findall(r"[)\]]", piece))
    # best[j]: the least cost of setting the first j pieces, and where their last line starts.
    best: list[tuple[float, int]] = [(0.0, 0)]
    for j in range(1, len(pieces) + 1):
        options, length = [], 0.0
        for i in range(j - 1, -1, -1):
            length += widths[i]
            over = length + 4 * bool(i) - room
            if over > 0 and i < j - 1:
                break
            slack = 0 if j == len(pieces) else (over / room) ** 2
            options.append((best[i][0] + 4 + penalties[i] + slack + 10 * max(over, 0), i))
        best.append(min(options))
    lines, j = [], len(pieces)
    while j:
        i = best[j][1]
        line = "".join(pieces[i:j])
        lines.append(
            r"\times " + flat(line).removeprefix("\\,").strip()
            if line.startswith(PRODUCT)
            else flat(line).strip()
        )
        j = i
    return lines[::-1]
