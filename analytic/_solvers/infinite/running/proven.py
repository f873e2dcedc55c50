"""Projections under a whole gamma law, in a drive whose phase runs on.

The rate of the events that are passed obeys ν(x) = f(x) + ∫₀^x K(x, y) ν(y) dy, which is no
convolution, and the value is ∫ g ν. Both are taken at d Gauss nodes in each cell. K has half the
period of the drive, as the sign of the field does not matter. That holds a whole number of cells,
so the blocks of K recur.

The scheme is its own adjoint, so it errs as ρ^{−2d} and not as ρ^{−d}. If μ solves the adjoint
equation, the value is ∫ gν + ∫ μf − ∫ μν + ∬ μKν. The nodes give that exactly up to the degree
2d − 2, and what remains is the product of the residuals of ν and of μ.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from operator import mul
from typing import NamedTuple

from flint import acb, arb, arb_mat

from ...._core.balls import Ball, ball, precision, within, working_bits
from ...._ingredients.laws.in_balls import GammaBalls
from ...query import Query
from ..curves import Curve, effort, require_affordable
from ..drive import Driven
from ..fading import lost_bits
from ..quadrature import gauss
from ..scene import Scene, Table
from .aims import aim
from .mesh import identity
from .plane import PlaneWaves, plane_seconds

# The ellipses that are tried. The bounds below need ρ ≥ 3/2.
_ELLIPSES = (1.5, 2, 3, 4, 6, 9, 14, 24, 48, 128, 1024)
# K grows backwards as e^{rate × τ}, so a longer cell than this over the rate would widen the balls.
_MOST_STAGES = 8
# Measured costs: of an element of K, of one in a product, and of a block besides its elements.
_ELEMENT_SECONDS, _TERM_SECONDS, _BLOCK_SECONDS = 2e-6, 8e-8, 1e-5
# The numbers of cells that are tried, in half octaves.
_TRIALS = 14
# An ellipse on which the bound is larger than this is of no use.
_MOST_NATS = 1e5


class _Plan(NamedTuple):
    """With `phases` cells in a period of K, `nodes` in a cell, and the ellipse `rho` about each."""

    seconds: float
    phases: int
    nodes: int
    rho: float


def _cell(scene: Scene, phases: int) -> Ball:
    return arb.pi() / ball(scene.frequency * phases)


def _error(
    law: GammaBalls, scene: Scene, end: Fraction, plan: _Plan, curve: Curve, gain: Ball
) -> Ball:
    """The bound times ρ^{2d}. The `gain` is the integral of the response to a unit residual.

    A complex time is reached along the real axis and then straight up. On that way the flights
    grow by their common bound, and the weights of all histories by e^{rate × (length − progress)}.
    """
    half, rho, rate = _cell(scene, plan.phases).min(ball(end)) / 2, ball(plan.rho), ball(law.rate)
    along, height, length = half * (rho + 1 / rho) / 2, half * (rho - 1 / rho) / 2, ball(end) + half
    flights = scene.transfer.bound(ball(math.inf), height)
    growth = flights * (rate * (height + 2 * (along - half))).exp()
    kernel = rate * flights * (rate * (height + 2 * (along + half))).exp()
    size = rate * growth**2 * curve.bound(length + along + height, height)
    return (
        144 * size * length * (1 + kernel**2 * length * (plan.nodes * rho / rate + gain / length))
    )


def _plan(law: GammaBalls, scene: Scene, end: Fraction, order: int | None) -> _Plan:
    """The bound is absolute, so it must fall with the survival. Rounding does so by itself."""
    period = math.pi / float(scene.frequency)
    lost = lost_bits(scene, law, Query("evolution", points=(end,)))
    nats = aim() + lost * math.log(2)
    longest = float(min(end, _MOST_STAGES / law.rate, Fraction(period)))
    plans, gain = [_Plan(math.inf, 1, 2, 2)], ball(end * (1 + law.rate * end))
    for phases in {math.ceil(period / longest * 2 ** (j / 2)) for j in range(_TRIALS)}:
        cells = math.ceil(min(float(end) * phases / period, 1e50))
        for rho in _ELLIPSES:
            size = _error(law, scene, end, _Plan(0, phases, 100, rho), scene.transfer, gain)
            if size.is_finite() and size.upper().log() < _MOST_NATS:
                d = 2 * math.ceil((nats + max(float(size.upper().log()), 0)) / (4 * math.log(rho)))
                pairs = cells * (cells + 1) / 2
                cell, pair = plane_seconds(float(scene.speed()) * min(period / phases, longest), d)
                block = pair + d * d * _ELEMENT_SECONDS
                made = cells * cell + min(pairs, (phases + 1) * cells) * block
                used = (order or 1) * pairs * (d * d * _TERM_SECONDS + _BLOCK_SECONDS)
                plans.append(_Plan(made + used + phases * d**3 * _TERM_SECONDS, phases, d, rho))
    return min(plans)


def seconds(law: GammaBalls, scene: Scene, query: Query) -> float:
    plans = (_plan(law, scene, end, query.order) for end in query.points if end)
    return sum(plan.seconds for plan in plans) * effort()


def integration(count: int) -> tuple[list[tuple[Ball, Ball]], list[list[Ball]]]:
    """Gauss's rule, and the shares of its weights in the integral up to each node."""
    bits = working_bits() + 2 * count
    # Legendre's recurrence widens the balls by over a bit at each step.
    with precision(bits):
        rule, own, integrated = gauss(count, bits), [], []
        for x, _ in rule:
            values = [ball(1), x]
            for n in range(1, count):
                values.append(((2 * n + 1) * x * values[n] - n * values[n - 1]) / (n + 1))
            own.append(values[:count])
            integrated.append([x + 1, *(values[n + 1] - values[n - 1] for n in range(1, count))])
        return rule, (arb_mat(integrated) * arb_mat(own).transpose() / 2).tolist()


