"""A large open system under an interaction with few outcomes, without any N² × N² matrix of balls.

Float64 solves each linear system, and balls find its residual. Since no flight raises the trace
norm, ‖(z − 𝓛)⁻¹‖ ≤ 1/Re z turns that residual into a bound.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from flint import acb, acb_mat
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..._core.balls import Ball, ball, within, working_bits
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..._ingredients.ball_algebra import ball_dagger
from ..._ingredients.channels import ResetChannel
from ..._ingredients.laws import moment_of, stages_of
from .averages import average, survival_average, weights_of
from .cells import cell_moments
from .low_rank import Entries, LowRank, Term, flat, midpoints
from .maps import lindblad_of
from .parts import Parts
from .rational import total
from .setting import Setting
from .space import SPAN, STEP_BITS, Verdict, taylor_terms
from .tails import tail_of

# With more than this share of its entries filled, the generator is factorised as a dense matrix.
_FILLED = 0.01
# The refinement ends when a round gains fewer bits.
_LEAST_GAIN = 4
# A cell is at most so many mean intervals long, and a flight has at most so many cells.
_MEANS_PER_CELL, _MOST_CELLS = 16, 500

Solve = Callable[[Array], Array]

as_balls: Ball = np.frompyfunc(acb, 1, 1)


class _Action(NamedTuple):
    apply: Solve

    def __mul__(self, x: Array) -> Array:  # type: ignore[override]
        return self.apply(x)


def _floats(matrix: Ball) -> Sparse:
    return sparse.csr_array(np.array(matrix.mid().tolist(), dtype=complex))


def trace_norm(x: Array) -> Ball:
    """A bound on the trace norm."""
    return total(y.abs_upper() for y in x.tolist()).upper()


def factorised(matrix: Sparse) -> Solve:
    rows = matrix.shape[0]
    if matrix.nnz <= _FILLED * rows**2:
        return cast("Solve", splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A").solve)
    require_memory(2.0 * rows**2 * matrix.dtype.itemsize, "the generator")
    with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
        return partial(linalg.lu_solve, linalg.lu_factor(matrix.toarray()))


def refined(x: Array, residual_of: Solve, solve: Solve) -> tuple[Array, Ball]:
    """The x at which the residual vanishes, and a bound on what is left of that."""
    error = trace_norm(residual := residual_of(x))
    for _ in range(working_bits() // _LEAST_GAIN):
        if error.is_zero() or not error.is_finite():
            break
        change = as_balls(solve((residual / error).astype(complex))) * error
        x, before = midpoints(x + change), error
        if not (error := trace_norm(residual := residual_of(x))) < before / 2**_LEAST_GAIN:
            break
    return x, error


class Refined(LowRank):
    """Exponential stages take solves. Other laws, whose tails must be light, follow the flight.

    If `transposed`, so are 𝓛 and T.
    """

    def __init__(self, setting: Setting, parts: Parts, transposed: bool = False) -> None:
        super().__init__(setting, parts, None)
        drift, jumps = setting.once(_lindblad)
        operators, size = [x.balls() for x in (drift, *jumps)], self.size
        if transposed:
            operators = [x.transpose() for x in operators]
            self.terms = [Term(effect, state) for state, effect in self.terms]
            self.spans = [[x.conjugate() for x in span] for span in self.spans]
        self.drift = operators[0]
        self.jumps, self.moves = list[Ball](), list[tuple[Array, Array, Array]]()
        one, own = sparse.eye_array(size), _floats(self.drift)
        self.rough = sparse.kron(own, one) + sparse.kron(one, own.conj())
        for jump in operators[1:]:
            self.rough = self.rough + sparse.kron(_floats(jump), _floats(jump).conj())
            places, values = Entries.of(jump)
            if len(places) > 2 * size:
                self.jumps.append(jump)
                continue
            rows, columns = (np.add.outer(x * size, x).ravel() for x in np.divmod(places, size))
            factors = np.outer(values, [x.conjugate() for x in values]).ravel()
            self.moves.append((rows, columns, factors))
        self.norm = float(abs(self.rough).sum(axis=0).max())
        self._factors: tuple[complex, Solve] | None = None

    def generate(self, x: Array) -> Array:
        rho = self.square(x)
        terms = (jump * rho * ball_dagger(jump) for jump in self.jumps)
        image = flat(total([self.drift * rho, rho * ball_dagger(self.drift), *terms]))
        for rows, columns, factors in self.moves:
            np.add.at(image, rows, factors * x[columns])
        return image

    def _rough_inverse(self, z: complex) -> Solve:
        if self._factors is None or abs(self._factors[0] - z) > 1e-13 * z.real:
            self._factors = z, factorised(z * sparse.eye_array(self.size**2) - self.rough)
        return self._factors[1]

    def _resolved(self, z: Ball, source: Array) -> Array:
        """(z − 𝓛)⁻¹ source."""
        if not z.real > 0:
            return self.widened(source * 0, ball(math.inf))
        solve = self._rough_inverse(complex(z))
        x, error = refined(source * 0, lambda y: source - y * z + self.generate(y), solve)
        return self.widened(x, error / z.real)

    def _flown(self, time: Fraction, x: Array) -> Array:
        flow = self.flowed(lambda y: [self.generate(y[0])], self.norm, [x], [time])
        return np.asarray(flow[0][0])

    def flight(self, time: Fraction) -> _Action:
        return _Action(partial(self._flown, time))

    def _stages(self, s: Ball, power: int, x: Array) -> list[Array]:
        """The averages over the first one, two, … stages of an interval."""
        stages, rate = stages_of(self.law) or (0, Fraction(0))
        found = [x]
        for _ in range(stages + power):
            found.append(self._resolved(s + ball(rate), found[-1]) * ball(rate))
        factors = (ball(i).rising(power) / ball(rate) ** power for i in range(1, stages + 1))
        return [y * factor for y, factor in zip(found[1 + power :], factors, strict=True)]

    def _along(self, s: Ball, power: int, x: Array, survival: bool) -> Array:
        """The average of e^{(𝓛 − s)τ} x, from Taylor's series on one cell after another.

        What is `left` of the same average of e^{−τ Re s} bounds the cells that are left out.
        """
        law, damping, size = self.law, s.real, trace_norm(x)
        assert law is not None
        if not (damping >= 0 or (tail := tail_of(law)) is None or damping + tail > 0):
            return self.widened(x, ball(math.inf))
        left = whole = (survival_average if survival else average)(law, acb(damping), power).real
        if not (whole.is_finite() and size.is_finite()):
            return self.widened(x, ball(math.inf))
        norm, goal = self.norm + abs(complex(s)), whole * ball(2) ** (STEP_BITS - working_bits())
        width = Fraction(min(SPAN / norm, _MEANS_PER_CELL * float(moment_of(law, 1) or 0)))
        count, step = taylor_terms(norm * width, working_bits()), ball(width)
        growth, result, error, doubt = (-damping * step).exp().max(1), x * 0, ball(0), ball(0)
        for cell in range(_MOST_CELLS):
            term, scalar = x, (-damping * step * cell).exp()
            weights = cell_moments(law, cell * width, width, count, power, survival)
            for k, weight in enumerate(weights, 1):
                result, left = result + term * weight, left - scalar * weight
                term, scalar = (
                    (self.generate(term) - term * s) * (step / k),
                    scalar * -damping * step / k,
                )
                x = x + term if k < count else x
            x, fresh = self.centred(x)
            error = growth * (error + trace_norm(term)) + fresh
            doubt, left = doubt + error * weights[0], left + within(scalar * growth * weights[0])
            if not left > goal:
                break
        return self.widened(result, doubt + size * abs(left))

    def _interval(self, s: Ball, power: int, x: Array) -> Array:
        if weights := weights_of(self.law):
            flown = self.flowed(lambda y: [self.generate(y[0])], self.norm, [x], list(weights))
            factors = (ball(w * t**power) * (-s * ball(t)).exp() for t, w in weights.items())
            return np.asarray(total(y[0] * c for y, c in zip(flown, factors, strict=True)))
        if self.law is None:
            return x * 0
        return (
            self._stages(s, power, x)[-1]
            if stages_of(self.law)
            else self._along(s, power, x, False)
        )

    def interval(self, s: Ball, power: int = 0) -> _Action:
        return _Action(partial(self._interval, s, power))

    def _between(self, s: Ball, power: int, x: Array) -> Array:
        if stages := stages_of(self.law):
            return np.asarray(total(self._stages(s, power, x)) / ball(stages[1]))
        if not (weights := weights_of(self.law)):
            return self._along(s, power, x, True) if self.law else self._resolved(s, x)

        def flow(y: list[Array]) -> list[Array]:
            """Copy i is t^i e^{(𝓛 − s)t} x, and the last one integrates the one before."""
            own = [self.generate(a) - a * s for a in y[:-1]]
            return [a + y[i - 1] * i if i else a for i, a in enumerate(own)] + [y[-2]]

        growth = (1 + ball(max(weights))) ** (power + 1) * math.factorial(power + 1)
        start, norm = [x] + [x * 0] * (power + 1), self.norm + abs(complex(s)) + power + 1
        flown = self.flowed(flow, norm, start, list(weights), growth)
        return np.asarray(
            total(y[-1] * ball(w) for y, w in zip(flown, weights.values(), strict=True))
        )

    def between(self, s: Ball, power: int = 0) -> _Action:
        return _Action(partial(self._between, s, power))

    def _cycle(self, interval: _Action) -> tuple[Ball, list[Array]]:
        """1 − M, with M_kl = tr(E_k Φ σ_l); and the Φ σ_l."""
        flown = [interval * self.combination([term], [1]) for term in self.terms]
        return 1 - acb_mat([[effect.dot(x) for x in flown] for _, effect in self.terms]), flown

    def _shares(self, matrix: Ball, x: Array) -> list[Ball]:
        source = acb_mat([[effect.dot(x)] for _, effect in self.terms])
        return list(matrix.solve(source, nonstop=True).entries())

    def summed(self, interval: _Action) -> Solve:
        if not self.terms:
            return lambda x: x
        matrix = self._cycle(interval)[0]
        return lambda x: x + self.combination(self.terms, self._shares(matrix, interval * x))

    def settled(self) -> Array:
        assert self.law is not None
        zero, shares = ball(0), [1]
        if not isinstance(self.setting.channel, ResetChannel):
            matrix, flown = self._cycle(self.interval(zero))
            first = acb_mat([[effect.dot(self.start)] for _, effect in self.terms])
            border = first * acb_mat([[self.traces.dot(x) for x in flown]])
            shares = self._shares(matrix + border, self.start)
        fixed = self.combination(self.terms, shares)
        return np.asarray(self.between(zero) * fixed / moment_of(self.law, 1))

    def survives(self, rate: Ball) -> Verdict:
        interval = self.interval(-rate)
        return self._judged(interval, self.summed(interval)(self.start), ball(0))


def _lindblad(setting: Setting) -> tuple[Ball, list[Ball]]:
    return lindblad_of(setting.levels.system)
