"""A model's matrices on the smallest rational space that holds what is asked.

That space is what the start can reach; for the totals of a loss, less what never shows in it. On it
a conserved quantity is a multiple of the trace and no state is dark, so the solves are regular.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from flint import arb_mat, fmpq, fmpq_mat

from ..._core.balls import Ball
from ..._core.lazy import Array
from ..._ingredients.ball_algebra import as_array
from ..._ingredients.laws import Geometric, mean_of, stages_of
from .averages import weights_of
from .invariant import invariant_space
from .maps import Map, combined, coordinates, generator_of, map_of
from .rational import (
    Exact,
    Rational,
    beside,
    density_of,
    identity,
    kernel,
    null_projector,
    rational,
    stacked,
    total,
    units,
)
from .setting import Setting

# Past these the fractions in the map of one interval grow too long.
_MOST_EXACT_ROWS, _MOST_EXACT_STEPS = 100, 1000


@dataclass(frozen=True)
class Realisation:
    """`generator` is 𝓛, or U − 1 for a circuit; they act on all copies of ρ, as `event` does.

    The columns of `embed` span the space, and `select` takes a vector to its coordinates there.
    """

    generator: Map
    event: Map
    start: Rational
    embed: Rational
    select: Rational
    size: int

    def within(self, matrix: Map) -> Rational:
        return self.select * matrix.known * self.embed

    def in_balls(self, matrix: Map) -> Ball:
        if matrix.doubts:
            return arb_mat(self.select) * matrix.balls() * arb_mat(self.embed)
        return arb_mat(self.within(matrix))

    @cached_property
    def summed(self) -> Rational:
        """The matrix that adds the copies of ρ."""
        return beside([identity(self.size**2)] * (self.start.nrows() // self.size**2))

    @cached_property
    def trace(self) -> Rational:
        return coordinates(Exact.of_real(identity(self.size))).transpose() * self.summed

    @cached_property
    def doubts(self) -> list[tuple[int, int]]:
        """Those that act on the space."""
        occupied = set(Exact.of_real(self.embed).occupied)
        return [x for x in self.generator.doubts | self.event.doubts if x[1] in occupied]

    def doubtful(self, axis: int) -> Rational:
        """Unit columns for the rows, or the columns, that have an entry in doubt."""
        return units(sorted({place[axis] for place in self.doubts}), self.start.nrows())

    def losses(self, setting: Setting) -> Rational:
        """Rows that are all zero on a state that loses no trace."""
        rows = [self.doubtful(1).transpose()]
        if not setting.levels.keeps_trace:
            rows.append(self.trace - self.trace * self.event.known)
        if setting.problem.leaks:
            rows.append(self.trace * self.generator.known)
        return stacked(rows)

    @cached_property
    def resting(self) -> Rational:
        """The states that neither a flight nor an event changes."""
        moved = self.within(self.event) - identity(self.embed.ncols())
        conditions = [self.within(self.generator), moved, self.doubtful(1).transpose() * self.embed]
        return kernel(stacked(conditions))

    @cached_property
    def lasting(self) -> Rational:
        """The projector on the null space of the generator, along its range."""
        generator = self.within(self.generator)
        return generator * 0 if self.generator.doubts else null_projector(generator)

    def persisting(self, setting: Setting) -> Rational | None:
        """The projector on the fixed points of one interval and its event, if that is rational."""
        law, generator, one = setting.law, self.within(self.generator), identity(self.embed.ncols())
        if law is None or self.doubts or self.embed.ncols() > _MOST_EXACT_ROWS:
            return None
        if stages := stages_of(law):
            interval = (one - generator / rational(stages[1])).inv() ** stages[0]
        elif setting.step is None or mean_of(law).value > _MOST_EXACT_STEPS:
            return None
        elif isinstance(law, Geometric):
            step, q = (one + generator) ** int(law.step), rational(law.probability)
            interval = step * (one - step * (1 - q)).inv() * q
        else:
            weights = (weights_of(law) or {}).items()
            interval = total((one + generator) ** int(t) * rational(w) for t, w in weights)
        return null_projector(one - self.within(self.event) * interval)

    @cached_property
    def minimal_polynomial(self) -> Rational:
        return self.within(self.generator).minpoly()

    @cached_property
    def levels_in_flight(self) -> list[list[int]]:
        return self._supports(self.embed)

    @cached_property
    def levels_after_events(self) -> list[list[int]]:
        return self._supports(beside([self.start, self.event.known * self.embed, self.doubtful(0)]))

    def levels_after_steps(self, counts: Iterable[int]) -> list[list[int]]:
        """Of a circuit whose events come only after these numbers of steps."""
        step = self.generator.known + identity(self.start.nrows())
        cycles = [self.event.known * step**count for count in counts]
        return self._supports(invariant_space(cycles, self.start)[0])

    def spares(self, rows: Rational) -> bool:
        """Whether these functionals vanish on an invariant space that has a trace.

        Such a space holds a stationary state.
        """
        seeds = stacked([rows * self.summed, self.doubtful(1).transpose()]) * self.embed
        maps = [self.within(x).transpose() for x in (self.generator, self.event)]
        seen, select = invariant_space(maps, seeds.transpose())
        trace = (self.trace * self.embed).transpose()
        return bool(seen * (select * trace) != trace)

    def _supports(self, columns: Rational) -> list[list[int]]:
        """For each copy of ρ, levels whose amplitudes determine a vector in the states' range.

        A combination of the states is positive if its part among those levels is.
        """
        size, found = self.size, []
        for block in as_array(columns).reshape(-1, size, size, columns.ncols()):
            mirrored = block.transpose(1, 0, 2)
            parts = (x.reshape(size, -1).tolist() for x in (block + mirrored, block - mirrored))
            ranges = Exact(*map(fmpq_mat, parts))
            found.append((ranges * ranges.dagger).span()[1])
        return found


def _restarting(copies: int, first: int, event: Array) -> Array:
    """The event on the copies of ρ from the `first` on. It restarts every clock."""
    pattern = np.outer(np.arange(copies) == 0, np.arange(copies) >= first)
    return np.kron(pattern.astype(int).astype(object), event)


def _with_layer(stages: int, rate: Rational, generator: Array, event: Array) -> Array:
    def eye(size: int, shift: int = 0) -> Array:
        return np.eye(size, k=shift, dtype=int).astype(object)

    inner = len(generator) // len(event)
    onward = np.kron(eye(stages, -1) - eye(stages), eye(len(generator)))
    passed = _restarting(inner * stages, inner * (stages - 1), event)
    return np.asarray(np.kron(eye(stages), generator) + (onward + passed) * rate)


def _whole(setting: Setting) -> Realisation:
    size, copies = setting.levels.size, setting.blocks
    if setting.step is None:
        generator = generator_of(setting.levels.system)
    else:
        generator = combined(np.subtract, map_of(setting.step), Map(identity(size**2)))
    for channel, stages, rate in setting.layers:
        layer = partial(_with_layer, stages, rational(rate))
        generator = combined(layer, generator, map_of(channel))
    event = Map(identity(size**2)) if setting.channel is None else map_of(setting.channel)
    if copies > 1:
        event = combined(partial(_restarting, copies, 0), event)
    start = coordinates(density_of(setting.levels.initial))
    start, one = stacked([start] + [start * fmpq(0)] * (copies - 1)), identity(copies * size**2)
    return Realisation(generator, event, start, one, one, size)


def reached(setting: Setting) -> Realisation:
    found, seeds, count = _whole(setting), list[Rational](), -1
    while len(seeds) > count:
        count, maps = len(seeds), [found.generator.known, found.event.known]
        embed, select = invariant_space(maps, beside([found.start, *seeds]))
        found = replace(found, embed=embed, select=select)
        seeds = [units([i], embed.nrows()) for i in sorted({i for i, _ in found.doubts})]
    return found


def observed(setting: Setting) -> Realisation:
    """Only the rates of loss can be read from it, and not the trace."""
    whole = setting.once(reached)
    maps = [whole.within(x).transpose() for x in (whole.generator, whole.event)]
    seen, lift = invariant_space(maps, (whole.losses(setting) * whole.embed).transpose())
    return replace(
        whole, embed=whole.embed * lift.transpose(), select=seen.transpose() * whole.select
    )
