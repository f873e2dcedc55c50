"""What all ingredients share: they are immutable, and they print as they are typed."""

from __future__ import annotations

from fractions import Fraction
from functools import wraps
from typing import Any, NoReturn, Self

from .._core.exact import show


class Frozen:
    """An immutable value, equal to another of its class with the same arguments."""

    def __init_subclass__(cls) -> None:
        initialise = cls.__init__

        @wraps(initialise)
        def initialise_and_seal(self: Frozen, *arguments: Any, **keywords: Any) -> None:
            initialise(self, *arguments, **keywords)
            if type(self) is cls:
                vars(self)["_sealed"] = True

        cls.__init__ = initialise_and_seal  # type: ignore[assignment, method-assign]

    def _arguments(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._arguments(), **changes})

    def __setattr__(self, name: str, value: object) -> None:
        if "_sealed" in vars(self):
            raise AttributeError(f"{type(self).__name__} is immutable; build a new one")
        vars(self)[name] = value

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash((type(self), *self._arguments().values()))

    def __repr__(self) -> str:
        parts = (
            f"{name}={typed(value)}"
            for name, value in self._arguments().items()
            if value is not None and not (name.startswith(("field_", "jumps")) and not value)
        )
        return f"{type(self).__name__}({', '.join(parts)})"


def typed(value: object) -> str:
    if not isinstance(value, Fraction):
        return repr(value)
    text = show(value)
    return repr(text) if "/" in text or len(text) > 16 else text
