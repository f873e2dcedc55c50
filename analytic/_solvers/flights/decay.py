"""The decay rate under a projection: the κ with ∫ p(τ) M(τ) e^{κτ} dτ = 1.

That reads ∫ p (1 − M) = ∫ p M (e^{κτ} − 1), where nothing cancels however small κ is. If it has no
root below the rate of the law's own tail, the survival decays at that rate.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize

from ..._core.errors import AccuracyError, LimitError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, step_of
from ..query import EPSILON, TINY, Estimate, require_accuracy
from ..renewal.quadrature import Rule, even_edges, gauss
from .ages import longest_age, median_of
from .flight import LATEST, RULE_SIZES, Flight, Return
from .kernel import Kernel
from .low_rank import S
from .tilted import LARGEST_EXPONENT, TiltedLaw, widening_edges
from .transform import FADED

# The rounding of a quadrature and of its root, as a share of κ.
_ROUNDING = 32 * EPSILON
# The flights that are not followed may move κ by this many times the flight's negligible share.
_LEFT_OUT = 100
# The range grows by at least this factor, and by this much more than seems to be needed.
_LEAST_GROWTH, _MARGIN = 1.25, 1.05
# Next to the tail's own rate the integral has a pole, where Brent's method has to bisect.
_MOST_STEPS = 400


def decay_rate(flight: Flight[S], law: WaitingLaw) -> Estimate:
    """The flights are followed until it does not matter whether the older ones return."""
    tilted, (coarse, fine) = TiltedLaw(law), map(gauss, RULE_SIZES)
    end = min(longest_age(law, LATEST, EPSILON**2), tilted.last)
    tolerance = max(_ROUNDING, _LEFT_OUT * flight.negligible)
    balance = _Balance(flight, tilted, end, fine)
    balance.require_events()
    while True:
        rate, least = balance.root(0.0), balance.root(1.0)
        if least >= (1 - tolerance) * rate or end == tilted.last:
            break
        end = min(max(_LEAST_GROWTH * end, _MARGIN * balance.needed(tolerance)), tilted.last)
        if not flight.extend(end):
            raise LimitError(
                f"the decay rate lies between {least:.6g} and {min(rate, tilted.limit):.6g}, so "
                f"near the rate of the tail of {law!r} that flights count up to the age {end:.2g}, "
                "past the limit of what can be followed; use survival at late times"
            )
        balance = _Balance(flight, tilted, end, fine)
    if tilted.limit == math.inf:
        _require_faded(tilted, rate, balance.highest)
    error = rate - least + balance.noise(least)
    error += abs(rate - _Balance(flight, tilted, end, coarse).root(0.0))
    if rate == tilted.highest:
        rate, error = tilted.limit, error + tilted.limit - rate
    require_accuracy(error, rate, "too little is lost at each event for float64")
    return Estimate(np.array([[rate]]), np.array([[error]]))


def _require_faded(tilted: TiltedLaw, rate: float, highest: float) -> None:
    beyond = max(float(tilted.law.survival(np.array([tilted.last]))[0]), 0.0)
    if rate == highest or (beyond and math.log(beyond) + rate * tilted.last > -FADED):
        raise AccuracyError(
            f"under {tilted.law!r} the decay rate depends on intervals that are too rare for "
            "float64, so it is not resolved; use survival at late times"
        )


class _Balance:
    """Both sides of the equation, with M known up to the age `end` and a constant beyond."""

    def __init__(self, flight: Flight[S], tilted: TiltedLaw, end: float, rule: Rule) -> None:
        self.kernel, self.end = Kernel(flight), end
        self.pace = median_of(tilted.law) or end
        self.highest = tilted.highest if tilted.limit < math.inf else LARGEST_EXPONENT / end
        regular = step_of(tilted.law) is not None
        onset = math.inf if regular else flight.smooth_from
        followed, edges = min(end, onset), tilted.edges(flight.bandwidth, rule)
        # A weight that is fitted by a polynomial needs narrower cells than one that is summed.
        halves = ((edges[:-1] + edges[1:]) / 2)[edges[:-1] >= onset]
        waves = even_edges(followed, 0 if regular else flight.bandwidth)
        waves = np.union1d(waves, flight.features(followed))
        edges = np.unique(np.concatenate([edges, halves, waves, widening_edges(onset, end), [end]]))
        ages, logarithms = tilted.atoms(end, rule) if regular else tilted.weights(edges, rule)
        early, known = (np.searchsorted(ages[:, 0], x, side="right") for x in (followed, end))
        parts = [self.kernel.returning(ages[:early].ravel())]
        if known > early:
            parts.append(flight.smooth_return(ages[early:known]))
        joined = (np.concatenate([x.ravel() for x in part]) for part in zip(*parts, strict=True))
        self.back, escape, self.errors = Return(*joined)
        self.ages, self.logarithms, self.known = ages.ravel(), logarithms.ravel(), len(escape)
        self.masses = np.exp(self.logarithms)
        self.loss = float(self.masses[: self.known] @ escape)

    def require_events(self) -> None:
        ages = self.ages[: self.known]
        arrival = self.kernel.effects(self.kernel.flight.start, ages)[0]
        reached = (arrival > 2 * self.kernel.arrival_error(ages)).any()
        if not (reached and self.loss > self.masses[: self.known] @ self.errors):
            raise AccuracyError(
                "the decay rate is not resolved: to float64, the target is never reached or never "
                "left; use survival at late times"
            )

    def _tilted(self, rate: float) -> Array:
        """The weights p(τ) e^{κτ} dτ."""
        return np.asarray(np.exp(np.minimum(self.logarithms + rate * self.ages, LARGEST_EXPONENT)))

    def _returns(self, level: float) -> Array:
        return np.append(self.back, np.full(len(self.ages) - self.known, level))

    def root(self, level: float) -> float:
        """κ if M is at that `level` beyond the end, or the highest rate if there is no root."""
        returns = self._returns(level)
        loss = self.loss + (1 - level) * self.masses[self.known :].sum()

        def excess(rate: float) -> float:
            gain = -float(returns @ (self._tilted(rate) * np.expm1(-rate * self.ages)))
            return math.asinh(gain / loss - 1)

        low, high = 0.0, min(loss / self.pace, self.highest)
        while excess(high) < 0:
            if high == self.highest:
                return self.highest
            low, high = high, min(2 * high, self.highest)
        return float(
            optimize.brentq(excess, low, high, xtol=TINY, rtol=4 * EPSILON, maxiter=_MOST_STEPS)
        )

    def needed(self, tolerance: float) -> float:
        """The age beyond which flights move κ by less than that share, if M keeps its late mean."""
        ages = self.ages[: self.known]
        level = max(float(self.back[ages >= ages[-1] / 2].mean()), 0.0)
        rate = self.root(level)
        weights = self._tilted(rate)
        slope = weights @ (self._returns(level) * self.ages)
        older = np.cumsum(weights[::-1])[::-1]
        return float(self.ages[older > tolerance * rate * slope].max(initial=self.end))

    def noise(self, rate: float) -> float:
        """What the errors of M, and the rounding of the weights' exponents, do to κ."""
        ages, weights = self.ages[: self.known], self._tilted(rate)[: self.known]
        gains = -weights * np.expm1(-rate * ages) * np.abs(self.back)
        exponents = np.abs(np.maximum(self.logarithms[: self.known], -1 / TINY))
        errors = weights @ self.errors + 2 * EPSILON * (gains @ exponents)
        errors += 2 * EPSILON * self.loss * abs(self.masses[: self.known] @ exponents)
        return float(errors / abs(weights @ (self.back * ages)) + _ROUNDING * rate)
