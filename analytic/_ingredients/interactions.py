"""What happens at an event: the superoperator T of the paper."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from .._core.errors import InputError
from .._core.exact import quoted, whole
from .._core.lazy import np
from .base import Frozen
from .matrix import Matrix, projector, square
from .reading import common_dims, from_superoperator, is_qutip, read
from .systems import FiniteSystem, check_dims, check_fits, is_array, site_or_state

if TYPE_CHECKING:
    from .channels import Channel, KrausChannel

# States that span a subspace with a worse condition than this would lose digits in float64.
_LARGEST_CONDITION = 1e3


class Interaction(Frozen):
    """Base class of interactions. A new one defines `kraus_operators`."""

    def kraus_operators(self, dimension: int) -> Sequence[Any]:
        """Matrices K with T ρ = Σ K ρ K†, for a system of `dimension` levels."""
        raise NotImplementedError(f"{type(self).__name__} does not list Kraus operators")

    def _check(self, system: FiniteSystem) -> None:
        """Refuse a system that this interaction does not fit."""
        self._channel(system)

    def _channel(self, system: FiniteSystem) -> Channel:
        operators = _matrices(self.kraus_operators(system.dimension))
        for operator in operators:
            check_fits(operator, system, "each of operators")
        return self._kraus_channel(operators)

    def _kraus_channel(self, operators: tuple[Matrix, ...]) -> KrausChannel:
        """Kept, so that the operators are checked, and a repair is reported, only once."""
        from .channels import KrausChannel

        known: KrausChannel | None = vars(self).get("_kraus")
        if known is None or known.given != operators:
            known = vars(self)["_kraus"] = KrausChannel.of(operators)
        return known

    def _site(self, start: int) -> int | None:
        """The one site of the chain that this interaction acts on, if there is one."""
        return None


class _Targeted(Interaction):
    target: int | frozenset[int] | Matrix | None

    def _site(self, start: int) -> int | None:
        if self.target is None:
            return start
        return self.target if isinstance(self.target, int) else None

    def _levels(self, system: FiniteSystem) -> list[int] | Matrix:
        target = system._initial() if self.target is None else self.target
        if isinstance(target, Matrix):
            check_fits(target, system, "target")
            return target
        sites = [target] if isinstance(target, int) else target
        return sorted({system._level(site, "target") for site in sites})

    def _check(self, system: FiniteSystem) -> None:
        self._levels(system)


class Reset(_Targeted):
    """T ρ = tr(ρ) σ. The `target` σ is a site, a vector or a density matrix.

    Without a target, the system returns to its initial state.
    """

    def __init__(self, target: Any = None) -> None:
        self.target = None if target is None else site_or_state(target, "target")

    def _channel(self, system: FiniteSystem) -> Channel:
        from .channels import ResetChannel, State

        levels = self._levels(system)
        given = levels[0] if isinstance(levels, list) else levels
        return ResetChannel(State.of(given, system.dimension))


class _Measurement(_Targeted):
    def __init__(self, target: Any = None) -> None:
        self.target = None if target is None else _subspace(target)

    def _levels(self, system: FiniteSystem) -> list[int] | Matrix:
        levels = super()._levels(system)
        if self.target is None and isinstance(levels, Matrix):
            _subspace(levels)
        return levels

    def _channel(self, system: FiniteSystem) -> Channel:
        from .channels import SubspaceChannel

        return SubspaceChannel.of(
            self._levels(system), system.dimension, isinstance(self, Detection)
        )


class Projection(_Measurement):
    """T ρ = P ρ P: the evolution goes on with the projected part, so the trace decays.

    `target` is a site, a state vector, or a subspace: a set of sites, a projector, or a list of
    states that span it. Without a target, P projects on the initial state.
    """


class Detection(_Measurement):
    """T ρ = (1 − P) ρ (1 − P): the evolution goes on with the part that was not detected.

    `target` is as for `Projection`.
    """


class Kraus(Interaction):
    """T ρ = Σ K ρ K† for a list of `operators` with Σ K†K ≤ 1."""

    def __init__(self, operators: Sequence[Any]) -> None:
        self.operators = _matrices(operators)
        self._kraus_channel(self.operators)

    def kraus_operators(self, dimension: int) -> Sequence[Any]:
        return self.operators


class Superoperator(Interaction):
    """vec(T ρ) = `matrix` vec(ρ), completely positive and never raising the trace.

    `order` says how vec stacks ρ: by "row" (NumPy's `ravel`) or by "column" (QuTiP). It must be
    given, except for a QuTiP superoperator, which states its own.
    """

    def __init__(self, matrix: Any, order: Literal["row", "column"] | str | None = None) -> None:
        names = {"row": "row", "rows": "row", "C": "row"}
        names |= {"column": "column", "columns": "column", "F": "column"}
        if is_qutip(matrix) and matrix.issuper:
            if order is not None and names.get(str(order)) != "column":
                raise InputError(f"a QuTiP superoperator stacks columns, got order={quoted(order)}")
            matrix, order = from_superoperator(matrix, "matrix"), "column"
        elif is_qutip(matrix):
            # An operator's dims describe the stacked density matrix, not the system.
            matrix = read(matrix, "matrix")._replace(dims=None)
        if not isinstance(order, str) or order not in names:
            raise InputError(
                'order must say how the density matrix is stacked, "row" (NumPy) or '
                f'"column" (QuTiP), got {quoted(order)}'
            )
        self.matrix = square(matrix, "matrix")
        self.order = names[order]
        size = math.isqrt(self.matrix.shape[0])
        if size**2 != self.matrix.shape[0]:
            raise InputError(f"matrix must have the shape (N², N²), got {self.matrix.shape}")
        from .channels import MatrixChannel

        self._bound = MatrixChannel.of(self.matrix, self.order == "column")

    def _channel(self, system: FiniteSystem) -> Channel:
        if self.matrix.shape[0] != system.dimension**2:
            raise InputError(
                f"matrix has shape {self.matrix.shape}, but a hamiltonian of {system.dimension} "
                f"levels needs {(system.dimension**2,) * 2}"
            )
        check_dims(self.matrix, system, "matrix")
        return self._bound


def _subspace(target: Any) -> int | frozenset[int] | Matrix:
    if isinstance(target, set | frozenset | range):
        if not target:
            raise InputError("target must hold at least one site, got an empty set")
        return frozenset(whole(site, "target") for site in target)
    if not is_array(target):
        return whole(target, "target")
    matrix = Matrix(target, "target")
    if len(matrix.shape) == 1:
        try:
            return site_or_state(matrix, "target")
        except InputError as error:
            raise InputError(
                f"{error}; several sites are given as a set, such as {{0, 2}}, "
                "or in a model file as target = {sites = [0, 2]}"
            ) from None
    rows, columns = matrix.shape
    lists_kets = matrix.dims is not None and not isinstance(target, Matrix) and not is_qutip(target)
    if rows == columns and not lists_kets:
        return projector(matrix, "target")
    sizes = np.linalg.svd(matrix.array, compute_uv=False)
    if not sizes[-1] * _LARGEST_CONDITION > sizes[0]:
        raise InputError(
            f"target lists {min(rows, columns)} states that are linearly dependent, or nearly so"
        )
    return frozenset(range(rows)) if rows == columns else matrix


def _matrices(operators: Any) -> tuple[Matrix, ...]:
    if isinstance(operators, np.ndarray) and operators.dtype == object and operators.ndim == 1:
        operators = list(operators)
    if not isinstance(operators, list | tuple) and getattr(operators, "ndim", 0) != 3:
        raise InputError(f"operators must be a list of matrices, got {quoted(operators)}")
    matrices = tuple(square(value, f"operators[{i}]") for i, value in enumerate(operators))
    if len(shapes := sorted({matrix.shape for matrix in matrices})) != 1:
        raise InputError(f"operators must be one or more matrices of one shape, got {shapes}")
    common_dims([matrix.dims for matrix in matrices], "operators")
    return matrices
