"""A picture of the errors that a comparison found."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import Comparison, InputError
from .._core.notation import QUANTITY_SYMBOLS
from ._axes import arrange, label, names_of
from ._base import Array
from ._style import BLUE, RED, canvas, styled

# Tolerances that differ by less than this are drawn as one line.
_UNSEEN_DIGITS = 0.05


def plot_errors(comparison: Comparison) -> Figure:
    """A Matplotlib figure of the right digits in each row of `comparison`, from `compare`.

    The rows lie along the coordinate that has the most values, and the misses are marked. A
    dashed line, or a dash for each row, shows the digits that the tolerance asks for.

    >>> found = compare([0.5, 2.0, 4.6], Model(Chain()), "msd", time=[1, 2, 3])
    >>> [len(line.get_xdata()) for line in plot_errors(found).axes[0].lines]
    [2, 1, 2]
    """
    rows = comparison.rows
    if not rows:
        raise InputError("the comparison has no rows to draw")
    name = max(rows[0].point, key=lambda key: len({row.point[key] for row in rows}), default="")
    points: list[Any] = [row.point[name] if name else i for i, row in enumerate(rows)]
    labels = [] if all(isinstance(x, Real) for x in points) else sorted(set(points), key=str)
    places = {site: i for i, site in enumerate(labels)}
    x: Array = np.array([places.get(point, point) for point in points], dtype=float)
    digits, missed = np.array([row.digits for row in rows]), np.array([row.missed for row in rows])
    with styled():
        figure = canvas(6.0, 3.6)
        panel = figure.subplots()
        panel.plot(
            x[~missed], digits[~missed], "o", color=BLUE, markersize=3, label="within the tolerance"
        )
        panel.plot(x[missed], digits[missed], "x", color=RED, markersize=4, label="missed")
        needed = _draw_tolerance(panel, x, comparison)
        arrange(panel.xaxis, name or "row", x, names_of(list(map(str, labels))))
        panel.set_ylabel(f"right digits of {label(comparison.quantity, QUANTITY_SYMBOLS)}")
        top = max(digits.max(), needed)
        panel.set_ylim(-0.03 * top - 0.1, 1.08 * top + 1)
        figure.legend(loc="outside upper center", ncols=3)
    return figure


def _draw_tolerance(panel: Axes, x: Array, comparison: Comparison) -> float:
    """Returns the most digits that any row needs."""
    needed = np.array([row.needed for row in comparison.rows])
    x, needed = x[np.isfinite(needed)], needed[np.isfinite(needed)]
    style: dict[str, Any] = {"color": "0.35", "label": "tolerance", "zorder": 1}
    if len(needed) and np.ptp(needed) < _UNSEEN_DIGITS:
        panel.axhline(needed.max(), linestyle="--", linewidth=1, **style)
    elif len(needed):
        panel.plot(x, needed, "_", markersize=7, **style)
    return float(needed.max(initial=0))
