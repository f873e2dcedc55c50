"""Results as QuTiP objects. QuTiP's own objects are read where matrices are."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.errors import InputError, UnsupportedError


def to_qutip(matrix: Any, dims: Any) -> Any:
    try:
        import qutip
    except ImportError:
        raise UnsupportedError("QuTiP is not installed; install qrenewal's extra [qutip]") from None
    array = np.asarray(matrix, dtype=complex)
    if array.ndim < 2 or array.shape[-1] != array.shape[-2]:
        raise InputError(f"matrix must be square, or a stack of such, got shape {array.shape}")
    if array.ndim > 2:
        return [to_qutip(item, dims) for item in array]
    return qutip.Qobj(array, dims=dims)
