"""Transforms that are split by their delays: the sums of a law's kinks."""

from __future__ import annotations

import heapq
from fractions import Fraction
from itertools import repeat

from ..._core.balls import Ball
from ..._ingredients.laws.in_balls import BallLaw
from .curves import require_affordable

# The least that one delay costs.
_DELAY_SECONDS = 1e-3
# Keeps a count within float64.
_COUNTLESS = Fraction(10**100)

# The part that sets in at each delay, at each point of a Bromwich line.
Spectra = dict[Fraction, list[Ball]]


def count_delays(law: BallLaw, end: Fraction) -> float:
    """About how many there are below `end`."""
    low, high = law.low, law.high or law.low
    if not (low and high > low):
        return float(min(1 + end / high, _COUNTLESS)) if high else 1.0
    step = low / (high / low).denominator
    return float(min(1 + end / step, (1 + end / low) * (1 + end / (2 * high)), _COUNTLESS))


def delays_of(law: BallLaw, end: Fraction) -> list[Fraction]:
    """All those below `end`."""
    require_affordable(count_delays(law, end) * _DELAY_SECONDS, "ask for an earlier time")
    delays, kinks = {Fraction(0)}, [x for x in (law.low, law.high) if x]
    latest = delays
    while latest := {x + kink for x in latest for kink in kinks if x + kink < end} - delays:
        delays = delays | latest
    return sorted(delays)


def product_of(first: Spectra, second: Spectra, end: Fraction) -> Spectra:
    product: Spectra = {}
    for a, left in first.items():
        for b, right in second.items():
            if a + b < end:
                old = product.get(a + b) or repeat(0)
                product[a + b] = [x * y + z for x, y, z in zip(left, right, old, strict=False)]
    return product


def events_of(first: Spectra, later: Spectra, end: Fraction, order: int | None) -> Spectra:
    """a M^{order − 1}, or a/(1 − M), with the delays below `end`."""
    events = {delay: x for delay, x in first.items() if delay < end}
    if order is not None:
        if list(later) == [0] and events:
            return product_of(
                events, {Fraction(0): [x ** (order - 1) for x in later[Fraction(0)]]}, end
            )
        for _ in range(order - 1):
            events = product_of(events, later, end)
        return events
    at_once, pending = later.get(Fraction(0)), sorted(events)
    delayed = {delay: x for delay, x in later.items() if delay}
    while pending:
        date = heapq.heappop(pending)
        if at_once:
            events[date] = [x / (1 - y) for x, y in zip(events[date], at_once, strict=True)]
        for then, terms in product_of({date: events[date]}, delayed, end).items():
            if then not in events:
                heapq.heappush(pending, then)
            events[then] = [
                x + y for x, y in zip(terms, events.get(then) or repeat(0), strict=False)
            ]
    return events
