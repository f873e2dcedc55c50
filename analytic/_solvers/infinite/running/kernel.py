"""One interval in a drive whose phase runs on, as an operator on functions of that phase.

K u(x) = ∫ p(τ) e^{κτ} M(x, x + τ) u(x + τ) dτ, where M = Σ M_k(τ) e^{2ikω(x + τ/2)}.
So K takes the mode e^{2inωx} to the mode m with the factor G_{m−n}(m + n), where
G_k(l) = ∫ p e^{κτ} M_k e^{ilωτ} dτ.
"""

from __future__ import annotations

import math
from functools import cached_property
from operator import mul
from typing import NamedTuple

from flint import acb, acb_mat, arb_mat

from ...._core.balls import Ball, ball, within
from ..curves import effort
from ..drive import Driven
from ..line import powers
from ..scene import Scene
from . import profile
from .aims import aim, require_feasible
from .intervals import Group, Intervals, Tilt
from .plane import TERM_SECONDS
from .shares import Shares, cosines, harmonics, middles

# Measured costs: of one flight, and of a step in Python.
_FLIGHT_SECONDS, _STEP_SECONDS = 8e-6, 1e-6
# Those steps for each age in each solution.
_STEPS_PER_AGE = 40
# The search for a root forms and solves the equations about this often.
_SOLVES = 8
_REMEDY = (
    "use fewer digits, more frequent events that do not nearly keep step with the drive, or "
    "survival at late times"
)


class _Flights:
    """Those of one group of ages."""

    def __init__(self, rule: Intervals, group: Group, factors: list[Ball], modes: int) -> None:
        self.rule, self.group, flight, speed = rule, group, rule.flight, rule.speed
        mass: Ball = sum(sum(map(abs, row)) for row in self._rows(rule.top.rate, factors))
        longest = group.reach if group.periods == [0] else ball(math.inf)
        self.harmonics = harmonics(flight, longest, rule.nats + float(mass.upper().log()))
        count, drift = self.harmonics.number, flight.drift() * rule.period
        self.ways = [drift * ball(q) for q in group.periods]
        shares, ways, self._values = Shares(), [speed * way for way in self.ways], []
        for row in flight.chords(group.ages, middles(flight, count)):
            alongs, across = [speed * z.real for z in row], [(y := speed * z.imag) * y for z in row]
            self._values.append(arb_mat([list(shares.of(alongs, across, way)) for way in ways]))
        # G_k(l) is needed only where k and l are both even or both odd.
        turns = (acb(0, ball(flight.frequency) * age).exp() for age in group.ages)
        waves = [powers(acb(1), turn, 2 * modes + count) for turn in turns]
        self.waves = [acb_mat([row[odd::2] for row in waves]) for odd in (0, 1)]
        self._cosines = [arb_mat(cosines(count)[odd::2]) for odd in (0, 1)]

    def _rows(self, rate: Ball, factors: list[Ball]) -> list[list[Ball]]:
        pairs = zip(((rate * x).exp() for x in self.group.ages), self.group.masses, strict=True)
        return [[tilt * x for x in map(mul, masses, factors)] for tilt, masses in pairs]

    def spectra(self, rate: Ball, factors: list[Ball]) -> tuple[list[list[Ball]], Ball, Ball]:
        """G_k(l) at [k][l // 2], and the two errors of a `Step`."""
        rows = self._rows(rate, factors)
        pairs = zip(rows, self._values, strict=True)
        sums = arb_mat([(arb_mat([row]) * values).entries() for row, values in pairs]).transpose()
        spectra: list[list[Ball]] = [[]] * self.harmonics.number
        for odd in (0, 1):
            spectra[odd::2] = (acb_mat(self._cosines[odd] * sums) * self.waves[odd]).tolist()
        excess = ((rate - self.rule.top.rate).max(ball(0)) * self.group.reach).exp()
        error = sum(map(mul, map(abs, factors), self.group.errors)) * excess
        return spectra, sum(sum(map(abs, row)) for row in rows) * self.harmonics.error(), error

    def arrivals(self, arrival: Driven, factors: list[Ball]) -> list[Ball]:
        """∫ p a e^{2inωτ} dτ for each n."""
        pairs = zip(map(arrival.path, self.group.ages), self._rows(ball(0), factors), strict=True)
        sums = [
            sum(x * arrival.free.at(abs(w + way)) for x, way in zip(row, self.ways, strict=True))
            for w, row in pairs
        ]
        return list((acb_mat([sums]) * self.waves[0]).entries())


