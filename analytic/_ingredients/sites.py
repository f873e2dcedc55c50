"""How a site is named: by an integer, by a tuple on a lattice, or by a graph's label."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

from .._core.errors import InputError
from .._core.exact import Number, quoted, whole
from .base import Frozen

Site: TypeAlias = int | str | tuple[Any, ...]
Bound: TypeAlias = int | tuple[int | None, ...] | None


def is_label(value: object) -> bool:
    """Whether only the system can tell what it means: (1, 0) is a site, a node or a state."""
    if isinstance(value, tuple):
        parts = (isinstance(x, numbers.Integral | str) or is_label(x) for x in value)
        return bool(value) and all(parts)
    if not isinstance(value, str):
        return False
    try:
        return str(whole(value, "site")) != value
    except InputError:
        return True


def read_site(value: Any, name: str) -> Site:
    return _plain(value) if is_label(value) else whole(value, name)


def _plain(label: Any) -> Site:
    """With Python's own integers and text in place of NumPy's."""
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    return str(label) if isinstance(label, str) else int(label)


class Sites(Frozen):
    """The sites from `low` to `high`, both included. Without a bound, that end is open.

    It stands wherever a set of sites does. On a `Lattice` of several dimensions the bounds are
    tuples, in which None leaves one axis open.

    Args:
        low: The first site.
        high: The last site.

    >>> 7 in Sites(low=0), (3, -1) in Sites(low=(0, None), high=(2, None))
    (True, False)
    """

    def __init__(
        self,
        low: Number | Sequence[Number | None] | None = None,
        high: Number | Sequence[Number | None] | None = None,
    ) -> None:
        self.low, self.high = _bound(low, "low"), _bound(high, "high")
        given = [x for x in (self.low, self.high) if x is not None]
        shapes = {len(x) if isinstance(x, tuple) else 1 for x in given}
        if len(shapes) > 1:
            raise InputError(f"low and high must have as many axes, got {self!r}")
        self._axes = min(shapes, default=None)
        for first, last in self._ranges(self._axes or 1):
            if first is not None and last is not None and first > last:
                raise InputError(f"low must not lie above high, got {self!r}")

    def _ranges(self, dimensions: int) -> list[tuple[int | None, int | None]]:
        """The first and the last site along each axis."""
        if self._axes not in (None, dimensions):
            raise InputError(f"{self!r} must have bounds of {dimensions} axes on this system")
        low, high = (
            x if isinstance(x, tuple) else (x,) * dimensions for x in (self.low, self.high)
        )
        return list(zip(low, high, strict=True))

    def __contains__(self, site: int | tuple[int, ...]) -> bool:
        place = site if isinstance(site, tuple) else (site,)
        pairs = zip(place, self._ranges(len(place)), strict=True)
        return all((a is None or a <= x) and (b is None or x <= b) for x, (a, b) in pairs)

    def _meets(self, other: Sites) -> bool:
        axes = self._axes or other._axes or 1
        pairs = zip(self._ranges(axes), other._ranges(axes), strict=True)
        return not any(
            last is not None and first is not None and last < first
            for (a, b), (c, d) in pairs
            for last, first in ((b, c), (d, a))
        )


def _bound(value: Any, name: str) -> Bound:
    if not isinstance(value, tuple | list):
        return None if value is None else whole(value, name)
    if not value:
        raise InputError(f"{name} must be a site or None, got {quoted(value)}")
    axes = tuple(None if x is None else whole(x, name) for x in value)
    return axes if len(axes) > 1 else axes[0]
