"""What every system offers, and what the finite ones share."""

from __future__ import annotations

from typing import Any, Literal

from ..._core.errors import InputError, UndefinedError
from ..._core.exact import each, is_many, quoted, whole
from ..._core.lazy import Array, Sparse, np
from ..._core.limits import require_memory
from ..base import Frozen
from ..matrix import Matrix, state
from ..reading import dims_agree
from ..sites import Site, Sites

Phase = Literal["restarts", "runs"]


def read_phase(value: Phase | None, name: str) -> Phase | None:
    if not isinstance(value, str | None) or value not in (None, "restarts", "runs"):
        raise InputError(f'{name} must be "restarts" or "runs", got {quoted(value)}')
    return value


class BaseSystem(Frozen):
    """What evolves between interactions."""

    # The number of a site's axes, and whether a tuple names a site rather than a state.
    _dimensions = 1
    _names_by_tuples = False

    def _site(self, value: Any, name: str) -> Site:
        """One site as the solvers name it."""
        return whole(value, name)

    def _sites(self, value: Any) -> tuple[tuple[Site, ...], bool]:
        """The sites that the argument `site` names, and whether it is a list of them."""
        return each(value, "site", whole), is_many(value)


class FiniteSystem(BaseSystem):
    """A system with finitely many levels, as the solvers see it."""

    # The tensor factors of the space, where QuTiP objects have named them.
    _space: list[int] | None = None

    @property
    def dimension(self) -> int:
        """The number of levels."""
        raise NotImplementedError

    @property
    def _dims(self) -> list[list[int]] | None:
        """QuTiP's dims of an operator."""
        return [self._space] * 2 if self._space else None

    def _sparse_hamiltonian(self) -> Sparse:
        """In float64 and compressed rows, up to a constant; real where it can be."""
        raise NotImplementedError

    def _hamiltonian(self) -> Array:
        """The same matrix, dense."""
        self._require_dense()
        return np.asarray(self._sparse_hamiltonian().toarray())

    def _require_dense(self) -> None:
        require_memory(32.0 * self.dimension**2, f"a dense matrix of {self.dimension} levels")

    def _exact_hamiltonian(self) -> Matrix:
        raise NotImplementedError

    def _initial(self) -> int | Matrix:
        raise NotImplementedError

    def _level(self, site: int, name: str) -> int:
        """The row of the Hamiltonian that `site` names."""
        if not 0 <= site < self.dimension:
            raise InputError(f"{name} must be from 0 to {self.dimension - 1}, got {site}")
        return site

    def _range(self, sites: Sites) -> list[int]:
        """The sites in a range. An open end stops at the first or the last level."""
        ((low, high),) = sites._ranges(1)
        low, high = low or 0, self.dimension - 1 if high is None else high
        for bound in (low, high):
            self._level(bound, f"a bound of {sites!r}")
        if low > high:
            raise InputError(f"{sites!r} holds none of the sites 0 to {self.dimension - 1}")
        return list(range(low, min(high + 1, low + self.dimension)))

    def _powers(self, order: int) -> list[int]:
        """Each level's displacement from the start, raised to `order`."""
        if order:
            raise UndefinedError(
                "a System has no positions, so it has no mean, msd or moment; "
                "use expectation(operator, time) with your position operator"
            )
        return [1] * self.dimension


def is_array(value: object) -> bool:
    return is_many(value) or bool(getattr(value, "shape", ()))


def site_or_state(value: Any, name: str) -> int | Matrix:
    return state(value, name) if is_array(value) else whole(value, name)


def check_fits(value: int | Matrix, system: FiniteSystem, name: str) -> None:
    if isinstance(value, int):
        system._level(value, name)
    elif max(value.shape) != system.dimension:
        raise InputError(
            f"{name} has shape {value.shape}, but the hamiltonian has {system.dimension} levels"
        )
    else:
        check_dims(value, system, name)


def check_dims(value: Matrix, system: FiniteSystem, name: str) -> None:
    if not dims_agree(value.dims, system._space):
        raise InputError(
            f"{name} has the QuTiP dims {value.dims}, but the system has {system._space}; "
            "give the tensor factors in one order"
        )
