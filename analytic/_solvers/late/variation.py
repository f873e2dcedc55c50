"""The error of a late-time value, from how it varies with the rounding."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._ingredients.laws import noise_of
from ..precise.transform import is_fitted
from ..query import Estimate
from .judge import Judge
from .sector import Sector

# An error is put at this many times the change under two variants; one may miss it by chance.
_VARIANTS, _SAFETY = (1, 2), 20


def with_error(
    compute: Callable[[Judge], Estimate], sector: Sector, judge: Judge, in_floats: bool = False
) -> Estimate:
    """Add to a value's known error how far it moves when everything is rounded another way.

    `in_floats` says that something of the law stays in float64 at any precision.
    """
    value, known = compute(judge)
    rough = judge.bits is None or in_floats
    variants = _VARIANTS if rough else _VARIANTS[: is_fitted(sector.law)]
    others = (compute(Judge(judge.bits, judge.final, judge.plain, k)).value for k in variants)
    change = np.max([0 * abs(value), *(abs(other - value) for other in others)], axis=0)
    return Estimate(value, known + _SAFETY * (change + noise_of(sector.law) * abs(value)))
