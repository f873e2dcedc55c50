"""The flight of a lattice, for the K × K renewal equation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..flights.ages import Cells
from ..flights.chain_flight import negligible_in_field
from ..flights.curves import Table
from ..flights.faded import Spreading
from ..flights.flight import Flight
from ..flights.low_rank import LowRank
from ..flights.sites import EarlyEscape
from ..query import EPSILON, TINY, Estimate, Readout
from ..renewal.quadrature import even_edges
from .band import Point
from .form import Place, Region, State
from .moments import polynomial
from .problem import LatticeProblem
from .waves import Waves

# The rounding of a polynomial, as a share of its terms' sizes.
_ROUNDING = 24 * EPSILON
# A quadrature takes so many ages for each radian, in that many passes, at this cost of its own.
_AGES_PER_RADIAN, _PASSES, _AGE_SECONDS = 2.0, 4, 5e-6


class LatticeFlight(Flight[Place]):
    """With `sized`, each moment has a second column: the sum of the sizes of its terms.

    Its error is measured against that, because an odd moment may cancel.
    """

    def __init__(
        self,
        problem: LatticeProblem,
        form: LowRank[Place],
        readout: Readout,
        horizon: float,
        sized: bool = False,
    ) -> None:
        self.start, self.interaction = State((problem.origin,)), form
        self.waves, self.readout = Waves(problem, horizon), readout
        self.by_site = readout.kind == "sites"
        self.degree = 0 if self.by_site else max(readout.indices)
        self.sized = sized and not self.by_site
        self.width = len(readout.indices) * (1 + self.sized)
        self.sites = np.array(problem.points(readout.indices) if self.by_site else [])
        if self.degree:
            self.negligible = negligible_in_field(self.degree) if self.waves.field else TINY
        probed = sorted({x for b in form.probes if isinstance(b, State) for x in b.sites})
        self.probed, self.columns = np.array(probed), {x: i for i, x in enumerate(probed)}
        self.bandwidth = self.waves.bandwidth
        if self.waves.field and any(isinstance(b, State) and b.coherent for b in form.probes):
            # The sites of a superposition turn against each other.
            self.bandwidth += self.waves.field.bandwidth * float(np.ptp(self.probed))
        self.escapes = EarlyEscape(self._back, self.bandwidth)
        self.origins = [
            x for x in dict.fromkeys((self.start, *form.states)) if isinstance(x, State)
        ]
        self.regions = [probe for probe in form.probes if isinstance(probe, Region)]
        self.boxed = Table(self._in_regions, self.bandwidth, len(self.origins) * len(self.regions))
        self.tables: dict[object, Table] = {}
        self.polynomials: dict[tuple[Point, Point], Array] = {}

    def _table(self, method: str, source: object, width: int) -> Table:
        """Of the method of that name, for one source."""
        if (key := (method, source)) not in self.tables:
            self.tables[key] = Table(partial(getattr(self, method), source), self.bandwidth, width)
        return self.tables[key]

    def curve(self, origin: Place, ages: Array) -> Array:
        assert isinstance(origin, State)
        if self.by_site:
            parts = (self.waves.amplitudes(x, self.sites, ages) for x in origin.sites)
            return _occupations(origin, list(parts))
        phases = self.waves.phases(np.array(origin.sites), ages, False)
        total, count = np.zeros((len(ages), self.width)), len(self.readout.indices)
        with np.errstate(over="ignore", invalid="ignore"):
            powers = self.waves.path(ages)[:, None] ** np.arange(self.degree + 1)
            for i, j in zip(*np.nonzero(density := origin.density), strict=True):
                values, sizes = self._polynomials(origin.sites[j], origin.sites[i])
                weights = density[i, j] * phases[:, [i]] * phases[:, [j]].conj()
                total[:, :count] += (weights * (powers @ values)).real
                if self.sized:
                    total[:, count:] += abs(density[i, j]) * powers @ sizes.real
        if not np.isfinite(total).all():
            raise LimitError("this moment is past the limit of float64, about 1e308")
        return total

    def _polynomials(self, left: Point, right: Point) -> Array:
        """By (value or size, power of the age, readout)."""
        if (left, right) not in self.polynomials:
            table = np.zeros((2, self.degree + 1, len(self.readout.indices)), dtype=complex)
            for column, order in enumerate(self.readout.indices):
                pair = polynomial(self.waves.band, left, right, order, self.readout.axis)
                table[:, : order + 1, column] = pair
            self.polynomials[left, right] = table
        return self.polynomials[left, right]

    def coefficients(self, origin: State) -> Array:
        """Without a field, those of the moments: by (value or size, power of the age, readout)."""
        density, total = origin.density, np.zeros((2, self.degree + 1, len(self.readout.indices)))
        for i, j in zip(*np.nonzero(density), strict=True):
            values, sizes = self._polynomials(origin.sites[j], origin.sites[i])
            total += np.real([density[i, j] * values, abs(density[i, j]) * sizes])
        return total

    def _at_probes(self, source: Point, ages: Array) -> Array:
        return self.waves.amplitudes(source, self.probed, ages)

    def _in_regions(self, ages: Array) -> Array:
        """For each of the `origins` in turn, the probability in each of the `regions`."""
        overlaps, weights = [], []
        for column, (origin, region) in enumerate(product(self.origins, self.regions)):
            for i, j in zip(*np.nonzero(density := origin.density), strict=True):
                overlaps.append((origin.sites[j], origin.sites[i], region.box))
                weights.append(density[i, j] * np.eye(1, self.boxed.width, column)[0])
        return np.asarray((self.waves.inside(overlaps, ages) @ weights).real)

    def _is_sharp(self, origin: Place) -> bool:
        """A far start needs the relative accuracy of its small arrival, which a table loses."""
        return origin == self.start and origin not in self.interaction.states

    def passing(self, origin: Place, ages: Array) -> Array:
        assert isinstance(origin, State)
        amplitudes = [
            self._at_probes(x, ages)
            if self._is_sharp(origin)
            else self._table("_at_probes", x, len(self.probed)).at(ages)
            for x in (origin.sites if len(self.probed) else ())
        ]
        result = np.zeros((len(ages), len(self.interaction.probes)))
        boxed = np.ones((len(ages), len(self.origins), len(self.regions)))
        if any(np.isfinite(region.box).any() for region in self.regions):
            boxed = self.boxed.at(ages).reshape(boxed.shape)
        for column, probe in zip(result.T, self.interaction.probes, strict=True):
            if isinstance(probe, Region):
                column[:] = boxed[:, self.origins.index(origin), self.regions.index(probe)]
                continue
            parts = [x[:, [self.columns[site] for site in probe.sites]] for x in amplitudes]
            if probe.coherent:
                parts = [x @ np.conj(probe.weights)[:, None] for x in parts]
            column[:] = _occupations(origin, parts).sum(axis=1)
        return np.maximum(result, 0)

    def passing_error(self, origin: Place, ages: Array) -> Array:
        error, passing = self._amplitude_error(ages)[:, None], self.passing(origin, ages)
        probes = self.interaction.probes
        regions = np.array([isinstance(b, Region) and np.isfinite(b.box).any() for b in probes])
        listed = np.array([isinstance(b, State) for b in probes])
        small = error
        if self._is_sharp(origin) and len(self.probed):
            small = error * self.waves.sharpness(self.probed, ages).max(axis=1, keepdims=True)
        return np.asarray(listed * (2 * np.sqrt(passing) + small) * small + regions * 2 * error)

    def _back(self, ages: Array) -> Array:
        """M, if there is only one state."""
        form = self.interaction
        return np.asarray(form.unit[0] + self.passing(form.states[0], ages) @ form.effects[0])

    def escape(self, ages: Array) -> Array:
        if self.interaction.is_projection:
            return self.escapes.at(ages)
        return 1 - self._back(ages)

    def escape_error(self, ages: Array) -> Array:
        return self.escapes.error(ages, 2 * self._amplitude_error(ages))

    def _amplitude_error(self, ages: Array) -> Array:
        extra = EPSILON * (self.bandwidth - self.waves.bandwidth) * ages
        return np.asarray(self.waves.error(ages) + extra)

    def error(self, ages: Array) -> Array:
        if self.by_site or (self.degree and self.waves.field):
            return self._amplitude_error(ages)
        return np.full(len(ages), _ROUNDING + EPSILON * self.degree)

    def scales(self, values: Array, totals: Array) -> Array:
        whole = np.broadcast_to(np.abs(totals)[:, None], values.shape)
        if not self.degree:
            return whole
        sizes = np.abs(np.tile(np.split(values, 2, axis=1)[1], 2) if self.sized else values)
        # Weights of either sign, or a path that returns to 0, leave only an absolute accuracy.
        relative = self.sized and self.interaction.rank == 1 and not self.waves.field
        return np.asarray(sizes if relative else np.maximum(sizes, whole))

    def edges(self, end: float) -> Array:
        if self.by_site:
            return even_edges(end, self.bandwidth)
        turning = self.bandwidth - self.waves.band.width
        return even_edges(end, turning * self.degree)

    def integrals(self, origin: Place, rules: Sequence[Cells], dates: Array) -> Estimate:
        # A table's error is that of its largest value, which a growing moment cannot afford.
        if not self.by_site:
            return super().integrals(origin, rules, dates)
        rows = self._table("curve", origin, self.width).integrals(rules)
        return Estimate(rows, self.integrated_errors(rules))

    def spreading(self, span: Point) -> Spreading:
        """An occupation falls with the volume that the wave fills, unless a field holds it."""
        band, field = self.waves.band, self.waves.field
        power = band.rank if not field else int(field.driven)
        moving = band.speeds > 0

        def of_probe(probe: Place) -> int:
            if isinstance(probe, State):
                return power
            closed = np.isfinite(probe.box).all(axis=1) & moving
            return min(
                power, int(np.linalg.matrix_rank(band.steps[:, closed])) if closed.any() else 0
            )

        def seconds(end: float) -> float:
            ages = _AGES_PER_RADIAN * self.bandwidth * end
            return self.seconds(end, span, _PASSES * ages, ages) + _AGE_SECONDS * ages

        passage = (np.array(span)[moving] / band.speeds[moving]).max(initial=0)
        if field and not field.driven:
            passage = min(passage, math.pi / abs(field.amplitude))
        powers = np.array([of_probe(probe) for probe in self.interaction.probes])
        return Spreading(power if self.by_site else 0, powers, float(passage), seconds)

    def seconds(self, horizon: float, span: Point, ages: float, probed_ages: float) -> float:
        """The cost of the waves, for readouts at so many `ages` and probes at `probed_ages`."""
        waves, sources = self.waves, len({site for state in self.origins for site in state.sites})
        seconds = waves.seconds(horizon, span, len(self.sites), ages) if self.by_site else 0.0
        if len(self.probed):
            seconds += waves.seconds(horizon, span, len(self.probed), probed_ages)
        boxes = (waves.inside_seconds(horizon, span, x.box, probed_ages) for x in self.regions)
        return float(sources * seconds + max(boxes, default=0))


def _occupations(state: State, amplitudes: list[Array]) -> Array:
    """From the amplitudes that each of the state's sites has."""
    pairs = zip(state.weights, amplitudes, strict=True)
    if state.coherent:
        return np.asarray(np.abs(sum(weight * x for weight, x in pairs)) ** 2)
    return np.asarray(sum(weight.real * (x.real**2 + x.imag**2) for weight, x in pairs))
