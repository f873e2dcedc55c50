"""Laws whose intervals take only certain values."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any, Self

from ..._core.balls import Ball, ball
from ..._core.errors import InputError, LimitError, warn
from ..._core.exact import Number, brief, nonnegative, positive, quoted, show
from ..._core.lazy import Array, np, special
from ..matrix import LARGEST_REPAIR, TOLERANCE
from .base import WaitingLaw
from .structure import MAX_ATOMS, Atoms, Delayed


def mean_decay(x: Array) -> Array:
    """(1 − e^{−x})/x without cancellation."""
    safe = np.where(x == 0, 1, x)
    return np.where(x == 0, 1, -special.expm1(-safe) / safe)


class Probabilities(Mapping[Fraction, Fraction]):
    """Rising intervals and their probabilities, which sum to exactly 1."""

    def __init__(self, pairs: dict[Fraction, Fraction]) -> None:
        self._pairs = dict(sorted(pairs.items()))

    def __getitem__(self, interval: Fraction) -> Fraction:
        return self._pairs[interval]

    def __iter__(self) -> Iterator[Fraction]:
        return iter(self._pairs)

    def __len__(self) -> int:
        return len(self._pairs)

    def __hash__(self) -> int:
        return hash(tuple(self.items()))

    def __repr__(self) -> str:
        return repr({show(interval): show(weight) for interval, weight in self.items()})


class FinitelyMany(WaitingLaw):
    """p(τ) = Σ_j p_j δ(τ − τ_j). At the time of an event, that event has already happened."""

    @property
    def _weights(self) -> Mapping[Fraction, Fraction]:
        raise NotImplementedError

    @cached_property
    def _all(self) -> Atoms:
        intervals, weights = list(self._weights), list(self._weights.values())
        bottom = math.lcm(*(x.denominator for x in intervals))
        step = Fraction(math.gcd(*(int(x * bottom) for x in intervals)), bottom)
        longer = [1 - taken for taken in accumulate(weights)]
        columns = (np.array(column, dtype=float) for column in (intervals, weights, longer))
        return Atoms(step, [int(x / step) for x in intervals], *columns)

    def survival(self, interval: Array) -> Array:
        passed = np.searchsorted(self._all.intervals, interval, side="right")
        return np.asarray(np.append(1.0, self._all.longer)[passed])

    def inverse_survival(self, probability: Array) -> Array:
        passed = np.searchsorted(-self._all.longer[:-1], -np.asarray(probability), side="right")
        return np.asarray(self._all.intervals[passed])

    @property
    def mean_interval(self) -> float:
        return float(sum(interval * weight for interval, weight in self._weights.items()))

    def _step(self) -> Fraction:
        return self._all.step

    def _atoms(self, end: Fraction | float, negligible: float) -> Atoms:
        return self._all.first(bisect.bisect_right(list(self._weights), end))

    def _period(self) -> Fraction | None:
        return next(iter(self._weights)) if len(self._weights) == 1 else None

    def _tail_rate(self) -> float:
        return math.inf

    def _closed_moment(self, order: int) -> Ball:
        return sum((ball(p) * ball(x) ** order for x, p in self._weights.items()), ball(0))

    def _survival_transform(self, s: Array) -> Array:
        pairs = zip(self._all.intervals.tolist(), self._all.masses.tolist(), strict=True)
        return np.asarray(sum(weight * x * mean_decay(s * x) for x, weight in pairs))

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        return [Delayed(interval, ball(weight)) for interval, weight in self._weights.items()]


class Periodic(FinitelyMany):
    """Events at every multiple of a period: p(τ) = δ(τ − period).

    At the time of an event, that event has already happened.

    Args:
        period: The interval between events.

    >>> Periodic(period=0.25).mean_interval
    0.25
    """

    def __init__(self, period: Number) -> None:
        self.period = positive(period, "period")

    @property
    def _weights(self) -> Mapping[Fraction, Fraction]:
        return {self.period: Fraction(1)}

    def _period(self) -> Fraction:
        return self.period

    def _scaled(self, factor: Fraction) -> Self:
        return self._replace(period=self.period * factor)


class Discrete(FinitelyMany):
    """Finitely many intervals: p(τ) = Σ_j p_j δ(τ − τ_j).

    At the time of an event, that event has already happened.

    Args:
        intervals: Maps each interval τ_j > 0 to its probability p_j. They must sum to 1.

    >>> Discrete({2: 0.5, 5: 0.5}).mean_interval
    3.5
    """

    def __init__(self, intervals: Mapping[Any, Number]) -> None:
        if not callable(getattr(intervals, "items", None)) or not len(intervals):
            raise InputError(
                "intervals must map each interval to its probability, such as {2: 0.5, 5: 0.5}, "
                f"got {quoted(intervals)}"
            )
        pairs = {
            positive(interval, "an interval"): nonnegative(p, f"the probability of {interval}")
            for interval, p in intervals.items()
        }
        if len(pairs) < len(intervals):
            raise InputError(f"intervals lists an interval twice, got {quoted(list(intervals))}")
        total = sum(pairs.values(), Fraction(0))
        fault = f"the probabilities of intervals must sum to 1, got {brief(total)}"
        if abs(total - 1) > LARGEST_REPAIR:
            raise InputError(fault)
        if abs(total - 1) > TOLERANCE:
            warn(f"{fault}. This miss is taken for rounding, and they are normalised")
        self.intervals = Probabilities({x: p / total for x, p in pairs.items() if p})

    @property
    def _weights(self) -> Mapping[Fraction, Fraction]:
        return self.intervals

    def _scaled(self, factor: Fraction) -> Self:
        return self._replace(intervals={x * factor: p for x, p in self.intervals.items()})


class Geometric(WaitingLaw):
    """After each step an event happens with the probability q: τ = n × step has q (1 − q)^(n−1).

    At the time of an event, that event has already happened.

    Args:
        probability: q, above 0 and at most 1.
        step: The time between two chances.

    >>> Geometric(probability=0.1, step=0.25).mean_interval
    2.5
    """

    def __init__(self, probability: Number, step: Number = 1) -> None:
        self.probability = positive(probability, "probability")
        if self.probability > 1:
            raise InputError(f"probability must be at most 1, got {brief(self.probability)}")
        self.step = positive(step, "step")
        positive(self.step / self.probability, "step/probability")

    @property
    def _decay(self) -> float:
        """−ln(1 − q)."""
        q = self.probability
        return math.inf if q == 1 else -math.log1p(-q) if q < 0.5 else -math.log(1 - q)

    def _longer(self, counts: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(counts > 0, np.exp(-self._decay * counts), 1.0)

    def survival(self, interval: Array) -> Array:
        with np.errstate(over="ignore"):
            counts = np.floor(np.asarray(interval) / float(self.step) * (1 + math.ulp(2.0)))
        return self._longer(counts)

    def inverse_survival(self, probability: Array) -> Array:
        return np.asarray((np.floor(-np.log(probability) / self._decay) + 1) * float(self.step))

    @property
    def mean_interval(self) -> float:
        return float(self.step / self.probability)

    def _step(self) -> Fraction:
        return self.step

    def _atoms(self, end: Fraction | float, negligible: float) -> Atoms:
        count = math.floor(min(end / self.step, 1 - math.log(negligible) / self._decay))
        if count > MAX_ATOMS:
            raise LimitError(
                f"{count:.3g} intervals of {self!r} count here, past the limit of "
                f"{MAX_ATOMS:.0e}; Exponential is its limit for a small probability"
            )
        counts = np.arange(1, count + 1)
        masses = float(self.probability) * self._longer(counts - 1)
        intervals = counts * float(self.step)
        return Atoms(self.step, range(1, count + 1), intervals, masses, self._longer(counts))

    def _period(self) -> Fraction | None:
        return self.step if self.probability == 1 else None

    def _tail_rate(self) -> float:
        return self._decay / float(self.step)

    def _closed_moment(self, order: int) -> Ball:
        """n is 1, or with the probability 1 − q it is 1 more than another such n."""
        odds, moments = ball((1 - self.probability) / self.probability), [ball(1)]
        for k in range(1, order + 1):
            moments.append(1 + odds * sum(math.comb(k, i) * m for i, m in enumerate(moments)))
        return moments[-1] * ball(self.step) ** order

    def _survival_transform(self, s: Array) -> Array:
        q, within = float(self.probability), float(self.step) * mean_decay(s * float(self.step))
        return np.asarray(within / (q + float(1 - self.probability) * s * within))

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        if self.probability == 1:
            return [Delayed(self.step, ball(1))]
        q = ball(self.probability)
        return [Delayed(self.step, q / (q - (1 - q) * (-s * ball(self.step)).expm1()))]

    def _scaled(self, factor: Fraction) -> Self:
        return self._replace(step=self.step * factor)
