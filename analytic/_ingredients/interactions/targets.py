"""The sites, states and subspaces that an interaction acts on, as given and on a system."""

from __future__ import annotations

from collections.abc import Set
from typing import Any, TypeAlias

from ..._core.errors import InputError, LimitError
from ..._core.lazy import np
from ..._core.limits import MAX_POINTS
from ..matrix import Matrix, projector
from ..reading import StateLike, is_qutip
from ..sites import Site, Sites, is_label, read_site
from ..systems import BaseSystem, FiniteSystem, check_fits, is_array, site_or_state

# A site, a state, a set or a range of sites, a projector, or states that span a subspace.
SubspaceLike: TypeAlias = StateLike | Site | Set[Site] | range | Sites
# None stands for the system's initial state.
Target: TypeAlias = Site | frozenset[Site] | Sites | Matrix | None

# States that span a subspace with a worse condition than this would lose digits in float64.
_LARGEST_CONDITION = 1e3


def read_state(target: Any, name: str = "target") -> Site | Matrix:
    if isinstance(target, Sites | Set):
        raise InputError(
            f"{name} must be one site or a state; for several, add resets with weights"
        )
    return read_site(target, name) if is_label(target) else site_or_state(target, name)


def read_subspace(target: Any) -> Target:
    if isinstance(target, Sites):
        return target
    if isinstance(target, range) and target[MAX_POINTS:]:
        raise LimitError(f"target has more sites than the limit of {MAX_POINTS}")
    if isinstance(target, Set | range):
        if not target:
            raise InputError("target must hold at least one site, got an empty set")
        return frozenset(read_site(site, "target") for site in target)
    if is_label(target) or not is_array(target):
        return read_site(target, "target")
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


def placed(system: BaseSystem, target: Target, prepared: bool) -> Target:
    """With its sites as the system reads them. Where a tuple is no site, it is a state."""
    if target is None or isinstance(target, Matrix):
        return target
    if isinstance(target, frozenset):
        return frozenset(system._site(site, "target") for site in target)
    if isinstance(target, Sites):
        if isinstance(system, FiniteSystem):
            return frozenset(system._range(target))
        target._ranges(system._dimensions)
        return target
    if isinstance(target, tuple) and not system._names_by_tuples:
        return (read_state if prepared else read_subspace)(list(target))
    return system._site(target, "target")


def levels_of(target: Target, system: FiniteSystem) -> list[int] | Matrix:
    """The rows of a target that has been placed, or its matrix."""
    given: Any = system._initial() if target is None else target
    if isinstance(given, Matrix):
        check_fits(given, system, "target")
        return given
    return sorted({system._level(site, "target") for site in _as_set(given)})


def holds(target: Target, site: Any, start: Site) -> bool | None:
    """Whether a target on a lattice holds the site; None if it is a matrix."""
    if isinstance(target, Matrix):
        return None
    return site in _as_set(start if target is None else target)


def _as_set(target: Any) -> Any:
    return target if isinstance(target, frozenset | Sites) else {target}
