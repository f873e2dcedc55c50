"""The interactions with one target: resets, projections and detection."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..matrix import Matrix
from ..reading import StateLike
from ..sites import Site
from ..systems import FiniteSystem
from .base import Interaction
from .targets import SubspaceLike, Target, holds, levels_of, read_state, read_subspace

if TYPE_CHECKING:
    from ..channels import Channel


class _Targeted(Interaction):
    target: Target

    def _site(self, start: Any) -> Any:
        if self.target is None:
            return start
        return self.target if isinstance(self.target, int | tuple) else None

    def _levels(self, system: FiniteSystem) -> list[int] | Matrix:
        return levels_of(self.target, system)

    def _retargeted(self, change: Callable[[Any, bool], Any]) -> Interaction:
        target = change(self.target, isinstance(self, Reset))
        if target == self.target:
            return self
        moved = copy.copy(self)
        vars(moved)["target"] = target
        return moved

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

    def __init__(self, target: StateLike | Site | None = None) -> None:
        self.target = None if target is None else read_state(target)

    def _channel(self, system: FiniteSystem) -> Channel:
        from ..channels import ResetChannel, State

        levels = self._levels(system)
        given = levels[0] if isinstance(levels, list) else levels
        return ResetChannel(State.of(given, system.dimension))

    def _kept_at(self, site: Any, start: Any) -> int:
        return 1


class _Measurement(_Targeted):
    def __init__(self, target: SubspaceLike | None = None) -> None:
        self.target = None if target is None else read_subspace(target)

    def _levels(self, system: FiniteSystem) -> list[int] | Matrix:
        levels = super()._levels(system)
        if self.target is None and isinstance(levels, Matrix):
            read_subspace(levels)
        return levels

    def _channel(self, system: FiniteSystem) -> Channel:
        from ..channels import SubspaceChannel

        return SubspaceChannel.of(
            self._levels(system), system.dimension, isinstance(self, Detection)
        )

    def _kept_at(self, site: Any, start: Any) -> int | None:
        inside = holds(self.target, site, start)
        return None if inside is None else inside != isinstance(self, Detection)


class Projection(_Measurement):
    """T ρ = P ρ P: the evolution goes on with the projected part, so the trace decays.

    Args:
        target: What P projects on. It is a site, a unit vector of shape (N,), or a subspace: a set
            of sites, `Sites`, a projector (N, N), or k < N states that span it, (k, N) or (N, k). A
            rounded projector stands for the exact one nearest to it. Without a target, P projects
            on the initial state.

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