class _March:
    """The cells count back from the `end`, so the earliest is shorter. ν is kept as ν e^{rx}.

    The share that passes is J₀², and under dephasing J₀.
    """

    def __init__(self, law: GammaBalls, scene: Scene, end: Fraction, plan: _Plan) -> None:
        assert isinstance(scene.transfer, Driven)
        self.drive, self.phases, self.power = scene.transfer, plan.phases, law.shape.numerator - 1
        length, (rule, self.shares) = _cell(scene, plan.phases), integration(plan.nodes)
        self.earliest = max(math.ceil(float(ball(end) / length) * (1 - 1e-12)) - 1, 0)
        edges = [ball(end) - k * length for k in range(self.earliest + 1)] + [ball(0)]
        spans = [((a + b) / 2, (a - b) / 2) for a, b in pairwise(edges)]
        self.times = [[middle + half * x for x, _ in rule] for middle, half in spans]
        self.weights = [[half * w for _, w in rule] for _, half in spans]
        self.paths = [list(map(self.drive.path, row)) for row in self.times]
        self.front = ball(law.rate) ** (self.power + 1) / arb.fac_ui(self.power)
        self._blocks: dict[tuple[int, int], arb_mat] = {}
        self._inverses: dict[int, arb_mat] = {}
        self.squared = not scene.keeps_trace
        self._plane = plane = PlaneWaves(scene.speed(), 2 * spans[0][1].max(spans[-1][1]))
        centres = [self.drive.path(middle) for middle, _ in spans]
        # A new block joins the present cell to one of the earliest.
        self._waves = lru_cache(plan.phases + 2)(lambda k: plane.at(self.paths[k], centres[k]))

    def _made(self, later: int, earlier: int) -> arb_mat:
        power, rows = self.power, []
        factors = self._plane.between(self._waves(later), self._waves(earlier))
        weights = [self.front * w for w in self.weights[earlier]]
        for i, x in enumerate(self.times[later]):
            factor = factors[i * len(weights) : (i + 1) * len(weights)]
            row = list(map(mul, factor, factor)) if self.squared else factor
            if power:
                row = [
                    m * _power(x - y, power) for m, y in zip(row, self.times[earlier], strict=True)
                ]
            row = list(map(mul, row, weights))
            rows.append(list(map(mul, row, self.shares[i])) if later == earlier else row)
        return arb_mat(rows)

    def block(self, later: int, earlier: int) -> arb_mat:
        if earlier == self.earliest:
            return self._made(later, earlier)
        if (key := (later % self.phases, earlier - later)) in self._blocks:
            return self._blocks[key] if later >= self.phases else self._blocks.pop(key)
        block = self._made(later, earlier)
        if later >= self.phases:
            self._blocks[key] = block
        return block

    def _inverse(self, cell: int, block: arb_mat) -> arb_mat:
        """Of 1 less the cell's own block."""
        if (key := cell % self.phases if cell < self.earliest else -1) not in self._inverses:
            one = identity(len(self.shares))
            self._inverses[key] = (one - block).solve(one, nonstop=True)
        return self._inverses[key]

    def solve(self, sources: list[arb_mat], order: int | None) -> list[list[arb_mat]]:
        """For each cell and order, two columns: ν, and the response to a unit residual."""
        solved: list[list[arb_mat]] = [[] for _ in sources]
        residual_only = arb_mat([[0, 0], [0, 1]])
        for cell in range(self.earliest, -1, -1):
            blocks = [(k, self.block(cell, k)) for k in range(cell, self.earliest + 1)]
            if order is None:
                known = sum((x * solved[k][0] for k, x in blocks[1:]), sources[cell])
                solved[cell].append(self._inverse(cell, blocks[0][1]) * known)
                continue
            solved[cell].append(sources[cell])
            for n in range(order - 1):
                terms = (x * solved[k][n] for k, x in blocks)
                solved[cell].append(sum(terms, sources[cell] * residual_only))
        return solved


