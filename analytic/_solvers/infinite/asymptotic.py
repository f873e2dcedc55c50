"""The late form of an occupation on any lattice with a closed system, and a proof of its error.

Let the columns of G hold the derivatives of the cut series of `formal`, and write those of the
amplitude as G c. The weights c turn as e^{Es}, and are driven by the series' residuals times G⁻¹.
Liouville's formula keeps det G from 0, and Hadamard's inequality then bounds G⁻¹ by a power of the
age, which the residuals outrun. So the weight of a real E is all but constant. That of another E
either dies out, or else would grow, and is then all but 0, because the amplitude stays below 1.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple

from flint import acb, acb_mat, acb_poly, fmpq_mat, fmpq_poly

from ..._core.balls import DOUBLE_BITS, Ball, ball, precision, within, working_bits
from .curves import Late, LateTerm, conjugate, norm, target_bits, tolerance, trimmed
from .formal import Equation, Solution, irregular, roots_of
from .march import Marched

# Logarithms are bounded by this power: |ln v|^p/p! ≤ v^{−this}/this^p.
_LOG_POWER = Fraction(1, 16)
# Bounds over 0 ≤ v ≤ 1 are taken on so many pieces.
_PIECES = 32
# The recurrence of the series widens its balls, by less than so many times the working bits.
_WIDENING = 3
# The nats that a level of distance adds to the smallest term of a series.
_NATS_PER_LEVEL = 4


class _Wave(NamedTuple):
    """e^{iEx} v^power (ln v)^logs × a series in v, for a real E."""

    root: tuple[str, int]
    power: Fraction
    logs: int


def _spacing(slopes: list[list[fmpq_poly]]) -> tuple[float, float]:
    """The rate at which the series become accurate, and the nats that Hadamard's bound loses.

    A series is as good as e^{−gap × age}, and a complex E must have died out.
    """
    with precision(DOUBLE_BITS):
        roots = roots_of(fmpq_mat([[x[0] for x in row] for row in slopes]).charpoly())
        gaps = [float(abs(a - b)) for a, b in combinations(roots, 2) if a is not b]
    energies = list(map(complex, roots))
    gap = min(gaps + [abs(x.imag) for x in energies if x.imag], default=1.0)
    sizes = sum(math.log(max(abs(x), 1)) for x in energies) * (len(energies) - 1)
    spread = sum(math.log(abs(a - b) or gap / target_bits()) for a, b in combinations(energies, 2))
    return gap, max(sizes - spread, 0) + len(energies) * math.log(len(energies)) / 2


def onset_of(amplitude: Marched) -> float:
    """The age from which its late form should reach the working precision."""
    closure, level = amplitude.march.closure, amplitude.level
    gap, loss = _spacing(closure.slopes)
    nats = target_bits() * math.log(2) + loss + _NATS_PER_LEVEL * level
    return max(nats / gap + level**2, 2 * float(amplitude.march.start)) / float(closure.unit)


def _size(logs: Sequence[acb_poly]) -> Ball:
    """Their sum is below this, times v^{−_LOG_POWER} if there are logarithms."""
    return sum((norm(x) / ball(_LOG_POWER**p) for p, x in enumerate(logs)), ball(0))


def _length(column: list[Solution]) -> Ball:
    return sum((_size(x.logs) ** 2 for x in column), ball(0)).sqrt().upper()


def _fall(solution: Solution) -> Fraction:
    return solution.power - _LOG_POWER * (len(solution.logs) > 1)


def _residual(column: list[Solution], factors: list[acb_poly]) -> Ball:
    """What a cut series leaves of the equation. By its recurrence, no power below the cut does."""
    count, parts = max(map(len, column[0].logs)), zip(*(x.logs for x in column), strict=True)
    logs = [sum(map(acb_poly.__mul__, factors, part), acb_poly([])) for part in parts]
    assert all(c.contains(0) for x in logs for c in x.truncate(count).coeffs())
    return _size([x.right_shift(count) for x in logs])


def _weights(
    equation: Equation, onset: Ball, basis: acb_mat, small: Ball
) -> Iterator[tuple[Solution, Ball, Ball]]:
    """Each solution, its weight at the `onset`, and a bound on how far that drifts later."""
    first, (*_, second, lead) = acb(0, onset), equation.factors
    in_v = acb_poly([0, 1 / first])
    factors = [acb_poly(x)(in_v) for x in equation.factors]
    # By Liouville's formula det G falls no faster than v^steepest, but for the residuals.
    excess = acb_poly((second - lead * (second[0] / lead[0])).right_shift(1))(in_v)
    pieces = [
        acb(ball(Fraction(j, _PIECES)).union(ball(Fraction(j + 1, _PIECES))))
        for j in range(_PIECES)
    ]
    lowest = min(abs(factors[-1](v)).lower() for v in pieces)
    steepest = max(float(abs(excess(v) / factors[-1](v)).upper()) for v in pieces)
    proven = lowest > 0 and steepest < working_bits()
    columns = [
        [x] for x in equation.solutions(first, 2 * math.ceil(proven and steepest) + 4, small)
    ]
    for column in columns:
        for _ in equation.rows:
            column.append(column[-1].derivative(first))
    if len(columns) < len(equation.rows) or any(_fall(x) <= 0 for x, *_ in columns):
        raise irregular()
    matrix = acb_mat([[x.logs[0](1) for x in column[:-1]] for column in columns]).transpose()
    rows = acb_mat([[acb_poly(x)(1 / first) for x in row] for row in equation.rows])
    weights = matrix.solve(rows * basis, nonstop=True).entries()
    lengths = [_length(column[:-1]) for column in columns]
    inverse = 2 * math.prod(lengths) / (min(lengths) * abs(matrix.det()))
    drive = onset * inverse * sum(_residual(column, factors) for column in columns) / lowest
    drift = 2 * drive * sum(map(abs, weights)) if proven and drive < 0.5 else ball(math.inf)
    return ((column[0], weight, drift) for column, weight in zip(columns, weights, strict=True))


class _Form:
    """The amplitude is the sum of the `waves`, within `error` × v^`fall`. They have the `size`."""

    def __init__(self, amplitude: Marched, onset: Fraction) -> None:
        closure, allowed = amplitude.march.closure, tolerance()
        self.waves: dict[_Wave, acb_poly] = defaultdict(acb_poly)
        self.energies: dict[tuple[str, int], Ball] = {}
        self.error, self.size, falls = ball(0), ball(0), []
        _, loss = _spacing(closure.slopes)
        with precision(_WIDENING * working_bits() + int(2 * loss) + 8 * amplitude.level):
            age = ball(onset * closure.unit)
            basis, small = amplitude.basis(onset * closure.unit), allowed / age / ball(loss).exp()
            for row, phase in zip(amplitude.parts, (1, 1j), strict=True):
                found = (
                    _weights(Equation(closure.slopes, row), age, basis, small) if any(row) else ()
                )
                for solution, weight, drift in found:
                    falls.append(_fall(solution))
                    self._add(solution, weight * phase, drift, age, allowed)
        self.fall = min(falls, default=Fraction(1))

    def _add(self, solution: Solution, weight: Ball, drift: Ball, age: Ball, allowed: Ball) -> None:
        size, energy = _size(solution.logs), solution.energy
        if not energy.imag.is_zero() or weight.contains(0) or abs(weight) * size < allowed:
            self.error += size * (abs(weight) + drift)
            return
        self.error, self.size = self.error + size * drift, self.size + size * abs(weight)
        self.energies[solution.root] = energy.real
        for p, series in enumerate(solution.logs):
            front = weight * (-1j * energy * age).exp() / math.factorial(p)
            self.waves[_Wave(solution.root, solution.power, p)] += series * front


def late_terms(amplitude: Marched, onset: Fraction) -> list[LateTerm]:
    """Of its squared size: a term for each power of ln v and each fraction in the power of v."""
    form, unit = _Form(amplitude, onset), ball(amplitude.march.closure.unit)
    pairs = sorted(product(form.waves, repeat=2), key=lambda x: x[0].power + x[1].power)
    lowest: dict[tuple[Fraction, int], Fraction] = {}
    beats: dict[tuple[Fraction, int], dict[tuple[tuple[str, int], ...], acb_poly]] = {}
    for a, b in pairs:
        if not form.energies[a.root] < form.energies[b.root]:
            power, logs = a.power + b.power, a.logs + b.logs
            least = lowest.setdefault((power % 1, logs), power)
            series = (form.waves[a] * conjugate(form.waves[b])).left_shift(int(power - least))
            own = beats.setdefault((least, logs), defaultdict(acb_poly))
            own[() if a.root == b.root else (a.root, b.root)] += series
    allowed = tolerance() * form.size.min(ball(1)) ** 2
    slack = within(form.error * (2 * form.size + form.error))
    terms = [LateTerm(Late(2 * form.fall, acb_poly([slack]), []), 0)]
    for (power, logs), own in beats.items():
        kept = {roots: trimmed(series, allowed) for roots, series in own.items()}
        cut = within(2 * sum(error for _, error in kept.values()))
        steady = kept.pop((), (acb_poly([]),))[0] + cut
        waves = [
            ((form.energies[a] - form.energies[b]) * unit, 2 * series)
            for (a, b), (series, _) in kept.items()
        ]
        terms.append(LateTerm(Late(power, steady, waves), logs))
    return terms
