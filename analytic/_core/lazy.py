"""Libraries that load at first use, so that one value on the chain starts without them."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        value = getattr(import_module(self._name), attribute)
        setattr(self, attribute, value)
        return value


if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Array: TypeAlias = NDArray[Any]
else:
    np = _Deferred("numpy")
    Array = Any

# A scipy.sparse.csr_array; SciPy ships no types.
Sparse: TypeAlias = Any

mpmath: Any = _Deferred("mpmath")
special: Any = _Deferred("scipy.special")

__all__ = ["Array", "Sparse", "mpmath", "np", "special"]
