"""What matters of a discrete law at late times: the grid that its events fall on."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from ..._core.errors import LimitError
from ..._core.floats import rounding_of
from ..._ingredients.laws import WaitingLaw, atoms_of, step_of, tail_rate_of

# With more intervals than this, the flights between events are taken to reach all that H reaches.
_MOST_LISTED = 32
# An endless law is first looked at over this many steps.
_LOOKED_AT = 64
# Rounded intervals are multiples of one step if their ratios have no larger denominator.
_LARGEST_DENOMINATOR = 1000
# The roundings of two intervals, each of which may be a product.
_ROUNDINGS = 4
_LONGEST = 1e300


class Rhythm(NamedTuple):
    """Every interval is a multiple of `step`, to within the relative rounding `doubt`.

    `intervals` lists them all if they are few, and is empty otherwise. The differences of the
    `telling` ones have the same greatest common divisor as those of all, the `spacing`.
    `weights` are the probabilities that the user has given.
    """

    step: Fraction
    doubt: float
    intervals: list[Fraction]
    telling: list[Fraction]
    spacing: Fraction
    weights: list[float]

    @classmethod
    def of(cls, law: WaitingLaw, literal: bool) -> Rhythm | None:
        if (step := step_of(law)) is None:
            return None
        listed, weights, whole = _first_intervals(law, step)
        doubt = Fraction(0) if literal else max(map(rounding_of, listed if whole else [step]))
        if doubt and whole:
            step = _rounded_step(listed, doubt) or step
        counts = [round(interval / step) for interval in listed]
        telling, spacing = listed[:1], 0
        for interval, count in zip(listed, counts, strict=True):
            if (finer := math.gcd(spacing, count - counts[0])) != spacing:
                telling, spacing = [*telling, interval], finer
        few = whole and len(listed) <= _MOST_LISTED
        weights = weights if few else []
        return cls(step, float(doubt), listed if few else [], telling, spacing * step, weights)


def _first_intervals(law: WaitingLaw, step: Fraction) -> tuple[list[Fraction], list[float], bool]:
    """The shortest intervals that occur, their probabilities, and whether those are all."""
    whole = tail_rate_of(law) == math.inf
    end = _LONGEST if whole else _LOOKED_AT * step
    while not (atoms := atoms_of(law, end)).masses.any():
        if (end := 2 * end) > _LONGEST:
            raise LimitError(f"the intervals of {law!r} are past the limit of {_LONGEST:.0e}")
    used = atoms.masses.nonzero()[0][: None if whole else 2 * _MOST_LISTED].tolist()
    return [atoms.counts[i] * atoms.step for i in used], atoms.masses[used].tolist(), whole


def _rounded_step(intervals: list[Fraction], doubt: Fraction) -> Fraction | None:
    """The step of such intervals as π and 3π, whose floats have no common divisor of that size."""
    divisions = 1
    for interval in intervals:
        ratio = interval / intervals[0]
        simple = ratio.limit_denominator(_LARGEST_DENOMINATOR)
        if abs(ratio - simple) > _ROUNDINGS * doubt * ratio:
            return None
        divisions = math.lcm(divisions, simple.denominator)
    return intervals[0] / divisions
