"""The outcome of a comparison, and its report."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ..._core.exact import show
from ..labels import Coordinate, spelled

_SHOWN = 5


class RowResult(NamedTuple):
    """One row's place, its coordinates, both values as text, and how well they agree."""

    place: str
    point: dict[str, Coordinate]
    value: str
    reference: str
    error: float
    digits: float
    missed: bool


@dataclass(frozen=True)
class Comparison:
    """The outcome of `compare`. `rows` come worst first, and `str()` gives the report.

    >>> outcome = compare([0.5, 2.1], Model(Chain()), "msd", time=[1, 2])
    >>> outcome.passed, outcome.misses, outcome.rows[0].place
    (False, 1, 'index [1]')
    """

    quantity: str
    rows: tuple[RowResult, ...]
    rtol: Fraction
    atol: Fraction
    explanation: str | None
    notes: tuple[str, ...]

    @property
    def misses(self) -> int:
        return sum(row.missed for row in self.rows)

    @property
    def passed(self) -> bool:
        return bool(self.rows) and not self.misses

    @property
    def digits(self) -> float:
        """The fewest right digits of any row."""
        return min((row.digits for row in self.rows), default=0.0)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        if not self.rows:
            return "MISS: there are no rows to compare"
        digits = sorted(row.digits for row in self.rows)
        lines = [
            f"{'PASS' if self.passed else 'MISS'}: {len(self.rows) - self.misses} of "
            f"{len(self.rows)} rows of {self.quantity} are within rtol={show(self.rtol)}, "
            f"atol={show(self.atol)}",
            f"right digits: {digits[0]:.1f} at worst, {digits[len(digits) // 2]:.1f} in the median",
            "worst rows:",
        ]
        for row in self.rows[:_SHOWN]:
            point = ", ".join(f"{name}={spelled(value)}" for name, value in row.point.items())
            lines.append(
                f"  {row.place}{f' ({point})' if point else ''}: {row.value} against "
                f"{row.reference}, {row.digits:.1f} digits{', MISS' * row.missed}"
            )
        if self.explanation:
            lines.append(f"likely cause: {self.explanation}")
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])
