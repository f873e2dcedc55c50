"""Matrix Market files.

SciPy's loader reads 1.5D-3 as 1.5, passes over further columns, fills a cut triangle with zeros
and doubles an entry that both triangles list. So the lines are checked before it sees them.
"""

from __future__ import annotations

import io
import re
from typing import Any

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..._core.limits import require_memory
from .numbers import NUMBER, normalised
from .packing import loading
from .text import lines_of

_BANNER = re.compile(
    r"\s*+%%?matrixmarket\s++matrix\s++(coordinate|array)\s++(real|double|integer|complex|pattern)"
    r"\s++(general|symmetric|hermitian|skew-symmetric)",
    re.IGNORECASE,
)
# The bytes of one entry of a complex matrix.
_ENTRY_BYTES = 16.0


def is_market(text: str) -> bool:
    return bool(re.match(r"\s*+%%?matrixmarket", text, re.IGNORECASE))


def _numbers(line: str, wholes: int, reals: int, place: str) -> list[str]:
    cells = [normalised(cell, False).removeprefix("+") for cell in line.split()]
    numeric = all(map(NUMBER.fullmatch, cells)) and all(map(str.isdigit, cells[:wholes]))
    if not numeric or len(cells) != wholes + reals:
        raise InputError(
            f"{place}: its first line promises {wholes} whole and {reals} real numbers here, "
            f"got {quoted(line)}"
        )
    return cells


def _promised(size: list[int], symmetry: str) -> int:
    """The number of entries. Of an array with a symmetry, the lower triangle is listed."""
    if len(size) == 3:
        return size[2]
    if symmetry == "general":
        return size[0] * size[1]
    return size[0] * (size[0] + (-1 if symmetry == "skew-symmetric" else 1)) // 2


def matrix(text: str, name: str) -> Any:
    from scipy.io import mmread

    lines = [line for line in lines_of(text) if not line.commented]
    if not (lines and (banner := _BANNER.match(text))):
        raise InputError(
            f"{name} must start with a line such as %%MatrixMarket matrix coordinate real general, "
            "and then give its size"
        )
    layout, field, symmetry = (word.lower() for word in banner.groups())
    listed, reals = layout == "coordinate", {"pattern": 0, "complex": 2}.get(field, 1)
    size = _numbers(lines[0].text, 2 + listed, 0, f"line {lines[0].number} of {name}")
    rows = [_numbers(x.text, 2 * listed, reals, f"line {x.number} of {name}") for x in lines[1:]]
    with loading(name, "a Matrix Market file"):
        if len(rows) != (count := _promised(list(map(int, size)), symmetry)):
            raise InputError(f"{name} lists {len(rows)} entries, but says that it has {count}")
        require_memory(_ENTRY_BYTES * max(map(int, size)), name)
        if listed and symmetry != "general":
            places = {(int(row[0]), int(row[1])) for row in rows}
            if twice := [(i, j) for i, j in places if i > j and (j, i) in places]:
                raise InputError(
                    f"{name} is {symmetry}, but lists {min(twice)} in both triangles; list one of "
                    "them, or call it general"
                )
        head = f"%%MatrixMarket matrix {layout} {'real' if reals == 1 else field} {symmetry}"
        checked = "\n".join([head, *map(" ".join, [size, *rows]), ""])
        return mmread(io.BytesIO(checked.encode()))