class Step(NamedTuple):
    """K at one κ: the matrix to the modes that are `kept`, and to the `higher` ones.

    They miss at most `flat` × the size of u, and `steep` × its size where |Im φ| is `fall`.
    """

    kept: arb_mat
    higher: arb_mat
    flat: Ball
    steep: Ball
    fall: Ball

    def missed(self, u: arb_mat) -> Ball:
        return self.flat * profile.size(u) + self.steep * profile.size(u, self.fall)

    def of(self, u: arb_mat) -> tuple[arb_mat, Ball]:
        """K u, and a bound on its error at every phase."""
        image = self.kept * u
        middle = image.mid()
        return middle, profile.size(image - middle) + profile.size(self.higher * u) + self.missed(u)

    def solved(self, known: arb_mat) -> tuple[arb_mat, Ball]:
        """The u with u − K u = `known`, and a bound on its residual."""
        size = self.kept.nrows()
        system = (arb_mat(size, size, 1) - self.kept).mid()
        u = system.solve(known, nonstop=True, algorithm="approx").mid()
        image, error = self.of(u)
        return u, profile.size(u - image - known) + error

    def modes_for(self, u: arb_mat) -> int:
        """The last mode of K u that counts."""
        entries = [*(self.kept * u).entries(), *(self.higher * u).entries()]
        allowed, rest = profile.size(u) * ball(-aim()).exp(), ball(0)
        while len(entries) > 4 and not (rest := rest + abs(entries[-1].mid())) > allowed:
            entries.pop()
        return (len(entries) - 1) // 2


def _matrix(spectra: list[list[Ball]], modes: int) -> list[list[Ball]]:
    def entry(k: int, turns: int) -> Ball:
        if k >= len(spectra):
            return acb(0)
        return spectra[k][turns // 2] if turns >= 0 else spectra[k][-turns // 2].conjugate()

    rows = []
    for m in range(modes + len(spectra)):
        pairs = ((entry(abs(m - n), m + n), entry(m + n, m - n)) for n in range(modes + 1))
        row = [x for a, b in pairs for x in (a + b, 1j * (a - b))]
        rows += [[x.real / (1 if m else 2) for x in row], [x.imag if m else 0 for x in row]]
    return rows


class Kernel:
    """On functions with so many `modes`, near the tilt `top`. The `first` event may be needed too.

    The work is refused if it would be too long at a precision that costs `ahead` times as much.
    """

    def __init__(self, scene: Scene, top: Tilt, modes: int, first: bool, ahead: float = 1) -> None:
        flights = [x for x in (scene.transfer, scene.arrival)[: 1 + first] if isinstance(x, Driven)]
        self.rule = rule = Intervals(scene, flights, top, modes)
        self.modes, self._arrival = modes, flights[-1]
        count, (ages, total) = harmonics(flights[0], ball(rule.end), rule.nats).number, rule.count()
        waves = 2 * modes + count
        solving = (ages * count * waves + (2 * modes) ** 3) * TERM_SECONDS
        solving += (4 * modes * waves + _STEPS_PER_AGE * ages) * _STEP_SECONDS
        sampling = total * count * _FLIGHT_SECONDS + 3 * ages * waves * _STEP_SECONDS
        seconds = sampling + solving * (2 if first else _SOLVES)
        require_feasible(seconds * effort() * ahead, _REMEDY)
        self._factors = rule.factors(top)
        factors = self._factors[0]
        self._groups = [
            _Flights(rule, x, [factors[q] for q in x.periods], modes) for x in rule.groups(factors)
        ]

    def step(self, tilt: Tilt) -> Step:
        factors, flat = self._factors if tilt is self.rule.top else self.rule.factors(tilt)
        count, steep = max(x.harmonics.number for x in self._groups), ball(0)
        spectra = [[acb(0)] * (self.modes + count) for _ in range(count)]
        for flights in self._groups:
            own, *errors = flights.spectra(tilt.rate, [factors[q] for q in flights.group.periods])
            flat, steep = flat + errors[0], steep + errors[1]
            for total, row in zip(spectra, own, strict=False):
                total[: len(row)] = map(acb.__add__, total, row)
        rows, kept = _matrix(spectra, self.modes), 2 * self.modes + 2
        fall = 2 * ball(self.rule.flight.frequency) * self.rule.height
        return Step(arb_mat(rows[:kept]), arb_mat(rows[kept:]), flat, steep, fall)

    @cached_property
    def _first(self) -> arb_mat:
        rows = (
            x.arrivals(self._arrival, [self._factors[0][q] for q in x.group.periods])
            for x in self._groups
        )
        totals = [sum(x) for x in zip(*rows, strict=False)][: self.modes + 1]
        return arb_mat([[part for x in totals for part in (x.real, -x.imag)]])

    def after_first(self, step: Step, u: arb_mat) -> Ball:
        """∫ p(τ) a(τ) u(τ) dτ, for a `step` at κ = 0. Its bounds hold for a too."""
        return (self._first * u)[0, 0] + within(step.missed(u))
