"""Complex matrices and states whose real and imaginary parts are stored apart."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from ..._core.errors import InputError
from ..._core.lazy import np
from .numbers import joined_parts

_PART = re.compile(r"(?:^|(?<=[\W_]))(?:(re(?:al)?)|im(?:ag(?:inary)?)?)(?![a-z])", re.IGNORECASE)
# A Hermitian matrix that was printed with few digits still passes, and a wrong reading does not.
_HERMITIAN_WITHIN = 1e-6


def named_parts(names: Sequence[str]) -> tuple[int, int] | None:
    """The places of the only pair of names such as Re(P) and Im(P), or H_real and H_imag."""
    stems: dict[bool, dict[str, int]] = {True: {}, False: {}}
    for place, name in enumerate(names):
        if match := _PART.search(name):
            stems[bool(match[1])][_PART.sub("", name)] = place
    pairs = [(place, stems[False][x]) for x, place in stems[True].items() if x in stems[False]]
    return pairs[0] if len(pairs) == 1 else None


def combined(real: Any, imaginary: Any) -> Any:
    """Two arrays as one. Text keeps all its digits."""
    if isinstance(real, list) or real.dtype == object:
        cells = (np.array(part, dtype=object) for part in (real, imaginary))
        return np.frompyfunc(lambda x, y: joined_parts(str(x), str(y)), 2, 1)(*cells).tolist()
    return real + 1j * imaginary


def _real_numbers(array: Any) -> tuple[Any, Any] | None:
    """The entries as they are and as doubles; None unless all are real."""
    cells = np.array(array, dtype=object) if isinstance(array, list) else array
    if not isinstance(cells, np.ndarray) or cells.dtype.kind not in "Oiuf":
        return None
    try:
        return cells, cells.astype(float)
    except (ValueError, TypeError, OverflowError):
        return None


def state_from_pairs(array: Any) -> Any | None:
    """From a real and an imaginary part in each row."""
    return combined(*found[0].T) if (found := _real_numbers(array)) else None


def hermitian_from_parts(array: Any, name: str) -> Any | None:
    """From a real array of twice the width or height, if just one reading of it is Hermitian."""
    if (found := _real_numbers(array)) is None:
        return None
    cells, numbers = found
    size = min(cells.shape)
    alternating = np.s_[:, ::2], np.s_[:, 1::2]
    ways: list[Any] = [(np.s_[:size], np.s_[size:])]
    if len(cells) == size:
        ways = [alternating, (np.s_[:, :size], np.s_[:, size:])]
    if not np.isfinite(numbers).all():
        return None
    fitting = []
    for way in ways:
        matrix = numbers[way[0]] + 1j * numbers[way[1]]
        hermitian = abs(matrix - matrix.conj().T).max() <= _HERMITIAN_WITHIN * abs(matrix).max()
        # A matrix that is cut in half may also have a symmetric block beside one of zeros.
        if hermitian and (way == alternating or matrix.imag.any()):
            fitting.append(way)
    if len(fitting) > 1:
        raise InputError(
            f"{name} does not show whether real and imaginary parts alternate or stand in two "
            "blocks; write a complex entry as one cell, such as (1,2) or 1+2j"
        )
    return combined(*(cells[part] for part in fitting[0])) if fitting else None
