"""Grids of times and sites in float64: the Bessel series as one matrix product."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ..._core.balls import DOUBLE_BITS, ball, certify, precision, to_float
from ..._core.lazy import Array
from ..._core.limits import MAX_SERIES_TIME
from ..query import EPSILON, TRACE, Estimate, Query, floats_of
from .bessel import bessel_floats, decay, first_where, reach
from .green import green_values
from .inversion import remainder
from .poisson import PoissonChain
from .transforms import MomentFactor, Point

# The scaled Bessel functions span e^{z* t}, which has to fit in a double.
_LARGEST_EXPONENT = 600
# Floats held at once.
_BLOCK = 4 * 10**6
# Past this many products, convolutions go by the FFT.
_MOST_DIRECT = 2 * 10**9
# What is smaller than the total by the exponential of this is below its rounding.
_POLE_LEAD, _SERIES_LOSS = 40, 50
# The exponential of minus this is 0 in float64.
_UNDERFLOW = 760
# rate − z* cancels at a high rate, and this many bits cover the whole range of float64.
_CANCELLED_BITS = 1100
# Roundings in one value: a fixed number, and this many times the root of the number of terms.
_ROUNDINGS, _ROUNDINGS_PER_ROOT = 30, 4


def evolve(chain: PoissonChain, query: Query) -> Estimate:
    """The occupations, or the survival, within 1e-12 of the total probability."""
    times = query.points
    scaled = np.array(floats_of([chain.problem.scaled(time) for time in times]))
    # The last column is the total probability, which the error is measured against.
    values = np.empty((len(times), len(query.readout.indices) + 1))
    growth = 0.0
    if chain.rate and query.order != 0:
        with precision(DOUBLE_BITS):
            growth = chain.kernel(None).pole_estimate
    early = scaled <= min(MAX_SERIES_TIME, _LARGEST_EXPONENT / max(growth, 1e-100))

    late = [int(i) for i in np.flatnonzero(~early)]
    if late and growth * scaled[late].min() > _POLE_LEAD and query.order is None:
        late = _by_pole(chain, query, late, values)
    if late:
        part = query._replace(points=tuple(times[i] for i in late))
        rounded = [to_float(x) for x in certify(lambda: chain.balls(part), DOUBLE_BITS)]
        values[late, :-1] = np.reshape(rounded, (len(late), -1))
        values[late, -1] = values[late, :-1].max(axis=1)
    if early.any():
        values[early] = _by_series(chain, query, scaled[early], growth)
    # Rounding grows with the exponent and, like a random walk, with the number of terms.
    share = EPSILON * (
        _ROUNDINGS + np.sqrt(np.minimum(scaled, MAX_SERIES_TIME)) * _ROUNDINGS_PER_ROOT
    )
    share += 2 * EPSILON * np.minimum(np.minimum(scaled, 1e100) * _ratio(chain), _UNDERFLOW)
    error = np.broadcast_to((share * values[:, -1])[:, None], values[:, :-1].shape)
    return Estimate(values[:, :-1], error)


def _ratio(chain: PoissonChain) -> float:
    return float(chain.ratio) if chain.rate else 0.0


def _distances(query: Query, origin: int) -> Array:
    return np.array([abs(site - origin) for site in query.readout.indices])


def _blocks(count: int, length: int) -> Iterator[slice]:
    width = max(1, _BLOCK // length)
    return (slice(i, i + width) for i in range(0, count, width))


def _by_pole(chain: PoissonChain, query: Query, rows: list[int], values: Array) -> list[int]:
    """Fill the rows where the pole alone is enough, and return the others."""
    left = []
    with precision(DOUBLE_BITS + _CANCELLED_BITS):
        kernel = chain.kernel(None)
        z, residue = kernel.pole_and_residue
        rate = ball(chain.ratio) - z if not chain.resets else ball(0)
    with precision(2 * DOUBLE_BITS):
        trace = MomentFactor([Fraction(1)])
        total = residue * trace.bound(Point(z))
        shares = np.ones(values.shape[1])
        if query.readout.kind == "sites":
            distances = _distances(query, chain.problem.target)
            green = green_values(z, int(distances.max()))
            shares[:-1] = [to_float(z * green[n]) for n in distances]
        for i in rows:
            time = chain.problem.scaled(query.points[i])
            # 1/z bounds every g_n, and the histories with no interaction weigh at most 1.
            missing = remainder(kernel, trace, time) + 1
            if missing.log() + _POLE_LEAD < total.log() + z * ball(time):
                values[i] = shares * to_float(total * (-rate * ball(time)).exp())
            else:
                left.append(i)
    return left


def _by_series(chain: PoissonChain, query: Query, times: Array, growth: float) -> Array:
    ratio = _ratio(chain)
    values = np.zeros((len(times), len(query.readout.indices) + 1))
    undisturbed = np.exp(-ratio * times)
    if not query.order:
        values[:] = undisturbed[:, None]
        if query.readout.kind == "sites":
            distances = _distances(query, chain.problem.start)
            values[:, :-1] *= free_occupation(times, distances)
    if ratio and query.order != 0 and times.any():
        values += _scattered(chain, query, times, growth)
    if ratio and query.order and times.any():
        whole = query._replace(readout=TRACE, order=None)
        values[:, -1] = _scattered(chain, whole, times, growth)[:, -1] + undisturbed
    return values


def free_occupation(x: Array, distances: Array) -> Array:
    """J_n²(x), a row for each x and a column for each distance n."""
    top = min(int(distances.max()), reach(float(x.max()), _UNDERFLOW / 2))
    result = np.zeros((len(x), len(distances)))
    near = distances <= top
    for block in _blocks(len(x), max(top, int(x.max())) + 64):
        result[block, near] = bessel_floats(x[block], top)[distances[near]].T ** 2
    return result


def _scattered(chain: PoissonChain, query: Query, times: Array, growth: float) -> Array:
    """The histories with at least one interaction. Powers of w = 1/x* keep all terms near 1."""
    w = (growth + math.hypot(growth, 2)) / 2
    latest, slope = float(times.max()), math.log(w)
    peak = latest * (w + 1 / w)
    floor = peak * slope - decay(peak, 2 * latest) - _SERIES_LOSS
    with precision(2 * DOUBLE_BITS):
        kernel = chain.kernel(query.order)
        # A far target makes the whole kernel small, and it is then its first terms that count.
        first = max(math.ceil(peak), kernel.start + 1)
        floor = min(
            floor, max(first * slope - decay(first, 2 * latest) - _SERIES_LOSS, -_UNDERFLOW)
        )
        end = first_where(lambda k: k * slope - decay(k, 2 * latest) < floor, math.ceil(peak))
        count = end - kernel.start
        result = np.zeros((len(times), len(query.readout.indices) + 1))
        if count <= 0:
            return result
        power, x, shared = ball(w) ** -kernel.start, 1 / ball(w), []
        for coefficient in kernel.coefficients(count):
            shared.append(float(coefficient * power))
            power *= x

    by_site = query.readout.kind == "sites"
    distances = _distances(query, chain.problem.target) if by_site else np.array([-1])
    unique, column = np.unique(np.append(distances, -1), return_inverse=True)
    unique = unique[2 * unique + 1 < count]
    sums = np.zeros((len(times), len(unique) + 1))
    for sites in _blocks(len(unique), 2 * count):
        coefficients = _products(np.array(shared), unique[sites], w)
        for block in _blocks(len(times), end):
            bessel = bessel_floats(2 * times[block], end, w)[kernel.start - 1 :]
            sums[block, :-1][:, sites] = (bessel[:-2] * w + bessel[2:] / w).T @ coefficients.T
    rate = float(chain.ratio - Fraction(w) + 1 / Fraction(w))
    result[:] = sums[:, np.minimum(column, len(unique))] * np.exp(-rate * times)[:, None]
    return result


def _products(kernel: Array, distances: Array, w: float) -> Array:
    """The scaled coefficients of kernel × g_n for each distance n; n = −1 stands for 1/z."""
    count = len(kernel)
    powers = w ** -np.arange(2.0 * count + 4)
    m = np.arange(1.0, count + 1)
    central = np.append(1, np.cumprod((m - 0.5) / m))
    factors = np.zeros((len(distances), count))
    for row, n in zip(factors, distances, strict=True):
        if n < 0:
            row[::2] = 1
        else:
            size = len(row[::4])
            row[::4] = central[:size] * central[n : n + size]
    factors *= powers[:count]
    if factors.size * count < _MOST_DIRECT:
        # Sums of positive terms keep the relative accuracy of the smallest coefficient.
        products = np.array([np.convolve(row, kernel) for row in factors])
    else:
        length = 1 << (2 * count).bit_length()
        products = np.fft.irfft(np.fft.rfft(factors, length) * np.fft.rfft(kernel, length), length)
    # The leading power of x goes in last, so that the FFT's noise is scaled down with it.
    for row, product, n in zip(factors, products, distances, strict=True):
        start = 2 * max(n, 0) + 1
        row[:start] = 0
        row[start:] = product[: count - start] * powers[start]
    return factors
