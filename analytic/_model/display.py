"""A model in a notebook: each ingredient as it is typed, beside what it means."""

from __future__ import annotations

from collections.abc import Iterator

from .._core import markup
from .._ingredients.base import Frozen, is_void
from .._ingredients.interrupted import Interrupted
from .._ingredients.matrix import Matrix
from .parameters import parameters

# A vector or a matrix is written out up to this many levels, if its entries are this short.
_MOST_LEVELS, _LONGEST_ENTRY = 8, 24
_OPTIONAL_TERMS = {
    "field_amplitude": " + F₀ cos(ωt) Σ n|n⟩⟨n|",
    "jumps": " + Σ (LρL† − ½{L†L, ρ})",
    "loss": " − ½{loss, ρ}",
}


def _meaning(ingredient: object) -> str:
    """The first line of its docstring, which gives its equation, without the terms it lacks."""
    line = (type(ingredient).__doc__ or "").strip().partition("\n")[0].replace("`", "")
    arguments = ingredient._arguments() if isinstance(ingredient, Frozen) else {}
    for name, term in _OPTIONAL_TERMS.items():
        if is_void(arguments.get(name)):
            line = line.replace(term, "")
    return markup.Equation(line)


def _entries(matrix: Matrix) -> str | None:
    if max(matrix.shape) > _MOST_LEVELS:
        return None
    rows = matrix.as_text() if len(matrix.shape) == 2 else [matrix.as_text()]
    if any(len(entry) > _LONGEST_ENTRY for row in rows for entry in row):
        return None
    return "\n".join(f"[{', '.join(row)}]" for row in rows)


def _matrices(ingredient: object) -> Iterator[tuple[str, str, str]]:
    arguments = ingredient._arguments() if isinstance(ingredient, Frozen) else {}
    for name, value in arguments.items():
        several = isinstance(value, tuple)
        for index, matrix in enumerate(value[:_MOST_LEVELS] if several else [value]):
            if isinstance(matrix, Matrix) and (entries := _entries(matrix)):
                yield "", f"{name}[{index}]" if several else name, entries


def _rows(model: Interrupted, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    for part in ("system", "interaction", "waiting"):
        ingredient = getattr(model, part)
        if isinstance(ingredient, Interrupted):
            yield from _rows(ingredient, f"{prefix}inner ")
        elif ingredient is not None:
            yield prefix + part, repr(ingredient), _meaning(ingredient)
            yield from _matrices(ingredient)


def html(model: Interrupted) -> str:
    names = ", ".join(parameters(model))
    varied = [("parameters", names, "The names that replace and sweep take.")] * bool(names)
    return markup.facts([*_rows(model), *varied])
