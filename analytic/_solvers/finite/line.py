"""Route: any interaction on a small system, from ρ̃(s) on a Bromwich line, by Filon's rule.

    ρ(t) = (1/2π) ∫ e^{(γ + iy)t} ρ̃(γ + iy) dy,  with γ just right of the slowest pole.

ρ̃ is fitted by polynomials on cells that shrink towards its poles and branch points, and e^{iyt} is
integrated exactly. So the work grows only as the logarithm of the time and of the rate of events.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import acb

from ..._core.balls import ball, precision
from ..._core.errors import AccuracyError, LimitError
from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..._ingredients.laws import WaitingLaw, period_of
from ..precise.arrays import exp, precise, rounded
from ..query import EPSILON, TINY, Estimate, Query, floats_of, require_accuracy
from ..renewal.bands import Bands
from ..renewal.line_integral import MAX_CELLS, NODES, inverted, resolved_cells
from ..renewal.line_table import LineTable
from ..renewal.panels import Spread
from ..renewal.quadrature import fourier_weights
from ..route import Offer
from . import memory
from .offers import in_float64
from .passage import BITS, Passage, is_faint
from .precise_model import PreciseModel
from .problem import FiniteProblem
from .reader import Reader
from .resolvent import Resolvent

MAX_LEVELS = 16
# The cells next to a pole are 1/time wide, and their edges have to be doubles.
MAX_RADIANS = 1e14
# What the rounding on a cell may add to the error of ρ.
_ROUNDING_ERROR = 5e-13
# The decay that is taken out of ρ(t) stays well within the range of float64.
_MOST_FOLDS = 512
# Bits beyond those that the number of events and the phases take away.
_SPARE_BITS = 110
# Before this many times the law's last breakpoint, ρ(t) has kinks that need the renewal equation.
_KINKED = 30
# The measured cells for each pole and doubling of bandwidth × time, and for each radian of p̃.
_CELLS_PER_DOUBLING, _CELLS_PER_RADIAN = 3.0, 0.15
# The measured seconds of a cell: fixed, and for each N⁶.
_CELL_SECONDS, _SOLVE_SECONDS = 2e-3, 2e-8


def _first_events(passage: Passage, shift: float) -> Callable[[Array], Array]:
    """y → T p̃ ρ(0) at s = shift + iy."""
    rule, left, right = passage.rule, passage.cells[:-1], passage.cells[1:]
    factors = np.exp(-shift * rule.on(left, right)[0]) / rule.weights
    states = passage.weighted_states() * factors[..., None]

    def at(y: Array) -> Array:
        weights = fourier_weights(rule, -np.outer(y, right - left))
        weights *= np.exp(-0.5j * np.outer(y, left + right))[..., None]
        return np.tensordot(weights, states, axes=2)

    return at


def _slowest_decay(model: PreciseModel, law: WaitingLaw, horizon: float, bits: int) -> float:
    """A rate that every state's decay exceeds, and by little where the law's tail allows.

    With the line moved left by that much, a small total probability keeps its relative accuracy.
    """

    def is_exceeded(folds: int) -> bool:
        try:
            most = (folds + horizon * model.problem.bandwidth) / horizon
            table = LineTable(law, -folds / horizon, horizon, most)
            return Resolvent(model, table, bits).converges()
        except (AccuracyError, np.linalg.LinAlgError):
            return False

    low, high = 0, 2
    while high < _MOST_FOLDS and is_exceeded(high):
        low, high = high, 2 * high
    while high - low > 2:
        middle = (low + high) // 2
        low, high = (middle, high) if is_exceeded(middle) else (low, middle)
    return low / horizon


def _on_line(
    problem: FiniteProblem, reader: Reader, exact_times: list[Fraction], order: int | None
) -> Estimate:
    law, times, size = problem.law, np.array(floats_of(exact_times)), problem.size
    assert law is not None
    horizon, bands = float(times.max()), Bands(law, times)
    faint = is_faint(problem, horizon)
    lost = math.log2(2 + horizon * problem.bandwidth) + math.log2(2 + memory.events(law, horizon))
    bits = max(_SPARE_BITS + int(lost), BITS * faint)
    with precision(bits):
        model = PreciseModel(problem)
        vectors, frequencies = rounded(model.vectors), rounded(model.frequencies).real
        passage = Passage(model, law, 2 * horizon, model.vectors) if faint else None
    windows = bands.windows(frequencies)
    lefts, widest = windows[-1].cells()
    shift = 1 / horizon - (0 if problem.keeps_trace else _slowest_decay(model, law, horizon, bits))
    table = LineTable(law, shift, horizon, float(lefts[-1] + widest + frequencies.max()))
    resolvent, scale = Resolvent(model, table, bits), passage.total if passage else 1.0
    first = _first_events(passage, shift) if passage else lambda y: resolvent.initial

    def transform(left: float, width: float, offsets: Array) -> tuple[Array, float]:
        if order is not None:
            values = resolvent.of_order(left, offsets, order)
            return values, (1 + order) * table.error * float(np.linalg.norm(values, axis=1).mean())
        tolerance = _ROUNDING_ERROR * scale / width
        return resolvent.on_cell(left, width, offsets, first(left + offsets), tolerance)

    cells = resolved_cells(transform, windows, 1 / horizon, scale)
    halves, errors = inverted(cells, bands, exact_times, shift)
    states = halves.reshape(-1, size, size)
    states = states + dagger(states)
    if passage:
        with precision(bits):
            states += _undisturbed(model, law, exact_times)
    totals = np.einsum("tii->t", states).real if order is None else np.ones(len(times))
    # The trace norm of an error is at most √N times its Frobenius norm.
    errors = 2 * size**0.5 * errors + totals * (size * EPSILON + (passage.noise if passage else 0))
    if problem.keeps_trace and order is None:
        errors += np.abs(totals - 1)
    require_accuracy(errors, np.abs(totals), "ask for another time, or use simulate")
    values = reader.finish(reader.of_state(vectors @ states @ dagger(vectors)))
    shares = errors / np.maximum(totals, TINY) * reader.power
    return Estimate(values, shares[:, None] * reader.scales(totals))


def _undisturbed(model: PreciseModel, law: WaitingLaw, times: list[Fraction]) -> Array:
    """F(t) e^{−iHt} ρ(0) e^{iHt}."""
    flights = [exp(model.frequencies * acb(0, -ball(time))) * model.initial for time in times]
    heights = law.survival(np.array(floats_of(times)))
    return np.asarray(heights[:, None, None] * rounded(precise(flights)))


def _is_early(problem: FiniteProblem, times: Array) -> Array:
    """Which times are left to the renewal equation: 0, and those among the law's kinks."""
    assert problem.law is not None
    kinked = _KINKED * max(problem.law.breakpoints, default=0.0)
    return np.asarray(times <= min(kinked, memory.MAX_RADIANS / max(problem.widest_band, TINY)))


