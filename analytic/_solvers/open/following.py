"""How a finite model's flights are followed: in which space, by which stepper, at what cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from ..._core.errors import LimitError
from ..._core.limits import require_memory
from ..flights.cost import require_hours
from ..flights.curves import NODES, RADIANS
from ..flights.track import MAX_CELLS
from .evolution import Evolution, Layer
from .motion import Motion, bounds_of, by_orders, motion_of
from .spaces import Densities, Space, Waves
from .steppers import Chebyshev, Picard, Squaring, Stepper

# Up to this many levels, density matrices cost no more than wave functions.
_FEW_LEVELS = 12
# Squaring is always taken up to the first of these rows, and up to the second where it saves steps.
_FEW_ROWS, _MOST_SQUARED = 64, 1100
# So many radians keep the a priori bound on the rounding far below the promise.
SHORT = 2000.0
# If even the longest flights have fewer radians than this, a typical one changes little.
_BRIEF = 10.0
# Measured costs of one product with the generator: of the call, and of each entry.
_CALL_SECONDS, _ENTRY_SECONDS = 1.5e-5, 2e-9
# Past this many entries in a row, dense products take over, which cost about as much.
_DENSE_PER_ROW = 100
# The products in a cell of each stepper.
_PRODUCTS = {Chebyshev: 45, Squaring: 30, Picard: 40}
# Damping ends all oscillation after about this many of its own times.
_RELAXATION = 200.0


class Follower:
    """Flights of an evolution with these `layers` of events, up to about the age `end`.

    With an `order`, only the histories with so many events of the outermost layer are read.
    """

    def __init__(
        self,
        evolution: Evolution,
        layers: Sequence[Layer],
        end: float,
        pure: bool,
        order: int | None = None,
    ) -> None:
        self.evolution, self.layers, self.end, self.order = evolution, layers, end, order
        waves = pure and not layers and evolution.stays_pure and evolution.size > _FEW_LEVELS
        self.space: Space = Waves(evolution.size) if waves else Densities(evolution.size)
        self.bounds = bounds_of(evolution, self.space, layers)
        self.blocks = math.prod(x.stages for x in layers) * (1 + (order or 0))
        self.rows = self.space.rows * self.blocks
        require_memory(2000.0 * self.rows, f"a flight of {self.rows} numbers")
        self.leaks = bool(evolution.loss().nnz) or not all(x.channel.keeps_trace for x in layers)

    def _motion(self, shaken: bool) -> Motion:
        motion = motion_of(self.evolution, self.space, self.layers, shaken)
        return motion if self.order is None else by_orders(motion, self.order)

    @cached_property
    def motion(self) -> Motion:
        return self._motion(False)

    @cached_property
    def speed(self) -> float:
        return float(self.bounds.frequency + self.bounds.damping + self.bounds.norms.sum())

    @cached_property
    def kind(self) -> type[Stepper]:
        if self.evolution.driven:
            return Picard
        saves = self.bounds.damping * self.end > SHORT and self.rows <= _MOST_SQUARED
        dense = isinstance(self.space, Densities) and (saves or self.rows <= _FEW_ROWS)
        return Squaring if dense else Chebyshev

    @property
    def rounding_rate(self) -> float:
        """The radians in unit time that each leave a rounding, whatever two runs may show."""
        return self.bounds.frequency if self.kind is Squaring else self.speed

    def stepper(self, shaken: bool) -> Stepper:
        motion = self._motion(True) if shaken else self.motion
        if self.kind is Squaring:
            return Squaring(motion, shaken)
        return (
            Picard(motion, shaken)
            if self.kind is Picard
            else Chebyshev(motion, self.space.sides, shaken)
        )

    @cached_property
    def steppers(self) -> list[Stepper]:
        """Two whose roundings differ; or one, where a bound on the rounding is good enough."""
        short = self.kind is Chebyshev and self.speed * self.end < SHORT
        # An event after so brief a flight takes too little for that bound.
        frozen = not self.evolution.outer.keeps_trace and self.speed * self.end < _BRIEF
        alone = not (self.leaks or frozen) and (short or self.kind is Picard)
        return [self.stepper(shaken) for shaken in (False, True)[: 1 if alone else 2]]

    def cells_until(self, end: float) -> float:
        """Roughly how many cells a flight takes."""
        if self.evolution.step is not None:
            return 1 + (end if self.evolution.stays_pure else min(end, SHORT))
        bounds = self.bounds
        if self.kind is Picard:
            return 1 + self.speed * end / Picard.RADIANS
        if bounds.damping and (self.kind is Squaring or not self.leaks):
            end = min(end, _RELAXATION / bounds.damping * self.evolution.size**0.5)
        fast = bounds.frequency if self.kind is Squaring else self.speed + bounds.damping
        return NODES + fast * end / RADIANS * 2 / self.space.sides

    def seconds(self, end: float, flights: float = 1) -> float:
        """For so many `flights`. Refuses what is sure to be past the limit."""
        if (cells := self.cells_until(end)) > MAX_CELLS:
            raise LimitError(
                f"a flight of the age {end:.3g} needs about {cells:.2g} steps, past the limit of "
                f"{MAX_CELLS}; ask for an earlier time, or use simulate"
            )
        require_hours(seconds := 2 * flights * cells * self.cell_seconds)
        return seconds + (self.kind is Squaring) * NODES * _ENTRY_SECONDS / 10 * self.rows**3

    @property
    def cell_seconds(self) -> float:
        if self.evolution.step is not None:
            return 4 * _CALL_SECONDS + 10 * _ENTRY_SECONDS * self.rows
        per_row = self.evolution.hamiltonian(False).nnz / self.evolution.size
        entries = self.rows * (2 + len(self.layers) + min(2 * per_row, _DENSE_PER_ROW))
        entries = {Squaring: 2 * self.rows**2, Picard: NODES * entries}.get(self.kind, entries)
        return float(_PRODUCTS[self.kind] * (_CALL_SECONDS + _ENTRY_SECONDS * entries))
