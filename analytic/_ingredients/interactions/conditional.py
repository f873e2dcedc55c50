"""A reset whose target depends on where the system is found."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..algebra import eigenvalues
from ..matrix import Matrix, hermitian
from ..reading import StateLike, is_qutip
from ..sites import Site, Sites, is_label
from ..systems import FiniteSystem, is_array
from .base import Interaction
from .targets import SubspaceLike, Target, holds, levels_of, read_state, read_subspace

if TYPE_CHECKING:
    from ..channels import Channel


class ConditionalReset(Interaction):
    """T ρ = Σ_k tr(E_k ρ) σ_k: the system is measured, and reset to a state chosen by the outcome.

    Args:
        cases: A list of (where, target). Found in `where`, the system is reset to `target`.
            `where` is what `Projection` takes, or an effect 0 ≤ E ≤ 1 of shape (N, N); `target` is
            what `Reset` takes. The cases must not overlap.
        otherwise: The target if the system is found in none of them. Without it, it is then lost.

    >>> rule = ConditionalReset([(Sites(low=0), 3)], otherwise=-2)
    >>> round(Model(Chain(), rule, Exponential(0.5)).stationary(site=3), 9)
    0.340286251
    """

    def __init__(
        self,
        cases: Sequence[tuple[SubspaceLike | None, StateLike | Site | None]],
        otherwise: StateLike | Site | None = None,
    ) -> None:
        pairs = isinstance(cases, list | tuple) and all(
            isinstance(case, list | tuple) and len(case) == 2 for case in cases
        )
        if not (pairs and cases):
            raise InputError(f"cases must be a list of pairs (where, target), got {quoted(cases)}")
        self.cases = tuple(_case(i, *case) for i, case in enumerate(cases))
        self.otherwise = None if otherwise is None else read_state(otherwise, "otherwise")
        _require_apart([where for where, _ in self.cases])

    def _retargeted(self, change: Callable[[Any, bool], Any]) -> Interaction:
        moved = copy.copy(self)
        vars(moved).update(
            cases=tuple((change(where, False), change(to, True)) for where, to in self.cases),
            otherwise=None if self.otherwise is None else change(self.otherwise, True),
        )
        _require_apart([where for where, _ in moved.cases])
        return moved

    def _channel(self, system: FiniteSystem) -> Channel:
        from ..channels import ConditionalChannel

        def state(target: Target) -> int | Matrix:
            levels = levels_of(target, system)
            return levels[0] if isinstance(levels, list) else levels

        if any(where is None for where, _ in self.cases):
            read_subspace(system._initial())
        cases = [(levels_of(where, system), state(target)) for where, target in self.cases]
        otherwise = None if self.otherwise is None else state(self.otherwise)
        return ConditionalChannel.of(cases, otherwise, system.dimension)

    def _kept_at(self, site: Any, start: Any) -> int | None:
        found = [holds(where, site, start) for where, _ in self.cases]
        return None if None in found else self.otherwise is not None or any(found)


def _case(index: int, where: Any, target: Any) -> tuple[Target, Target]:
    try:
        return _where(where), None if target is None else read_state(target)
    except InputError as error:
        raise type(error)(f"in cases[{index}], {error}") from None


def _where(where: Any) -> Target:
    """As `Projection` reads it, except that a square matrix need only be an effect."""
    if where is None:
        return None
    kets = isinstance(where, list | tuple) and any(map(is_qutip, where))
    if kets or isinstance(where, set | frozenset | range) or is_label(where) or not is_array(where):
        return read_subspace(where)
    matrix = Matrix(where, "where")
    if matrix.shape != (matrix.shape[0],) * 2:
        return read_subspace(matrix)
    floats = hermitian(matrix, "where", scale=1).floats
    lowest, highest = eigenvalues((floats + floats.conj().T) / 2)[[0, -1]].tolist()
    fault = (
        f"where must be an effect, 0 ≤ E ≤ 1, got eigenvalues from {lowest:.6g} to {highest:.6g}"
    )
    matrix.allow(max(-lowest, highest - 1), fault, "they are moved into that range")
    return matrix


def _require_apart(places: list[Target]) -> None:
    """As far as sites show it. States and effects are compared on their system."""
    named = [(i, x) for i, x in enumerate(places) if x is not None and not isinstance(x, Matrix)]
    for (i, a), (j, b) in combinations(named, 2):
        if _meet(a, b):
            raise InputError(f"cases[{i}] and cases[{j}] overlap: {quoted(a)} and {quoted(b)}")


def _meet(a: Any, b: Any) -> bool:
    if isinstance(a, Sites) and isinstance(b, Sites):
        return a._meets(b)
    listed, other = (b, a) if isinstance(a, Sites) else (a, b)
    sites = listed if isinstance(listed, frozenset) else {listed}
    try:
        return any(holds(other, site, 0) for site in sites)
    except (InputError, TypeError):
        # A range beside a label that only the system can read.
        return False
