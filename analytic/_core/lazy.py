"""Libraries that load at first use: the optional ones, and those that one value can do without."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

from .errors import UnsupportedError


def from_extra(module: str, extra: str, user: str) -> Any:
    """A library that only an extra installs, for the call, the flag or the file `user`."""
    try:
        return import_module(module)
    except ImportError:
        raise UnsupportedError(
            f"{user} needs {module}, which is not installed: pip install 'qrenewal[{extra}]'"
        ) from None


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

__all__ = ["Array", "Sparse", "from_extra", "mpmath", "np", "special"]
