"""A model on an infinite lattice."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from ..._core.errors import UnsupportedError
from ..._ingredients.interactions import Interaction
from ..._ingredients.lattice import Lattice
from ..._ingredients.laws import WaitingLaw, poisson_rate_of
from ..._ingredients.matrix import Matrix
from ..._ingredients.sites import Sites
from ..._ingredients.systems import Chain
from ..chain.problem import check_on_sites
from ..problem import Problem
from ..query import Query
from .band import Band, Point, band_of


def axes_of(site: Any) -> Point:
    return site if isinstance(site, tuple) else (site,)


class LatticeProblem(Problem):
    """Its solvers name a site by a `Point`, which counts from the start."""

    system: Chain | Lattice

    def __init__(
        self, system: Chain | Lattice, interaction: Interaction | None, law: WaitingLaw | None
    ) -> None:
        super().__init__(system, interaction, law)
        self.origin: Point = (0,) * system._dimensions

    @cached_property
    def band(self) -> Band:
        return band_of(self.system)

    @property
    def events(self) -> WaitingLaw | None:
        """The law, or None if it brings no events."""
        return None if poisson_rate_of(self.law) == 0 else self.law

    @property
    def terms(self) -> list[tuple[float, Interaction]]:
        """The interaction as a weighted sum; none without events."""
        if self.interaction is None or self.events is None:
            return []
        return [(float(weight), term) for weight, term in self.interaction._terms()]

    def point(self, site: Any) -> Point:
        """None stands for the start."""
        if site is None:
            return self.origin
        start = axes_of(self.system.start)
        return tuple(x - first for x, first in zip(axes_of(site), start, strict=True))

    def points(self, sites: Iterable[Any]) -> tuple[Point, ...]:
        return tuple(map(self.point, sites))

    @cached_property
    def targets(self) -> list[Any]:
        """Every site, set, range or matrix that the interaction names."""
        found: list[Any] = []

        def note(target: Any, prepared: bool) -> Any:
            found.append(target)
            return target

        if self.interaction is not None:
            self.interaction._retargeted(note)
        return found

    @cached_property
    def marks(self) -> list[Point]:
        """The start, the sites that the interaction names, and the corners of its ranges."""
        marks, start = [self.origin], axes_of(self.system.start)
        for target in self.targets:
            if isinstance(target, Sites):
                for corner in zip(*target._ranges(len(start)), strict=True):
                    pairs = zip(corner, start, strict=True)
                    marks.append(tuple(0 if x is None else x - first for x, first in pairs))
            else:
                marks += self.points(target if isinstance(target, frozenset) else [target])
        return marks

    def span(self, query: Query) -> Point:
        """The largest distance along each axis between the marks and the sites that are read."""
        read = self.points(query.readout.indices) if query.readout.kind == "sites" else ()
        marked, every = zip(*self.marks, strict=True), zip(*self.marks, *read, strict=True)
        return tuple(
            max(max(y) - min(x), max(x) - min(y)) for x, y in zip(marked, every, strict=True)
        )

    def check(self, query: Query) -> None:
        if query.readout.kind not in ("sites", "moments") or query.kind == "laplace":
            raise UnsupportedError(
                "the density matrix, its Laplace transform, purity and expectation values need a "
                "finite system; use a Ring or a System that is wider than the light cone"
            )
        terms = self.interaction._terms() if self.interaction else ()
        start = self.system.start
        if any(isinstance(x, Matrix) for x in self.targets) or any(
            term._kept_at(start, start) is None for _, term in terms
        ):
            raise UnsupportedError(
                "an infinite lattice works with interactions that are given by sites; "
                f"for {self.interaction!r} use a Ring or a System"
            )
        check_on_sites(self, query, max(self.span(query)))
