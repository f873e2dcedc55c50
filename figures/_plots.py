"""Pictures of any request, and of the errors that a comparison found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import Comparison, InputError
from ._base import MAX_CURVES, Array
from ._style import BLUE, COLOURS, LABELS, RED, canvas, styled

_WHOLE = ("site", "site_x", "site_y", "site_z", "order", "attempt", "start", "target", "ring")
# More names than this along an axis would overlap.
_MOST_TICKS = 24
# So many letters fit side by side below a panel.
_AXIS_LETTERS = 60


def _label(name: str) -> str:
    return LABELS.get(name, name.replace("_", " ").replace("-", " ").replace("$", r"\$"))


def _names(points: Any) -> list[str] | None:
    """The text of sites that are tuples or labels, which lie at 0, 1, …; None for numbers."""
    try:
        if np.asarray(points, dtype=float).ndim < 2 and np.asarray(points).dtype.kind != "U":
            return None
    except (TypeError, ValueError):
        pass
    listed = [points] if isinstance(points, str) else points
    return [str(x).replace("$", r"\$") for x in listed]


def _name_ticks(axis: Axis, names: Sequence[str] | None) -> None:
    if names:
        places = range(0, len(names), -(-len(names) // _MOST_TICKS))
        upright = isinstance(axis, XAxis) and sum(len(names[i]) + 2 for i in places) > _AXIS_LETTERS
        axis.set_ticks(places, [names[i] for i in places], rotation=90 * upright)


def plot_values(
    quantity: str, axes: Mapping[str, ArrayLike], values: ArrayLike, *, log: bool = False
) -> Figure:
    """A Matplotlib figure of `values`: curves along the longest of `axes`, or a map of two.

    `axes` maps each coordinate's name to its points, and `values` has one axis for each, in that
    order. Points that are text or tuples keep their order. `quantity` labels the values.
    `log=True` draws their size on a logarithmic scale.

    >>> model, times = Model(Chain(), Reset(), Exponential(1)), range(10)
    >>> figure = plot_values("msd", {"time": times}, model.msd(times))
    >>> len(figure.axes[0].lines)
    1
    """
    names = {name: found for name, axis in axes.items() if (found := _names(axis))}
    grids = {
        name: np.atleast_1d(np.asarray(range(len(names[name])) if name in names else axis, float))
        for name, axis in axes.items()
    }

    def setting(name: str, point: float) -> str:
        return f"{_label(name)} = {names[name][int(point)] if name in names else f'{point:g}'}"

    values = np.reshape(np.asarray(values, dtype=float), [len(axis) for axis in grids.values()])
    fixed = ", ".join(setting(name, axis[0]) for name, axis in grids.items() if len(axis) == 1)
    grids = {name: axis for name, axis in grids.items() if len(axis) > 1}
    if not grids:
        raise InputError("a plot needs a list or a range, such as --time 0:30:0.1")
    values = np.squeeze(values)
    for i, (name, axis) in enumerate(grids.items()):
        grids[name], values = np.sort(axis), np.take(values, np.argsort(axis), axis=i)
    longest = max(grids, key=lambda name: len(grids[name]))
    curves = values.size // len(grids[longest])
    if curves > MAX_CURVES and len(grids) > 2:
        raise InputError(
            f"this would be {curves} curves; a plot holds {MAX_CURVES}, or a map of two axes"
        )
    label = _label(quantity)
    if log:
        label = f"|{label}|" if (values < 0).any() else label
        values = np.where(values == 0, np.nan, np.abs(values))
        if not np.isfinite(values).any():
            raise InputError(
                "every value is zero in float64, so there is nothing to draw with --log"
            )
    with styled():
        figure = canvas(6.0, 4.0)
        panel = figure.subplots()
        panel.set_title(fixed)
        if curves > MAX_CURVES:
            (first, rows), (second, columns) = grids.items()
            if first == "site_x":
                (first, rows), (second, columns), values = (
                    (second, columns),
                    (first, rows),
                    values.T,
                )
            top = np.nanmax(values)
            norm = LogNorm(max(np.nanmin(values), top * 1e-16), top) if log else None
            mesh = panel.pcolormesh(
                columns, rows, values, norm=norm, cmap="viridis", rasterized=True
            )
            figure.colorbar(mesh, ax=panel, label=label)
            panel.set(xlabel=_label(second), ylabel=_label(first))
            _name_ticks(panel.xaxis, names.get(second))
            _name_ticks(panel.yaxis, names.get(first))
            return figure
        values = np.moveaxis(values, list(grids).index(longest), -1)
        x = grids.pop(longest)
        marker = "o" if len(x) <= (80 if longest in _WHOLE else 12) else ""
        for index, colour in zip(np.ndindex(values.shape[:-1]), COLOURS, strict=False):
            pairs = zip(grids.items(), index, strict=True)
            legend = ", ".join(setting(name, axis[i]) for (name, axis), i in pairs)
            style = "o" if longest in names else f"{marker}-"
            panel.plot(x, values[index], style, color=colour, markersize=3, label=legend)
        decades = x[0] > 0 and x[-1] > 300 * x[0] and np.median(x) < x[-1] / 5
        panel.set(
            xlabel=_label(longest),
            ylabel=label,
            yscale="log" if log else "linear",
            xscale="log" if decades else "linear",
        )
        _name_ticks(panel.xaxis, names.get(longest))
        if grids:
            figure.legend(loc="outside upper center", ncols=4 if len(grids) == 1 else 2)
    return figure


def plot_errors(comparison: Comparison) -> Figure:
    """A Matplotlib figure of the right digits in each row of `comparison`, from `compare`.

    The rows lie along the coordinate that has the most values, and the misses are marked.

    >>> found = compare([0.5, 2.0, 4.6], Model(Chain()), "msd", time=[1, 2, 3])
    >>> [len(line.get_xdata()) for line in plot_errors(found).axes[0].lines]
    [2, 1]
    """
    rows = comparison.rows
    if not rows:
        raise InputError("the comparison has no rows to draw")
    name = max(rows[0].point, key=lambda key: len({row.point[key] for row in rows}), default="")
    points: list[Any] = [row.point[name] if name else i for i, row in enumerate(rows)]
    labels = [] if all(isinstance(x, Real) for x in points) else sorted(set(points), key=str)
    places = {label: i for i, label in enumerate(labels)}
    x: Array = np.array([places.get(point, point) for point in points], dtype=float)
    digits, missed = np.array([row.digits for row in rows]), np.array([row.missed for row in rows])
    with styled():
        figure = canvas(6.0, 3.6)
        panel = figure.subplots()
        panel.plot(
            x[~missed], digits[~missed], "o", color=BLUE, markersize=3, label="within the tolerance"
        )
        panel.plot(x[missed], digits[missed], "x", color=RED, markersize=4, label="missed")
        panel.set(
            xlabel=_label(name or "row"), ylabel=f"right digits of {_label(comparison.quantity)}"
        )
        _name_ticks(panel.xaxis, _names(list(map(str, labels))))
        panel.set_ylim(-0.03 * digits.max() - 0.1, 1.08 * digits.max() + 1)
        figure.legend(loc="outside upper center", ncols=2)
    return figure
