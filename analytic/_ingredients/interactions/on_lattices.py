"""The trace that an interaction keeps on an infinite lattice, where it has no matrix."""

from __future__ import annotations

from fractions import Fraction
from itertools import product
from typing import Any

from ..._core.errors import InputError
from ..._core.exact import brief
from ..sites import Sites
from ..systems import BaseSystem
from .base import Interaction


def kept_shares(interaction: Interaction, system: BaseSystem) -> set[Fraction]:
    """Every share of the trace that is kept on some site; none if a term is given by matrices."""
    start = system.start  # type: ignore[attr-defined]
    shares = set()
    for site in _telling_sites(interaction, start, system._dimensions):
        kept = [(w, term._kept_at(site, start)) for w, term in interaction._terms()]
        if any(share is None for _, share in kept):
            return set()
        shares.add(sum((w * (share or 0) for w, share in kept), Fraction(0)))
    return shares


def require_no_gain(interaction: Interaction, system: BaseSystem) -> None:
    if (most := max(kept_shares(interaction, system), default=0)) > 1:
        raise InputError(
            f"interaction must not raise the trace, but its weights sum to {brief(most)} > 1"
        )


def _telling_sites(interaction: Interaction, start: Any, dimensions: int) -> set[Any]:
    """The sites that the interaction names, and one in each region that its ranges mark off."""
    targets: list[Any] = []

    def note(target: Any, prepared: bool) -> Any:
        targets.append(target)
        return target

    interaction._retargeted(note)
    named: set[Any] = {start, *(x for x in targets if isinstance(x, int | tuple))}
    named = named.union(*(x for x in targets if isinstance(x, frozenset)))
    ranges = [x._ranges(dimensions) for x in targets if isinstance(x, Sites)]
    axes = []
    for axis in range(dimensions):
        marks = {site[axis] if dimensions > 1 else site for site in named}
        bounds = {x for box in ranges for x in box[axis] if x is not None}
        beside = {x + step for x in bounds | marks for step in (-1, 1)} - marks
        axes.append(bounds | beside if ranges else {max(marks) + 1})
    return named | {x if dimensions > 1 else x[0] for x in product(*axes)}