def _power(x: Ball, n: int) -> Ball:
    """Arb's own power of a ball that holds 0 is not finite."""
    return within(x.abs_upper() ** n) if x.contains(0) else x**n


def added(law: GammaBalls, scene: Scene, query: Query, renewed: Sequence[Curve]) -> Table:
    """What the events add to each curve at the one time at which the scene ends."""
    (end,), rate, arrival = query.points, ball(law.rate), scene.arrival
    plan = _plan(law, scene, end, query.order)
    require_affordable(plan.seconds * effort(), "ask for an earlier time or fewer digits")
    march = _March(law, scene, end, plan)
    assert isinstance(arrival, Driven)
    sources = [
        arb_mat(
            [
                [march.front * x**march.power * arrival.free.at(abs(w)), within((rate * x).exp())]
                for x, w in zip(times, paths, strict=True)
            ]
        )
        for times, paths in zip(march.times, march.paths, strict=True)
    ]
    gain, totals = ball(0), [ball(0)] * len(renewed)
    for times, weights, orders in zip(
        march.times, march.weights, march.solve(sources, query.order), strict=True
    ):
        for i, (x, weight) in enumerate(zip(times, weights, strict=True)):
            age, damped = ball(end) - x, weight * (-rate * x).exp()
            gain += damped * sum(abs(values[i, 1]).abs_upper() for values in orders)
            share = damped * orders[-1][i, 0] * law.survival(acb(age)).real
            totals = [total + share * c.at(age) for total, c in zip(totals, renewed, strict=True)]
    fall = ball(plan.rho) ** (-2 * plan.nodes)
    errors = (fall * _error(law, scene, end, plan, curve, gain) for curve in renewed)
    return [[total + within(error) for total, error in zip(totals, errors, strict=True)]]
