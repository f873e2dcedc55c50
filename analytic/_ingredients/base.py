"""What all ingredients share: they are immutable, and they print as they are typed."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import wraps
from typing import Any, NoReturn, Self

from .._core.errors import InputError, already_warned
from .._core.exact import show

# The n-th symbol is tried at first + n × step: as a share, as a small site, and as a large number.
_TRIALS = ((Fraction(3, 13), Fraction(1, 17)), (1, 1), (7, 2))


class Frozen:
    """An immutable value, equal to another of its class with the same arguments.

    If they hold free symbols of SymPy, these are its `_symbols`, and it keeps its arguments as they
    were given. It is then good for formulas only, until `substituted` builds it anew from numbers.
    """

    _symbols: frozenset[Any] = frozenset()

    def __init_subclass__(cls) -> None:
        initialise = cls.__init__

        @wraps(initialise)
        def initialise_and_seal(self: Frozen, *arguments: Any, **keywords: Any) -> None:
            if type(self) is not cls:
                return initialise(self, *arguments, **keywords)
            try:
                initialise(self, *arguments, **keywords)
            except Exception:
                # Symbols are sought only now, so that numbers pay nothing for them.
                if "sympy" not in sys.modules or not _keep(self, initialise, arguments, keywords):
                    raise
            else:
                if "sympy" in sys.modules and (symbols := _inherited(vars(self).values())):
                    vars(self)["_symbols"] = symbols | self._symbols
            if self._symbols:
                _try_out(self)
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
        if type(other) is not type(self) or self._symbols != other._symbols:
            return False
        if not self._symbols:
            return self._arguments() == other._arguments()
        from .symbolic import comparable

        ours, theirs = (list(map(comparable, x._arguments().values())) for x in (self, other))
        return ours == theirs

    def __hash__(self) -> int:
        return hash((type(self), self._symbols or tuple(self._arguments().values())))

    def __repr__(self) -> str:
        parts = (
            f"{name}={typed(value)}"
            for name, value in self._arguments().items()
            if value is not None and not (name.startswith(("field_", "jumps")) and is_void(value))
        )
        return f"{type(self).__name__}({', '.join(parts)})"


def typed(value: object) -> str:
    if not isinstance(value, Fraction):
        return repr(value)
    text = show(value)
    return repr(text) if "/" in text or len(text) > 16 else text


def is_void(value: object) -> bool:
    return not getattr(value, "shape", ()) and not value


def _inherited(values: Any) -> frozenset[Any]:
    """The symbols of the ingredients among the `values`."""
    symbols: frozenset[Any] = frozenset()
    for value in values:
        if isinstance(value, Frozen):
            symbols |= value._symbols
        elif type(value) is tuple:
            symbols |= _inherited(value)
    return symbols


def _keep(self: Frozen, initialise: Callable[..., None], arguments: Any, keywords: Any) -> bool:
    """Give `self` its arguments as they are, if they hold symbols."""
    import inspect

    from .symbolic import has_symbols, mapped, without_floats

    symbols: set[Any] = set()

    def note(leaf: Any) -> Any:
        symbols.update(leaf.free_symbols if has_symbols(leaf) else _inherited([leaf]))
        return without_floats(leaf)

    try:
        bound = inspect.signature(initialise).bind(self, *arguments, **keywords)
    except TypeError:
        return False
    bound.apply_defaults()
    given = {name: mapped(value, note) for name, value in list(bound.arguments.items())[1:]}
    if symbols:
        vars(self).clear()
        vars(self).update(given, _symbols=frozenset(symbols), _arguments=given.copy)
    return bool(symbols)


def _try_out(ingredient: Frozen) -> None:
    """Refuse a fault that the symbols have no part in: one that reads the same at any values."""
    names = symbol_names(ingredient)
    faults = []
    for first, step in _TRIALS:
        try:
            with already_warned():
                substituted(ingredient, {x: first + n * step for n, x in enumerate(names)})
        except InputError as fault:
            faults.append(fault)
        else:
            return
    if len(set(map(str, faults))) == 1:
        raise faults[0] from None


def symbol_names(ingredient: Frozen) -> list[str]:
    return sorted({symbol.name for symbol in ingredient._symbols})


def substituted(ingredient: Any, values: Mapping[str, Any]) -> Any:
    """With numbers or expressions for the symbols of these names, and checked like any other."""
    from .symbolic import expression, has_symbols, mapped

    exact = {name: expression(value, name) for name, value in values.items()}

    def change(leaf: Any) -> Any:
        if isinstance(leaf, Frozen) and not exact.keys().isdisjoint(symbol_names(leaf)):
            return type(leaf)(**{name: mapped(x, change) for name, x in leaf._arguments().items()})
        if has_symbols(leaf):
            return leaf.subs(
                {x: exact[x.name] for x in leaf.free_symbols if x.name in exact}, simultaneous=True
            )
        return leaf

    return change(ingredient)


def require_numbers(ingredient: Frozen) -> None:
    """Refuse to compute with symbols."""
    if names := symbol_names(ingredient):
        raise InputError(
            f"this {type(ingredient).__name__} holds the symbol{'s' * (len(names) > 1)} "
            f"{', '.join(names)}, so it gives no numbers; give values with "
            f"model.replace({names[0]}=…) or --set {names[0]}=…, or get a formula with derive_for"
        )
