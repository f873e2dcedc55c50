"""What every interaction offers, and their weighted sums."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from ..._core.errors import InputError
from ..._core.exact import Number, is_symbolic, nonnegative, positive, quoted
from ..._core.floats import rounding_of
from ..._core.lazy import np
from ..base import Frozen, typed
from ..matrix import Matrix, square
from ..reading import MatrixLike, common_dims
from ..rounding import FLOAT64_MISS
from ..symbolic import has_symbols, without_floats
from ..systems import BaseSystem, FiniteSystem, check_fits
from .targets import placed

if TYPE_CHECKING:
    from ..channels import Channel, KrausChannel


class Interaction(Frozen):
    """Base class of interactions, T ρ = Σ K ρ K†. A new one defines `kraus_operators`.

    Interactions add with weights: `q * Reset(0) + (1 - q) * Identity()` resets with the probability
    q. Any such sum that does not raise the trace is an interaction.

    >>> class Flip(Interaction):
    ...     def kraus_operators(self, dimension):
    ...         return [[[0, 1], [1, 0]]]
    >>> model = Model(System([[0, 0], [0, 0]]), Flip(), Periodic(1))
    >>> round(model.occupation(site=1, time=1.5), 8)
    1.0
    """

    def kraus_operators(self, dimension: int) -> Sequence[MatrixLike]:
        """The matrices K, each of shape (dimension, dimension), with Σ K†K ≤ 1."""
        raise NotImplementedError(f"{type(self).__name__} does not list Kraus operators")

    def _check(self, system: FiniteSystem) -> None:
        """Refuse a system that this interaction does not fit."""
        self._channel(system)

    def _channel(self, system: FiniteSystem) -> Channel:
        operators = read_operators(self.kraus_operators(system.dimension))
        for operator in operators:
            check_fits(operator, system, "each of operators")
        return self._kraus_channel(operators)

    def _kraus_channel(self, operators: tuple[Matrix, ...]) -> KrausChannel:
        """Kept, so that the operators are checked, and a repair is reported, only once."""
        from ..channels import KrausChannel

        known: KrausChannel | None = vars(self).get("_kraus")
        if known is None or known.given != operators:
            known = vars(self)["_kraus"] = KrausChannel.of(operators)
        return known

    def _site(self, start: Any) -> Any:
        """The one site of a lattice that this interaction acts on, if there is one."""
        return None

    def _shape(self) -> tuple[int, Any] | None:
        """The number of levels and QuTiP's dims, if the interaction's own matrices show them."""
        return None

    def _retargeted(self, change: Callable[[Any, bool], Any]) -> Interaction:
        """With `change` applied to each target, and told whether that is a state to prepare."""
        return self

    def _on(self, system: BaseSystem) -> Interaction:
        """As the solvers take it: with each label read as a site, a row or a state of `system`."""
        return self._retargeted(partial(placed, system))

    def _terms(self) -> tuple[tuple[Fraction, Interaction], ...]:
        """As a weighted sum of interactions that are not sums."""
        return ((Fraction(1), self),)

    def _kept_at(self, site: Any, start: Any) -> int | None:
        """The trace that is kept of a particle on this `site` of a lattice; None for matrices."""
        return None

    def __mul__(self, weight: Number) -> Interaction:
        if isinstance(weight, Interaction):
            raise InputError("interactions cannot be multiplied; give their product as Kraus")
        factor = _weight(weight)
        return WeightedSum([(factor * w, term) for w, term in self._terms()])

    __rmul__ = __mul__

    def __truediv__(self, divisor: Number) -> Interaction:
        if has_symbols(divisor):
            return WeightedSum([(1 / _weight(divisor), self)])
        return self * (1 / positive(divisor, "the divisor of an interaction"))

    def __add__(self, other: Interaction) -> Interaction:
        if not isinstance(other, Interaction):
            raise InputError(
                f"only interactions can be added to one, got {quoted(other)}; "
                "write q * Identity() for the share q of events that do nothing"
            )
        return WeightedSum([*self._terms(), *other._terms()])

    def __radd__(self, other: Any) -> Interaction:
        """The built-in `sum` starts from 0."""
        return self if type(other) is int and not other else self + other

    def __sub__(self, other: Interaction) -> Interaction:
        return self + other * -1

    # NumPy's numbers then leave the product to `__rmul__`.
    __array_ufunc__ = None


class WeightedSum(Interaction):
    """T = Σ w_i T_i. Weights that miss a sum of 1 only by float64 rounding are made to meet it."""

    def __init__(self, terms: Iterable[tuple[Number, Interaction]]) -> None:
        merged: dict[Interaction, Any] = {}
        for weight, interaction in terms:
            factor = _weight(weight)
            for w, term in interaction._terms():
                merged[term] = merged.get(term, Fraction(0)) + factor * w
        # Symbols may cancel, as in q + (1 − q).
        self.terms = tuple((_weight(w) if is_symbolic(w) else w, x) for x, w in merged.items())
        if symbols := [x for w, _ in self.terms if has_symbols(w) for x in w.free_symbols]:
            self._symbols = frozenset(symbols)

    def _terms(self) -> tuple[tuple[Fraction, Interaction], ...]:
        return self.terms

    @cached_property
    def _shares(self) -> tuple[tuple[Fraction, Interaction], ...]:
        """The terms that act, with the rounding of their weights removed."""
        total = sum((w for w, _ in self.terms), Fraction(0))
        rounded = any(rounding_of(w) for w, _ in self.terms)
        scale = total if rounded and abs(total - 1) < FLOAT64_MISS else 1
        return tuple((w / scale, term) for w, term in self.terms if w) or self.terms[:1]

    def _retargeted(self, change: Callable[[Any, bool], Any]) -> Interaction:
        total = WeightedSum([(w, term._retargeted(change)) for w, term in self._shares])
        return total.terms[0][1] if [w for w, _ in total.terms] == [1] else total

    def _shape(self) -> tuple[int, Any] | None:
        return next(filter(None, (term._shape() for _, term in self.terms)), None)

    def _channel(self, system: FiniteSystem) -> Channel:
        from ..channels import SumChannel

        return SumChannel.of([(w, x._channel(system)) for w, x in self._shares], system.dimension)

    def __repr__(self) -> str:
        return " + ".join(
            f"({w}) * {term!r}" if getattr(w, "is_Add", False) else f"{typed(w)} * {term!r}"
            for w, term in self.terms
        )


def _weight(value: Any) -> Any:
    """A fraction, or an expression with symbols."""
    if has_symbols(value) and is_symbolic(value):
        return without_floats(value)
    return nonnegative(value, "the weight of an interaction")


def read_operators(operators: Any) -> tuple[Matrix, ...]:
    if isinstance(operators, np.ndarray) and operators.dtype == object and operators.ndim == 1:
        operators = list(operators)
    if not isinstance(operators, list | tuple) and getattr(operators, "ndim", 0) != 3:
        raise InputError(f"operators must be a list of matrices, got {quoted(operators)}")
    matrices = tuple(square(value, f"operators[{i}]") for i, value in enumerate(operators))
    if len(shapes := sorted({matrix.shape for matrix in matrices})) != 1:
        raise InputError(f"operators must be one or more matrices of one shape, got {shapes}")
    common_dims([matrix.dims for matrix in matrices], "operators")
    return matrices
