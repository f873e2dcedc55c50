"""The label, the scale and the ticks of an axis, from its name and its points."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import MaxNLocator

from .._core.notation import SYMBOLS
from ._base import Array

_WHOLE = re.compile(r"(?:inner_)*(?:order|site|attempt|start|target|otherwise|ring)(?:_[xyz])?")
# More names than this along an axis would overlap.
_MOST_TICKS = 24
# So many letters fit side by side below a panel.
_AXIS_LETTERS = 60
# A logarithmic axis needs a decade between its ends to be read as one.
_LEAST_RATIO = 10


def label(name: str, symbols: Mapping[str, str] = SYMBOLS) -> str:
    if name in symbols:
        return f"${symbols[name]}$"
    return name.replace("_", " ").replace("-", " ").replace("$", r"\$")


def is_whole(name: str) -> bool:
    return bool(_WHOLE.fullmatch(name))


def names_of(points: Any) -> list[str] | None:
    """The text of sites that are tuples or labels, which lie at 0, 1, …; None for numbers."""
    try:
        if np.asarray(points, dtype=float).ndim < 2 and np.asarray(points).dtype.kind != "U":
            return None
    except (TypeError, ValueError):
        pass
    listed = [points] if isinstance(points, str) else points
    return [str(x).replace("$", r"\$") for x in listed]


def _is_logarithmic(points: Array) -> bool:
    """Whether a logarithmic axis would spread these sorted points more evenly than a linear one."""
    if len(points) < 3 or points[0] <= 0 or points[-1] < _LEAST_RATIO * points[0]:
        return False
    linear, logarithmic = (np.diff(x).max() / np.ptp(x) for x in (points, np.log(points)))
    return bool(logarithmic < linear)


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def arrange(axis: Axis, name: str, points: Array, names: Sequence[str] | None = None) -> None:
    """Set up `axis` for the coordinate `name`. `names` are those of points that are not numbers."""
    across, points = isinstance(axis, XAxis), np.unique(points)
    set_scale = axis.axes.set_xscale if across else axis.axes.set_yscale
    axis.set_label_text(label(name))
    if names:
        places = range(0, len(names), -(-len(names) // _MOST_TICKS))
        upright = across and sum(len(names[i]) + 2 for i in places) > _AXIS_LETTERS
        axis.set_ticks(places, [names[i] for i in places], rotation=90 * upright)
    elif _is_logarithmic(points):
        set_scale("log")
    elif points[0] == 0 and _is_logarithmic(points[1:]):
        # Zero is often the first of a sweep, for comparison. The axis is linear up to the second.
        set_scale("symlog", linthresh=10 ** np.floor(np.log10(points[1])), linscale=0.5)
    elif is_whole(name):
        whole_ticks(axis)


def edges(axis: Axis, points: Array) -> Array:
    """Of a map's cells: halfway between the sorted points, as the axis shows them."""
    scale = axis.get_transform()
    places = scale.transform(points)
    padded = np.pad(places, 1, mode="reflect", reflect_type="odd")
    return np.asarray(scale.inverted().transform((padded[1:] + padded[:-1]) / 2))
