"""Lists and exact ranges of numbers."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate
from typing import Any

from ..._core.errors import InputError, LimitError
from ..._core.exact import each, exact, quoted, show

MAX_ROWS = 10**9


class Axis:
    """Values such as "5,10" or "0:30:0.1", or a Python collection. A range is never expanded."""

    def __init__(self, values: Any, name: str) -> None:
        self.name = name
        if isinstance(values, str):
            self._runs = [self._parse(part) for part in values.split(",")]
        elif isinstance(values, range) and values:
            count = (values[-1] - values[0]) // values.step + 1
            self._runs = [(Fraction(values[0]), Fraction(values.step), count)]
        else:
            self._runs = [(value, Fraction(0), 1) for value in each(values, name, exact)]
        self._starts = [0, *accumulate(count for _, _, count in self._runs)]
        if not self._runs:
            raise InputError(f"{name} is an empty list")
        if self._starts[-1] > MAX_ROWS:
            raise LimitError(f"{name} has more values than the limit of {MAX_ROWS:.0e}")

    def _parse(self, text: str) -> tuple[Fraction, Fraction, int]:
        numbers = [exact(part, self.name) for part in text.split(":")]
        if len(numbers) == 1:
            return numbers[0], Fraction(0), 1
        first, last, step, *extra = *numbers, Fraction(1)
        if len(extra) > 1 or not step or (last - first) / step < 0:
            raise InputError(
                f"{self.name} must be a range FIRST:LAST or FIRST:LAST:STEP whose step leads from "
                f"first to last, got {quoted(text)}"
            )
        if 0 < (last - first) / step < 1:
            raise InputError(
                f"the step of {self.name} is longer than its range, in {quoted(text)}; "
                "a range is FIRST:LAST:STEP, and the step is 1 unless given"
            )
        return first, step, (last - first) // step + 1

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> Fraction:
        run = bisect_right(self._starts, index) - 1
        first, step, _ = self._runs[run]
        return first + (index - self._starts[run]) * step

    def __iter__(self) -> Iterator[Fraction]:
        return (first + i * step for first, step, count in self._runs for i in range(count))

    def samples(self) -> list[Fraction]:
        """Values that, if they are valid, show that all are: each run's first two and last two."""
        return sorted(
            {
                first + i * step
                for first, step, count in self._runs
                for i in (0, 1, count - 2, count - 1)
                if 0 <= i < count
            }
        )

    def __str__(self) -> str:
        return ",".join(
            show(first)
            if count == 1
            else f"{show(first)}:{show(first + (count - 1) * step)}:{show(step)}"
            for first, step, count in self._runs
        )
