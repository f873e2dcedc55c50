"""The walk of a dephased particle in time: a renewal equation for each of its components.

An event takes the components y to w y + y₀ σ: it dephases with the weight w, and resets to σ.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..._core.lazy import Array
from ..._core.progress import report
from ..._ingredients.laws import WaitingLaw
from ..flights.curves import blocks
from ..query import TINY, floats_of
from ..renewal.atoms import Calendar
from ..renewal.volterra import Settings, Solution
from .modes import Modes


class Walk:
    """The `shares` of the trace that an event dephases and keeps are `weight` and `kept`.

    Its methods give the components at the `times`, and the trace of all orders there.
    """

    leak = 0.0

    def __init__(
        self,
        modes: Modes,
        law: WaitingLaw,
        shares: tuple[Fraction, Fraction],
        order: int | None,
        frequency: float,
    ) -> None:
        self.modes, self.law, self.order, self.frequency = modes, law, order or 0, frequency
        self.weight, self.kept = map(float, shares)
        self.moved, self.lost = (float(1 - share) for share in shares)

    def event(self, before: Array) -> Array:
        return np.asarray(self.weight * before + before[..., :1] * self.modes.resets)

    def flown(self, deficits: Array, state: Array) -> Array:
        return np.asarray(state - self.modes.times(deficits, state))

    def _averaged(self, sums: Array) -> Array:
        """From sums against each g_r and then against 1, to the sum against 1 − D."""
        shapes = np.expand_dims(self.modes.shapes, tuple(range(1, sums.ndim - 1)))
        return np.asarray(sums[-1] - self.modes.times(shapes, sums[:-1]).sum(axis=0))

    def start(self) -> Array:
        """The parts are the source, the whole series, and the orders from 1 on.

        The source is a multiple of the unit, so its second component is free to hold 1, which
        collects the sum of the weights of p.
        """
        parts = np.outer(np.eye(2 + self.order)[0], self.modes.unit)
        parts[0, 1] = 1
        return parts

    def factors(self, ages: Array) -> Array:
        kernels = self.modes.kernels(ages.ravel()).T
        return np.vstack([kernels, np.ones(ages.size)]).reshape(len(kernels) + 1, *ages.shape)

    def step(
        self, times: Array, known: Array, own: Array, implicit: Array, damping: float
    ) -> Array:
        modes, unit = self.modes, np.eye(len(times))
        masses, known = known[-1, :, 0, 1].real.copy(), known.copy()
        known[:, :, 0] = known[:, :, 0, :1] * modes.unit
        earlier = self._averaged(known)
        new = np.zeros(earlier.shape, dtype=modes.unit.dtype)
        new[:, 0] = np.outer(np.exp(-damping * times), modes.unit)
        first = earlier[:, 0] + self._averaged(own @ new[:, 0])
        new[:, 0, 1] = 1
        # The weights of p sum to 1 − F, which gives 1 less their diagonal without cancellation.
        others = own[-1].real * (1 - unit)
        implicit = np.diag(self.law.survival(times) + masses + others.sum(axis=1)) - others
        whole = first + earlier[:, 1]
        trace = np.linalg.solve(self.lost * unit + self.kept * implicit, whole[:, 0])
        whole = self.weight * whole + np.outer(trace, modes.resets)
        base = self.moved * unit + self.weight * implicit
        new[:, 1] = modes.solve(base, self.weight * own[:-1], whole)
        for part in range(2, 2 + self.order):
            later = earlier[:, part - 1] + self._averaged(own @ new[:, part - 1])
            new[:, part] = self.event(first if part == 2 else later)
        return new

    def continuous(self, times: Array, settings: Settings) -> tuple[Array, Array]:
        """ρ(t) = F(t) (1 − D(t)) + ∫ F(τ) (1 − D(τ)) ν(t − τ) dτ."""
        modes, solution = self.modes, Solution(self.law, self, float(times.max()), settings)
        whole, rates = solution.rates(1)[..., 0].real, solution.rates(1 + self.order)
        totals = np.array(self.law.survival(times), dtype=float)
        rows = np.zeros((len(times), len(modes.unit)), dtype=rates.dtype)
        if not self.order and (young := times <= solution.cells[-1]).any():
            rows[young] = totals[young, None] * (
                modes.unit - modes.kernels(times[young]) @ modes.shapes
            )
        for i in np.flatnonzero(times).tolist():
            ages, weights, panel, matrix = solution.last_event(times[i], solution.cells)
            pieces = (self.factors(ages) * weights).swapaxes(0, 1) @ matrix
            starts = np.flatnonzero(np.diff(panel, prepend=-1))
            nodal, panel = np.add.reduceat(pieces, starts).swapaxes(0, 1), panel[starts]
            totals[i] += np.vdot(nodal[-1].real, whole[panel])
            rows[i] += self._averaged(np.tensordot(nodal, rates[panel], axes=2))
        return rows, totals

    def on_dates(self, times: Sequence[Fraction], calendar: Calendar) -> tuple[Array, Array]:
        """Under a discrete law, the integrals are sums over the dates of the events."""
        modes, atoms = self.modes, calendar.atoms
        rates = np.zeros((len(calendar), 2 + self.order, len(modes.unit)), dtype=modes.unit.dtype)
        rates[0, :2], deficits = modes.unit, modes.deficits(atoms.intervals)[:, None]
        for date in range(1, len(calendar)):
            earlier, which = calendar.before(date)
            flown = self.flown(deficits[which], rates[earlier])
            after = self.event(np.tensordot(atoms.masses[which], flown, axes=1))
            rates[date, 0], rates[date, 2:] = after[0], after[1:-1]
            report("dates", date, len(calendar) - 1)
        rows, totals = [], []
        for last in map(calendar.last_events, times):
            ages = last.steps.astype(float) * float(calendar.step) + float(last.rest)
            chosen = rates[last.dates, -1 if self.order else 0]
            rows.append(last.survival @ self.flown(modes.deficits(ages), chosen))
            totals.append(last.survival @ rates[last.dates, 0, 0].real)
        return np.array(rows), np.array(totals)

    def periodic(self, times: Sequence[Fraction], period: Fraction) -> tuple[Array, Array]:
        """After n periods ν = Aⁿ + (1 + … + Aⁿ⁻¹) σ, with A = w (1 − D), by repeated doubling.

        It is 1 − Aⁿ that is carried, which does not cancel. The trace is kept apart.
        """
        modes, rows = self.modes, []
        counts, ages = zip(*(divmod(time, period) for time in times), strict=True)
        share, one = self.weight / self.kept, modes.deficits(np.array([float(period)]))[0]
        for block in blocks(len(times), len(modes.unit)):
            step = (self.moved - self.lost) / self.kept * modes.unit + share * one
            gained = modes.resets / self.kept
            deficit, reset = np.zeros((2, len(counts[block]), len(one)), dtype=modes.unit.dtype)
            for bit in range(max(counts).bit_length()):
                odd = np.array([count >> bit & 1 for count in counts[block]], dtype=bool)
                reset[odd] += self.flown(deficit[odd], gained)
                deficit[odd] += self.flown(deficit[odd], step)
                step, gained = step + self.flown(step, step), gained + self.flown(step, gained)
            last = modes.deficits(np.array(floats_of(ages[block])))
            rows.append(self.flown(last, modes.unit - deficit + reset))
        fall = math.log1p(-self.lost) if self.lost < 0.5 else math.log(max(self.kept, TINY))
        totals = np.exp([fall * min(count, 1 / TINY) for count in counts])
        wanted = [self.order in (0, count) for count in counts]
        return np.concatenate(rows) * (totals * wanted)[:, None], totals

    def stationary(self, of_intervals: Array, of_ages: Array) -> tuple[Array, Array]:
        """From D averaged over an interval, and over the age of the last flight."""
        rate = self.modes.over(
            self.modes.resets, self.moved * self.modes.unit + self.weight * of_intervals
        )
        return self.flown(of_ages, rate)[None], np.ones(1)
