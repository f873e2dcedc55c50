"""Route: rare projections at Poisson times in a static field, as a sum over poles.

Each curve is Σ_n c_n e^{inF₀τ}, so with z = s + λ its transform is Σ_n c_n/(z − inF₀), and

    P̃ = C̃_start + λ C̃_target ã/(1 − λ M̃).

For λ ≪ F₀ the last term has two poles next to each harmonic: z = inF₀, and that plus u_n ≈ λ M_n.
They are summed as a pair, because they merge where a harmonic fades.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import special

from ..._core.lazy import Array
from ..._ingredients.drive import drive_of
from ..._ingredients.laws import poisson_rate_of
from ..chain.problem import ChainProblem
from ..query import EPSILON, Estimate, Query, require_accuracy
from ..route import Floats, Offer
from .bloch import Bloch
from .chain import MAX_MOMENT
from .chain_flight import ChainFlight
from .field import bandwidth_of
from .sites import form_on_sites

# Up to this λ/F₀, each step towards the poles gains more than a digit, so these steps are enough.
_RARE, _STEPS = Fraction(1, 8), 16
# Up to this bandwidth × time, marching is quick, and keeps the digits of small occupations.
_FEW_RADIANS = 1000
# The poles take a matrix of twice this size squared.
_MOST_HARMONICS = 1500
# Measured costs: of one pair of harmonics in all the steps, and of one time.
_PAIR_SECONDS, _TIME_SECONDS = 5e-7, 1e-4


def _two_sided(series: Array) -> Array:
    """From the factors of cos(nF₀τ) to those of e^{inF₀τ}, with n = 0 in the middle."""
    return np.concatenate([series[:0:-1] / 2, series[:1], series[1:] / 2])


def _poles(back: Array, spacing: float) -> tuple[Array, Array]:
    """u_n/λ for n ≥ 0, and λ/(z − imF₀) at each for every m ≠ n. The `spacing` is F₀/λ."""
    count = len(back) // 2 + 1
    steps = np.arange(count)[:, None] - np.arange(1 - count, count)
    gaps, others = 1j * spacing * np.where(steps, steps, 1), steps != 0
    own = shifts = back[count - 1 :].astype(complex)
    for _ in range(_STEPS):
        inverse = others / (shifts[:, None] + gaps)
        before, shifts = shifts, own / (1 - inverse @ back)
        if np.abs(shifts - before).max() <= EPSILON * abs(shifts[0]):
            break
    return shifts, inverse


def _evolve(
    flight: ChainFlight, bloch: Bloch, rate: Fraction, times: Sequence[Fraction]
) -> Estimate:
    start, target = flight.start, flight.interaction.states[0]
    first, later = (bloch.series(partial(flight.curve, x)) for x in (start, target))
    arrival, back = (bloch.series(partial(flight.passing, x)) for x in (start, target))
    # The last readout is the trace.
    trace = np.eye(len(first), 1)
    first, later = np.hstack([first, trace]), np.hstack([later, trace])
    back, arrival, later = _two_sided(back[:, 0]), _two_sided(arrival), _two_sided(later)
    shifts, inverse = _poles(back, float(bloch.field / rate))

    # The n-th harmonic of each curve, and the transform of all the others at the n-th pole.
    count, u = len(first), shifts[:, None]
    own_a, own_c = arrival[count - 1 :], later[count - 1 :]
    rest_a, rest_c = inverse @ arrival, inverse @ later
    denominator, slope = (1 - inverse @ back)[:, None], (inverse**2 @ back)[:, None]
    paired = own_c * own_a / denominator
    single = own_c * rest_a + own_a * rest_c + u * rest_c * rest_a - paired * slope
    single /= denominator + u * slope

    # The errors of one harmonic: of M, of a, and of each readout.
    noise = float(flight.error(np.array([bloch.period]))[0])
    noise_a = 2 * bloch.series(partial(flight.passing_error, start))[0, 0]
    size_a, size_c = np.abs(arrival).sum(), np.maximum(np.abs(later).sum(axis=0), 1)
    doubt = noise * size_c * np.abs(own_a) + noise_a * np.abs(own_c)
    mixed = float(rate / bloch.field) * size_c * (noise * size_a + noise_a)

    orders, rows, errors = np.arange(count), [], []
    twice = np.where(orders, 2, 1)
    for time in times:
        events = float(rate * time)
        waves, waiting = twice * np.exp(1j * orders * bloch.angle(time)), np.exp(-events)
        growth = np.exp((shifts - 1) * events)
        # (e^{ut} − 1)/u × λ e^{−λt}, in a form that neither overflows nor cancels.
        x = -shifts * events
        pairs = growth * events * np.divide(special.expm1(x), x, np.ones_like(x), where=x != 0)
        terms = pairs[:, None] * paired + growth[:, None] * single
        rows.append((waves @ terms).real + waiting * (waves.real / twice) @ first)
        error = (twice * np.abs(pairs)) @ doubt + (twice @ np.abs(growth)) * mixed
        error += noise * (1 + events) * (twice @ np.abs(terms))
        errors.append(
            error + (noise + EPSILON * events) * waiting * np.maximum(np.abs(first).sum(axis=0), 1)
        )
    values, totals = np.array(rows)[:, :-1], np.array(rows)[:, -1]
    result = Estimate(values, np.array(errors)[:, :-1])
    require_accuracy(result.error, flight.scales(values, totals), "ask for an earlier time")
    return result


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    chain, rate, readout = problem.system, poisson_rate_of(problem.law), query.readout
    if not rate or rate > _RARE * abs(chain.field_amplitude) or drive_of(chain) is not None:
        return None
    if problem.keeps_trace or problem.detects or query.order is not None:
        return None
    horizon = float(max(query.points))
    degree = max(readout.indices) if readout.kind == "moments" else 0
    if bandwidth_of(chain) * horizon <= _FEW_RADIANS or degree > MAX_MOMENT:
        return None
    form = form_on_sites(problem, chain.start)
    # The arrival at a far target counts relative to its own size, with a harmonic for each site.
    bloch = Bloch(chain, degree + 2 * abs(form.states[0] - chain.start))
    if bloch.swing > _MOST_HARMONICS or bloch.harmonics > _MOST_HARMONICS:
        return None
    return Floats(
        lambda: _evolve(ChainFlight(problem, form, readout, horizon), bloch, rate, query.points),
        _PAIR_SECONDS * bloch.harmonics**2 + _TIME_SECONDS * len(query.points),
    )
