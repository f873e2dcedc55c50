"""Route: a small system under a histogram law, from a Fourier series on a Bromwich line.

    ρ̃(s) = (1/z) [ρ(0) + Σ_{n ≥ 1} (T − 1) p̃ (T p̃)^{n−1} ρ(0)],  with z = s + iω and p̃ = p̃(z).

The n-th term has a kink at every sum of n edges, too many for panels. But it falls as 1/y^{n+1}
along the line, and after n longest intervals it is a free flight, which a smooth window leaves as
it is. So the series may end where the first term that still has kinks is negligible. At early
times the terms that fall more slowly than 1/y⁴ are taken out of it and integrated in time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._core.progress import report
from ..._ingredients.channels import dagger
from ..._ingredients.laws import Steps, steps_of
from ..query import COARSE, EPSILON, TINY, Estimate, Query, floats_of, require_accuracy
from ..renewal.bands import BLUR, FLANK
from ..renewal.panels import MANY_BREAKPOINTS
from ..renewal.quadrature import exact_phase
from ..renewal.steps import Jumps, survival, transform
from ..route import Offer
from . import memory
from .histogram_terms import first_terms, most_nodes
from .line import MAX_LEVELS
from .offers import in_float64
from .problem import FiniteProblem
from .reader import Reader

# The first term that is left to the series at early times, and the last that is worth waiting for.
_FIRST_TERM, _LAST_TERM = 3, 40
# Up to this many longest intervals a time is early: that term still has kinks, or is too close
# to them for the window's blur.
_EARLY = 3.25
# The series has a period of this many horizons, over which its images fall by this many e-folds.
_PERIOD, _FOLDS = 8.0, 30.0
# The spacing has so few bits that all its multiples are exact.
_SPACING_BITS = 10
# Room for the terms that were taken out, and for a multiple pole, in the size of the first image.
_IMAGE = 30.0
# What the end of the series may add to the error: of the result, and of a first look at the trace.
_TOLERANCE, _ROUGH = COARSE / 10, 1e-4
# The series is not cut before each term is this share of the last, and is searched in these steps.
_RATIO, _SEARCH = 0.5, 1.05
# Where each term is below this share of the last, summing them is quicker than an inverse.
_QUICK_RATIO = 0.1
# The decay that is taken out: its most e-folds in the longest interval, and how many it may miss.
_MOST_FOLDS, _SPARE_FOLDS = 100.0, 0.1
# The points in a row share their phases. A block of rows has about this many entries of ρ̃.
_ROW, _BLOCK_ENTRIES = 128, 30_000
# The measured seconds of a point, for each entry of ρ and for each time; of an inverse, for each
# N⁴; and of a node of the second term, for each N⁴.
_ENTRY_SECONDS, _READ_SECONDS, _INVERSE_SECONDS, _NODE_SECONDS = 3e-7, 1e-9, 2e-7, 5e-8
# A series that would take longer than this is left to the other routes.
MOST_SECONDS = 20.0
# Each event adds its rounding, which after this many is near the promised error.
MOST_EVENTS = 2000


class _Grid(NamedTuple):
    """The points s = shift + i (k + ½) `spacing` under a window, and the error that they leave.

    That error is `tail` × e^{shift·t} from the window, and `image` × e^{−decay·t} from the period.
    """

    decay: float
    jumps: Jumps
    spacing: float
    plateau: float
    flank: float
    tail: float
    image: float

    @property
    def points(self) -> float:
        return (self.plateau + 2 * FLANK * self.flank) / self.spacing


class Series:
    """In the eigenbasis, on ρ stacked by rows."""

    def __init__(self, problem: FiniteProblem, steps: Steps) -> None:
        self.problem, self.steps, self.longest = problem, steps, float(steps.edges[-1])
        self.channel = problem.eigen_channel.dense(problem.size)
        self.gain = max(1.0, float(np.linalg.norm(self.channel, 2)))
        self.frequencies = problem.frequencies.ravel()
        self.initial = problem.eigen_initial.density.ravel()

    def seconds(self, times: Array) -> float:
        groups = (times[group] for group in self._groups(times))
        return sum(self._seconds(x, self._grid(x, 0.0, 1.0, _TOLERANCE)) for x in groups)

    def solve(self, reader: Reader, times: Array) -> Estimate:
        problem, size = self.problem, self.problem.size
        states, errors = np.tile(self.initial, (len(times), 1)) + 0j, np.zeros(len(times))
        for group in self._groups(times):
            states[group], errors[group] = self._states(times[group])
        totals = self._traces(states)
        # The trace norm of an error is at most √N times its Frobenius norm.
        errors = size**0.5 * errors + problem.noise(times) * np.abs(totals)
        errors += problem.keeps_trace * np.abs(totals - 1)
        errors *= reader.power
        require_accuracy(errors, np.abs(totals), "ask for another time, or use simulate")
        given = problem.vectors @ states.reshape(-1, size, size) @ dagger(problem.vectors)
        shares = errors / np.maximum(totals, TINY)
        values = reader.finish(reader.of_state(given))
        return Estimate(values, shares[:, None] * reader.scales(totals))

    def _traces(self, states: Array) -> Array:
        return np.asarray(states[:, :: self.problem.size + 1].sum(axis=1).real)

    def _groups(self, times: Array) -> list[Array]:
        """The positive times that share a series: the early ones, and then each octave."""
        octaves = np.ceil(np.log2(np.maximum(times / (_EARLY * self.longest), 1)))
        groups = (np.flatnonzero((octaves == k) & (times > 0)) for k in np.unique(octaves))
        return [group for group in groups if len(group)]

    def _is_early(self, times: Array) -> bool:
        return bool(times.max() / (_EARLY * self.longest) <= 1)

    def _states(self, times: Array) -> Estimate:
        """Where probability is lost, a rough series first tells how much of it is left."""
        horizon, early = float(times.max()), self._is_early(times)
        decay = 0.0 if self.problem.keeps_trace else self._slowest_decay(horizon)
        # The probability falls no faster than F does.
        if early and (undisturbed := float(survival(self.steps, np.array(horizon)))):
            decay = min(decay, max(0.0, -math.log(undisturbed) / horizon))
        first = first_terms(self.problem, self.steps, times, decay) if early else Estimate(0.0, 0.0)

        def summed(level: float, tolerance: float) -> Estimate:
            grid = self._grid(times, decay, level, tolerance)
            if not self._seconds(times, grid) < MOST_SECONDS:
                raise AccuracyError("too little probability is left at this time; use simulate")
            states, errors = self._summed(times, grid)
            return Estimate(states + first.value, errors + first.error)

        level = 1.0
        if not self.problem.keeps_trace:
            states, errors = summed(level, _ROUGH)
            level = float(np.clip(self._traces(states), errors * _ROUGH, 1).min())
        (states, errors), left = summed(level, _TOLERANCE), np.exp(-decay * times)
        return Estimate(states * left[:, None], errors * left)

    def _slowest_decay(self, horizon: float) -> float:
        """A rate κ that every state's decay exceeds: the positive map T p̃(−κ) still contracts."""
        low, high = 0.0, _MOST_FOLDS / self.longest
        while (high - low) * max(horizon, self.longest) > _SPARE_FOLDS:
            middle = (low + high) / 2
            loop = self.channel * transform(self.steps, 1j * self.frequencies - middle)
            contracts = np.abs(np.linalg.eigvals(loop)).max() < 1
            low, high = (middle, high) if contracts else (low, middle)
        return low

    def _grid(self, times: Array, decay: float, level: float, tolerance: float) -> _Grid:
        """The shortest series for a total probability of `level` × e^{−decay·t}."""
        horizon, early = max(float(times.max()), TINY), self._is_early(times)
        mantissa, exponent = math.frexp(2 * math.pi / (_PERIOD * horizon))
        spacing = math.ldexp(math.floor(mantissa * 2**_SPACING_BITS), exponent - _SPACING_BITS)
        period = 2 * math.pi / spacing
        folds = _FOLDS - math.log(level)
        # F̃ = (1 − p̃)/z cancels at z = 0, so the line keeps clear of that.
        folds += 2 * (abs(folds - decay * period) < 1)
        jumps = Jumps(self.steps, folds / period - decay)
        allowed = tolerance * level * math.exp(-folds / _PERIOD) / self.problem.size**0.5

        def ending(term: int, flank: float) -> _Grid:
            def tail(start: float) -> float:
                rest = (1 + self.gain) * self.gain ** (term - 1) * jumps.tail(term, start)
                rest += early * decay * self.gain**2 * jumps.tail(2, start) / start
                return rest / (1 - self.gain * jumps.total / start) / math.pi

            start = max(self.gain * jumps.total / _RATIO, spacing)
            start *= max(1, tail(start) * _RATIO / allowed) ** (1 / (term + 1))
            while tail(start) > allowed:
                start *= _SEARCH
            plateau = start + self.problem.bandwidth + spacing
            return _Grid(
                decay, jumps, spacing, plateau, flank, tail(start), _IMAGE * math.exp(-folds)
            )

        if early:
            return ending(_FIRST_TERM, spacing)
        clear = {n: times.min() - (n - 1) * self.longest for n in range(_FIRST_TERM, _LAST_TERM)}
        grids = (ending(term, BLUR / gap) for term, gap in clear.items() if gap > 0)
        return min(grids, key=lambda grid: grid.points)

    def _direct_below(self, jumps: Jumps) -> float:
        """The y below which 1 − T p̃ is inverted."""
        return self.problem.bandwidth + self.gain * jumps.total / _QUICK_RATIO

    def _seconds(self, times: Array, grid: _Grid) -> float:
        entries = len(self.initial)
        inverses = min(grid.points, self._direct_below(grid.jumps) / grid.spacing)
        nodes = self._is_early(times) * len(times) * most_nodes(self.problem, self.steps, times)
        return float(
            grid.points * entries * (_ENTRY_SECONDS + _READ_SECONDS * len(times))
            + entries**2 * (_INVERSE_SECONDS * inverses + _NODE_SECONDS * nodes)
        )

    def _summed(self, times: Array, grid: _Grid) -> Estimate:
        """e^{decay·t} ρ, less its first terms at early times. y < 0 gives the adjoint."""
        size, entries, early = self.problem.size, len(self.initial), self._is_early(times)
        offsets = grid.spacing * (np.arange(_ROW) + 0.5)
        rows = grid.spacing * _ROW * np.arange(math.ceil(grid.points / _ROW))
        within = exact_phase(offsets, times[:, None])
        unique, index = np.unique(self.frequencies, return_inverse=True)
        half, rounding = np.zeros((len(times), entries), dtype=complex), 0.0
        count = max(1, _BLOCK_ENTRIES // (_ROW * entries))
        for starts in np.split(rows, range(count, len(rows), count)):
            y = (starts[:, None] + offsets).ravel()
            z, law = (
                x.reshape(len(unique), -1)[index].T
                for x in grid.jumps.on_grid(unique[:, None] + starts, offsets)
            )
            values, noise = self._transform(grid, y, z, law, early)
            window = special.erfc((y - grid.plateau) / grid.flank - FLANK) / 2
            rounding += float(window @ noise)
            sums = within @ (values * window[:, None]).reshape(len(starts), _ROW, entries)
            half += np.einsum("rt,rte->te", exact_phase(starts[:, None], times), sums)
            report("Fourier series", y[-1], rows[-1] + offsets[-1])
        states = half.reshape(-1, size, size) * (grid.spacing / (2 * math.pi))
        growth = np.exp((grid.jumps.shift + grid.decay) * times)
        return Estimate(
            growth[:, None] * (states + dagger(states)).reshape(half.shape),
            growth * (grid.tail + rounding * grid.spacing / math.pi) + grid.image,
        )

    def _transform(self, grid: _Grid, y: Array, z: Array, law: Array, early: bool) -> Estimate:
        """ρ̃ from p̃ = `law`, a row for each point, and its rounding."""
        once = (law * self.initial) @ self.channel.T
        twice = (law * once) @ self.channel.T
        # `later` is Σ (T p̃)^n ρ(0) from n = 2 on, and `response` the norm of (1 − T p̃)⁻¹.
        later, response = twice.copy(), np.ones(len(y))
        if direct := int(np.searchsorted(y, self._direct_below(grid.jumps))):
            inverses = np.linalg.inv(np.eye(len(self.initial)) - self.channel * law[:direct, None])
            later[:direct] = np.einsum("yab,yb->ya", inverses, twice[:direct])
            response[:direct] = _norms(inverses.reshape(direct, -1))
        term = twice[direct:]
        while np.abs(term).max(initial=0) > EPSILON:
            term = (law[direct:] * term) @ self.channel.T
            later[direct:] += term
        whole = self.initial + once + later
        values = (1 - law) * (later if early else whole) / z
        if early:
            values -= twice / (z + grid.decay)
        sizes = np.abs(z)
        spread = _norms(whole / sizes) + response * _norms(whole) * _norms((1 - law) / sizes)
        return Estimate(values, spread * grid.jumps.rounding(sizes.min(axis=1)))


def _norms(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("ia,ia->i", rows, rows.conj()).real))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law = problem.law
    if law is None or query.order is not None or problem.size > MAX_LEVELS:
        return None
    if len(law.breakpoints) < MANY_BREAKPOINTS or (steps := steps_of(law)) is None:
        return None
    series, times = Series(problem, steps), np.array(floats_of(query.points))
    if not times.any() or memory.events(law, float(times.max())) > MOST_EVENTS:
        return None
    if not (seconds := series.seconds(times)) < MOST_SECONDS:
        return None
    return in_float64(lambda _, reader, __: series.solve(reader, times), problem, query, seconds)
