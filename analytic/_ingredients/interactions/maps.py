"""Interactions without a target: nothing, a measurement of all sites, and given matrices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..._core.lazy import Array
from ..matrix import square
from ..reading import MatrixLike, common_dims, from_superoperator, is_qutip, read
from ..systems import FiniteSystem, check_dims
from .base import Interaction, read_operators

if TYPE_CHECKING:
    from ..channels import Channel


class Identity(Interaction):
    """T ρ = ρ: an event that does nothing. In a weighted sum it makes another one happen by chance.

    Like every event, it restarts the clock of a drive that restarts, and of an inner model.

    >>> sometimes = 0.25 * Reset() + 0.75 * Identity()
    >>> Model(Chain(), sometimes, Exponential(2)).stationary_moment(2)  # resets at the rate 1/2
    4.0
    """

    def __init__(self) -> None:
        pass

    def kraus_operators(self, dimension: int) -> Sequence[MatrixLike]:
        from scipy import sparse

        return [sparse.eye_array(dimension, format="csr")]

    def _kept_at(self, site: Any, start: Any) -> int:
        return 1


class Dephasing(Interaction):
    """T ρ = Σ_n |n⟩⟨n| ρ |n⟩⟨n|: every site is measured, and the result is not read.

    >>> round(Model(Chain(), Dephasing(), Periodic(1)).msd(time=10), 9)  # ten flights of t²/2
    5.0
    """

    def __init__(self) -> None:
        pass

    def _channel(self, system: FiniteSystem) -> Channel:
        from ..channels import DephasingChannel

        return DephasingChannel(system.dimension)

    def _kept_at(self, site: Any, start: Any) -> int:
        return 1


class Kraus(Interaction):
    """T ρ = Σ K ρ K†, which keeps the trace if Σ K†K = 1 and loses some if Σ K†K < 1.

    A miss of Σ K†K = 1 that the entries' own digits explain is removed, with a `QrenewalWarning`
    if it is over 1e-11. A loss beyond that is kept, however small. A gain over 2e-5 is refused.

    Args:
        operators: The matrices K, each of shape (N, N). Sparse ones stay sparse.

    >>> measured = Kraus([[[1, 0], [0, 0]], [[0, 0], [0, 1]]])
    >>> round(Model(System([[0, 1], [1, 0]]), measured, Exponential(1)).stationary(site=0), 8)
    0.5
    """

    def __init__(self, operators: Sequence[MatrixLike] | Array) -> None:
        self.operators = read_operators(operators)
        self._kraus_channel(self.operators)

    def kraus_operators(self, dimension: int) -> Sequence[MatrixLike]:
        return self.operators

    def _shape(self) -> tuple[int, Any]:
        return self.operators[0].shape[0], common_dims(
            [k.dims for k in self.operators], "operators"
        )


class Superoperator(Interaction):
    """vec(T ρ) = M vec(ρ), for a completely positive map that never raises the trace.

    Rounding is repaired as for `Kraus`, and so is a miss of positivity up to 2e-5.

    Args:
        matrix: M, of shape (N², N²), or a QuTiP superoperator in any representation.
        order: How vec stacks ρ: by "row" (NumPy's `ravel`) or by "column" (QuTiP). It must be
            given, except for a QuTiP superoperator, which states its own.

    >>> decay = Superoperator([[1, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]], "row")
    >>> round(Model(System([[0, 1], [1, 0]]), decay, Exponential(2)).stationary(site=1), 8)
    0.25
    """

    def __init__(
        self, matrix: MatrixLike, order: Literal["row", "column"] | str | None = None
    ) -> None:
        names = {"row": "row", "rows": "row", "C": "row"}
        names |= {"column": "column", "columns": "column", "F": "column"}
        given: Any = matrix
        if is_qutip(given) and given.issuper:
            if order is not None and not (isinstance(order, str) and names.get(order) == "column"):
                raise InputError(f"a QuTiP superoperator stacks columns, got order={quoted(order)}")
            given, order = from_superoperator(given, "matrix"), "column"
        elif is_qutip(given):
            # An operator's dims describe the stacked density matrix, not the system.
            given = read(given, "matrix")._replace(dims=None)
        if not isinstance(order, str) or order not in names:
            raise InputError(
                'order must say how the density matrix is stacked, "row" (NumPy) or '
                f'"column" (QuTiP), got {quoted(order)}'
            )
        self.matrix = square(given, "matrix")
        self.order = names[order]
        size = math.isqrt(self.matrix.shape[0])
        if size**2 != self.matrix.shape[0]:
            raise InputError(f"matrix must have the shape (N², N²), got {self.matrix.shape}")
        from ..channels import MatrixChannel

        self._bound = MatrixChannel.of(self.matrix, self.order == "column")

    def _shape(self) -> tuple[int, Any]:
        return math.isqrt(self.matrix.shape[0]), self.matrix.dims

    def _channel(self, system: FiniteSystem) -> Channel:
        if self.matrix.shape[0] != system.dimension**2:
            raise InputError(
                f"matrix has shape {self.matrix.shape}, but a hamiltonian of {system.dimension} "
                f"levels needs {(system.dimension**2,) * 2}"
            )
        check_dims(self.matrix, system, "matrix")
        return self._bound
