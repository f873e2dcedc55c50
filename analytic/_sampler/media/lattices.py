"""The choice of a medium for a model on an infinite lattice, by cost."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import fft

from ..._core.errors import LimitError, UnsupportedError
from ..._ingredients.interrupted import innermost
from ..._ingredients.lattice import Lattice
from ..._ingredients.systems import Chain
from ..._solvers.flights.curves import BYTES_PER_RADIAN, NODES, RADIANS, Table
from ..._solvers.lattice.band import Point
from ..._solvers.lattice.factors import Bessel
from ..._solvers.lattice.problem import LatticeProblem
from ..._solvers.lattice.waves import Waves
from ..._solvers.problem import Problem
from ..._solvers.query import Query
from ..space import require_finite_powers
from ..workload import Representation, Workload, layers_of
from .base import HISTORY_SECONDS
from .branches import branches_of
from .on_sites import Layout
from .sources import Paths, Sources, offsets_between
from .torus import FADING, Torus, groups_of

# The most pairs of a mark and a site between which free waves are followed.
_MOST_PAIRS = 10**5
# The most sites that one history may hold on its torus, and the most bytes in a table of waves.
MAX_TORUS, _LARGEST_TABLE = 2 * 10**7, 3e8
# Measured: one site of a torus in one flight, and one pair of sites for one source.
_SITE_SECONDS, _PAIR_SECONDS = 6e-8, 1e-7


def _on_a_torus(layout: Layout, load: Workload, readings: int) -> Representation:
    band, age = layout.lattice.band, layout.longest_without(lambda branch: branch.localises)
    groups, sizes = groups_of(band, layout.layers), [2 * x + 1 for x in band.reach(age, FADING)]
    if (sites := sum(math.prod(float(sizes[i]) for i in axes) for axes in groups)) > MAX_TORUS:
        raise LimitError(
            f"sampling this lattice needs waves on {sites:.3g} sites, past the limit of "
            f"{MAX_TORUS:.0e}; ask for an earlier time, or for fewer attempts"
        )
    sizes = [int(fft.next_fast_len(size)) for size in sizes]
    farthest = int(np.abs(layout.marks).max()) + max(band.reach(layout.latest, FADING))
    require_finite_powers(layout.readout, 2 * (farthest + max(sizes)))
    numbers = int(sites) + band.dimensions * (len(layout.marks) + len(layout.sites))
    flights = load.realizations * (load.events + readings)
    seconds = flights * (HISTORY_SECONDS + _SITE_SECONDS * numbers)
    return Representation(partial(Torus, layout, groups, sizes), numbers, layout.bandwidth, seconds)


def _paths(
    layout: Layout, sites: Sequence[Point], oldest: float, uses: float
) -> tuple[Callable[[], Paths], float]:
    """What builds them, and the seconds that they cost if they are read so many times."""
    offsets, columns = offsets_between(layout.marks, sites)
    waves, radians = Waves(layout.lattice, oldest), layout.bandwidth * oldest + RADIANS
    free, nodes = partial(waves.free, offsets), NODES * radians / RADIANS
    cost = partial(waves.seconds, oldest, tuple(np.abs(offsets).max(axis=0)), len(offsets))
    reading = uses * columns.size * _PAIR_SECONDS
    fits = 2 * BYTES_PER_RADIAN * len(offsets) * radians <= _LARGEST_TABLE
    # Other factors keep sums between their calls, so their roundings depend on who called before.
    if all(isinstance(factor, Bessel) for _, factor in waves.factors) and (
        nodes > uses or not fits
    ):
        return lambda: Paths(free, columns), reading + cost(uses)

    def tabulated() -> Paths:
        waves.expect(oldest + RADIANS / layout.bandwidth)
        return Paths(Table(free, layout.bandwidth, len(offsets)).sealed(oldest).at, columns)

    return tabulated, reading + cost(nodes) if fits else math.inf


def _from_sources(layout: Layout, load: Workload, readings: int) -> Representation | None:
    """For occupations and the trace without a field, where every event names its sites."""
    branches, marks = [branch for layer in layout.layers for branch in layer], layout.marks
    if layout.order or layout.field or not layout.bandwidth:
        return None
    pairs = len(marks) * (len(marks) + len(layout.sites))
    if pairs > _MOST_PAIRS or any(x.boxes or x.measured for x in branches):
        return None
    oldest = layout.longest_without(lambda branch: branch.localises or not branch.outside)
    grows = any(x.outside and x.points and not x.localises for x in branches)
    slots = 1 + grows * load.events * min(1, oldest / (load.horizon or 1))
    probes, each = any(branch.points for branch in branches), load.realizations * (1 + slots) / 2
    probed, probing = _paths(layout, marks, oldest * probes, each * load.events * probes)
    sites, asked = layout.sites or marks[:1], bool(layout.sites)
    wanted, reading = _paths(layout, sites, oldest * asked, each * readings * asked)
    return Representation(
        lambda: Sources(layout, probed(), wanted(), oldest),
        int(4 * slots * (1 + len(marks))) + len(layout.sites),
        layout.bandwidth,
        probing + reading + load.realizations * (load.events + readings) * HISTORY_SECONDS,
    )


def on_a_lattice(problem: Problem, query: Query, load: Workload) -> Representation:
    system = innermost(problem.system)
    if not isinstance(system, Chain | Lattice):
        raise UnsupportedError(
            f"the sampler takes no nested model on a {type(system).__name__}; use a System"
        )
    lattices = [LatticeProblem(system, x.interaction, x.law) for x in layers_of(problem)]
    for lattice in lattices:
        lattice.check(query)
    layers = [list(branches_of(lattice)) for lattice in lattices]
    marks = sorted({mark for lattice in lattices for mark in lattice.marks})
    waves = Waves(lattices[0], 0.0)
    layout = Layout(
        problem,
        lattices[0],
        waves.field,
        waves.bandwidth,
        layers,
        marks,
        query.readout,
        load.latest,
    )
    sources = _from_sources(layout, load, len(query.points))
    try:
        torus = _on_a_torus(layout, load, len(query.points))
    except LimitError:
        if sources is None or sources.seconds == math.inf:
            raise
        return sources
    return min(torus, sources or torus, key=lambda representation: representation.seconds)
