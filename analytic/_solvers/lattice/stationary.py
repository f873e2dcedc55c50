"""Stationary moments without a field: a flight's moment is a polynomial in its age."""

from __future__ import annotations

import math

import numpy as np

from ..._core.balls import DOUBLE_BITS, GUARD_BITS, precision, to_float
from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, mean_of, moment_of, noise_of
from ..flights.absorption import diverges
from ..flights.ages import longest_age, median_of, smooth_edges
from ..flights.cycle import last_age
from ..flights.flight import LATEST, RULE_SIZES
from ..flights.tilted import widening_edges
from ..query import EPSILON, TINY, Estimate, require_accuracy
from ..renewal.quadrature import gauss

# What lies beyond the last age is at most about this multiple of the integrand there.
_BEYOND = 100.0
_ROUNDING = 32 * EPSILON


def interval_moment(law: WaitingLaw, order: int) -> Estimate:
    """⟨τ^order⟩ for an order of 1 or more, which may be infinite, and its relative error."""
    with precision(DOUBLE_BITS + GUARD_BITS):
        if (closed := moment_of(law, order)) is not None:
            if (value := to_float(closed)) == math.inf and closed.is_finite():
                raise LimitError("this moment is past the limit of float64, about 1e308")
            return Estimate(value, EPSILON)
    if order == 1:
        return Estimate((mean := mean_of(law)).value, mean.error / mean.value)
    if diverges(law, order):
        return Estimate(math.inf, 0.0)
    end, sums = min(last_age(law, order), longest_age(law, LATEST, TINY)), []
    for rule in map(gauss, RULE_SIZES):
        edges = np.union1d(smooth_edges(law, end, 0, rule), widening_edges(median_of(law), end))
        ages, weights = rule.over(edges)
        sums.append(order * (weights * law.survival(ages)) @ ages ** (order - 1))
    beyond = _BEYOND * float(law.survival(np.array([end]))[0]) * end**order
    error = (abs(sums[1] - sums[0]) + beyond) / sums[1]
    return Estimate(sums[1], error + noise_of(law) + _ROUNDING)


def averaged(law: WaitingLaw, coefficients: Array, sizes: Array, doubt: float) -> Estimate:
    """Σ_j c_j ⟨age^j⟩ for each column, where the stationary age has the density F/⟨τ⟩.

    The c_j are off by the share `doubt` of their `sizes`.
    """
    values, errors, scales = np.zeros((3, coefficients.shape[1]))
    mean, doubt = interval_moment(law, 1), doubt + _ROUNDING
    for power, (row, size) in enumerate(zip(coefficients, sizes, strict=True)):
        if not size.any():
            continue
        moment = interval_moment(law, power + 1)
        if moment.value == math.inf:
            # The highest power that is left decides the sign.
            values = np.where(np.abs(row) > doubt * size, np.copysign(math.inf, row), values)
            continue
        weight = moment.value / mean.value / (power + 1)
        values, scales = values + row * weight, scales + size * weight
        errors = errors + size * weight * (doubt + moment.error + mean.error)
    errors = np.where(np.isinf(values), 0, errors)
    require_accuracy(errors, scales, "the law's tail is too long, or known too roughly")
    return Estimate(values[None], errors[None])
