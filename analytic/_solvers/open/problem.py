"""A finite model whose flights have jumps, loss, a drive or steps."""

from __future__ import annotations

from ..._core.errors import InputError, UnsupportedError
from ..._core.exact import brief
from ..._ingredients.circuit import Circuit
from ..._ingredients.systems import System
from ..levels import Levels
from ..query import Query


class OpenProblem(Levels):
    system: System | Circuit

    @property
    def leaks(self) -> bool:
        if isinstance(self.system, Circuit):
            return not self.system._map.keeps_trace
        return self.system.loss is not None and bool(self.system.loss.stored.any())

    @property
    def may_relax(self) -> bool:
        return isinstance(self.system, Circuit) or any(x.stored.any() for x in self.system.jumps)

    def check(self, query: Query) -> None:
        super().check(query)
        if not isinstance(self.system, Circuit):
            return
        if query.kind == "laplace":
            raise UnsupportedError("a Circuit has no Laplace transform; use density_matrix")
        for time in query.points if query.kind == "evolution" else ():
            if time.denominator > 1:
                raise InputError(
                    f"time counts the steps of a Circuit, so it must be whole, got {brief(time)}"
                )