def by_line(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    times = np.array(floats_of(query.points))
    early = _is_early(problem, times)
    late = [time for time, left_out in zip(query.points, early, strict=True) if not left_out]
    parts = [_on_line(problem, reader, late, query.order)]
    if times[early].any():
        points = tuple(time for time, taken in zip(query.points, early, strict=True) if taken)
        parts.append(memory.by_memory(problem, reader, query._replace(points=points)))
    elif early.any():
        start = reader.finish(reader.of_state(problem.initial.density)) * (not query.order)
        values = np.tile(start, (early.sum(), 1))
        parts.append(
            Estimate(values, problem.noise(0 * times[0]) * reader.scales(1 + times[early]))
        )
    place = np.argsort(np.argsort(early, kind="stable"))
    return Estimate(*(np.concatenate(column)[place] for column in zip(*parts, strict=True)))


def _expected_cells(problem: FiniteProblem, times: Array) -> float:
    law, band = problem.law, problem.widest_band
    assert law is not None
    bands = Bands(law, times)
    reach, flank = bands.half_width, bands.flank
    radians, poles = band * float(times.max()), problem.size**2 / 4
    near_poles = _CELLS_PER_DOUBLING * poles * math.log2(1 + radians / poles / NODES)
    # p̃ oscillates as e^{−iyτ} as long as the law's breakpoints or its narrow peak show in it.
    median, width = Spread.of(law)
    delay = max(law.breakpoints, default=median * (width < median / 4))
    covered = min(band + reach, 4 * poles * reach)
    graded = _CELLS_PER_DOUBLING * math.log2(2 + flank * float(times.max()))
    return graded + near_poles + covered * max(_CELLS_PER_RADIAN * delay, 1 / (4 * flank))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law = problem.law
    if law is None or period_of(law) is not None or query.order == 0 or query.digits is not None:
        return None
    if problem.size > MAX_LEVELS or (query.order is not None and not problem.keeps_trace):
        return None
    times = np.array(floats_of(query.points))
    if not len(times := times[~_is_early(problem, times)]):
        return None
    if (radians := float(times.max()) * problem.widest_band) > MAX_RADIANS:
        raise LimitError(
            f"bandwidth × time is {radians:.3g}, past the limit of {MAX_RADIANS:.0e} for this law; "
            "for late times use stationary"
        )
    if (cells := _expected_cells(problem, times)) > MAX_CELLS:
        raise LimitError(
            f"the Laplace transform of {law!r} would need {cells:.2g} cells at these times, past "
            f"the limit of {MAX_CELLS}; use Periodic or simulate"
        )
    seconds = cells * (_CELL_SECONDS + _SOLVE_SECONDS * problem.size**6)
    return in_float64(by_line, problem, query, seconds)
