"""A picture of any request: curves, or a map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import InputError
from .._core.notation import QUANTITY_SYMBOLS
from ._axes import arrange, edges, is_whole, label, names_of
from ._base import MAX_CURVES, Array
from ._captions import number
from ._style import COLOURS, canvas, styled

# Up to so many points of a curve get a marker: on sites and other whole numbers, and elsewhere.
_MARKED_WHOLE, _MARKED = 80, 12
# Logarithmic colours span at most the digits of a double.
_FAINTEST = 1e-16
# A box of sites is drawn to scale, unless it is so many times longer than wide.
_LONGEST_BOX = 3


class _Coordinate(NamedTuple):
    """Sites that are tuples or labels have `names`, and lie at 0, 1, …"""

    name: str
    points: Array
    names: list[str] | None

    def setting(self, index: int) -> str:
        value = self.names[index] if self.names else f"${number(self.points[index])}$"
        return f"{label(self.name)} = {value}"


def _coordinate(name: str, points: ArrayLike) -> _Coordinate:
    names = names_of(points)
    places = range(len(names)) if names else points
    return _Coordinate(name, np.atleast_1d(np.asarray(places, dtype=float)), names)


def _draw_map(
    panel: Axes, coordinates: Sequence[_Coordinate], values: Array, title: str, log: bool
) -> None:
    up, across = coordinates
    if up.name.endswith("_x"):
        up, across, values = across, up, values.T
    sides = sorted(np.ptp(x.points) for x in (up, across))
    if up.name[:-2] == across.name[:-2] == "site" and sides[1] <= _LONGEST_BOX * sides[0]:
        panel.set_aspect("equal")
    arrange(panel.xaxis, *across)
    arrange(panel.yaxis, *up)
    finite = values[np.isfinite(values)]
    norm = LogNorm(max(finite.min(), finite.max() * _FAINTEST), finite.max()) if log else None
    cells = edges(panel.xaxis, across.points), edges(panel.yaxis, up.points)
    mesh = panel.pcolormesh(*cells, values, norm=norm, cmap="viridis", rasterized=True)
    fainter = norm is not None and finite.min() < norm.vmin
    panel.figure.colorbar(mesh, ax=panel, label=title, extend="min" if fainter else "neither")


def _draw_curves(
    panel: Axes, coordinates: Sequence[_Coordinate], values: Array, title: str, log: bool
) -> None:
    longest = int(np.argmax(values.shape))
    x, others = coordinates[longest], [*coordinates[:longest], *coordinates[longest + 1 :]]
    values = np.moveaxis(values, longest, -1)
    marked = len(x.points) <= (_MARKED_WHOLE if is_whole(x.name) else _MARKED)
    style = "o" if x.names else "o-" if marked else "-"
    for index, colour in zip(np.ndindex(values.shape[:-1]), COLOURS, strict=False):
        legend = ", ".join(map(_Coordinate.setting, others, index))
        panel.plot(x.points, values[index], style, color=colour, markersize=3, label=legend)
    arrange(panel.xaxis, *x)
    panel.set(ylabel=title, yscale="log" if log else "linear")
    if others:
        panel.figure.legend(loc="outside upper center", ncols=4 if len(others) == 1 else 2)


def plot_values(
    quantity: str, axes: Mapping[str, ArrayLike], values: ArrayLike, *, log: bool = False
) -> Figure:
    """A Matplotlib figure of `values`: curves along the longest of `axes`, or a map of two.

    `axes` maps each coordinate's name to its points, and `values` has one axis for each, in that
    order. Points that are text or tuples keep their order. `quantity` labels the values.
    `log=True` draws their size on a logarithmic scale. A logarithmic sweep gets such an axis.

    >>> model, times = Model(Chain(), Reset(), Exponential(1)), range(10)
    >>> figure = plot_values("msd", {"time": times}, model.msd(times))
    >>> len(figure.axes[0].lines)
    1
    """
    given = [_coordinate(name, points) for name, points in axes.items()]
    varying = [x for x in given if len(x.points) > 1]
    if not varying:
        raise InputError("a plot needs a list or a range, such as --time 0:30:0.1")
    values = np.reshape(np.asarray(values, dtype=float), [len(x.points) for x in varying])
    values = values[np.ix_(*(np.argsort(x.points) for x in varying))]
    varying = [x._replace(points=np.sort(x.points)) for x in varying]
    curves = values.size // max(values.shape)
    if curves > MAX_CURVES and len(varying) > 2:
        raise InputError(
            f"this would be {curves} curves; a plot holds {MAX_CURVES}, or a map of two axes"
        )
    title = label(quantity, QUANTITY_SYMBOLS)
    if log:
        title = f"|{title}|" if (values < 0).any() else title
        values = np.where(values == 0, np.nan, np.abs(values))
        if not np.isfinite(values).any():
            raise InputError(
                "every value is zero in float64, so there is nothing to draw with --log"
            )
    with styled():
        figure = canvas(6.0, 4.0)
        panel = figure.subplots()
        panel.set_title(", ".join(x.setting(0) for x in given if len(x.points) == 1))
        (_draw_map if curves > MAX_CURVES else _draw_curves)(panel, varying, values, title, log)
        if panel.get_aspect() != "auto":
            # Otherwise the colour bar would stand far from a map that is drawn to scale.
            figure.set_layout_engine("compressed")
    return figure
