"""The types in the signatures of `Model`, and the base that its methods are built on."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from .._core.exact import Number
from .._ingredients.interrupted import Interrupted
from .request import Request

if TYPE_CHECKING:
    import numpy as np
    from mpmath import mpf
    from numpy.typing import NDArray

    from .._ingredients.reading import MatrixLike

# One value of a coordinate, and any that a coordinate may be given as.
One: TypeAlias = "int | float | Fraction | Decimal | str | np.number[Any]"
Axis: TypeAlias = "Number | Iterable[Number]"
# The same of a site, which is a tuple on a lattice and any label on a graph.
Places: TypeAlias = "Axis | Hashable | Iterable[Hashable]"

Reals: TypeAlias = "NDArray[np.float64]"
Complexes: TypeAlias = "NDArray[np.complex128]"
# Arrays of mpmath numbers.
ManyDigits: TypeAlias = "NDArray[np.object_]"
Digits: TypeAlias = "mpf | ManyDigits"
Values: TypeAlias = "float | complex | Reals | Complexes"
Operators: TypeAlias = "MatrixLike | Sequence[MatrixLike]"
Result: TypeAlias = "float | Reals | Digits"


class Method(TypedDict, total=False):
    method: str


class Conditional(TypedDict, total=False):
    conditional: bool


class Average(TypedDict, total=False):
    average: bool


class Options(Method, Conditional):
    pass


class Along(TypedDict, total=False):
    axis: int


class MomentOptions(Options, Along):
    pass


class LateMomentOptions(Average, Along):
    pass


class StationaryOptions(Method, Average):
    pass


class Quantities(Interrupted):
    """A model's ingredients. Subclasses add its quantities, a group at a time."""

    def _value(self, quantity: str, digits: int | None, **arguments: Any) -> Any:
        return Request(self, quantity, **arguments).value(digits)
