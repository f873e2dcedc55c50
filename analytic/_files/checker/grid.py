"""The grid that the user states. It places bare values, and shows the rows that a file has lost."""

from __future__ import annotations

import math
from bisect import bisect
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import islice, product
from typing import Any, NamedTuple, TypeAlias

from ..._core.errors import InputError, LimitError
from ..._core.limits import MAX_POINTS
from ..._model.quantities import COORDINATES
from ..labels import Coordinate, Naming
from ..results.rows import Row
from ..tables.site_axis import AnyAxis, axis_for

Axes: TypeAlias = dict[str, tuple[Coordinate, ...]]

# Another code prints its grid to as few as six digits, or adds up its steps in single precision.
_NEAR = Fraction(1, 10**5)
# So many of the missing points are named.
_NAMED = 3


class Coverage(NamedTuple):
    """The number of points that no row holds, the first of them, and the rows off the grid."""

    missing: int = 0
    first: tuple[dict[str, Coordinate], ...] = ()
    outside: int = 0


def listed(axis: AnyAxis) -> tuple[Coordinate, ...]:
    if len(axis) > MAX_POINTS:
        raise LimitError(f"{axis.name} has more values than the limit of {MAX_POINTS}")
    return tuple(axis)


def stated(given: Mapping[str, Any], naming: Naming) -> tuple[dict[str, Coordinate], Axes]:
    """The arguments that are one value, and those that are lists, in the order of a result's."""
    fixed, axes = {}, {}
    for name in sorted(
        given, key=lambda x: [None, *COORDINATES].index(x) if x in COORDINATES else 0
    ):
        value = given[name]
        if isinstance(value, str) and len(axis := axis_for(value, name, naming)) > 1:
            axes[name] = listed(axis)
        elif isinstance(value, str):
            fixed[name] = axis[0]
        elif (several := naming.several(value, name)) is not None:
            axes[name] = several
        else:
            fixed[name] = naming.read(value, name)
    return fixed, axes


def placed(rows: list[Row], axes: Axes) -> list[Row]:
    """Rows that do not say where they lie along an axis take its values in order."""
    if not (lacking := {name: x for name, x in axes.items() if name not in rows[0].point}):
        return rows
    points = list(islice(product(*lacking.values()), len(rows)))
    seen: Counter[tuple[Coordinate, ...]] = Counter()
    result = []
    for row in rows:
        if (turn := seen[key := tuple(row.point.values())]) == len(points):
            raise InputError(
                f"{row.place} is one value more than the {len(points)} that are stated for "
                f"{' and '.join(lacking)}, of which the rows have no column"
            )
        seen[key] += 1
        result.append(row._replace(point=dict(zip(lacking, points[turn], strict=True)) | row.point))
    return result


def _matches(found: set[Coordinate], axis: Sequence[Coordinate]) -> dict[Coordinate, Coordinate]:
    """The value of the axis that each coordinate stands for, if there is one."""
    matches: dict[Any, Any] = {x: x for x in found & set(axis)}
    if len(matches) == len(found):
        return matches
    numbers = sorted(x for x in axis if isinstance(x, Fraction))
    for x in found - matches.keys():
        if numbers and isinstance(x, Fraction):
            place = bisect(numbers, x)
            distance, nearest = min((abs(x - y), y) for y in numbers[max(place - 1, 0) : place + 1])
            whole = x.denominator == nearest.denominator == 1
            matches |= {x: nearest} if distance <= _NEAR * abs(nearest) and not whole else {}
    return matches


def coverage(rows: Sequence[Row], axes: Axes) -> Coverage:
    """Along a column that is not stated, the grid has every value that the rows show."""
    if not axes:
        return Coverage()
    names = list(rows[0].point)
    shown = {name: dict.fromkeys(row.point[name] for row in rows) for name in names}
    grid = {name: list(dict.fromkeys(axes.get(name, shown[name]))) for name in names}
    matches = {name: _matches(set(shown[name]), grid[name]) for name in names}
    points = [tuple(matches[name].get(row.point[name]) for name in names) for row in rows]
    held = {point for point in points if None not in point}
    lost = islice((x for x in product(*grid.values()) if x not in held), _NAMED)
    return Coverage(
        math.prod(map(len, grid.values())) - len(held),
        tuple(dict(zip(names, point, strict=True)) for point in lost),
        sum(point not in held for point in points),
    )
