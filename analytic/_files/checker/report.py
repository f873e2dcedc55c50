"""The outcome of a comparison, and its report as text and in a notebook."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ..._core import markup
from ..._core.abridge import abridged
from ..._core.exact import show
from ..labels import Coordinate, spelled

_SHOWN = 5


def spelled_point(point: Mapping[str, Coordinate]) -> str:
    return ", ".join(f"{name}={spelled(value)}" for name, value in point.items())


class RowResult(NamedTuple):
    """One row's place, its coordinates, both values as text, and how well they agree.

    It has so many right `digits`, and its tolerance asks for those that are `needed`. That is NaN
    where the reference is 0, or where either is not finite.
    """

    place: str
    point: dict[str, Coordinate]
    value: str
    reference: str
    error: float
    digits: float
    missed: bool
    needed: float = math.nan


@dataclass(frozen=True, repr=False)
class Comparison:
    """The outcome of `compare`. `rows` come worst first, and it prints as the report.

    `model` describes the reference, and `missing` counts the points of a stated grid that have no
    row.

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
    model: str = ""
    missing: int = 0

    @property
    def misses(self) -> int:
        """The number of rows that are outside their tolerance."""
        return sum(row.missed for row in self.rows)

    @property
    def passed(self) -> bool:
        """Whether there are rows, all are right, and none is missing."""
        return bool(self.rows) and not self.misses and not self.missing

    @property
    def digits(self) -> float:
        """The fewest right digits of any row."""
        return min((row.digits for row in self.rows), default=0.0)

    def __bool__(self) -> bool:
        return self.passed

    def _summary(self) -> list[tuple[str, str]]:
        if not self.rows:
            return [("MISS", "there are no rows to compare")]
        digits = sorted(row.digits for row in self.rows)
        verdict = (
            f"{len(self.rows) - self.misses} of {len(self.rows)} rows of {self.quantity} are "
            f"within rtol={show(self.rtol)}, atol={show(self.atol)}"
            + f", and the grid lacks {self.missing}"
            * bool(self.missing)
        )
        median = digits[len(digits) // 2]
        return [
            ("PASS" if self.passed else "MISS", verdict),
            *[("model", self.model)] * bool(self.model),
            ("right digits", f"{digits[0]:.1f} at worst, {median:.1f} in the median"),
        ]

    def _remarks(self) -> list[tuple[str, str]]:
        cause = [("likely cause", self.explanation)] if self.explanation else []
        return [*cause, *(("note", note) for note in self.notes)]

    def __repr__(self) -> str:
        lines = [*map(": ".join, self._summary()), *["worst rows:"] * bool(self.rows)]
        for row in self.rows[:_SHOWN]:
            point = f" ({spelled_point(row.point)})" if row.point else ""
            lines.append(
                f"  {row.place}{point}: {row.value} against {row.reference}, "
                f"{row.digits:.1f} digits{', MISS' * row.missed}"
            )
        return abridged("\n".join([*lines, *map(": ".join, self._remarks())]))

    def _repr_html_(self) -> str:
        about = markup.facts([*self._summary(), *self._remarks()])
        if not self.rows:
            return about
        names = list(self.rows[0].point)
        columns = ["worst rows", *names, "value", "reference", "right digits", "needed", ""]
        cells = (
            [
                *(row.place, *(spelled(row.point[name]) for name in names)),
                *(row.value, row.reference, f"{row.digits:.1f}", f"{row.needed:.1f}"),
                "MISS" * row.missed,
            ]
            for row in self.rows[:_SHOWN]
        )
        return about + markup.grid(columns, cells)
