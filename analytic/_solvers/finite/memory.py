"""Route: any interaction under any law with a density, by the renewal equation for ρ itself.

Each time is read as soon as the solution has passed it, so only the panels that an interval can
reach stay in memory.
"""

from __future__ import annotations

import numpy as np

from ..._core.balls import precision
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.laws import WaitingLaw, period_of
from ..query import COARSE, EPSILON, Estimate, Query, floats_of
from ..renewal import panels
from ..renewal.refine import Pass, event_rate, refine
from ..renewal.volterra import Settings, Solution
from ..route import Offer, SharedLimit
from .matrix_equation import DIRECT_LEVELS, VECTOR_BYTES, MatrixEquation
from .offers import in_float64
from .passage import BITS, Passage, is_faint
from .precise_model import PreciseModel
from .problem import FiniteProblem
from .reader import Reader

# In the interaction picture T oscillates with sums of frequencies, which takes narrower panels.
MAX_RADIANS = panels.MAX_RADIANS / 4
# The most levels whose eigenvectors are refined within seconds, for a faint first interaction.
_MOST_PRECISE_LEVELS = 128
# What the rounding of T adds to the error at each event.
_EVENT_ROUNDING = 8 * EPSILON
# A typical run: the panels at the start and for each radian, and the nodes of a panel.
_FIRST_PANELS, _PANELS_PER_RADIAN, _NODES = 10, 0.25, 20
# A singular start adds this many narrow panels.
_SINGULAR_PANELS = 40
# The history takes this many times its own size while it grows, and a step this many panels.
_GROWTH, _WORKING_PANELS = 2.5, 8
# The measured seconds of a panel in both passes: fixed, and for each N³ and product with T.
_PANEL_SECONDS, _PRODUCT_SECONDS = 0.01, 3e-8
# The products with T in a panel that holds some of its own intervals.
_IMPLICIT_PRODUCTS = 20
# Panels are read in blocks with about this many entries for each node.
_BLOCK_ENTRIES = 50_000


def events(law: WaitingLaw, horizon: float) -> float:
    """About the number of events up to the horizon."""
    return horizon * event_rate(law, horizon, horizon)


class _Readings:
    """ρ(t) = ∫ F(τ) e^{−iHτ} σ(t − τ) e^{iHτ} dτ plus the first flight, read as the panels come."""

    def __init__(self, problem: FiniteProblem, reader: Reader, times: Array, order: int | None):
        assert problem.law is not None
        self.problem, self.reader, self.times, self.order = problem, reader, times, order
        self.pending = np.argsort(times)[::-1].tolist()
        self.rows: dict[int, Array] = {}
        self.totals = np.array(problem.law.survival(times), dtype=float)

    def __call__(self, solution: Solution) -> None:
        while self.pending and self.times[self.pending[-1]] <= solution.edges[-1]:
            self._read(solution, self.pending.pop())

    def _read(self, solution: Solution, i: int) -> None:
        time, frequencies = self.times[i], self.problem.frequencies
        _, weights, panel, matrix = solution.last_event(time, solution.cells)
        nodal = np.zeros((solution.held, len(solution.basis.nodes)))
        np.add.at(nodal, panel - solution.forgotten, np.einsum("cq,cqn->cn", weights, matrix))
        part = 1 if self.order is None else 1 + self.order
        rho = np.zeros(frequencies.shape, dtype=complex)
        rho += 0 if self.order else self.totals[i] * self.problem.eigen_initial.density
        # σ = X′ + (c − iω) X in the interaction picture; the derivative is moved onto the weights.
        widths = np.diff(solution.edges[solution.forgotten :])
        rates = nodal @ solution.basis.derivative / widths[:, None]
        rates[:, 0] -= rates.sum(axis=1)
        rates += solution.settings.damping * nodal
        used = np.flatnonzero(nodal.any(axis=1))
        for block in np.array_split(used, 1 + len(used) * rho.size // _BLOCK_ENTRIES):
            values = solution.values[block, :, part]
            both = np.tensordot(np.stack([rates[block], nodal[block]]), values, axes=2)
            rho += both[0] - 1j * frequencies * both[1]
        traces = np.einsum("pnii->pn", solution.values[: solution.held, :, 1]).real
        self.totals[i] += np.sum(rates * traces)
        state = rho * np.exp(-1j * frequencies * time)
        self.rows[i] = self.reader.finish(self.reader.of_eigenstate(state))


def by_memory(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    law, times = problem.law, np.array(floats_of(query.points))
    assert law is not None
    horizon, passage = float(times.max()), None
    noise = problem.noise(times) + _EVENT_ROUNDING * events(law, horizon) * times / horizon
    if problem.size <= _MOST_PRECISE_LEVELS and is_faint(problem, horizon):
        with precision(BITS):
            passage = Passage(PreciseModel(problem), law, horizon, problem.vectors)
        noise = noise + passage.noise
    # The purity is quadratic in the state.
    noise = noise * reader.power
    equation = MatrixEquation(problem, query.order or 0, passage)

    def solve(settings: Settings) -> Pass:
        readings = _Readings(problem, reader, times, query.order)
        peak = Solution(law, equation, horizon, settings, readings).peak()
        values = np.array([readings.rows[i] for i in range(len(times))])
        return Pass(values, reader.scales(readings.totals), readings.totals, peak)

    return refine(law, times, solve, equation, problem.never_loses, noise)


def _require_within_limits(problem: FiniteProblem, law: WaitingLaw, horizon: float) -> None:
    if (radians := horizon * problem.narrowest_band) > MAX_RADIANS:
        raise SharedLimit(
            f"bandwidth × time is {radians:.3g}, past the limit of {MAX_RADIANS:.0f} for the "
            f"renewal equation of {problem.size} levels; ask for an earlier time, or use simulate"
        )
    most = COARSE / _EVENT_ROUNDING / 2
    if (count := events(law, horizon)) > most:
        raise SharedLimit(
            f"{count:.2g} events are past the limit of {most:.1g} for the renewal equation of "
            f"{problem.size} levels; ask for an earlier time"
        )
    panels.require_resolvable(law, horizon, 0.0)


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law = problem.law
    if law is None or problem.channel is None or problem.channel.prepared is not None:
        return None
    if period_of(law) is not None or query.order == 0 or not max(query.points):
        return None
    if query.digits is not None:
        return None
    problem.require_dense()
    horizon, size, parts = float(max(query.points)), problem.size, 2 + (query.order or 0)
    _require_within_limits(problem, law, horizon)
    for_radians = _PANELS_PER_RADIAN * horizon * problem.typical_band
    count = max(_FIRST_PANELS + for_radians, panels.panel_count(law, horizon))
    delayed = law.survival(np.array([horizon / count]))[0] == 1
    count += 0 if law.breakpoints else _SINGULAR_PANELS
    held = count * panels.reach(law, horizon) / horizon + 2
    panel_bytes = 16.0 * _NODES * size**2
    require_memory(
        panel_bytes * parts * (_GROWTH * held + _WORKING_PANELS) + VECTOR_BYTES,
        f"the renewal equation of {size} levels",
    )
    products = parts - 1 + (0 if delayed or size <= DIRECT_LEVELS else _IMPLICIT_PRODUCTS)
    seconds = count * (
        _PANEL_SECONDS + products * (_PANEL_SECONDS / 10 + _PRODUCT_SECONDS * size**3)
    )
    seconds += _PANEL_SECONDS * (
        panels.least_panels(law, horizon) - panels.panel_count(law, horizon)
    )
    return in_float64(by_memory, problem, query, seconds)
