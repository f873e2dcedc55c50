"""What every figure is made of: parameters, tables of data, checks and a drawing."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from html import escape
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .. import InputError, LimitError, exact
from .._core.markup import facts
from .._core.spelling import suggestion
from ._captions import as_html
from ._style import render, screen_width

Array: TypeAlias = NDArray[Any]
# Named columns of equal length.
Columns: TypeAlias = dict[str, Array]
# One exact number, as `exact` reads it.
Value: TypeAlias = int | float | str | Fraction

# The palette has this many colours.
MAX_CURVES = 8
# More points on a curve than a printed figure can show.
MAX_POINTS = 5001


class Check(NamedTuple):
    """One numerical check of a figure: the measured `error` and its `tolerance`, both in `unit`.

    >>> Check("the total probability is 1", 2e-16, 1e-12, "absolute").passed
    True
    """

    name: str
    error: float
    tolerance: float
    unit: str

    @property
    def passed(self) -> bool:
        """Whether error ≤ tolerance. An error that is NaN fails."""
        return bool(self.error <= self.tolerance)


@dataclass(frozen=True, repr=False)
class Result:
    """A finished figure: the Matplotlib `figure`, its `title` and `caption`, its data and checks.

    `tables` maps a file's stem to its columns, which are named arrays of equal length. The
    caption's mathematics is LaTeX. A notebook shows the picture, the caption and the checks.

    >>> result = build("schematic")
    >>> result.name, result.passed
    ('schematic', True)
    """

    name: str
    title: str
    caption: str
    figure: Figure
    tables: dict[str, Columns]
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    @property
    def _verdict(self) -> str:
        passed = sum(check.passed for check in self.checks)
        return f"{passed} of {len(self.checks)} checks passed" if self.checks else "no checks"

    def __repr__(self) -> str:
        return f"<figure {self.name!r}: {self.title}; {self._verdict}>"

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return render(self.figure), {"width": screen_width(self.figure)}

    def _repr_html_(self) -> str:
        picture = b64encode(render(self.figure)).decode()
        checks = facts(
            (
                "pass" if x.passed else "FAIL",
                x.name,
                f"{x.error:.2g} {x.unit}",
                f"≤ {x.tolerance:g}",
            )
            for x in self.checks
        )
        details = f"<details{' open' * (not self.passed)}><summary>{self._verdict}</summary>"
        return (
            f'<div style="max-width: 50em"><img src="data:image/png;base64,{picture}" '
            f'alt="{escape(self.title)}" width="{screen_width(self.figure)}">'
            f"<p><b>{escape(self.title)}.</b> {as_html(self.caption)}</p>"
            + f"{details}{checks}</details>" * bool(self.checks)
            + "</div>"
        )

    def files(self) -> dict[str, bytes]:
        """The contents of the PDF, the PNG and each table as CSV, by file name. Nothing is written.

        >>> list(build("schematic").files())[:2]
        ['schematic.pdf', 'schematic.png']
        """
        files = {f"{self.name}.{kind}": render(self.figure, kind) for kind in ("pdf", "png")}
        for stem, columns in self.tables.items():
            rows = (
                ",".join(f"{x:.12g}" for x in row) for row in zip(*columns.values(), strict=True)
            )
            lines = [f"# {self.caption}", ",".join(columns), *rows]
            files[f"{stem}.csv"] = ("\n".join(lines) + "\n").encode("ascii", "backslashreplace")
        return files


def plain(value: Fraction | float) -> Any:
    """An int where the value is whole, else a float."""
    return int(value) if value == int(value) else float(value)


def read_parameters(
    name: str, defaults: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Each default says what a parameter is: one number, a tuple of them, or an array of times."""
    values = dict(defaults)
    for key, value in given.items():
        if key not in defaults:
            hint = suggestion(key, defaults) if defaults else "it takes none"
            raise InputError(f"the figure {name} has no parameter {key!r}; {hint}")
        many = isinstance(value, Iterable) and not isinstance(value, str)
        numbers = [plain(exact(x, key)) for x in (value if many else [value])]
        default = defaults[key]
        most = (
            MAX_POINTS
            if isinstance(default, np.ndarray)
            else MAX_CURVES
            if isinstance(default, tuple)
            else 1
        )
        if most == 1 and len(numbers) != 1:
            raise InputError(f"the figure {name} takes one value of {key}, got {len(numbers)}")
        if not 1 <= len(numbers) <= most:
            raise LimitError(
                f"{key} has {len(numbers)} values, and the limit for {name} is 1 to {most}"
            )
        if key == "hopping" and numbers[0] <= 0:
            raise InputError(f"hopping must be positive for a figure, got {numbers[0]}")
        if key == "time":
            if min(numbers) < 0 or max(numbers) <= 0:
                raise InputError(f"time must be positive, got {min(numbers)}")
            # One time is the end of the axis.
            end = np.array([float(f"{x:.12g}") for x in default * (numbers[0] / default[-1])])
            values[key] = end if len(numbers) == 1 else np.unique(np.array(numbers, dtype=float))
        elif most == 1:
            values[key] = numbers[0]
        else:
            values[key] = np.unique(numbers) if isinstance(default, np.ndarray) else tuple(numbers)
    return values


def times(end: int, steps: int) -> Array:
    """Times that print as short decimals."""
    return np.arange(steps + 1) * end / steps


def thinned(axis: Array, count: int = 30) -> slice:
    """Where along an axis the sampled points go."""
    return slice(None, None, max(1, (len(axis) - 1) // count))


def long_form(axes: Mapping[str, Any], **values: Any) -> Columns:
    """Columns for arrays that have one axis for each of `axes`."""
    grids = np.meshgrid(*axes.values(), indexing="ij")
    named = dict(zip(axes, grids, strict=True)) | values
    return {name: np.broadcast_to(array, grids[0].shape).ravel() for name, array in named.items()}
