"""Results as QuTiP objects. QuTiP's own objects are read where matrices are."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._core.errors import InputError
from .._core.exact import quoted
from .._core.lazy import from_extra


def to_qutip(matrix: Any, dims: Any) -> Any:
    qutip = from_extra("qutip", "qutip", "to_qutip")
    try:
        array = np.asarray(matrix, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"matrix must be an array of numbers, got {quoted(matrix)}") from None
    if array.ndim < 2 or array.shape[-1] != array.shape[-2]:
        raise InputError(f"matrix must be square, or a stack of such, got shape {array.shape}")
    if array.ndim > 2:
        return [to_qutip(item, dims) for item in array]
    if dims is None:
        return qutip.Qobj(array)
    return qutip.Qobj(array, dims=[_space(dims[0], len(array))] * 2)


def _space(factors: list[int], size: int) -> Any:
    """QuTiP's space of these factors; if it has fewer levels, with the excitations restricted."""
    from qutip.core.energy_restricted import EnrSpace

    if math.prod(factors) == size:
        return factors
    for excitations in range(sum(factors)):
        space = EnrSpace(factors, excitations)
        if space.size == size:
            return space
        if space.size > size:
            break
    raise InputError(f"matrix has {size} levels, which do not fit the QuTiP dims {factors}")
