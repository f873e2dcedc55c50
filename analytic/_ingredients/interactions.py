"""What happens at an event: the superoperator T of the paper."""

from __future__ import annotations

import math
from collections.abc import Sequence, Set
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from .._core.errors import InputError, LimitError
from .._core.exact import quoted, whole
from .._core.lazy import Array, np
from .._core.limits import MAX_POINTS
from .base import Frozen
from .matrix import Matrix, projector, square
from .reading import MatrixLike, StateLike, common_dims, from_superoperator, is_qutip, read
from .systems import FiniteSystem, check_dims, check_fits, is_array, site_or_state

if TYPE_CHECKING:
    from .channels import Channel, KrausChannel

# A site, a state, a set of sites, a projector, or states that span a subspace.
SubspaceLike: TypeAlias = StateLike | Set[int] | range

# States that span a subspace with a worse condition than this would lose digits in float64.
_LARGEST_CONDITION = 1e3


class Interaction(Frozen):
    """Base class of interactions, T ρ = Σ K ρ K†. A new one defines `kraus_operators`.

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
    """T ρ = tr(ρ) σ: the system is put into the state σ, whatever its state was.

    Args:
        target: σ, as a site, a unit vector of shape (N,) or a density matrix (N, N). Without it,
            the system returns to its initial state.

    >>> model = Model(System([[0, 1], [1, 0]]), Reset(target=0), Exponential(rate=2))
    >>> round(model.stationary(site=1), 8)
    0.25
    """

    def __init__(self, target: StateLike | None = None) -> None:
        self.target = None if target is None else site_or_state(target, "target")

    def _channel(self, system: FiniteSystem) -> Channel:
        from .channels import ResetChannel, State

        levels = self._levels(system)
        given = levels[0] if isinstance(levels, list) else levels
        return ResetChannel(State.of(given, system.dimension))


class _Measurement(_Targeted):
    def __init__(self, target: SubspaceLike | None = None) -> None:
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

    Args:
        target: What P projects on. It is a site, a unit vector of shape (N,), or a subspace: a set
            of sites, a projector (N, N), or k < N states that span it, (k, N) or (N, k). A rounded
            projector stands for the exact one nearest to it. Without a target, P projects on the
            initial state.

    >>> model = Model(System([[0, 1], [1, 0]]), Projection(target=0), Periodic(0.5))
    >>> round(model.survival(time=1), 8)  # cos⁴(1/2)
    0.5931328
    """


class Detection(_Measurement):
    """T ρ = (1 − P) ρ (1 − P): the evolution goes on with the part that was not detected.

    Args:
        target: Where the detector is, in any of the forms that `Projection` takes.

    >>> model = Model(System([[0, 1], [1, 0]]), Detection(target=1), Periodic(0.5))
    >>> round(model.detection_probability(attempt=1), 8)  # sin²(1/2)
    0.22984885
    """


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
        self.operators = _matrices(operators)
        self._kraus_channel(self.operators)

    def kraus_operators(self, dimension: int) -> Sequence[MatrixLike]:
        return self.operators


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
    if isinstance(target, range) and target[MAX_POINTS:]:
        raise LimitError(f"target has more sites than the limit of {MAX_POINTS}")
    if isinstance(target, Set | range):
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
