"""A text table whose last line has no end may have lost digits, or only that end."""

from __future__ import annotations

import math
from decimal import Decimal
from itertools import takewhile
from typing import Any

from ..._core.errors import QrenewalError
from ..._model.model import Model
from ..results.rows import Row
from .layout import grid
from .plan import Plan, compute

# Another machine or release may differ in the last digits, whereas a lost exponent is a factor.
_SAME_VALUE = Decimal("1e-3")


def ends_inside_a_row(text: str) -> bool:
    last = text.rpartition("\n")[2]
    return bool(last.strip()) and "#" not in last


def _written(row: Row, metadata: dict[str, Any], model: Model) -> str:
    """From the same chunk as when the table was written, since errors vary with the chunk."""
    digits = metadata["digits"] if isinstance(metadata["digits"], int) else None
    plan = Plan(model, metadata["quantity"], digits, metadata["axes"] | metadata["options"])
    point = tuple(row.point[name] for name in plan.axes)
    place = sum(1 for _ in takewhile(point.__ne__, grid(list(plan.axes.values()))))
    for chunk in plan.chunks(doubles=False):
        size = math.prod(len(x) for x in chunk.arguments.values() if isinstance(x, list))
        if place < size:
            break
        place -= size
    return compute(chunk).texts[place]


def is_whole(row: Row, metadata: dict[str, Any], model: Model) -> bool:
    """Whether the value has its exponent and all its digits. It is computed again to see."""
    try:
        written = _written(row, metadata, model)
        found, right = Decimal(row.value), Decimal(written)
        if not (found.is_finite() and right.is_finite()):
            return row.value == written
        long_enough = int(found.as_tuple().exponent) <= int(right.as_tuple().exponent)
        return long_enough and abs(found - right) <= _SAME_VALUE * abs(right)
    except (QrenewalError, ArithmeticError):
        return False
