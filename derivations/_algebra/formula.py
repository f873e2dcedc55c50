"""A formula with its steps and conditions, as data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from .symbols import Expr


class Step(NamedTuple):
    """One step of a derivation: a sentence, and the equation `left` = `expression` if it has one.

    `text` has its mathematics between dollars, `left` is LaTeX and `expression` is SymPy. A
    `source` marks an identity that is taken from a table and not derived.

    >>> any("DLMF" in step.source for step in derive("free").steps)
    True
    """

    text: str
    left: str = ""
    expression: Expr = None
    source: str = ""


@dataclass(frozen=True, repr=False)
class Formula:
    """`left` `relation` `expression`, under `conditions`. `steps` say how it was found."""

    name: str
    title: str
    left: str
    expression: Expr
    steps: tuple[Step, ...]
    conditions: tuple[str, ...] = ()
    relation: str = "="
    # The same function in a form that does not cancel in floating point.
    _stable: Expr = None
    # How the formula was held against the numeric model, in one sentence.
    check: str = ""
    # Those conditions that are relations, for `evaluate` and generated code to enforce.
    _requires: tuple[Expr, ...] = ()
    # The digits to which an irrational number of the model was rounded, if one was.
    _rounded_to: int | None = None
